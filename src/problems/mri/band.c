/* Reads a band in boxes of bounded size, and puts each value in its place. Shifting, cropping and
 * reordering k-space thus cost no message and no pass of their own. */
#include "problems/mri/scan.h"

#include <stdlib.h>
#include <string.h>

enum { BUFFER_VALUES = 1 << 18 };
static const double GOLDEN_SECTION = 0.6180339887498949;

typedef enum { TAKE_COMPLEX, TAKE_REAL, MARK_NONZERO } Taking;

/* All by the files' axes. */
typedef struct {
    const Scan *scan;
    Array *array;
    Taking taking;
    int64_t coils, volume; /* that are read, and of the band */
    bool repeats[AXES];    /* only index 0 is read */
    int64_t *offset[AXES]; /* in the output, of each index of the file; −1 if it is not wanted */
    int64_t layers;        /* the most that a box may have along the slowest axis */
    Complex *buffer;
    void *out;
} Reading;

Band image_band(const Grid *grid) {
    Band band = {.kind = BAND_STORED, .box = grid->box};
    memcpy(band.axis, grid->spec.file_axis, sizeof band.axis);
    memcpy(band.size, grid->spec.size, sizeof band.size);
    return band;
}

Band pattern_band(const Grid *grid, int axes) {
    const SpectrumLayout layout = spectrum_layout(grid, axes);
    Band band = {.kind = BAND_SPECTRUM, .box = layout.box};
    for (int place = 0; place < AXES; place++) {
        const int axis = layout.axis[place];
        band.axis[place] = grid->spec.file_axis[axis];
        band.size[place] = grid->spec.size[axis];
        if (axis < AXES - axes && place < AXES - 1) {
            band.box.start[place] = 0;
            band.size[place] = band.box.count[place] = 1;
        }
    }
    return band;
}

Band spectrum_band(const Grid *grid) {
    return pattern_band(grid, grid->spec.dimension);
}

void band_point(const Band *band, int64_t index, int64_t point[AXES]) {
    for (int place = AXES - 1; place >= 0; place--) {
        point[place] = band->box.start[place] + index % band->box.count[place];
        index /= band->box.count[place];
    }
}

static int64_t file_index(const Scan *scan, const Band *band, int place, int64_t index) {
    const int64_t size = band->size[place], length = scan->size[band->axis[place]];
    if (band->kind == BAND_STORED)
        return index;
    if (band->kind == BAND_SPREAD) { /* uneven steps, lest they match those of the sampling */
        const double uneven = fmod(GOLDEN_SECTION * (double)index, 1);
        const int64_t step = length / size,
                      offset = index * length / size + (int64_t)(uneven * (double)step);
        return (zero_frequency_index(scan, band->axis[place]) + offset) % length;
    }
    if (band->kind == BAND_MIRRORED)
        index = (size - index) % size;
    return (zero_frequency_index(scan, band->axis[place]) + signed_frequency(index, size) +
            length) %
           length;
}

static int prepare(Reading *reading, const Band *band) {
    const Scan *scan = reading->scan;
    int64_t stride = 1, extent[AXES];
    for (int place = AXES - 1; place >= 0; place--) {
        const int axis = band->axis[place];
        ALLOCATE(reading->offset[axis], scan->size[axis]);
        for (int64_t i = 0; i < scan->size[axis]; i++)
            reading->offset[axis][i] = -1;
        for (int64_t i = 0; i < band->box.count[place]; i++)
            reading->offset[axis][file_index(scan, band, place, band->box.start[place] + i)] =
                i * stride;
        stride *= band->box.count[place];
        extent[axis] = reading->repeats[axis] ? 1 : PetscMax(band->box.count[place], 1);
    }
    const int64_t layer =
        reading->coils * extent[AXIS_X] * (scan->dimension == 3 ? extent[AXIS_Y] : 1);
    const int64_t layers = extent[AXES - scan->dimension];
    reading->layers = BUFFER_VALUES / layer + 1;
    ALLOCATE(reading->buffer, PetscMin(reading->layers, layers) * layer);
    if (reading->repeats[AXES - scan->dimension])
        reading->layers = INT64_MAX;
    return 0;
}

/* Moves the box's interval along one axis to the next run of wanted indices, if there is one. */
static bool next_interval(const Reading *reading, int axis, Box *box) {
    const int64_t *offset = reading->offset[axis], size = reading->scan->size[axis];
    const int64_t most = axis == AXES - reading->scan->dimension ? reading->layers : size;
    int64_t first = box->start[axis] + box->count[axis], count = 0;
    while (first < size && offset[first] < 0)
        first++;
    while (first + count < size && offset[first + count] >= 0 && count < most)
        count++;
    box->start[axis] = count > 0 ? first : 0;
    box->count[axis] = count;
    return count > 0;
}

/* Steps through the products of the runs; an empty box is both before the first and the end. */
static bool next_box(const Reading *reading, Box *box) {
    int axis = box_volume(box) > 0 ? AXIS_X : -1;
    while (axis >= 0 && !next_interval(reading, axis, box))
        if (--axis < 0)
            return false;
    while (++axis < AXES)
        if (!next_interval(reading, axis, box))
            return false;
    return true;
}

