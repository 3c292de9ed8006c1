/* Cartesian ISMRMRD raw data as centred k-space, czyx. A sample that was taken several times is
 * their mean, and the companion "mask" has the counts. Readout oversampling is removed by cropping
 * each line between two unitary transforms, which keeps the level of the noise. */
#include "io/formats/ismrmrd/index.h"

#include <fftw3.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { C, Z, Y, X };

typedef struct {
    hid_t file;
    Selection selection;
    AcquisitionTable table;
    ReadoutIndex index;
    int64_t encoded_width, width;
    double *counts;     /* of one encoded line */
    fftw_complex *sums; /* the same, for each coil */
    fftw_complex *wide, *narrow;
    fftw_plan to_image, to_kspace;
} Ismrmrd;

/* Any other dataset of the file is left to the HDF5 reader. */
static bool recognise(const Head *head) {
    hid_t file;
    if (!hdf5_has_signature(head) || hdf5_open_file(head->path, &file) != 0)
        return false;
    Selection selection;
    char group[PATH_BYTES];
    const bool named = selection_parse(head->member, &selection)
                           ? selection.group[0] != '\0'
                           : strchr(head->member, '=') == NULL;
    const bool found = named
                           ? selection.group[0] && ismrmrd_find_group(file, selection.group, group)
                           : ismrmrd_find_group(file, NULL, group);
    hdf5_release(file);
    return found;
}

/* The field of view says how much is oversampling; failing that, the matrix does. */
static int64_t cropped_width(const IsmrmrdHeader *header) {
    const IsmrmrdSpace *encoded = &header->encoded, *recon = &header->recon;
    const double kept = encoded->extent[2] > 0 && recon->extent[2] > 0
                            ? recon->extent[2] / encoded->extent[2]
                            : (double)recon->size[2] / (double)encoded->size[2];
    return llround(fmax(1, fmin(kept, 1) * (double)encoded->size[2]));
}

static void describe(Array *array, const Ismrmrd *scan, const IsmrmrdHeader *header) {
    const IsmrmrdSpace *encoded = &header->encoded;
    const bool mask = scan->selection.mask;
    const int64_t coils = mask ? 1 : scan->index.readouts[0].head.coils;
    array->stored = (Stored){.rank = 4,
                             .shape = {coils, encoded->size[0], encoded->size[1], scan->width},
                             .letters = "czyx",
                             .element = {ELEMENT_FLOAT, 4, !mask, false}};
    for (int a = 0; a < 3; a++)
        array->stored.spacing[Z + a] = encoded->extent[a] / (double)encoded->size[a];
    if (scan->index.noise_sigma > 0)
        array_state_number(array, "noise-sigma", scan->index.noise_sigma);
}

static int prepare_lines(Ismrmrd *scan, int64_t coils) {
    ALLOCATE(scan->counts, scan->encoded_width);
    ALLOCATE(scan->sums, coils * scan->encoded_width);
    if (scan->width == scan->encoded_width)
        return 0;
    ALLOCATE(scan->wide, scan->encoded_width);
    ALLOCATE(scan->narrow, scan->width);
    scan->to_image = fftw_plan_dft_1d((int)scan->encoded_width, scan->wide, scan->wide,
                                      FFTW_BACKWARD, FFTW_ESTIMATE);
    scan->to_kspace =
        fftw_plan_dft_1d((int)scan->width, scan->narrow, scan->narrow, FFTW_FORWARD, FFTW_ESTIMATE);
    return 0;
}

static int read_header(const Array *array, Ismrmrd *scan, IsmrmrdHeader *header) {
    char group[PATH_BYTES], *xml;
    const char *named = scan->selection.group[0] != '\0' ? scan->selection.group : NULL;
    if (!ismrmrd_find_group(scan->file, named, group))
        return BAD_INPUT("%s: holds no ISMRMRD raw data", array->name);
    int status = ismrmrd_read_xml(array->path, scan->file, group, &xml);
    if (status == 0)
        status = ismrmrd_parse_header(array->path, xml, header);
    free(xml);
    return status != 0 ? status : table_open(array->path, scan->file, group, &scan->table);
}

static int open_ismrmrd(Array *array, const char *role) {
    Ismrmrd *scan;
    ALLOCATE(scan, 1);
    array->state = scan;
    if (!selection_parse(array->member, &scan->selection))
        return BAD_INPUT("%s: after the colon may come slice=N, contrast=N, phase=N, set=N and "
                         "repetition=N, with commas between them",
                         array->name);
    scan->selection.mask |= role != NULL && strcmp(role, "mask") == 0;
    if (role != NULL && !scan->selection.mask && !scan->selection.calibration &&
        strcmp(role, "kspace") != 0)
        return BAD_INPUT("%s: is ISMRMRD raw data, so k-space and not %s; name a dataset, as in "
                         "%s:/dataset/NAME",
                         array->name, role, array->path);
    IsmrmrdHeader header;
    TRY(hdf5_open_file(array->path, &scan->file));
    TRY(read_header(array, scan, &header));
    TRY(readouts_find(array, &scan->table, &header, &scan->selection, &scan->index));
    scan->encoded_width = header.encoded.size[2];
    scan->width = cropped_width(&header);
    describe(array, scan, &header);
    return prepare_lines(scan, array->stored.shape[C]);
}

