/* The paper's coarse constraints. A coarse displacement must lie in the polar of a cone that holds
 * the restricted normal cones of the fine constraints; that gives the coherence condition. */
#ifndef PDMCC_SOLVER_CORRECTIONS_CONES_H
#define PDMCC_SOLVER_CORRECTIONS_CONES_H

#include "solver/corrections/transfers.h"

typedef struct {
    /* The dual's cone at a coarse site is circular. It has a unit axis, and the first two planes of
     * `angles` hold the cosine and the sine of its half-angle. Where no fine site is on its sphere
     * the axis is zero, and the dual is free. A cosine of 0 or less stands for the whole space, and
     * the dual is fixed. */
    Vec axes, angles;
    /* Positive where a node of the stencil is at that bound; NULL for an unbounded problem. */
    Vec at_lower, at_upper;
} Cones;

/* Collective. The cones at the sweep's iterate, which is feasible. */
int cones_build(const Cones *cones, const Transfers *transfers, const Sweep *sweep);

int cones_project_primal(const Cones *cones, Vec displacement);
int cones_project_dual(const Cones *cones, const Space *coarse, Vec displacement);

#endif
