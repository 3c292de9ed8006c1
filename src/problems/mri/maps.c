/* The second half of ESPIRiT: the leading eigenvector of G(r). Maps are smooth, so it is found on
 * a coarse lattice, interpolated and normalised. A rank finds the lattice points that it needs,
 * each from the calibration alone, so the maps do not depend on the number of ranks.
 *
 * An eigenvector's phase is free. It is set by the coils' principal combination, or for a real
 * image so that the low-resolution image is real. */
#include "problems/mri/calibration.h"
#include "problems/mri/term.h"

#include <stdlib.h>
#include <string.h>

enum { LATTICE_2D = 80, LATTICE_3D = 40, POWER_STEPS = 30 };

typedef struct {
    const Scan *scan;
    const Grid *grid;
    Calibration calibration;
    int64_t size[AXES];
    Box box;                 /* the points that this rank needs */
    Complex *vectors;        /* a value for each coil at each of them */
    Complex *principal;      /* the coils' principal combination */
    Complex *row[2];         /* the two series along one row of the lattice */
    Complex *matrix, *spare; /* G at a point; a value for each coil */
} Lattice;

/* Lattice points per pixel. */
static double pitch(const Lattice *lattice, int axis) {
    const int64_t pixels = lattice->grid->spec.size[axis];
    return pixels > 1 ? (double)(lattice->size[axis] - 1) / (double)(pixels - 1) : 1;
}

static int64_t cell_of(const Lattice *lattice, int axis, int64_t pixel) {
    const int64_t cell = (int64_t)((double)pixel * pitch(lattice, axis));
    return PetscMax(PetscMin(cell, lattice->size[axis] - 2), 0);
}

/* A term of a series along one axis, at a lattice point. */
static Complex wave(const Lattice *lattice, const Series *series, int axis, int64_t term,
                    int64_t point) {
    const GridSpec *spec = &lattice->grid->spec;
    const int64_t frequency = term - series->size[axis] / 2;
    const double pixel = (double)point / pitch(lattice, axis) -
                         (double)image_centre_index(lattice->scan, spec->file_axis[axis]);
    return complex_turn((double)frequency * pixel / (double)spec->size[axis]);
}

VECTORISED static void add_multiple(int64_t count, Complex factor, const Complex *values,
                                    Complex *restrict sum) {
    for (int64_t i = 0; i < count; i++)
        sum[i] = complex_sum(sum[i], complex_product(factor, values[i]));
}

static void sum_across(const Lattice *lattice, const Series *series, const int64_t point[AXES],
                       Complex *row) {
    const int64_t count = series->size[AXIS_X] * series->width, height = series->size[AXIS_Y];
    memset(row, 0, count * sizeof *row);
    for (int64_t term = 0; term < series->size[AXIS_Z] * height; term++)
        add_multiple(count,
                     complex_product(wave(lattice, series, AXIS_Z, term / height, point[AXIS_Z]),
                                     wave(lattice, series, AXIS_Y, term % height, point[AXIS_Y])),
                     series->coefficients + term * count, row);
}

static void sum_along(const Lattice *lattice, const Series *series, const Complex *row, int64_t x,
                      Complex *values) {
    memset(values, 0, series->width * sizeof *values);
    for (int64_t term = 0; term < series->size[AXIS_X]; term++)
        add_multiple(series->width, wave(lattice, series, AXIS_X, term, x),
                     row + term * series->width, values);
}

static Complex inner_product(int count, const Complex *a, const Complex *b) {
    Complex sum = {0, 0};
    for (int i = 0; i < count; i++)
        sum = complex_sum(sum, complex_inner(a[i], b[i]));
    return sum;
}

/* `out` becomes the unit vector along `in`, unless that is zero. */
static void normalise(int count, const Complex *in, Complex *out) {
    const double length = sqrt(inner_product(count, in, in).re);
    for (int i = 0; i < count && length > 0; i++)
        out[i] = complex_scaled(1 / length, in[i]);
}

