/* Any numeric HDF5 dataset: problem files, results, and MATLAB's version 7.3. */
#include "io/array/path.h"
#include "io/formats/hdf5/meaning.h"
#include "io/formats/hdf5/sources.h"
#include "io/formats/matlab/causes.h"
#include "io/store/file.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* Below this size, starting MPI-IO costs more than collective reads save. */
enum { COLLECTIVE_BYTES = 1 << 26 };

typedef struct {
    hid_t file, group, dataset, memory_type;
    hid_t shared_file, shared_dataset; /* the same through MPI-IO, opened by the first read */
    bool is_hollow;                    /* vast, with next to nothing written */
} Hdf5;

/* MATLAB marks each variable with its class, and stores text as integers. */
static bool describe_dataset(hid_t dataset, Stored *stored, hid_t *memory_type) {
    char class[32] = "";
    stored->column_major = hdf5_text(dataset, "MATLAB_class", class, sizeof class);
    if (strcmp(class, "char") == 0 || H5Aexists(dataset, "MATLAB_empty") > 0)
        return false;
    const hid_t type = H5Dget_type(dataset), space = H5Dget_space(dataset);
    hsize_t shape[H5S_MAX_RANK];
    stored->rank = H5Sget_simple_extent_dims(space, shape, NULL);
    const bool numeric = stored->rank >= 0 && H5Sget_simple_extent_type(space) != H5S_NULL &&
                         hdf5_element(type, &stored->element, memory_type);
    for (int a = 0; a < stored->rank; a++)
        stored->shape[a] = (int64_t)PetscMin(shape[a], (hsize_t)INT64_MAX);
    if (stored->rank == 0)
        stored->shape[stored->rank++] = 1;
    hdf5_release(type);
    hdf5_release(space);
    return numeric;
}

static hid_t open_parent(hid_t file, const char *name) {
    char parent[PATH_BYTES];
    snprintf(parent, sizeof parent, "%.*s.", (int)(path_base_name(name) - name), name);
    return H5Gopen2(file, parent, H5P_DEFAULT);
}

/* Whether `name` may stand for an image that cannot be read, and if so why. */
static bool is_obstacle(hid_t file, const char *name, char cause[PATH_BYTES]) {
    char class[32] = "";
    const hid_t object = H5Oopen(file, name, H5P_DEFAULT);
    if (object < 0)
        return hdf5_is_broken_link(file, name, cause);
    hdf5_text(object, "MATLAB_class", class, sizeof class);
    snprintf(cause, PATH_BYTES, "%s",
             H5Aexists(object, "MATLAB_sparse") > 0          ? MATLAB_SPARSE
             : strcmp(class, "cell") == 0                    ? MATLAB_CELL
             : H5Aexists(object, "MATLAB_object_decode") > 0 ? MATLAB_OBJECT
                                                             : "");
    hdf5_release(object);
    return cause[0] != '\0';
}

typedef struct {
    Choice choice;
    const char *wanted; /* a full name, to be found in any letter case */
    char found[PATH_BYTES];
} Search;

static herr_t visit_link(hid_t root, const char *name, const H5L_info_t *link, void *context) {
    (void)link;
    Search *search = context;
    if (name[0] == '#') /* MATLAB's own bookkeeping */
        return 0;
    char member[PATH_BYTES], cause[PATH_BYTES];
    snprintf(member, sizeof member, "/%s", name);
    const hid_t dataset = H5Dopen2(root, name, H5P_DEFAULT), parent = open_parent(root, name);
    Stored stored = {0};
    if (is_obstacle(root, name, cause)) {
        choice_note_obstacle(&search->choice, member, cause);
    } else if (dataset >= 0 && H5Aexists(parent, "MATLAB_sparse") <= 0 &&
               describe_dataset(dataset, &stored, NULL)) {
        int64_t shape[STORED_MAX_AXES];
        for (int a = 0; a < stored.rank; a++)
            shape[a] = stored.shape[stored.column_major ? stored.rank - 1 - a : a];
        choice_offer(&search->choice, member, stored.rank, shape);
        if (search->wanted != NULL && strcasecmp(name, search->wanted) == 0)
            memcpy(search->found, member, sizeof member);
    }
    hdf5_release(parent);
    hdf5_release(dataset);
    return 0;
}

static void search_file(hid_t file, Search *search) {
    H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, visit_link, search);
}

static bool is_dataset(hid_t file, const char *name) {
    const hid_t dataset = H5Dopen2(file, name, H5P_DEFAULT);
    hdf5_release(dataset);
    return dataset >= 0;
}

