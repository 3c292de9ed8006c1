/* Our HDF5 files, through MPI-IO with collective transfers. One rank needs no MPI-IO. */
#include "io/store/store.h"

#include "io/array/path.h"
#include "io/store/file.h"

#include <errno.h>
#include <hdf5.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Room claimed for the attributes, and for the header of each dataset. */
enum { ATTRIBUTE_BYTES = 1 << 16, HEADER_BYTES = 1 << 12, USUAL_DATASETS = 16 };

enum { NAME_BYTES = 512 };

struct Store {
    MPI_Comm comm;
    char path[PATH_MAX];
    char group[NAME_BYTES], located[2 * NAME_BYTES];
    bool writing;
    bool lost_attribute; /* on this rank; the commit tells the others */
    StoreFile output;
    hid_t file, access, transfer, links, pair, text;
};

static int refuse_write(const Store *store, int cause) {
    return FAILURE("%s: cannot write: %s", store->path,
                   cause == ESPIPE ? "not a regular file" : strerror(cause));
}

/* Turns the outcome of HDF5 calls, which errno was zeroed before, into one for all ranks. */
static int written(const Store *store, bool succeeded) {
    return agree(store->comm, succeeded ? 0 : refuse_write(store, errno != 0 ? errno : EIO));
}

static int reserve(Store *store, int64_t bytes) {
    const int cause = store_file_reserve(&store->output, bytes);
    return cause == 0 ? 0 : refuse_write(store, cause);
}

static int new_store(MPI_Comm comm, const char *path, Store **created) {
    ALLOCATE(*created, 1);
    Store *store = *created;
    store->comm = comm;
    store->file = H5I_INVALID_HID;
    snprintf(store->path, sizeof store->path, "%s", path);
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    store->access = H5Pcreate(H5P_FILE_ACCESS);
    store->transfer = H5Pcreate(H5P_DATASET_XFER);
    store->links = H5Pcreate(H5P_LINK_CREATE);
    H5Pset_create_intermediate_group(store->links, 1);
    store->pair = H5Tcreate(H5T_COMPOUND, 2 * sizeof(double));
    H5Tinsert(store->pair, "r", 0, H5T_NATIVE_DOUBLE);
    H5Tinsert(store->pair, "i", sizeof(double), H5T_NATIVE_DOUBLE);
    store->text = H5Tcopy(H5T_C_S1); /* of variable length, which h5py reads as str */
    H5Tset_size(store->text, H5T_VARIABLE);
    H5Tset_cset(store->text, H5T_CSET_UTF8);
    int ranks;
    TRY(MPI_Comm_size(comm, &ranks));
    if (ranks > 1) {
        H5Pset_fapl_mpio(store->access, comm, MPI_INFO_NULL);
        H5Pset_dxpl_mpio(store->transfer, H5FD_MPIO_COLLECTIVE);
    }
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && H5_VERS_MINOR == 10)
    H5Pset_file_locking(store->access, false, true); /* no file is changed under its final name */
#endif
    return 0;
}

static hid_t open_named(const Store *store, const char *path) {
    return store->writing ? H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, store->access)
                          : H5Fopen(path, H5F_ACC_RDONLY, store->access);
}

/* A path that is too long for MPI-IO is opened from inside its folder. */
static hid_t open_file(const Store *store, const char *path) {
    const char *name = path_base_name(path);
    if (strlen(path) <= LONGEST_MPI_PATH || name == path)
        return open_named(store, path);
    char folder[PATH_MAX], origin[PATH_MAX];
    snprintf(folder, sizeof folder, "%.*s", (int)(name - path), path);
    const bool moved = getcwd(origin, sizeof origin) != NULL && chdir(folder) == 0;
    if (agree(store->comm, moved ? 0 : PDMCC_FAILURE) != 0)
        return H5I_INVALID_HID;
    const hid_t file = open_named(store, name);
    return chdir(origin) == 0 ? file : H5I_INVALID_HID;
}