/* The matrix is Hermitian, so its rows conjugated are its columns. */
static void power_iterate(const Lattice *lattice, Complex *vector) {
    const int coils = lattice->scan->coils;
    for (int step = 0; step < POWER_STEPS; step++) {
        memset(lattice->spare, 0, coils * sizeof *lattice->spare);
        for (int64_t c = 0; c < coils; c++)
            add_multiple(coils, (Complex){vector[c].re, -vector[c].im}, lattice->matrix + c * coils,
                         lattice->spare);
        for (int c = 0; c < coils; c++)
            lattice->spare[c].im = -lattice->spare[c].im;
        normalise(coils, lattice->spare, vector);
    }
}

/* Also tapers the samples, so that their image does not ring. */
static void find_principal(const Lattice *lattice) {
    const Series *samples = &lattice->calibration.samples;
    const int64_t coils = samples->width;
    int64_t strongest = 0, point[AXES];
    for (int64_t i = 0; i < volume_of(samples->size); i++) {
        Complex *sample = samples->coefficients + i * coils;
        double taper = 1;
        point_in(samples->size, i, point);
        for (int axis = 0; axis < AXES; axis++) {
            const int64_t frequency = point[axis] - samples->size[axis] / 2;
            taper *= cos(M_PI * (double)frequency / (double)samples->size[axis]);
        }
        for (int64_t c = 0; c < coils; c++)
            sample[c] = complex_scaled(taper, sample[c]);
        for (int64_t entry = 0; entry < coils * coils; entry++)
            lattice->matrix[entry] =
                complex_sum(lattice->matrix[entry],
                            complex_inner(sample[entry % coils], sample[entry / coils]));
    }
    for (int64_t c = 0; c < coils; c++)
        if (lattice->matrix[c * (coils + 1)].re > lattice->matrix[strongest * (coils + 1)].re)
            strongest = c;
    lattice->principal[strongest].re = 1;
    power_iterate(lattice, lattice->principal);
}

static void solve_point(const Lattice *lattice, int64_t x, Complex *vector) {
    const Calibration *calibration = &lattice->calibration;
    const int coils = lattice->scan->coils;
    sum_along(lattice, &calibration->coupling, lattice->row[0], x, lattice->matrix);
    sum_along(lattice, &calibration->samples, lattice->row[1], x, vector);
    /* The low-resolution image starts the iteration, which keeps its phase. */
    normalise(coils, vector, vector);
    power_iterate(lattice, vector);
    Complex phase = inner_product(coils, vector, lattice->principal);
    normalise(1, &phase, &phase);
    for (int c = 0; c < coils && !lattice->scan->is_real && complex_square(phase) > 0; c++)
        vector[c] = complex_product(phase, vector[c]);
}

static void solve_lattice(const Lattice *lattice) {
    const Box *box = &lattice->box;
    for (int64_t i = 0, point[AXES]; i < box_volume(box); i++) {
        point_in(box->count, i, point);
        for (int axis = 0; axis < AXES; axis++)
            point[axis] += box->start[axis];
        if (i % box->count[AXIS_X] == 0) {
            sum_across(lattice, &lattice->calibration.coupling, point, lattice->row[0]);
            sum_across(lattice, &lattice->calibration.samples, point, lattice->row[1]);
        }
        solve_point(lattice, point[AXIS_X], lattice->vectors + i * lattice->scan->coils);
    }
}

