/* The weighted misfit of a change x of the body, to the relative changes d of the readings:
 *
 *     ½ (Jx − d)ᵀ C⁻¹ (Jx − d)  =  ½ ‖Bx − target(d)‖² + floor(d),
 *
 * where J is the Jacobian, C the covariance of what it cannot explain, and B has few rows. C
 * depends on the model and on relative changes alone, so the channels' gains cancel. */
#ifndef PDMCC_PROBLEMS_EIT_DIFFERENCE_WEIGHTING_H
#define PDMCC_PROBLEMS_EIT_DIFFERENCE_WEIGHTING_H

#include "problems/eit/difference/jacobian.h"

typedef struct {
    Dense matrix;      /* Bᵀ at the owned nodes */
    double *deviation; /* of each reading's change */
    Dense compression; /* readings × the rows of B; orthonormal columns */
    Dense skin;        /* the Cholesky factor of the covariance in those coordinates */

    double density;     /* the typical length of a node's column of B, over its mass */
    double alpha;       /* the default */
    double signal;      /* a typical change of the conductivity */
    double unexplained; /* the share of the changes that no smooth image explains */
    double expected;    /* the most misfit of one frame that right inputs are likely to leave */
} Weighting;

/* Collective. It overwrites jacobian->rows. `weighting` arrives zeroed. */
int weighting_create(Jacobian *jacobian, const Changes *changes, Weighting *weighting);
void weighting_destroy(Weighting *weighting);
/* Not collective. Fills the target and returns the floor; `change` is overwritten. */
double weighting_apply(const Weighting *weighting, double *change, double *target);

#endif