int store_create(MPI_Comm comm, const char *path, Store **created) {
    TRY(agree(comm, new_store(comm, path, created)));
    Store *store = *created;
    store->writing = true;
    const int cause = store_file_create(comm, path, &store->output);
    if (cause != 0)
        return refuse_write(store, cause);
    TRY(reserve(store, ATTRIBUTE_BYTES)); /* HDF5 cannot close a file that has no room at all */
    errno = 0;
    store->file = open_file(store, store->output.temporary);
    TRY(written(store, store->file >= 0));
    store->output.reserved = 0; /* the truncation gave it back */
    TRY(reserve(store, ATTRIBUTE_BYTES));
    return store_set_integer(store, "/", "format_version", STORE_FORMAT_VERSION);
}

int store_find_room(MPI_Comm comm, const char *path, double bytes, double total) {
    const int64_t headers = ATTRIBUTE_BYTES + USUAL_DATASETS * HEADER_BYTES;
    StoreFile trial;
    int cause = store_file_create(comm, path, &trial);
    if (cause == 0)
        cause = store_file_find_room(&trial, (int64_t)bytes + headers, (int64_t)total + headers);
    store_file_discard(&trial);
    return cause;
}

int store_commit(Store *store) {
    errno = 0;
    const bool closed = H5Fclose(store->file) >= 0;
    store->file = H5I_INVALID_HID;
    TRY(written(store, closed && !store->lost_attribute));
    const int cause = store_file_commit(&store->output);
    return cause == 0 ? 0 : refuse_write(store, cause);
}

static int check_readable(const char *path) {
    struct stat file;
    if (stat(path, &file) != 0 || access(path, R_OK) != 0)
        return BAD_INPUT("%s: %s", path, strerror(errno));
    if (!S_ISREG(file.st_mode) || H5Fis_hdf5(path) <= 0)
        return BAD_INPUT("%s: not an HDF5 file", path);
    return 0;
}

int store_open(MPI_Comm comm, const char *path, Store **opened) {
    TRY(agree(comm, new_store(comm, path, opened)));
    Store *store = *opened;
    TRY(agree(comm, check_readable(path)));
    store->file = open_file(store, path);
    TRY(agree(comm, store->file >= 0 ? 0 : BAD_INPUT("%s: truncated or damaged HDF5 file", path)));
    double version;
    if (store_get_number(store, "/", "format_version", &version) && version > STORE_FORMAT_VERSION)
        return BAD_INPUT("%s: format version %g needs a newer pdmcc", path, version);
    return 0;
}

void store_close(Store *store) {
    if (store == NULL)
        return;
    if (store->file >= 0)
        H5Fclose(store->file);
    if (store->writing)
        store_file_discard(&store->output);
    H5Pclose(store->access);
    H5Pclose(store->transfer);
    H5Pclose(store->links);
    H5Tclose(store->pair);
    H5Tclose(store->text);
    free(store);
}

MPI_Comm store_comm(const Store *store) {
    return store->comm;
}

void store_enter(Store *store, const char *group) {
    snprintf(store->group, sizeof store->group, "%s", group);
}

/* The name from the file's root, valid until the next call. */
static const char *locate(Store *store, const char *name) {
    if (store->group[0] == '\0')
        return name;
    snprintf(store->located, sizeof store->located, "%s%s", store->group,
             strcmp(name, "/") != 0 ? name : "");
    return store->located;
}

static herr_t add_bytes(hid_t group, const char *name, const H5L_info_t *link, void *bytes) {
    (void)link;
    const hid_t object = H5Oopen(group, name, H5P_DEFAULT);
    *(int64_t *)bytes += HEADER_BYTES;
    if (H5Iget_type(object) == H5I_DATASET)
        *(int64_t *)bytes += (int64_t)H5Dget_storage_size(object);
    return H5Oclose(object);
}

int store_copy(Store *from, Store *to) {
    int64_t bytes = 0;
    if (H5Lvisit_by_name(from->file, from->group, H5_INDEX_NAME, H5_ITER_NATIVE, add_bytes, &bytes,
                         H5P_DEFAULT) < 0)
        return FAILURE("%s: cannot read %s", from->path, from->group);
    TRY(reserve(to, bytes));
    errno = 0;
    return written(
        to, H5Ocopy(from->file, from->group, to->file, to->group, H5P_DEFAULT, to->links) >= 0);
}

