/* What the fully sampled centre of k-space says of the coils. Every rank holds all of it. Axes are
 * the grid's. */
#ifndef PDMCC_PROBLEMS_MRI_CALIBRATION_H
#define PDMCC_PROBLEMS_MRI_CALIBRATION_H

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
} Calibration;

/* Collective. Refuses a scan whose centre is not fully sampled. Release it even if this fails. */
int calibrate_coils(const Scan *scan, const Grid *grid, Calibration *calibration);
void coil_calibration_release(Calibration *calibration);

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
