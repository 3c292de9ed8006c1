/* Kernels on the local part of fields, for any space. They are collective only where they sum. */
#ifndef PDMCC_DECOMP_FIELD_H
#define PDMCC_DECOMP_FIELD_H

#include "base/simd.h"
#include "decomp/space.h"

/* Borrows the local arrays of several fields, passing over those that are NULL. */
int borrow_arrays(int count, const Vec *fields, double **arrays);
int return_arrays(int count, const Vec *fields, double **arrays);

/* The place of the k-th value of a site in a rank's dual field. */
INLINE int64_t site_index(int components, int64_t sites, int64_t site, int k) {
    return (k / components * sites + site) * components + k % components;
}

INLINE int64_t dual_index(const Space *space, int64_t site, int k) {
    return site_index(space->components, space->sites, site, k);
}

INLINE double site_square(int dimension, int components, int64_t sites, const double *y,
                          int64_t site) {
    double square = 0;
#pragma GCC unroll 6
    for (int k = 0; k < dimension * components; k++) {
        const double value = y[site_index(components, sites, site, k)];
        square += value * value;
    }
    return square;
}

INLINE int site_values(const Space *space) {
    return space->dimension * space->components;
}

/* out = x moved into [lower, upper]; they may be the same field. */
int clamp_field(Vec x, double lower, double upper, Vec out);
/* PETSc's reductions, over all the ranks of a field however large it is. */
int field_dot(Vec a, Vec b, double *dot);
int field_norm(Vec x, NormType type, double *norm);
int field_sum(Vec x, double *sum);
int field_mean(Vec x, double *mean);
int field_range(Vec x, double *least, double *greatest);
/* ‖a − b‖. */
int field_separation(Vec a, Vec b, double *distance);

#endif