bool store_has(Store *store, const char *name) {
    const hid_t object = H5Oopen(store->file, locate(store, name), H5P_DEFAULT);
    return object >= 0 && H5Oclose(object) >= 0;
}

static hid_t memory_type(const Store *store, StoreType type) {
    if (type == STORE_COMPLEX)
        return store->pair;
    return type == STORE_REAL ? H5T_NATIVE_DOUBLE : H5T_NATIVE_INT64;
}

static int64_t product(const int64_t *lengths, int rank) {
    int64_t volume = 1;
    for (int a = 0; a < rank; a++)
        volume *= lengths[a];
    return volume;
}

static hid_t create_dataspace(const int64_t *lengths, int rank) {
    hsize_t extent[STORE_MAX_AXES];
    for (int a = 0; a < rank; a++)
        extent[a] = (hsize_t)lengths[a];
    return H5Screate_simple(rank, extent, NULL);
}

static int create_dataset(Store *store, const char *name, const StoreBlock *block) {
    const hid_t type = memory_type(store, block->type);
    TRY(reserve(store, HEADER_BYTES + product(block->shape, block->rank) * H5Tget_size(type)));
    errno = 0;
    const hid_t space = create_dataspace(block->shape, block->rank);
    const hid_t creation = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_obj_track_times(creation, false);
    H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY);
    H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER);
    const hid_t dataset = H5Dcreate2(store->file, locate(store, name), type, space, store->links,
                                     creation, H5P_DEFAULT);
    H5Pclose(creation);
    H5Sclose(space);
    return written(store, dataset >= 0 && H5Dclose(dataset) >= 0);
}

static bool transfer_block(Store *store, const char *name, const StoreBlock *block, void *values,
                           bool write) {
    if (product(block->shape, block->rank) == 0)
        return true;
    const hid_t dataset = H5Dopen2(store->file, locate(store, name), H5P_DEFAULT);
    const hid_t in_file = H5Dget_space(dataset);
    const hid_t in_memory = create_dataspace(block->count, block->rank);
    double nothing;
    if (product(block->count, block->rank) == 0) {
        H5Sselect_none(in_file);
        H5Sselect_none(in_memory);
        values = &nothing;
    } else if (block->rank > 0) {
        hsize_t start[STORE_MAX_AXES], count[STORE_MAX_AXES];
        for (int a = 0; a < block->rank; a++) {
            start[a] = (hsize_t)block->start[a];
            count[a] = (hsize_t)block->count[a];
        }
        H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start, NULL, count, NULL);
    }
    const hid_t type = memory_type(store, block->type);
    const herr_t status = write
                              ? H5Dwrite(dataset, type, in_memory, in_file, store->transfer, values)
                              : H5Dread(dataset, type, in_memory, in_file, store->transfer, values);
    H5Sclose(in_memory);
    H5Sclose(in_file);
    return H5Dclose(dataset) >= 0 && status >= 0;
}

int store_write(Store *store, const char *name, const StoreBlock *block, const void *values) {
    if (!store_has(store, name))
        TRY(create_dataset(store, name, block));
    errno = 0;
    return written(store, transfer_block(store, name, block, (void *)values, true));
}

int store_describe(Store *store, const char *name, StoreBlock *block) {
    const hid_t dataset = H5Dopen2(store->file, locate(store, name), H5P_DEFAULT);
    if (dataset < 0)
        return BAD_INPUT("%s: has no dataset %s", store->path, name);
    const hid_t space = H5Dget_space(dataset), type = H5Dget_type(dataset);
    const H5T_class_t class = H5Tget_class(type);
    hsize_t extent[H5S_MAX_RANK];
    const int rank = H5Sget_simple_extent_dims(space, extent, NULL);
    H5Tclose(type);
    H5Sclose(space);
    H5Dclose(dataset);
    if (rank < 0 || rank > STORE_MAX_AXES ||
        (class != H5T_FLOAT && class != H5T_INTEGER && class != H5T_COMPOUND))
        return BAD_INPUT("%s: %s is not an array that pdmcc wrote", store->path, name);
    *block = (StoreBlock){.type = class == H5T_COMPOUND ? STORE_COMPLEX : STORE_REAL, .rank = rank};
    if (class == H5T_INTEGER)
        block->type = STORE_INTEGER;
    for (int a = 0; a < rank; a++)
        block->shape[a] = block->count[a] = (int64_t)extent[a];
    return 0;
}

