/* HDF5 matches the members of compound types by name, so our types list only what we use. */
#include "io/formats/ismrmrd/table.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* HDF5 would clear a conversion buffer of 1 MiB for each acquisition. */
enum { CONVERSION_BYTES = 1 << 14, LEAST_BYTES_EACH = 16, XML_LIMIT = 1 << 26 };

static hid_t open_in_group(hid_t file, const char *group, const char *name) {
    char path[2 * PATH_BYTES];
    snprintf(path, sizeof path, "%s/%s", group, name);
    return H5Dopen2(file, path, H5P_DEFAULT);
}

static bool is_ismrmrd_group(hid_t file, const char *group) {
    const hid_t xml = open_in_group(file, group, "xml"), data = open_in_group(file, group, "data");
    hdf5_release(xml);
    hdf5_release(data);
    return xml >= 0 && data >= 0;
}

typedef struct {
    int count;
    char *first;
} Groups;

static herr_t try_group(hid_t root, const char *name, const H5L_info_t *link, void *context) {
    (void)link;
    Groups *groups = context;
    if (is_ismrmrd_group(root, name) && groups->count++ == 0)
        snprintf(groups->first, PATH_BYTES, "/%s", name);
    return 0;
}

int ismrmrd_find_group(hid_t file, const char *group, char found[PATH_BYTES]) {
    snprintf(found, PATH_BYTES, "%s", group != NULL ? group : "/dataset");
    if (is_ismrmrd_group(file, found))
        return 1;
    if (group == NULL) {
        Groups groups = {.first = found};
        H5Literate(file, H5_INDEX_NAME, H5_ITER_INC, NULL, try_group, &groups);
        return groups.count;
    }
    char *slash = strrchr(found, '/');
    if (slash == NULL || strcmp(slash, "/data") != 0)
        return 0;
    *slash = '\0';
    return is_ismrmrd_group(file, found);
}

int ismrmrd_read_xml(const char *path, hid_t file, const char *group, const char *name,
                     char **xml) {
    const hid_t dataset = open_in_group(file, group, name);
    const hid_t type = H5Dget_type(dataset), space = H5Dget_space(dataset);
    const bool variable = H5Tis_variable_str(type) > 0;
    const bool is_text = H5Tget_class(type) == H5T_STRING &&
                         H5Sget_simple_extent_npoints(space) == 1 && H5Tget_size(type) < XML_LIMIT;
    *xml = is_text && !variable ? calloc(H5Tget_size(type) + 1, 1) : NULL;
    const bool read =
        is_text && (variable || *xml != NULL) &&
        H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, variable ? (void *)xml : *xml) >= 0;
    hdf5_release(space);
    hdf5_release(type);
    hdf5_release(dataset);
    return read && *xml != NULL ? 0 : BAD_INPUT("%s: its XML header is damaged", path);
}

/* A compound of one member, which it takes over. */
static hid_t wrap(const char *name, hid_t member) {
    const hid_t type = H5Tcreate(H5T_COMPOUND, H5Tget_size(member));
    H5Tinsert(type, name, 0, member);
    H5Tclose(member);
    return type;
}

static void insert_array(hid_t compound, const char *name, size_t offset, hid_t element,
                         hsize_t length) {
    const hid_t array = H5Tarray_create2(element, 1, &length);
    H5Tinsert(compound, name, offset, array);
    H5Tclose(array);
}

/* The standard's "idx": the steps, and the counters that follow them. */
static void insert_counters(hid_t head) {
    const hid_t u16 = H5T_NATIVE_UINT16;
    const size_t size = sizeof(uint16_t);
    const hid_t counters = H5Tcreate(H5T_COMPOUND, (2 + COUNTERS) * size);
    H5Tinsert(counters, "kspace_encode_step_2", 0, u16);
    H5Tinsert(counters, "kspace_encode_step_1", size, u16);
    for (int c = 0; c < COUNTER_USER; c++)
        H5Tinsert(counters, ismrmrd_counter_names[c], (2 + c) * size, u16);
    insert_array(counters, "user", (2 + COUNTER_USER) * size, u16, USER_COUNTERS);
    H5Tinsert(head, "idx", offsetof(Acquisition, step), counters);
    H5Tclose(counters);
}

