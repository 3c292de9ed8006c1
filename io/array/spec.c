/* From what the user typed to a file, its format and one of its arrays. */
#include "io/array/format.h"
#include "io/array/path.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* Those that know their content come before those that go by the extension. */
static const ArrayFormat *const formats[] = {&folder_format,  &npy_format,   &ismrmrd_format,
                                             &fastmri_format, &hdf5_format,  &png_format,
                                             &tiff_format,    &nifti_format, &interfile_format,
                                             &matlab_format,  &cfl_format,   &goettingen_format,
                                             &draeger_format, NULL};

/* A path may hold colons itself, so the longest prefix that exists is the file. 0 if none does. */
static size_t length_of_path(const char *spec) {
    char path[PATH_BYTES];
    size_t length = strlen(spec);
    for (; length > 0; length--) {
        if (spec[length] != ':' && spec[length] != '\0')
            continue;
        snprintf(path, PATH_BYTES, "%.*s", (int)length, spec);
        if (path_exists(path))
            break;
    }
    return length;
}

const char *array_member_of(const char *spec) {
    const size_t length = length_of_path(spec);
    return length > 0 && spec[length] == ':' ? spec + length + 1 : "";
}

static void split_spec(Array *array) {
    const char *spec = array->name;
    const size_t length = length_of_path(spec);
    if (length > 0) {
        snprintf(array->path, PATH_BYTES, "%.*s", (int)length, spec);
        snprintf(array->member, PATH_BYTES, "%s", array_member_of(spec));
        return;
    }
    /* BART's users leave out the extension. */
    snprintf(array->path, PATH_BYTES, "%.*s.cfl", PATH_BYTES - 5, spec);
    if (!path_find_any_case(array->path))
        snprintf(array->path, PATH_BYTES, "%.*s", PATH_BYTES - 1, spec);
}

static int refuse_format(const Head *head) {
    static const struct {
        int offset;
        const char *magic, *advice;
    } known[] = {
        {0, "PK\x03\x04", "a zip or .npz archive; unzip it and name one of its files"},
        {0, "\x1f\x8b", "compressed with gzip; run gunzip on it"},
        {0, "\xff\xd8\xff", "a JPEG picture, which is not read; convert it to PNG or TIFF"},
        {128, "DICM", "DICOM, which is not read; convert it to NIfTI, as dcm2niix does"},
        {0, "NRRD000", "NRRD, which is not read; convert it to NIfTI"},
        {0, "ObjectType", "a MetaImage, which is not read; convert it to NIfTI"},
        {208, "MAP ", "an MRC map, which is not read; convert it to TIFF or NIfTI"},
        {0, "CDF", "netCDF 3, which is not read; convert it with `nccopy -k nc4`"},
        {0, "<?xml", "XML; for an XDMF file, name the HDF5 file that it describes"},
        {0, "$MeshFormat", "a Gmsh mesh, not an array; give it to `pdmcc eit` as --mesh"},
        {0, "version https://git-lfs", "a Git LFS pointer; fetch the data with `git lfs pull`"},
    };
    for (size_t i = 0; i < sizeof known / sizeof *known; i++)
        if (memcmp(head->bytes + known[i].offset, known[i].magic, strlen(known[i].magic)) == 0)
            return BAD_INPUT("%s: is %s", head->path, known[i].advice);
    if (path_has_extension(head->path, ".s") || path_has_extension(head->path, ".v") ||
        path_has_extension(head->path, ".img"))
        return BAD_INPUT("%s: looks like raw data; name its header (.hs, .hv or .hdr) instead",
                         head->path);
    if (path_has_extension(head->path, ".txt") || path_has_extension(head->path, ".csv"))
        return BAD_INPUT("%s: tables of text are not read; save it with numpy.save", head->path);
    if (path_has_extension(head->path, ".dat"))
        return BAD_INPUT("%s: is in no known format; if it is Siemens raw data, convert it with "
                         "siemens_to_ismrmrd",
                         head->path);
    return BAD_INPUT("%s: is damaged or in no known format; pdmcc reads HDF5, ISMRMRD, .npy, .mat, "
                     ".cfl, Interfile (name the header), NIfTI, TIFF and PNG",
                     head->path);
}

