/* fastMRI's HDF5 files. /kspace is slices × coils × readout × phase encoding, or the same without
 * coils, centred; /ismrmrd_header is the scan's XML header; and /mask, in undersampled files, has a
 * value for each phase encoding. The axes keep their order, so the readout is y. */
#include "io/formats/hdf5/sources.h"
#include "io/formats/ismrmrd/header.h"
#include "io/formats/ismrmrd/table.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define HEADER_NAME "ismrmrd_header"

/* The header's matrix is often a few lines off the array's. Beyond this share, the array was
 * cropped, and the header no longer gives its voxel size. */
static const double SIZE_TOLERANCE = 0.1;

typedef struct {
    hid_t file, dataset, memory_type;
    hsize_t first_slice;
    double *mask; /* or NULL */
} FastMri;

static bool has_link(hid_t file, const char *name) {
    return H5Lexists(file, name, H5P_DEFAULT) > 0;
}

/* Its other datasets, and k-space that names its own axes, are left to the HDF5 reader. */
static bool recognise(const Head *head) {
    Selection selection;
    hid_t file;
    if (!hdf5_has_signature(head))
        return false;
    const bool names_other =
        selection_parse(head->member, &selection)
            ? selection.content != CONTENT_KSPACE ||
                  (selection.group[0] != '\0' && strcmp(selection.group, "/kspace") != 0)
            : strchr(head->member, '=') == NULL;
    if (names_other || hdf5_open_file(head->path, &file) != 0)
        return false;
    const bool found = has_link(file, "kspace") &&
                       H5Aexists_by_name(file, "kspace", "axes", H5P_DEFAULT) <= 0 &&
                       (has_link(file, HEADER_NAME) || has_link(file, "reconstruction_rss") ||
                        has_link(file, "reconstruction_esc") ||
                        (H5Aexists(file, "acquisition") > 0 && H5Aexists(file, "patient_id") > 0));
    hdf5_release(file);
    return found;
}

static int describe(Array *array, FastMri *scan) {
    static const char *const letters[] = {"yx", "syx", "scyx"};
    Stored *stored = &array->stored;
    hsize_t shape[H5S_MAX_RANK];
    scan->dataset = H5Dopen2(scan->file, "kspace", H5P_DEFAULT);
    const hid_t type = H5Dget_type(scan->dataset), space = H5Dget_space(scan->dataset);
    const int rank = H5Sget_simple_extent_dims(space, shape, NULL);
    const bool numeric = rank >= 0 && hdf5_element(type, &stored->element, &scan->memory_type);
    hdf5_release(type);
    hdf5_release(space);
    if (!numeric || !stored->element.is_complex || rank < 2 || rank > 4)
        return BAD_INPUT("%s: looks like a fastMRI file, but /kspace is not a complex array of "
                         "slices x coils x readout x phase encoding",
                         array->path);
    stored->rank = rank;
    memcpy(stored->letters, letters[rank - 2], rank);
    for (int a = 0; a < rank; a++)
        stored->shape[a] = (int64_t)PetscMin(shape[a], (hsize_t)INT64_MAX);
    int64_t bytes;
    TRY(stored_bytes(array, &bytes));
    if ((hsize_t)bytes / DEFLATE_RATIO > H5Dget_storage_size(scan->dataset))
        return BAD_INPUT("%s: /kspace claims more values than the file holds", array->path);
    return 0;
}

static int choose_slice(Array *array, FastMri *scan) {
    Selection selection;
    bool is_valid = selection_parse(array->member, &selection) && selection.encoding < 0;
    for (int c = 0; c < COUNTERS; c++)
        is_valid &= c == COUNTER_SLICE || selection.counters[c] < 0;
    const int slice = selection.counters[COUNTER_SLICE];
    const bool has_slices = array->stored.letters[0] == 's';
    const int64_t slices = has_slices ? array->stored.shape[0] : 1;
    if (!is_valid || slice >= slices)
        return BAD_INPUT("%s: after the colon of this fastMRI file may come slice=0 to slice=%lld",
                         array->name, (long long)slices - 1);
    if (slice >= 0 && has_slices) {
        scan->first_slice = slice;
        array->stored.shape[0] = 1;
    }
    return 0;
}

