/* ISMRMRD raw data. A Cartesian scan is centred k-space, czyx; shots.c has the others. A sample
 * that was taken several times is their mean, and the companion "mask" has the counts. Readout
 * oversampling is removed by cropping each line between two unitary transforms, which keeps the
 * level of the noise. */
#include "io/formats/hdf5/sources.h"
#include "io/formats/ismrmrd/slices.h"

#include <fftw3.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { C, Z, Y, X };

/* Directions that are further than this from unit length and right angles were left unset. */
static const double DIRECTION_TOLERANCE = 0.01;

typedef struct {
    hid_t file;
    RawData raw;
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
    const bool found = (!named || selection.group[0] != '\0') &&
                       ismrmrd_find_group(file, named ? selection.group : NULL, group) > 0;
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

static bool has_directions(const Prescription *prescription) {
    for (int pair = 0; pair < PLACEMENT_AXES * PLACEMENT_AXES; pair++) {
        const int a = pair / PLACEMENT_AXES, b = pair % PLACEMENT_AXES;
        double product = 0;
        for (int k = 0; k < COORDINATES; k++)
            product += (double)prescription->direction[a][k] * prescription->direction[b][k];
        if (!(fabs(product - (a == b)) < DIRECTION_TOLERANCE))
            return false;
    }
    return true;
}

/* The stated position is that of voxel ⌊n/2⌋, where every Fourier mode has phase zero. */
static Placement place_image(const RawData *raw, const int64_t shape[PLACEMENT_AXES]) {
    const Prescription *prescription = &raw->index.prescription;
    const bool is_cartesian = raw->header.is_cartesian;
    Placement placement = {.is_oriented = has_directions(prescription)};
    bool has_origin = placement.is_oriented;
    for (int a = 0; a < PLACEMENT_AXES; a++) {
        placement.spacing[a] = is_cartesian
                                   ? raw->header.encoded.extent[a] / (double)raw->index.size[a]
                                   : raw->header.recon.extent[a] / (double)shape[a];
        has_origin &= placement.spacing[a] > 0 || shape[a] == 1;
        for (int k = 0; k < COORDINATES && placement.is_oriented; k++)
            placement.direction[a][k] = prescription->direction[a][k];
    }
    for (int k = 0; k < COORDINATES && has_origin; k++) {
        placement.has_origin[k] = true;
        placement.origin[k] = prescription->position[k];
    }
    for (int a = 0; a < PLACEMENT_AXES && has_origin; a++)
        placement_shift(&placement, a, -floor((double)shape[a] / 2));
    return placement;
}

/* The placement of such k-space is that of the image which the header asks for. */
static int describe_shots(Array *array, RawData *raw) {
    if (raw->selection.content == CONTENT_MASK)
        return BAD_INPUT("%s: is a non-Cartesian scan, which has no mask", array->name);
    TRY(shots_describe(array, raw));
    for (int a = 0; a < PLACEMENT_AXES; a++)
        array_state_number(array, IMAGE_SIZE_KEYS[a], (double)raw->header.recon.size[a]);
    array_state_number(array, "non-cartesian", 1);
    if (raw->selection.content != CONTENT_TRAJECTORY)
        array->stored.placement = place_image(raw, raw->header.recon.size);
    return 0;
}

static int describe(Array *array, Ismrmrd *scan) {
    RawData *raw = &scan->raw;
    const bool mask = raw->selection.content == CONTENT_MASK;
    const int64_t coils = mask ? 1 : raw->index.first.coils;
    const Element element = {ELEMENT_FLOAT, 4, !mask, false};
    double deviation = 0;
    if (raw->selection.content == CONTENT_KSPACE || raw->selection.content == CONTENT_NOISE)
        TRY(noise_scans_deviation(raw, &deviation));
    if (deviation > 0)
        array_state_number(array, "noise-sigma", deviation);
    if (raw->index.first.dwell > 0)
        array_state_number(array, "dwell-time", raw->index.first.dwell);
    if (raw->selection.content == CONTENT_NOISE) {
        array->stored = (Stored){.rank = 2,
                                 .shape = {coils, noise_scans_length(raw)},
                                 .letters = "cx",
                                 .element = element};
        return raw->index.noise_count > 0 ? 0 : BAD_INPUT("%s: has no noise scans", array->path);
    }
    if (!raw->header.is_cartesian)
        return describe_shots(array, raw);
    if (raw->selection.content == CONTENT_TRAJECTORY)
        return BAD_INPUT("%s: is a Cartesian scan, which has no trajectory", array->name);
    array->stored = (Stored){.rank = 4,
                             .shape = {coils, raw->index.size[0], raw->index.size[1], scan->width},
                             .letters = "czyx",
                             .element = element};
    array->stored.placement = place_image(raw, array->stored.shape + Z);
    return 0;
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

static int read_header(const Array *array, hid_t file, RawData *raw) {
    char group[PATH_BYTES], *xml;
    const Selection *selection = &raw->selection;
    const int groups =
        ismrmrd_find_group(file, selection->group[0] != '\0' ? selection->group : NULL, group);
    if (groups == 0)
        return BAD_INPUT("%s: holds no ISMRMRD raw data", array->name);
    if (groups > 1)
        return BAD_INPUT("%s: holds %d scans; name the group of one, as in %s:%s", array->name,
                         groups, array->path, group);
    int status = ismrmrd_read_xml(array->path, file, group, "xml", &xml);
    if (status == 0)
        status =
            ismrmrd_parse_header(array->path, xml, PetscMax(selection->encoding, 0), &raw->header);
    free(xml);
    return status != 0 ? status : table_open(array->path, file, group, &raw->table);
}

static int open_ismrmrd(Array *array, const char *role) {
    Ismrmrd *scan;
    ALLOCATE(scan, 1);
    array->state = scan;
    RawData *raw = &scan->raw;
    raw->array = array;
    if (!selection_parse(array->member, &raw->selection))
        return BAD_INPUT("%s: after the colon may come slice=N, contrast=N, phase=N, set=N, "
                         "repetition=N, average=N, user0=N to user7=N and encoding=N, with commas "
                         "between them",
                         array->name);
    if (role != NULL && raw->selection.content == CONTENT_KSPACE)
        raw->selection.content = content_of_role(role);
    if (raw->selection.content == CONTENTS)
        return BAD_INPUT("%s: is ISMRMRD raw data, so k-space and not %s; name a dataset, as in "
                         "%s:/dataset/NAME",
                         array->name, role, array->path);
    TRY(hdf5_open_file(array->path, &scan->file));
    TRY(read_header(array, scan->file, raw));
    const int status = readouts_find(raw);
    if (status != 0)
        return readouts_differ_in_slice(raw) ? slices_open(array, raw) : status;
    scan->encoded_width = raw->index.size[2];
    scan->width = cropped_width(&raw->header);
    TRY(describe(array, scan));
    return raw->selection.content == CONTENT_NOISE || !raw->header.is_cartesian
               ? 0
               : prepare_lines(scan, array->stored.shape[C]);
}

static bool holds_counts(const Ismrmrd *scan) {
    return scan->raw.selection.content == CONTENT_MASK;
}

static int add_readout(Ismrmrd *scan, const Readout *readout, const Block *block) {
    const Acquisition *head = &readout->head;
    const int64_t coils = holds_counts(scan) ? 0 : block->count[C];
    if (coils > 0)
        TRY(table_read_samples(&scan->raw.table, readout->index, head));
    for (int64_t s = head->discard_before; s < head->samples - head->discard_after; s++) {
        const int64_t x = sample_place(head, scan->encoded_width, s);
        if (x == scan->encoded_width)
            continue;
        scan->counts[x]++;
        for (int64_t c = 0; c < coils; c++) {
            const float *sample =
                scan->raw.table.samples + 2 * ((block->start[C] + c) * head->samples + s);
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
    for (int64_t i = 0; holds_counts(scan) && i < block->count[X]; i++)
        values[i] = count_at(scan, block->start[X] + i);
    const int64_t coil_values = 2 * block->count[Z] * block->count[Y] * block->count[X];
    for (int64_t c = 0; !holds_counts(scan) && c < block->count[C]; c++)
        finish_coil(scan, scan->sums + c * scan->encoded_width, block, values + c * coil_values);
    return 0;
}

static int read_ismrmrd(Array *array, const Block *block, double *values) {
    Ismrmrd *scan = array->state;
    if (scan->raw.selection.content == CONTENT_NOISE)
        return noise_scans_read(&scan->raw, block, values);
    if (!scan->raw.header.is_cartesian)
        return shots_read_block(&scan->raw, block, values);
    const int components = element_components(array->stored.element);
    memset(values, 0, block_volume(block, 4) * components * sizeof *values);
    const Readout *const last = scan->raw.index.readouts + scan->raw.index.count;
    for (const Readout *first = scan->raw.index.readouts, *end = first; first < last; first = end) {
        while (end < last && end->line == first->line)
            end++;
        const int64_t z = first->line / array->stored.shape[Y] - block->start[Z];
        const int64_t y = first->line % array->stored.shape[Y] - block->start[Y];
        if (first->line >= 0 && z >= 0 && z < block->count[Z] && y >= 0 && y < block->count[Y])
            TRY(read_line(scan, first, end, block,
                          values + (z * block->count[Y] + y) * block->count[X] * components));
    }
    return 0;
}

static bool find(const Array *array, const char *role, char member[PATH_BYTES]) {
    const Ismrmrd *scan = array->state;
    const ReadoutIndex *index = &scan->raw.index;
    const Content content = content_of_role(role);
    const bool is_cartesian = scan->raw.header.is_cartesian;
    const bool held = (content == CONTENT_MASK && is_cartesian) ||
                      (content == CONTENT_TRAJECTORY && !is_cartesian &&
                       index->first.trajectory_dimensions > 0) ||
                      (content == CONTENT_CALIBRATION && index->has_calibration) ||
                      (content == CONTENT_NOISE && index->noise_count > 0);
    return held && snprintf(member, PATH_BYTES, "%s%s%s", array->member,
                            array->member[0] != '\0' ? "," : "", role) < PATH_BYTES;
}

static void close_ismrmrd(Array *array) {
    Ismrmrd *scan = array->state;
    if (scan->to_image != NULL) {
        fftw_destroy_plan(scan->to_image);
        fftw_destroy_plan(scan->to_kspace);
    }
    table_close(&scan->raw.table);
    hdf5_release(scan->file);
    FREE_ALL(scan->raw.index.readouts, scan->counts, scan->sums, scan->wide, scan->narrow, scan);
}

const ArrayFormat ismrmrd_format = {.name = "ISMRMRD",
                                    .has_members = true,
                                    .recognise = recognise,
                                    .open = open_ismrmrd,
                                    .read = read_ismrmrd,
                                    .find = find,
                                    .list_sources = hdf5_list_sources,
                                    .close = close_ismrmrd};
