/* A folder of slices, one a file, whose names differ in one number. FOLDER:PATTERN picks the files
 * that match a shell pattern. A slice is opened only by the ranks that read it. */
#include "io/array/format.h"
#include "io/array/path.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DIGITS "0123456789"

typedef struct {
    Array *slice; /* the one read last */
    int64_t index;
    ArrayInfo first;
} Folder;

static bool recognise(const Head *head) {
    return head->is_folder;
}

/* The first kind of file that a folder has is taken, so results may lie beside the slices. */
enum { KINDS = 6 };
static int kind_of(const char *name) {
    static const char *const extensions[KINDS] = {".tif", ".tiff", ".png", ".npy", ".mat", ".h5"};
    int kind = 0;
    while (kind < KINDS && !path_has_extension(name, extensions[kind]))
        kind++;
    return kind;
}

/* Runs of digits are compared as numbers. */
static int by_numbers(const struct dirent **first, const struct dirent **second) {
    const char *a = (*first)->d_name, *b = (*second)->d_name;
    while (*a != '\0' && *b != '\0') {
        if (isdigit((unsigned char)*a) && isdigit((unsigned char)*b)) {
            const double m = path_next_number(&a), n = path_next_number(&b);
            if (m != n)
                return m < n ? -1 : 1;
        } else if (*a++ != *b++) {
            return (unsigned char)a[-1] - (unsigned char)b[-1];
        }
    }
    return *a != *b ? (unsigned char)*a - (unsigned char)*b
                    : strcmp((*first)->d_name, (*second)->d_name);
}

static bool is_offered(const Array *array, const char *name) {
    return name[0] != '.' && (array->member[0] == '\0' || fnmatch(array->member, name, 0) == 0);
}

/* A digit in the extension does not count. */
static bool is_numbered(const char *name) {
    return kind_of(name) < KINDS && name + strcspn(name, DIGITS) < strrchr(name, '.');
}

static int take_slices(Array *array, struct dirent **entries, int count) {
    int kind = KINDS, others = 0;
    const char *other = NULL;
    for (int i = 0; i < count; i++)
        if (is_offered(array, entries[i]->d_name) && is_numbered(entries[i]->d_name))
            kind = PetscMin(kind, kind_of(entries[i]->d_name));
    if (kind == KINDS)
        return BAD_INPUT("%s: is a directory without numbered TIFF, PNG, .npy, .mat or .h5 slices; "
                         "convert DICOM to NIfTI, as dcm2niix does",
                         array->name);
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;
        char path[2 * PATH_BYTES];
        snprintf(path, sizeof path, "%s/%s", array->path, name);
        if (is_offered(array, name) && is_numbered(name) && kind_of(name) == kind)
            TRY(array_add_source(array, path));
        else if (is_offered(array, name) && kind_of(name) <= PetscMax(kind, 1) && others++ == 0)
            other = name;
    }
    if (others > 0)
        array_warn(array, "%s%s left out of the numbered slices", other,
                   others > 1 ? " and others are" : " is");
    return 0;
}

static int list_slices(Array *array) {
    struct dirent **entries;
    const int count = scandir(array->path, &entries, NULL, by_numbers);
    if (count < 0)
        return BAD_INPUT("%s: cannot be read: %s", array->path, strerror(errno));
    const int status = take_slices(array, entries, count);
    for (int i = 0; i < count; i++)
        free(entries[i]);
    free(entries);
    return status;
}

/* Which number of the names differs, from 1, and by how much; 0 if anything else differs. */
static int differing_number(const char *a, const char *b, double *step) {
    int which = 0;
    for (int place = 1; *a != '\0' || *b != '\0';) {
        if (isdigit((unsigned char)*a) && isdigit((unsigned char)*b)) {
            const double difference = path_next_number(&b) - path_next_number(&a);
            if (difference != 0 && which != 0)
                return 0;
            if (difference != 0)
                which = place, *step = difference;
            place++;
        } else if (*a++ != *b++) {
            return 0;
        }
    }
    return which;
}

