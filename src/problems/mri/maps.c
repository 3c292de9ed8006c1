/* The second half of ESPIRiT: the leading eigenvector of G(r). Maps are smooth, so it is found on
 * a coarse lattice, interpolated and normalised. A rank finds the lattice points that it needs,
 * each from the calibration alone, so the maps do not depend on the number of ranks.
 *
 * An eigenvector's phase is free. It is set by the coils' principal combination, or for a real
 * image so that the low-resolution image is real. Its length is set before whitening, so that
 * whitening leaves the image's scale and shading as they are; virtual coils have no such length. */
#include "problems/mri/calibration.h"
#include "problems/mri/lapack.h"

#include <stdlib.h>
#include <string.h>

enum { LATTICE_2D = 80, LATTICE_3D = 40, POWER_STEPS = 30 };
static const double POWER_TOLERANCE = 1e-6; /* of the change in a unit vector */

typedef struct {
    const Scan *scan;
    const GridSpec *grid;
    const Box *pixels; /* this rank's */
    Calibration calibration;
    int64_t size[AXES];
    Box box;            /* the points that this rank needs */
    Complex *vectors;   /* a value for each coil at each of them */
    Complex *principal; /* the coils' principal combination */
    Complex *waves[2];  /* each term of the two series along x, at each point of a row */
    Complex *terms;     /* a series along one row of the lattice */
    Complex *matrices;  /* G along that row */
    Complex *spare;     /* a value for each coil */
} Lattice;

/* Lattice points per pixel. */
static double pitch(const Lattice *lattice, int axis) {
    const int64_t pixels = lattice->grid->size[axis];
    return pixels > 1 ? (double)(lattice->size[axis] - 1) / (double)(pixels - 1) : 1;
}

static int64_t cell_of(const Lattice *lattice, int axis, int64_t pixel) {
    const int64_t cell = (int64_t)((double)pixel * pitch(lattice, axis));
    return PetscMax(PetscMin(cell, lattice->size[axis] - 2), 0);
}

/* A term of a series along one axis, at a lattice point. */
static Complex wave(const Lattice *lattice, const Series *series, int axis, int64_t term,
                    int64_t point) {
    const GridSpec *spec = lattice->grid;
    const int64_t frequency = term - series->size[axis] / 2;
    const double pixel = (double)point / pitch(lattice, axis) -
                         (double)image_centre_index(lattice->scan, spec->file_axis[axis]);
    return complex_turn((double)frequency * pixel / (double)spec->size[axis]);
}

static void add_multiple(int64_t count, Complex factor, const Complex *values, Complex *sum) {
    zaxpy_(INT(count), &factor, values, INT(1), sum, INT(1));
}

/* The values of a series at each point of a row of the lattice. */
static void sum_series(const Lattice *lattice, const Series *series, const Complex *waves,
                       const int64_t row[AXES], Complex *values) {
    const int64_t count = series->size[AXIS_X] * series->width, height = series->size[AXIS_Y];
    memset(lattice->terms, 0, count * sizeof *lattice->terms);
    for (int64_t term = 0; term < series->size[AXIS_Z] * height; term++)
        add_multiple(count,
                     complex_product(wave(lattice, series, AXIS_Z, term / height, row[AXIS_Z]),
                                     wave(lattice, series, AXIS_Y, term % height, row[AXIS_Y])),
                     series->coefficients + term * count, lattice->terms);
    zgemm_("N", "N", INT(series->width), INT(lattice->size[AXIS_X]), INT(series->size[AXIS_X]),
           COMPLEX(1), lattice->terms, INT(series->width), waves, INT(series->size[AXIS_X]),
           COMPLEX(0), values, INT(series->width), 1, 1);
}

