/* What the fully sampled centre of k-space says of the coils. Every rank holds all of it. Axes are
 * the grid's. */
#ifndef PDMCC_PROBLEMS_MRI_CALIBRATION_H
#define PDMCC_PROBLEMS_MRI_CALIBRATION_H

#include "operators/operator.h"
#include "problems/mri/scan.h"

/* A trigonometric polynomial Σ_f c_f exp(2πi f·r) with `width` values, over the centred box of
 * frequencies −⌊size/2⌋ … ⌈size/2⌉ − 1. Coefficients are in C order, the values fastest. */
typedef struct {
    int64_t size[AXES], width;
    Complex *coefficients;
} Series;

typedef struct {
    Series samples;  /* a value for each coil */
    Series coupling; /* a matrix by columns, whose leading eigenvector at r is the maps there */
    double noise;    /* of the samples */
} Calibration;

enum { NARROWEST_REGION = 6 };

static inline int widest_region(const Scan *scan) {
    return scan->dimension == 2 ? 24 : 16;
}

/* These are collective. The first sets the samples and their noise from a Cartesian scan, and
 * refuses one whose centre is not fully sampled. The second sets the coupling. */
int read_centre(const Scan *scan, const Grid *grid, Calibration *calibration);
int couple_coils(const Scan *scan, Calibration *calibration);
void coil_calibration_release(Calibration *calibration);

/* maps.c. Collective; couples the coils itself. Hands over each row of this rank's box, which
 * spans x, with each coil `stride` values after the last. */
typedef void (*TakeMaps)(void *context, int64_t row, const Complex *values, int64_t stride);
int estimate_maps(const Scan *scan, const GridSpec *grid, const Box *box, Calibration *calibration,
                  TakeMaps take, void *context);

/* coverage.c. Collective. From Σ|s|² in op->bound, sets op->norm_squared too, and drops a bound
 * that is even. Maps that are all zero are refused on the finest level. */
int summarise_coverage(const Scan *scan, bool is_finest, Operator *op, Coverage *coverage);

/* Of a positive semidefinite matrix, whose lower triangle is overwritten: the eigenvalues above
 * `least` times its trace, in rising order, and their vectors. */
int eigenvectors_above(int64_t order, Complex *matrix, double least, int *count, double *values,
                       Complex *vectors);

static inline int64_t volume_of(const int64_t size[AXES]) {
    return size[AXIS_Z] * size[AXIS_Y] * size[AXIS_X];
}

/* The point with that number in a box of that size, in C order. */
static inline void point_in(const int64_t size[AXES], int64_t number, int64_t point[AXES]) {
    for (int axis = AXES - 1; axis >= 0; number /= size[axis--])
        point[axis] = number % size[axis];
}

static inline int64_t number_in(const int64_t size[AXES], const int64_t point[AXES]) {
    return (point[AXIS_Z] * size[AXIS_Y] + point[AXIS_Y]) * size[AXIS_X] + point[AXIS_X];
}

#endif
