/* The paper's coarse constraints. A coarse displacement must lie in the polar of a cone that holds
 * the restricted normal cones of the fine constraints; that gives the coherence condition.
 *
 * The dual's cone at a coarse site is circular. Where no fine site is on its sphere the axis is
 * zero, and the dual is free. A cosine of 0 or less stands for the whole space, and it is fixed.
 *
 * Dual arrays are laid out like a field of `sites` sites. Nothing here is collective. */
#ifndef PDMCC_SOLVER_CORRECTIONS_CONES_H
#define PDMCC_SOLVER_CORRECTIONS_CONES_H

#include "decomp/space.h"

/* In place: the restricted normals become unit axes, and the first two planes of the restricted
 * counts the cosines and sines of the half-angles. */
void cones_shape(const Space *coarse, int64_t sites, double *axes, double *angles);
void cones_project_dual(const Space *coarse, int64_t sites, const double *axes,
                        const double *angles, double *q);
/* A coarse node may not move towards a bound that a fine node of its stencil has reached. */
void cones_project_primal(int64_t count, const double *at_lower, const double *at_upper, double *p);

#endif