static int check_numbering(const Array *array) {
    char *const *paths = array->sources.paths;
    int first_place = 0;
    double first_step = 0, step = 0;
    for (int i = 1; i < array->sources.count; i++) {
        const char *a = path_base_name(paths[i - 1]), *b = path_base_name(paths[i]);
        const int place = differing_number(a, b, &step);
        if (i == 1)
            first_place = place, first_step = step;
        if (place == 0 || place != first_place)
            return BAD_INPUT("%s: %s and %s are not of one series; pick one with a pattern, as in "
                             "'%s:NAME*'",
                             array->name, a, b, array->path);
        if (step != first_step)
            return BAD_INPUT("%s: a slice is missing between %s and %s", array->name,
                             step > first_step ? a : path_base_name(paths[0]),
                             step > first_step ? b : path_base_name(paths[1]));
    }
    return 0;
}

static int open_slice(Array *array, int64_t index) {
    Folder *folder = array->state;
    if (folder->slice != NULL && folder->index == index)
        return 0;
    array_close(folder->slice);
    folder->index = -1;
    TRY(array_open_alone(array->comm, array->sources.paths[index], array->role,
                         array->silent || index > 0, &folder->slice));
    const ArrayInfo *info = array_info(folder->slice), *first = &folder->first;
    char shapes[2][ARRAY_SHAPE_TEXT];
    if (info->rank != 2 || folder->slice->format == array->format)
        return BAD_INPUT("%s: is %s, but a folder must hold one plane a file", info->name,
                         array_shape_text(info, shapes[0]));
    if (index == 0)
        folder->first = *info;
    if (info->shape[0] != first->shape[0] || info->shape[1] != first->shape[1] ||
        strcmp(info->element, first->element) != 0 || strcmp(info->axes, first->axes) != 0)
        return BAD_INPUT("%s: is %s %s, but the first slice is %s %s", info->name,
                         array_shape_text(info, shapes[0]), info->element,
                         array_shape_text(first, shapes[1]), first->element);
    if (info->spacing[0] != first->spacing[0] || info->spacing[1] != first->spacing[1])
        return BAD_INPUT("%s: its pixel size is not that of the first slice", info->name);
    folder->index = index;
    return 0;
}

static int open_folder(Array *array, const char *role) {
    (void)role;
    Folder *folder;
    ALLOCATE(folder, 1);
    array->state = folder;
    TRY(list_slices(array));
    TRY(check_numbering(array));
    TRY(open_slice(array, 0));
    const ArrayInfo *first = &folder->first;
    const int count = array->sources.count;
    array->stored = (Stored){.rank = 3,
                             .shape = {count, first->shape[0], first->shape[1]},
                             .letters = {'z', first->axes[0], first->axes[1]},
                             .spacing = {0, first->spacing[0], first->spacing[1]},
                             .element = folder->slice->stored.element,
                             .placement = first->placement};
    if (first->axes[0] == '\0')
        memset(array->stored.letters, 0, sizeof array->stored.letters);
    memcpy(array->stored.units, first->units, sizeof first->units);
    array_note(array, "read as %d slices, from %s to %s", count,
               path_base_name(array->sources.paths[0]),
               path_base_name(array->sources.paths[count - 1]));
    return 0;
}

static int read_folder(Array *array, const Block *block, double *values) {
    const Folder *folder = array->state;
    const int components = element_components(array->stored.element);
    for (int64_t z = 0; z < block->count[0]; z++) {
        TRY(open_slice(array, block->start[0] + z));
        TRY(array_read_own(folder->slice, block->start + 1, block->count + 1, components, false,
                           values + z * block->count[1] * block->count[2] * components));
    }
    return 0;
}

static void close_folder(Array *array) {
    array_close(((Folder *)array->state)->slice);
    free(array->state);
}

const ArrayFormat folder_format = {.name = "folder of slices",
                                   .has_members = true,
                                   .has_data_file = true,
                                   .recognise = recognise,
                                   .open = open_folder,
                                   .read = read_folder,
                                   .close = close_folder};