static int find_named(Array *array, hid_t file) {
    char cause[PATH_BYTES];
    if (is_obstacle(file, array->member, cause))
        return BAD_INPUT("%s: %s %s", array->path, array->member, cause);
    if (is_dataset(file, array->member))
        return 0;
    char wanted[PATH_BYTES];
    memcpy(wanted, array->member, sizeof wanted);
    if (path_has_extension(array->path, ".mat")) /* struct.field is a dataset in a group */
        for (char *dot = strchr(wanted, '.'); dot != NULL; dot = strchr(dot, '.'))
            *dot = '/';
    Search search = {.wanted = wanted + (wanted[0] == '/')};
    search_file(file, &search);
    if (search.found[0] == '\0')
        return choice_refuse_member(&search.choice, array);
    memcpy(array->member, search.found, sizeof array->member);
    return 0;
}

static int find_unnamed(Array *array, hid_t file, const char *role) {
    snprintf(array->member, sizeof array->member, "/%s", role != NULL ? role : "");
    if (role != NULL && is_dataset(file, array->member))
        return find_named(array, file);
    if (H5Aexists(file, "format_version") > 0 && is_dataset(file, "/image")) {
        if (role != NULL && (strcmp(role, "kspace") == 0 || strcmp(role, "sinogram") == 0))
            return BAD_INPUT("%s: holds an image made by pdmcc, and no /%s", array->name, role);
        snprintf(array->member, sizeof array->member, "/image");
        return 0;
    }
    Search search = {.choice.role = role};
    search_file(file, &search);
    if (!choice_has_role(&search.choice) && hdf5_default_member(file, array->member))
        return find_named(array, file);
    return choice_decide(&search.choice, array);
}

static int check_filters(const Array *array, hid_t creation) {
    for (int i = 0; i < H5Pget_nfilters(creation); i++) {
        char name[64] = "";
        const H5Z_filter_t filter =
            H5Pget_filter2(creation, i, NULL, NULL, NULL, sizeof name, name, NULL);
        if (H5Zfilter_avail(filter) <= 0)
            return BAD_INPUT("%s: is compressed with filter %d (%s), which this HDF5 lacks; set "
                             "HDF5_PLUGIN_PATH, or save it with gzip or no compression",
                             array->name, (int)filter, name);
    }
    return 0;
}

/* A writer that stopped early leaves such holes. In k-space they are lines that were left out. */
static void warn_of_holes(const Array *array, hid_t dataset, hid_t creation) {
    hsize_t chunk[H5S_MAX_RANK], written = H5Dget_storage_size(dataset) > 0;
    double chunks = 1;
    const H5D_layout_t layout = H5Pget_layout(creation);
    if (layout == H5D_VIRTUAL || H5Pget_external_count(creation) > 0 ||
        (array->role != NULL && written &&
         (strcmp(array->role, "kspace") == 0 || strcmp(array->role, "mask") == 0)))
        return;
    const hid_t space = H5Dget_space(dataset);
    if (layout == H5D_CHUNKED &&
        H5Pget_chunk(creation, H5S_MAX_RANK, chunk) == array->stored.rank &&
        H5Dget_num_chunks(dataset, space, &written) >= 0)
        for (int a = 0; a < array->stored.rank; a++)
            chunks *= ceil((double)array->stored.shape[a] / (double)chunk[a]);
    hdf5_release(space);
    if ((double)written < chunks)
        array_warn(array, "%.3g %% of %s was never written, and is read as the fill value",
                   100 * (1 - (double)written / chunks), array->member);
}

static int inspect_storage(Array *array, Hdf5 *hdf5) {
    int64_t bytes;
    int rank, ranks;
    TRY(stored_bytes(array, &bytes));
    TRY(MPI_Comm_rank(array->comm, &rank));
    TRY(MPI_Comm_size(array->comm, &ranks));
    const hid_t creation = H5Dget_create_plist(hdf5->dataset);
    const H5D_layout_t layout = H5Pget_layout(creation);
    const int status = check_filters(array, creation);
    if (rank == 0)
        warn_of_holes(array, hdf5->dataset, creation);
    hdf5_release(creation);
    hdf5->is_hollow = (double)bytes > 0x1p36 && layout != H5D_VIRTUAL &&
                      (double)bytes > 1e4 * (double)H5Dget_storage_size(hdf5->dataset);
    /* A damaged chunk would fail on one rank alone, and leave the others in a collective call. */
    array->reads_together = ranks > 1 && bytes >= COLLECTIVE_BYTES && layout == H5D_CONTIGUOUS &&
                            H5Dget_offset(hdf5->dataset) != HADDR_UNDEF &&
                            strlen(array->path) <= LONGEST_MPI_PATH;
    return status;
}