hid_t table_head_type(void) {
    static const char *const directions[] = {"slice_dir", "phase_dir", "read_dir"};
    const hid_t u16 = H5T_NATIVE_UINT16, head = H5Tcreate(H5T_COMPOUND, sizeof(AcquisitionHead));
    H5Tinsert(head, "flags", offsetof(Acquisition, flags), H5T_NATIVE_UINT64);
    H5Tinsert(head, "number_of_samples", offsetof(Acquisition, samples), u16);
    H5Tinsert(head, "active_channels", offsetof(Acquisition, coils), u16);
    H5Tinsert(head, "discard_pre", offsetof(Acquisition, discard_before), u16);
    H5Tinsert(head, "discard_post", offsetof(Acquisition, discard_after), u16);
    H5Tinsert(head, "center_sample", offsetof(Acquisition, centre), u16);
    H5Tinsert(head, "encoding_space_ref", offsetof(Acquisition, encoding), u16);
    H5Tinsert(head, "trajectory_dimensions", offsetof(Acquisition, trajectory_dimensions), u16);
    H5Tinsert(head, "sample_time_us", offsetof(Acquisition, dwell), H5T_NATIVE_FLOAT);
    insert_counters(head);
    insert_array(head, "channel_mask", offsetof(AcquisitionHead, prescription.channels),
                 H5T_NATIVE_UINT64, CHANNEL_MASK_WORDS);
    insert_array(head, "position", offsetof(AcquisitionHead, prescription.position),
                 H5T_NATIVE_FLOAT, COORDINATES);
    for (size_t a = 0; a < PLACEMENT_AXES; a++)
        insert_array(head, directions[a],
                     offsetof(AcquisitionHead, prescription.direction) +
                         a * sizeof(float[COORDINATES]),
                     H5T_NATIVE_FLOAT, COORDINATES);
    return wrap("head", head);
}

int table_open(const char *path, hid_t file, const char *group, AcquisitionTable *table) {
    table->path = path;
    table->dataset = open_in_group(file, group, "data");
    table->head_type = table_head_type();
    table->samples_type = wrap("data", H5Tvlen_create(H5T_NATIVE_FLOAT));
    table->trajectory_type = wrap("traj", H5Tvlen_create(H5T_NATIVE_FLOAT));
    table->transfer = H5Pcreate(H5P_DATASET_XFER);
    H5Pset_buffer(table->transfer, CONVERSION_BYTES, NULL, NULL);
    const hid_t space = H5Dget_space(table->dataset), type = H5Dget_type(table->dataset);
    table->count = H5Sget_simple_extent_npoints(space);
    const bool is_table = H5Sget_simple_extent_ndims(space) == 1 &&
                          H5Tget_member_index(type, "head") >= 0 &&
                          H5Tget_member_index(type, "data") >= 0;
    hdf5_release(space);
    hdf5_release(type);
    hsize_t file_size = 0;
    H5Fget_filesize(file, &file_size);
    if (!is_table)
        return BAD_INPUT("%s: %s/data is not a table of ISMRMRD acquisitions", path, group);
    if ((hsize_t)table->count > file_size / LEAST_BYTES_EACH)
        return BAD_INPUT("%s: claims %" PRId64 " acquisitions, more than the file can hold", path,
                         table->count);
    return 0;
}

void table_close(AcquisitionTable *table) {
    hdf5_release(table->transfer);
    hdf5_release(table->trajectory_type);
    hdf5_release(table->samples_type);
    hdf5_release(table->head_type);
    hdf5_release(table->dataset);
    free(table->samples);
}

static int read_rows(AcquisitionTable *table, hid_t type, hsize_t first, hsize_t count,
                     void *rows) {
    const hid_t in_file = H5Dget_space(table->dataset);
    const hid_t in_memory = H5Screate_simple(1, &count, NULL);
    H5Sselect_hyperslab(in_file, H5S_SELECT_SET, &first, NULL, &count, NULL);
    const herr_t status = H5Dread(table->dataset, type, in_memory, in_file, table->transfer, rows);
    hdf5_release(in_file);
    hdf5_release(in_memory);
    return status < 0 ? BAD_INPUT("%s: its acquisitions are damaged", table->path) : 0;
}

int table_read_heads(AcquisitionTable *table, int64_t first, int64_t count,
                     AcquisitionHead *heads) {
    memset(heads, 0, count * sizeof *heads);
    return read_rows(table, table->head_type, first, count, heads);
}

static int read_floats(AcquisitionTable *table, hid_t type, int64_t index, size_t *count) {
    hvl_t floats = {0};
    free(table->samples);
    const int status = read_rows(table, type, index, 1, &floats);
    table->samples = floats.p;
    *count = floats.p != NULL ? floats.len : 0;
    return status;
}

int table_read_samples(AcquisitionTable *table, int64_t index, const Acquisition *head) {
    size_t count;
    TRY(read_floats(table, table->samples_type, index, &count));
    if (count != 2 * (size_t)head->samples * head->coils)
        return BAD_INPUT("%s: acquisition %" PRId64
                         " does not hold the %d samples of %d coils that its header states",
                         table->path, index, head->samples, head->coils);
    return 0;
}

int table_read_trajectory(AcquisitionTable *table, int64_t index, const Acquisition *head,
                          bool *found) {
    size_t count = 0;
    if (head->trajectory_dimensions > 0)
        TRY(read_floats(table, table->trajectory_type, index, &count));
    *found = count > 0 && count == (size_t)head->samples * head->trajectory_dimensions;
    return 0;
}