static int add_readout(Ismrmrd *scan, const Readout *readout, const Block *block) {
    const Acquisition *head = &readout->head;
    const int64_t coils = scan->selection.mask ? 0 : block->count[C];
    if (coils > 0)
        TRY(table_read_samples(&scan->table, readout->index, head));
    for (int64_t s = head->discard_before; s < head->samples - head->discard_after; s++) {
        const int64_t x = sample_place(head, scan->encoded_width, s);
        scan->counts[x]++;
        for (int64_t c = 0; c < coils; c++) {
            const float *sample =
                scan->table.samples + 2 * ((block->start[C] + c) * head->samples + s);
            double *sum = (double *)scan->sums + 2 * (c * scan->encoded_width + x);
            sum[0] += sample[0];
            sum[1] += sample[1];
        }
    }
    return 0;
}

/* Where a transform keeps place `x` of a centred line. */
static int64_t uncentred(int64_t x, int64_t width) {
    return (x + width - width / 2) % width;
}

/* Leaves the cropped line in the first `width` places. */
static void remove_oversampling(Ismrmrd *scan, fftw_complex *line) {
    const int64_t wide = scan->encoded_width, narrow = scan->width;
    for (int64_t x = 0; x < wide; x++)
        memcpy(&scan->wide[uncentred(x, wide)], &line[x], sizeof *line);
    fftw_execute(scan->to_image);
    for (int64_t x = 0; x < narrow; x++)
        memcpy(&scan->narrow[uncentred(x, narrow)],
               &scan->wide[uncentred(x - narrow / 2 + wide / 2, wide)], sizeof *line);
    fftw_execute(scan->to_kspace);
    for (int64_t x = 0; x < narrow; x++)
        memcpy(&line[x], &scan->narrow[uncentred(x, narrow)], sizeof *line);
}

/* The count of the encoded sample nearest to place `x` of the cropped line. */
static double count_at(const Ismrmrd *scan, int64_t x) {
    const int64_t wide = scan->encoded_width, from_centre = x - scan->width / 2;
    const int64_t nearest = wide / 2 + llround((double)(from_centre * wide) / (double)scan->width);
    return scan->counts[PetscMax(0, PetscMin(nearest, wide - 1))];
}

static void finish_coil(Ismrmrd *scan, fftw_complex *line, const Block *block, double *values) {
    const bool cropped = scan->to_image != NULL;
    const double scale = cropped ? 1 / sqrt((double)(scan->encoded_width * scan->width)) : 1;
    double *parts = (double *)line;
    for (int64_t i = 0; i < 2 * scan->encoded_width; i++)
        parts[i] *= scale / fmax(scan->counts[i / 2], 1);
    if (cropped)
        remove_oversampling(scan, line);
    for (int64_t i = 0; i < block->count[X]; i++)
        if (count_at(scan, block->start[X] + i) > 0)
            memcpy(values + 2 * i, &line[block->start[X] + i], sizeof *line);
}

/* `values` is where the first coil's part of the line goes. */
static int read_line(Ismrmrd *scan, const Readout *first, const Readout *end, const Block *block,
                     double *values) {
    memset(scan->counts, 0, scan->encoded_width * sizeof *scan->counts);
    memset(scan->sums, 0, block->count[C] * scan->encoded_width * sizeof *scan->sums);
    for (const Readout *readout = first; readout < end; readout++)
        TRY(add_readout(scan, readout, block));
    for (int64_t i = 0; scan->selection.mask && i < block->count[X]; i++)
        values[i] = count_at(scan, block->start[X] + i);
    const int64_t coil_values = 2 * block->count[Z] * block->count[Y] * block->count[X];
    for (int64_t c = 0; !scan->selection.mask && c < block->count[C]; c++)
        finish_coil(scan, scan->sums + c * scan->encoded_width, block, values + c * coil_values);
    return 0;
}

static int read_ismrmrd(Array *array, const Block *block, double *values) {
    Ismrmrd *scan = array->state;
    const int components = element_components(array->stored.element);
    memset(values, 0, block_volume(block, 4) * components * sizeof *values);
    const Readout *const last = scan->index.readouts + scan->index.count;
    for (const Readout *first = scan->index.readouts, *end = first; first < last; first = end) {
        while (end < last && end->line == first->line)
            end++;
        const int64_t z = first->line / array->stored.shape[Y] - block->start[Z];
        const int64_t y = first->line % array->stored.shape[Y] - block->start[Y];
        if (z >= 0 && z < block->count[Z] && y >= 0 && y < block->count[Y])
            TRY(read_line(scan, first, end, block,
                          values + (z * block->count[Y] + y) * block->count[X] * components));
    }
    return 0;
}

static bool find(const Array *array, const char *role, char member[PATH_BYTES]) {
    const Ismrmrd *scan = array->state;
    const bool held = strcmp(role, "mask") == 0 ||
                      (strcmp(role, "calibration") == 0 && scan->index.has_calibration);
    return held && snprintf(member, PATH_BYTES, "%s%s%s", array->member,
                            array->member[0] != '\0' ? "," : "", role) < PATH_BYTES;
}

static void close_ismrmrd(Array *array) {
    Ismrmrd *scan = array->state;
    if (scan->to_image != NULL) {
        fftw_destroy_plan(scan->to_image);
        fftw_destroy_plan(scan->to_kspace);
    }
    table_close(&scan->table);
    hdf5_release(scan->file);
    free(scan->index.readouts);
    free(scan->counts);
    free(scan->sums);
    free(scan->wide);
    free(scan->narrow);
    free(scan);
}

const ArrayFormat ismrmrd_format = {.name = "ISMRMRD",
                                    .has_members = true,
                                    .recognise = recognise,
                                    .open = open_ismrmrd,
                                    .read = read_ismrmrd,
                                    .find = find,
                                    .close = close_ismrmrd};