static int open_hdf5(Array *array, const char *role) {
    Hdf5 *hdf5;
    ALLOCATE(hdf5, 1);
    array->state = hdf5;
    TRY(hdf5_open_file(array->path, &hdf5->file));
    TRY(array->member[0] != '\0' ? find_named(array, hdf5->file)
                                 : find_unnamed(array, hdf5->file, role));
    TRY(hdf5_open_dataset(array, hdf5->file, array->member, &hdf5->dataset));
    if (!describe_dataset(hdf5->dataset, &array->stored, &hdf5->memory_type))
        return BAD_INPUT("%s: %s does not hold real or complex numbers", array->path,
                         array->member);
    hdf5->group = open_parent(hdf5->file, array->member);
    array->stored.column_major |= H5Aexists(hdf5->group, "OCTAVE_NEW_FORMAT") > 0;
    TRY(hdf5_read_axes(array, hdf5->group, hdf5->dataset));
    TRY(hdf5_read_meaning(array, hdf5->dataset));
    return inspect_storage(array, hdf5);
}

static int read_selection(const Array *array, hid_t dataset, hid_t transfer, const Block *block,
                          double *values) {
    const Hdf5 *hdf5 = array->state;
    const int rank = array->stored.rank;
    hsize_t start[STORED_MAX_AXES], count[STORED_MAX_AXES];
    for (int a = 0; a < rank; a++) {
        start[a] = block->start[a];
        count[a] = block->count[a];
    }
    const hid_t in_file = H5Dget_space(dataset), in_memory = H5Screate_simple(rank, count, NULL);
    if (block_volume(block, rank) == 0) {
        H5Sselect_none(in_file);
        H5Sselect_none(in_memory);
    } else if (H5Sget_simple_extent_type(in_file) == H5S_SIMPLE) {
        H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start, NULL, count, NULL);
    }
    const herr_t status = H5Dread(dataset, hdf5->memory_type, in_memory, in_file, transfer, values);
    hdf5_release(in_file);
    hdf5_release(in_memory);
    return status < 0 ? BAD_INPUT("%s: the data of %s are damaged", array->path, array->member) : 0;
}

static int read_alone(Array *array, const Block *block, double *values) {
    const Hdf5 *hdf5 = array->state;
    if (hdf5->is_hollow)
        return BAD_INPUT("%s: %s claims more than 64 GiB, but next to none of it was written",
                         array->path, array->member);
    return read_selection(array, hdf5->dataset, H5P_DEFAULT, block, values);
}

static int read_together(Array *array, const Block *block, double *values) {
    Hdf5 *hdf5 = array->state;
    if (hdf5->shared_file == 0) {
        const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
        H5Pset_fapl_mpio(access, array->comm, MPI_INFO_NULL);
        H5Pset_all_coll_metadata_ops(access, true);
        hdf5->shared_file = H5Fopen(array->path, H5F_ACC_RDONLY, access);
        hdf5->shared_dataset = H5Dopen2(hdf5->shared_file, array->member, H5P_DEFAULT);
        H5Pclose(access);
    }
    if (hdf5->shared_dataset < 0) /* some MPI libraries take a colon in a path for a prefix */
        return read_alone(array, block, values);
    const hid_t transfer = H5Pcreate(H5P_DATASET_XFER);
    H5Pset_dxpl_mpio(transfer, H5FD_MPIO_COLLECTIVE);
    const int status = read_selection(array, hdf5->shared_dataset, transfer, block, values);
    H5Pclose(transfer);
    return status;
}

/* A companion lies in the same group. */
static bool find(const Array *array, const char *role, char member[PATH_BYTES]) {
    const Hdf5 *hdf5 = array->state;
    const int group = (int)(path_base_name(array->member) - array->member);
    snprintf(member, PATH_BYTES, "%.*s%s", group, array->member, role);
    char cause[PATH_BYTES];
    if (is_dataset(hdf5->file, member) || is_obstacle(hdf5->file, member, cause))
        return true;
    Search search = {.wanted = member + (member[0] == '/')};
    search_file(hdf5->file, &search);
    memcpy(member, search.found, PATH_BYTES);
    return member[0] != '\0';
}

static bool number(const Array *array, const char *key, double *value) {
    return hdf5_numbers(((const Hdf5 *)array->state)->file, key, value, 1) == 1;
}

static bool text(const Array *array, const char *key, char *value, size_t capacity) {
    return hdf5_text(((const Hdf5 *)array->state)->file, key, value, capacity);
}

static void close_hdf5(Array *array) {
    Hdf5 *hdf5 = array->state;
    hdf5_release(hdf5->shared_dataset);
    hdf5_release(hdf5->shared_file);
    hdf5_release(hdf5->memory_type);
    hdf5_release(hdf5->dataset);
    hdf5_release(hdf5->group);
    hdf5_release(hdf5->file);
    free(hdf5);
}

const ArrayFormat hdf5_format = {.name = "HDF5",
                                 .has_members = true,
                                 .recognise = hdf5_has_signature,
                                 .open = open_hdf5,
                                 .read = read_alone,
                                 .read_together = read_together,
                                 .find = find,
                                 .list_sources = hdf5_list_sources,
                                 .number = number,
                                 .text = text,
                                 .close = close_hdf5};