int array_resolve_spec(Array *array) {
    split_spec(array);
    Head head = {.path = array->path, .member = array->member};
    int64_t length = 1;
    head.is_folder = path_is_folder(array->path);
    if (!head.is_folder)
        TRY(file_read_start(array->path, head.bytes, sizeof head.bytes, &length));
    if (length == 0)
        return BAD_INPUT("%s: is empty", array->path);
    for (int i = 0; formats[i] != NULL && array->format == NULL; i++)
        if (formats[i]->recognise(&head))
            array->format = formats[i];
    if (array->format == NULL)
        return refuse_format(&head);
    if (array->member[0] != '\0' && !array->format->has_members)
        return BAD_INPUT("%s: a %s file holds one array; leave out \":%s\"", array->name,
                         array->format->name, array->member);
    return 0;
}

bool member_has_role(const char *member, const char *role) {
    const char *name = path_base_name(member);
    if (strrchr(name, '.') != NULL)
        name = strrchr(name, '.') + 1;
    for (;; name++, role++) {
        name += strspn(name, "-_");
        role += strspn(role, "-_");
        if (tolower((unsigned char)*name) != tolower((unsigned char)*role))
            return false;
        if (*name == '\0')
            return true;
    }
}

enum { SCALAR = 1, MATRIX = 3, BY_ROLE };

/* The role's name beats any shape, at the top beats nested, and a matrix beats a vector. */
static int merit_of(const Choice *choice, const char *member, int rank, const int64_t *shape) {
    if (choice->role != NULL && member_has_role(member, choice->role))
        return BY_ROLE + (strpbrk(member + 1, "/.") == NULL);
    int long_axes = 0;
    for (int a = 0; a < rank; a++)
        long_axes += shape[a] > 1;
    return PetscMin(SCALAR + long_axes, MATRIX);
}

static void list_member(Choice *choice, const char *member, int rank, const int64_t *shape) {
    enum { MOST_LISTED = 12 };
    char *list = choice->list;
    const size_t room = sizeof choice->list;
    if (choice->listed++ >= MOST_LISTED) {
        if (choice->listed == MOST_LISTED + 1)
            snprintf(list + strlen(list), room - strlen(list), ", ...");
        return;
    }
    snprintf(list + strlen(list), room - strlen(list), "%s%s (", *list ? ", " : "", member);
    for (int a = 0; a < rank; a++)
        snprintf(list + strlen(list), room - strlen(list), "%s%" PRId64, a ? "x" : "", shape[a]);
    snprintf(list + strlen(list), room - strlen(list), rank > 0 ? ")" : "1)");
}

void choice_offer(Choice *choice, const char *member, int rank, const int64_t *shape) {
    const int merit = merit_of(choice, member, rank, shape);
    if (merit > SCALAR)
        list_member(choice, member, rank, shape);
    choice->ties += merit == choice->merit;
    if (merit > choice->merit) {
        choice->merit = merit;
        choice->ties = 0;
        snprintf(choice->best, sizeof choice->best, "%s", member);
    }
}

void choice_note_obstacle(Choice *choice, const char *member, const char *cause) {
    const bool has_role = choice->role != NULL && member_has_role(member, choice->role);
    if (choice->obstacle[0] == '\0' || has_role > choice->obstacle_has_role)
        snprintf(choice->obstacle, sizeof choice->obstacle, "%.256s %.700s", member, cause);
    choice->obstacle_has_role |= has_role;
}

bool choice_has_role(const Choice *choice) {
    return choice->merit >= BY_ROLE || choice->obstacle_has_role;
}

int choice_decide(const Choice *choice, Array *array) {
    if (choice->obstacle[0] != '\0' &&
        choice->merit < (choice->obstacle_has_role ? BY_ROLE : MATRIX))
        return BAD_INPUT("%s: %s", array->name, choice->obstacle);
    if (choice->obstacle[0] != '\0' && choice->merit == MATRIX && choice->ties == 0)
        array_warn(array, "%s is taken, since %s", choice->best, choice->obstacle);
    if (choice->merit == 0 || (choice->merit == SCALAR && choice->ties > 0))
        return BAD_INPUT("%s: holds no numeric array", array->name);
    if (choice->ties > 0)
        memcpy(array->contents, choice->list, sizeof array->contents);
    if (choice->ties > 0)
        return BAD_INPUT("%s: holds several arrays: %s; name one, as in %s:%s", array->name,
                         choice->list, array->path, choice->best);
    memcpy(array->member, choice->best, sizeof array->member);
    return 0;
}

int choice_refuse_member(const Choice *choice, const Array *array) {
    return BAD_INPUT("%s: has no numeric array \"%s\"; it holds %s", array->path, array->member,
                     choice->listed > 0 ? choice->list : "none");
}