enum { SHAPE_BYTES = 160 };

static const char *shape_text(const StoreBlock *block, char text[SHAPE_BYTES]) {
    int length = snprintf(text, SHAPE_BYTES, block->type == STORE_COMPLEX ? "complex " : "real ");
    for (int a = 0; a < block->rank; a++)
        length += snprintf(text + length, SHAPE_BYTES - length, "%s%lld", a > 0 ? "x" : "",
                           (long long)block->shape[a]);
    return text;
}

int store_read(Store *store, const char *name, const StoreBlock *block, void *values) {
    StoreBlock stored;
    TRY(store_describe(store, name, &stored));
    char found[SHAPE_BYTES], needed[SHAPE_BYTES];
    if (strcmp(shape_text(&stored, found), shape_text(block, needed)) != 0)
        return BAD_INPUT("%s: %s is %s, but %s is needed", store->path, name, found, needed);
    const bool read = transfer_block(store, name, block, values, false);
    return agree(store->comm, read ? 0 : BAD_INPUT("%s: cannot read %s", store->path, name));
}

static int set_attribute(Store *store, const char *name, const char *key, hid_t type,
                         const void *values, hsize_t count) {
    const bool exists = store_has(store, name);
    name = locate(store, name);
    const hid_t object =
        exists ? H5Oopen(store->file, name, H5P_DEFAULT)
               : H5Gcreate2(store->file, name, store->links, H5P_DEFAULT, H5P_DEFAULT);
    if (H5Aexists(object, key) > 0)
        H5Adelete(object, key);
    const hid_t space = count == 1 ? H5Screate(H5S_SCALAR) : H5Screate_simple(1, &count, NULL);
    const hid_t attribute = H5Acreate2(object, key, type, space, H5P_DEFAULT, H5P_DEFAULT);
    const herr_t status = H5Awrite(attribute, type, values);
    H5Aclose(attribute);
    H5Sclose(space);
    H5Oclose(object);
    store->lost_attribute |= status < 0;
    return 0;
}

int store_set_number(Store *store, const char *object, const char *key, double value) {
    TRY(MPI_Bcast(&value, 1, MPI_DOUBLE, 0, store->comm)); /* any rank may be the one to write it */
    return set_attribute(store, object, key, H5T_NATIVE_DOUBLE, &value, 1);
}

int store_set_numbers(Store *store, const char *object, const char *key, const double *values,
                      int count) {
    return set_attribute(store, object, key, H5T_NATIVE_DOUBLE, values, count);
}

int store_set_integer(Store *store, const char *object, const char *key, int64_t value) {
    return set_attribute(store, object, key, H5T_NATIVE_INT64, &value, 1);
}

int store_set_text(Store *store, const char *object, const char *key, const char *text) {
    return set_attribute(store, object, key, store->text, &text, 1);
}

/* False unless the attribute is one value that converts to `type`. */
static bool get_attribute(Store *store, const char *object, const char *key, hid_t type,
                          void *value) {
    const hid_t attribute =
        H5Aopen_by_name(store->file, locate(store, object), key, H5P_DEFAULT, H5P_DEFAULT);
    if (attribute < 0)
        return false;
    const hid_t space = H5Aget_space(attribute);
    const bool read =
        H5Sget_simple_extent_npoints(space) == 1 && H5Aread(attribute, type, value) >= 0;
    H5Sclose(space);
    H5Aclose(attribute);
    return read;
}

bool store_get_number(Store *store, const char *object, const char *key, double *value) {
    return get_attribute(store, object, key, H5T_NATIVE_DOUBLE, value);
}

bool store_get_text(Store *store, const char *object, const char *key, char *text,
                    size_t capacity) {
    char *stored = NULL;
    if (!get_attribute(store, object, key, store->text, &stored))
        return false;
    snprintf(text, capacity, "%s", stored != NULL ? stored : "");
    H5free_memory(stored);
    return true;
}