static int tabulate_waves(const Lattice *lattice, const Series *series, Complex **waves) {
    const int64_t terms = series->size[AXIS_X];
    ALLOCATE(*waves, terms * lattice->size[AXIS_X]);
    for (int64_t i = 0; i < terms * lattice->size[AXIS_X]; i++)
        (*waves)[i] = wave(lattice, series, AXIS_X, i % terms, i / terms);
    return 0;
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

/* From a good start this takes a few products, far less than LAPACK's reduction of the matrix. */
static void power_iterate(const Lattice *lattice, const Complex *matrix, Complex *vector) {
    const int coils = lattice->scan->coils;
    double change = 1;
    for (int step = 0; step < POWER_STEPS && change > POWER_TOLERANCE * POWER_TOLERANCE; step++) {
        zgemv_("N", INT(coils), INT(coils), COMPLEX(1), matrix, INT(coils), vector, INT(1),
               COMPLEX(0), lattice->spare, INT(1), 1);
        const double length = sqrt(inner_product(coils, lattice->spare, lattice->spare).re);
        change = 0;
        for (int c = 0; c < coils && length > 0; c++) {
            const Complex next = complex_scaled(1 / length, lattice->spare[c]);
            change += complex_square(complex_difference(next, vector[c]));
            vector[c] = next;
        }
    }
}

/* Keeps the image of the samples from ringing. */
static void taper(const Series *samples) {
    for (int64_t i = 0, point[AXES]; i < volume_of(samples->size); i++) {
        Complex *sample = samples->coefficients + i * samples->width;
        double factor = 1;
        point_in(samples->size, i, point);
        for (int axis = 0; axis < AXES; axis++) {
            const int64_t frequency = point[axis] - samples->size[axis] / 2;
            factor *= cos(M_PI * (double)frequency / (double)samples->size[axis]);
        }
        for (int64_t c = 0; c < samples->width; c++)
            sample[c] = complex_scaled(factor, sample[c]);
    }
}

/* Its phase is that of the strongest coil. */
static int find_principal(Lattice *lattice) {
    const Series *samples = &lattice->calibration.samples;
    const int64_t coils = samples->width;
    ALLOCATE(lattice->principal, coils * (1 + coils));
    ALLOCATE(lattice->spare, coils);
    Complex *matrix = lattice->principal + coils;
    zgemm_("N", "C", INT(coils), INT(coils), INT(volume_of(samples->size)), COMPLEX(1),
           samples->coefficients, INT(coils), samples->coefficients, INT(coils), COMPLEX(0), matrix,
           INT(coils), 1, 1);
    int64_t strongest = 0;
    for (int64_t c = 0; c < coils; c++)
        if (matrix[c * (coils + 1)].re > matrix[strongest * (coils + 1)].re)
            strongest = c;
    lattice->principal[strongest].re = 1;
    power_iterate(lattice, matrix, lattice->principal);
    return 0;
}

static bool colours(const Scan *scan) {
    return scan->whitens && scan->compression == NULL;
}

/* `vector` arrives as the low-resolution image, whose phase the iteration keeps. */
static void solve_point(const Lattice *lattice, const Complex *matrix, Complex *vector) {
    const Scan *scan = lattice->scan;
    normalise(scan->coils, vector, vector);
    power_iterate(lattice, matrix, vector);
    Complex phase = inner_product(scan->coils, vector, lattice->principal);
    normalise(1, &phase, &phase);
    for (int c = 0; c < scan->coils && !scan->is_real && complex_square(phase) > 0; c++)
        vector[c] = complex_product(phase, vector[c]);
    if (colours(scan)) {
        ztrmv_("L", "N", "N", INT(scan->coils), scan->colouring, INT(scan->coils), vector, INT(1),
               1, 1, 1);
        normalise(scan->coils, vector, vector);
    }
}

static void solve_lattice(const Lattice *lattice) {
    const Calibration *calibration = &lattice->calibration;
    const Box *box = &lattice->box;
    const int64_t coils = lattice->scan->coils, width = box->count[AXIS_X];
    for (int64_t start = 0, row[AXES]; start < box_volume(box); start += width) {
        Complex *vectors = lattice->vectors + start * coils;
        point_in(box->count, start, row);
        for (int axis = 0; axis < AXES; axis++)
            row[axis] += box->start[axis];
        sum_series(lattice, &calibration->coupling, lattice->waves[0], row, lattice->matrices);
        sum_series(lattice, &calibration->samples, lattice->waves[1], row, vectors);
        for (int64_t x = 0; x < width; x++)
            solve_point(lattice, lattice->matrices + x * coils * coils, vectors + x * coils);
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

static void interpolate(const Lattice *lattice, Complex *line, TakeMaps take, void *context) {
    const Box *box = lattice->pixels;
    const int coils = lattice->scan->coils;
    const int64_t nodes = box_volume(box), width = box->count[AXIS_X];
    Complex *maps = line + lattice->size[AXIS_X] * coils;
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
                maps[c * width + x] = lattice->spare[c];
        }
        if (colours(lattice->scan))
            scan_whiten(lattice->scan, width, maps);
        take(context, start / width, maps, width);
    }
}

static int fill_maps(Lattice *lattice, Complex **line, TakeMaps take, void *context) {
    const Box *pixels = lattice->pixels;
    const Calibration *calibration = &lattice->calibration;
    const int64_t coils = lattice->scan->coils;
    if (box_volume(pixels) == 0)
        return 0;
    for (int axis = 0; axis < AXES; axis++) {
        const int64_t most = lattice->grid->dimension == 2 ? LATTICE_2D : LATTICE_3D;
        lattice->size[axis] = PetscMin(most, lattice->grid->size[axis]);
        const int64_t first = cell_of(lattice, axis, pixels->start[axis]);
        const int64_t last = cell_of(lattice, axis, pixels->start[axis] + pixels->count[axis] - 1);
        lattice->box.start[axis] = first;
        lattice->box.count[axis] = PetscMin(last + 2, lattice->size[axis]) - first;
    }
    ALLOCATE(lattice->vectors, box_volume(&lattice->box) * coils);
    ALLOCATE(lattice->terms,
             (calibration->coupling.size[AXIS_X] * coils + calibration->samples.size[AXIS_X]) *
                 coils);
    ALLOCATE(lattice->matrices, lattice->size[AXIS_X] * coils * coils);
    ALLOCATE(*line, (lattice->size[AXIS_X] + pixels->count[AXIS_X]) * coils);
    TRY(tabulate_waves(lattice, &calibration->coupling, &lattice->waves[0]));
    TRY(tabulate_waves(lattice, &calibration->samples, &lattice->waves[1]));
    solve_lattice(lattice);
    interpolate(lattice, *line, take, context);
    return 0;
}

int estimate_maps(const Scan *scan, const GridSpec *grid, const Box *box, Calibration *calibration,
                  TakeMaps take, void *context) {
    TRY(couple_coils(scan, calibration));
    Lattice lattice = {.scan = scan, .grid = grid, .pixels = box, .calibration = *calibration};
    Complex *line = NULL;
    taper(&calibration->samples);
    int status = agree(scan->comm, find_principal(&lattice));
    if (status == 0) /* among equal coils, rounding picks the strongest */
        status = MPI_Bcast(lattice.principal, scan->coils, MPI_C_DOUBLE_COMPLEX, 0, scan->comm);
    if (status == 0)
        status = agree(scan->comm, fill_maps(&lattice, &line, take, context));
    FREE_ALL(lattice.vectors, lattice.principal, lattice.waves[0], lattice.waves[1], lattice.terms,
             lattice.matrices, lattice.spare, line);
    return status;
}