/* `line` becomes the lattice's vectors interpolated to a row of pixels, across that row only. */
static void blend_rows(const Lattice *lattice, const int64_t pixel[AXES], Complex *line) {
    const Box *box = &lattice->box;
    const int64_t count = box->count[AXIS_X] * lattice->scan->coils;
    memset(line, 0, count * sizeof *line);
    for (int corner = 0; corner < 4; corner++) {
        int64_t point[AXES] = {0};
        double weight = 1;
        for (int axis = 0; axis < AXIS_X; axis++) {
            const int64_t at = cell_of(lattice, axis, pixel[axis]) + (corner >> axis & 1);
            weight *= 1 - fabs((double)pixel[axis] * pitch(lattice, axis) - (double)at);
            point[axis] = PetscMin(at - box->start[axis], box->count[axis] - 1);
        }
        add_multiple(count, (Complex){weight, 0},
                     lattice->vectors + number_in(box->count, point) * lattice->scan->coils, line);
    }
}

static void interpolate(const Lattice *lattice, Complex *line, Complex *maps) {
    const Box *box = &lattice->grid->box;
    const int coils = lattice->scan->coils;
    const int64_t nodes = box_volume(box);
    for (int64_t start = 0, pixel[AXES]; start < nodes; start += box->count[AXIS_X]) {
        point_in(box->count, start, pixel);
        for (int axis = 0; axis < AXES; axis++)
            pixel[axis] += box->start[axis];
        blend_rows(lattice, pixel, line);
        for (int64_t x = 0; x < box->count[AXIS_X]; x++) {
            const int64_t cell = cell_of(lattice, AXIS_X, x);
            const double share = (double)x * pitch(lattice, AXIS_X) - (double)cell;
            const Complex *left = line + cell * coils, *right = share > 0 ? left + coils : left;
            for (int c = 0; c < coils; c++)
                lattice->spare[c] = complex_sum(complex_scaled(1 - share, left[c]),
                                                complex_scaled(share, right[c]));
            normalise(coils, lattice->spare, lattice->spare);
            for (int c = 0; c < coils; c++)
                maps[c * nodes + start + x] = lattice->spare[c];
        }
    }
}

static int fill_maps(Lattice *lattice, Complex **line, Complex *maps) {
    const Grid *grid = lattice->grid;
    const Calibration *calibration = &lattice->calibration;
    const int64_t coils = lattice->scan->coils;
    if (grid->space.nodes == 0)
        return 0;
    for (int axis = 0; axis < AXES; axis++) {
        const int64_t most = grid->spec.dimension == 2 ? LATTICE_2D : LATTICE_3D;
        lattice->size[axis] = PetscMin(most, grid->spec.size[axis]);
        const int64_t first = cell_of(lattice, axis, grid->box.start[axis]);
        const int64_t last =
            cell_of(lattice, axis, grid->box.start[axis] + grid->box.count[axis] - 1);
        lattice->box.start[axis] = first;
        lattice->box.count[axis] = PetscMin(last + 2, lattice->size[axis]) - first;
    }
    ALLOCATE(lattice->vectors, box_volume(&lattice->box) * coils);
    ALLOCATE(lattice->principal, coils);
    ALLOCATE(lattice->row[0], calibration->coupling.size[AXIS_X] * coils * coils);
    ALLOCATE(lattice->row[1], calibration->samples.size[AXIS_X] * coils);
    ALLOCATE(lattice->matrix, coils * coils);
    ALLOCATE(lattice->spare, coils);
    ALLOCATE(*line, lattice->size[AXIS_X] * coils);
    find_principal(lattice);
    solve_lattice(lattice);
    interpolate(lattice, *line, maps);
    return 0;
}

int estimate_maps(const Scan *scan, const Grid *grid, Complex *maps) {
    Lattice lattice = {.scan = scan, .grid = grid};
    Complex *line = NULL;
    int status = calibrate_coils(scan, grid, &lattice.calibration);
    if (status == 0)
        status = agree(scan->comm, fill_maps(&lattice, &line, maps));
    coil_calibration_release(&lattice.calibration);
    Complex *const arrays[] = {lattice.vectors,
                               lattice.principal,
                               lattice.row[0],
                               lattice.row[1],
                               lattice.matrix,
                               lattice.spare,
                               line};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        free(arrays[i]);
    return status;
}
