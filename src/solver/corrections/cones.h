/* The paper's coarse constraints. A coarse displacement must lie in the polar of a cone that holds
 * the restricted normal cones of the fine constraints; that gives the coherence condition. */
#ifndef PDMCC_SOLVER_CORRECTIONS_CONES_H
#define PDMCC_SOLVER_CORRECTIONS_CONES_H

#include "decomp/space.h"

typedef struct {
    /* The dual's cone at a coarse site is circular, with a unit axis and the cosine of its
     * half-angle. The axis is zero where no fine site is on its sphere: the dual is free. A cosine
     * of 0 or less stands for the whole space: the dual is pinned. */
    Vec axes;
    double *cosines;
    /* Bounds on the primal displacement, each 0 or infinite; NULL for an unbounded problem. */
    Vec lower, upper;
} Cones;

int cones_create(const Space *coarse, bool bounded, Cones *cones);
void cones_destroy(Cones *cones);

/* Collective. The cones at the feasible fine iterate (x, y); the last two are fine scratch. */
int cones_build(Cones *cones, Transfer *transfer, const PdmccProblem *problem, Vec x, Vec y,
                Vec work, Vec dual_work);

int cones_project_primal(const Cones *cones, Vec displacement);
int cones_project_dual(const Cones *cones, const Space *coarse, Vec displacement);

#endif
