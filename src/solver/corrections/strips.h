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
    Pair iterate;
    Pair transferred; /* what is to be restricted, or has been prolonged */
    double factor;    /* the dual's weight, or θ */
    ResidualSizes sizes;
} Strip;

/* What a kernel does with `transferred`. */
typedef enum {
    RESIDUAL,  /* it holds the residuals: adds to their sizes, weighs and truncates them */
    NORMALS,   /* it gets the nodes at the lower bound, and the normals of sites on their sphere */
    COUNTS,    /* it gets the nodes at the upper bound, and in its first plane those sites */
    CORRECTION /* the iterate moves along it */
} StripKernel;

void run_strip(StripKernel kernel, Strip *strip);

#endif
