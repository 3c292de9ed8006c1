/* The pointwise kernels of the transfers. They work on a strip: one row of a grid, or all of a
 * rank's part of a mesh. */
#ifndef PDMCC_SOLVER_CORRECTIONS_STRIPS_H
#define PDMCC_SOLVER_CORRECTIONS_STRIPS_H

#include "solver/corrections/transfers.h"

/* The primal values of a strip, and each plane of its dual ones. */
typedef struct {
    double *x, *y[3];
} Pair;

typedef struct {
    int dimension, components;
    int64_t values, sites; /* the doubles of x, and the sites of y */
    double lower, upper, alpha;
    bool truncated;
    Pair iterate, residual;
    Pair transferred; /* what is to be restricted, or has been prolonged */
    double factor;    /* the dual's weight, or θ */
    StepSums sums;
} Strip;

/* The first three fill `transferred`. The last two step along θ · transferred. */
typedef enum {
    RESIDUAL,     /* truncated if need be; sums.step gains the squares of its free part */
    NORMALS,      /* nodes at the lower bound, and the unit normals of sites on their sphere */
    COUNTS,       /* nodes at the upper bound, and in the first plane sites on their sphere */
    MEASURE_STEP, /* adds to the sums */
    ADD_STEP
} StripKernel;

void run_strip(StripKernel kernel, Strip *strip);

#endif
