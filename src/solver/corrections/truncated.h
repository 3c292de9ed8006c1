/* Transfers on a grid that leave out the nodes at a bound and the sites on their sphere, as the
 * sweep's iterate has them. Both are collective. */
#ifndef PDMCC_SOLVER_CORRECTIONS_TRUNCATED_H
#define PDMCC_SOLVER_CORRECTIONS_TRUNCATED_H

#include "terms/total_variation/sweep.h"

/* Restricts what the sweep multiplies by τ to `primal`, and Kx + tilt to `dual`. `squares` gets
 * this rank's sums of their squares on the fine level. */
int restrict_residual(Transfer *base, const Sweep *sweep, Vec primal, Vec dual, double squares[2]);
/* (x, y) ← the projection of (x, y) + θ · prolong(primal, dual) onto the constraints. */
int add_correction(Transfer *base, const Sweep *sweep, double theta, Vec primal, Vec dual);

#endif