static void place_row(const Reading *reading, const Box *box, int64_t offset, const Complex *row) {
    const int64_t *along = reading->offset[AXIS_X] + box->start[AXIS_X];
    const int64_t step = !reading->repeats[AXIS_X];
    for (int64_t i = 0; i < box->count[AXIS_X]; i++) {
        const Complex value = row[i * step];
        if (reading->taking == TAKE_COMPLEX)
            ((Complex *)reading->out)[offset + along[i]] = value;
        else if (reading->taking == TAKE_REAL)
            ((double *)reading->out)[offset + along[i]] = value.re;
        else if (value.re != 0 || value.im != 0)
            ((double *)reading->out)[offset + along[i]] = 1;
    }
}

static int read_box(const Reading *reading, const Box *box) {
    int64_t start[1 + AXES] = {0}, count[1 + AXES] = {0};
    for (int axis = 0; axis < AXES && box_volume(box) > 0; axis++) {
        count[0] = reading->coils;
        start[1 + axis] = reading->repeats[axis] ? 0 : box->start[axis];
        count[1 + axis] = reading->repeats[axis] ? 1 : box->count[axis];
    }
    TRY(array_read(reading->array, start, count, 2, (double *)reading->buffer));
    const bool mixes = reading->taking == TAKE_COMPLEX && reading->array != reading->scan->mask;
    if (mixes)
        scan_mix(reading->scan, count[1] * count[2] * count[3], reading->buffer);
    for (int64_t coil = 0; coil < (mixes ? PetscMin(count[0], reading->scan->coils) : count[0]);
         coil++) {
        const int64_t first = reading->taking == TAKE_COMPLEX ? coil * reading->volume : 0;
        for (int64_t z = 0; z < box->count[AXIS_Z]; z++) {
            for (int64_t y = 0; y < box->count[AXIS_Y]; y++) {
                const int64_t row = (coil * count[1] + z % count[1]) * count[2] + y % count[2];
                place_row(reading, box,
                          first + reading->offset[AXIS_Z][box->start[AXIS_Z] + z] +
                              reading->offset[AXIS_Y][box->start[AXIS_Y] + y],
                          reading->buffer + row * count[3]);
            }
        }
    }
    return 0;
}

/* Reading is collective, so a rank that is done reads empty boxes until all are. */
static int read_boxes(Reading *reading, const Band *band) {
    TRY(agree(reading->scan->comm, prepare(reading, band)));
    Box box = {0};
    for (bool has_box = true;;) {
        has_box = has_box && next_box(reading, &box);
        int anyone = has_box;
        TRY(MPI_Allreduce(MPI_IN_PLACE, &anyone, 1, MPI_INT, MPI_LOR, reading->scan->comm));
        if (!anyone)
            return 0;
        TRY(read_box(reading, has_box ? &box : &(Box){0}));
    }
}

static int read_band(const Scan *scan, Array *array, const Band *band, Taking taking, void *out) {
    Reading reading = {.scan = scan,
                       .array = array,
                       .taking = taking,
                       .coils = taking == TAKE_REAL ? 1 : array_info(array)->shape[0],
                       .volume = box_volume(&band->box),
                       .out = out};
    for (int axis = 0; axis < AXES; axis++)
        reading.repeats[axis] = array_info(array)->shape[1 + axis] == 1 ||
                                (taking != TAKE_COMPLEX && scan->is_constant[axis]);
    const int status = read_boxes(&reading, band);
    for (int axis = 0; axis < AXES; axis++)
        free(reading.offset[axis]);
    free(reading.buffer);
    return status;
}

int band_read(const Scan *scan, Array *array, const Band *band, Complex *values) {
    return read_band(scan, array, band, TAKE_COMPLEX, values);
}

static void recall_weights(const Scan *scan, const Band *band, double *weights) {
    const int64_t stride[AXES] = {scan->size[AXIS_Y] * scan->size[AXIS_X], scan->size[AXIS_X], 1};
    const int64_t width = band->box.count[AXES - 1];
    for (int64_t start = 0, point[AXES]; start < box_volume(&band->box); start += width) {
        const unsigned char *row = scan->is_sampled;
        band_point(band, start, point);
        for (int place = 0; place < AXES - 1; place++)
            row += file_index(scan, band, place, point[place]) * stride[band->axis[place]];
        for (int64_t i = 0; i < width; i++)
            weights[start + i] = row[file_index(scan, band, AXES - 1, point[AXES - 1] + i) *
                                     stride[band->axis[AXES - 1]]];
    }
}

int band_weights(const Scan *scan, const Band *band, double **weights) {
    *weights = allocate(box_volume(&band->box), sizeof **weights);
    TRY(agree(scan->comm, *weights != NULL ? 0 : PDMCC_FAILURE));
    if (scan->mask != NULL)
        return read_band(scan, scan->mask, band, TAKE_REAL, *weights);
    if (scan->is_sampled == NULL)
        return read_band(scan, scan->kspace, band, MARK_NONZERO, *weights);
    recall_weights(scan, band, *weights);
    return 0;
}