static int read_spacing(Array *array, const FastMri *scan) {
    IsmrmrdHeader header;
    char *xml;
    int status = ismrmrd_read_xml(array->path, scan->file, "", HEADER_NAME, &xml);
    if (status == 0)
        status = ismrmrd_parse_header(array->path, xml, 0, &header);
    free(xml);
    TRY(status);
    if (!header.is_cartesian)
        return BAD_INPUT("%s: its header says non-Cartesian, which fastMRI's layout cannot hold",
                         array->path);
    const IsmrmrdSpace *encoded = &header.encoded;
    if (header.recon.size[1] < encoded->size[1] || header.recon.size[2] < encoded->size[2])
        array_note(array, "the image keeps its oversampling, and is not cropped to reconSpace");
    const int64_t *shape = array->stored.shape + array->stored.rank - 2;
    const int64_t sizes[] = {encoded->size[0], shape[1], shape[0]}; /* in the header's order */
    for (int a = 1; a < 3; a++)
        if (fabs((double)sizes[a] / (double)encoded->size[a] - 1) > SIZE_TOLERANCE)
            return 0;
    for (int a = 0; a < 3; a++)
        array->stored.placement.spacing[(3 - a) % 3] = encoded->extent[a] / (double)sizes[a];
    return 0;
}

static int read_mask(const Array *array, FastMri *scan) {
    const int64_t width = array->stored.shape[array->stored.rank - 1];
    ALLOCATE(scan->mask, width);
    const hid_t dataset = H5Dopen2(scan->file, "mask", H5P_DEFAULT), space = H5Dget_space(dataset);
    const bool read =
        H5Sget_simple_extent_npoints(space) == width &&
        H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, scan->mask) >= 0;
    hdf5_release(space);
    hdf5_release(dataset);
    return read ? 0
                : BAD_INPUT("%s: /mask is not one number for each of the %lld phase encodings",
                            array->path, (long long)width);
}

static int open_fastmri(Array *array, const char *role) {
    FastMri *scan;
    ALLOCATE(scan, 1);
    array->state = scan;
    if (role != NULL && content_of_role(role) != CONTENT_KSPACE)
        return BAD_INPUT("%s: is a fastMRI file, so k-space and not %s; name a dataset, as in "
                         "%s:/NAME",
                         array->name, role, array->path);
    TRY(hdf5_open_file(array->path, &scan->file));
    TRY(describe(array, scan));
    TRY(choose_slice(array, scan));
    if (has_link(scan->file, HEADER_NAME))
        TRY(read_spacing(array, scan));
    return has_link(scan->file, "mask") ? read_mask(array, scan) : 0;
}

static int read_fastmri(Array *array, const Block *block, double *values) {
    const FastMri *scan = array->state;
    const int rank = array->stored.rank, x = rank - 1;
    hsize_t start[STORED_MAX_AXES], count[STORED_MAX_AXES];
    for (int a = 0; a < rank; a++) {
        start[a] = block->start[a] + (a == 0 ? scan->first_slice : 0);
        count[a] = block->count[a];
    }
    const hid_t in_file = H5Dget_space(scan->dataset);
    const hid_t in_memory = H5Screate_simple(rank, count, NULL);
    H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start, NULL, count, NULL);
    const herr_t status =
        H5Dread(scan->dataset, scan->memory_type, in_memory, in_file, H5P_DEFAULT, values);
    hdf5_release(in_file);
    hdf5_release(in_memory);
    if (status < 0)
        return BAD_INPUT("%s: the data of /kspace are damaged, or compressed with a filter that "
                         "this HDF5 lacks",
                         array->path);
    const int64_t masked = scan->mask != NULL ? block_volume(block, rank) : 0;
    for (int64_t i = 0; i < masked; i++)
        if (scan->mask[block->start[x] + i % block->count[x]] == 0)
            values[2 * i] = values[2 * i + 1] = 0;
    return 0;
}

/* The format has no maps or noise scans, but users add them. */
static bool find(const Array *array, const char *role, char member[PATH_BYTES]) {
    const FastMri *scan = array->state;
    snprintf(member, PATH_BYTES, "/%s", role);
    return content_of_role(role) != CONTENT_MASK && has_link(scan->file, role);
}

static void close_fastmri(Array *array) {
    FastMri *scan = array->state;
    hdf5_release(scan->memory_type);
    hdf5_release(scan->dataset);
    hdf5_release(scan->file);
    free(scan->mask);
    free(scan);
}

const ArrayFormat fastmri_format = {.name = "fastMRI",
                                    .has_members = true,
                                    .recognise = recognise,
                                    .open = open_fastmri,
                                    .read = read_fastmri,
                                    .find = find,
                                    .list_sources = hdf5_list_sources,
                                    .close = close_fastmri};
