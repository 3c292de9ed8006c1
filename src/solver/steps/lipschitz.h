/* The Lipschitz constant L of ∇E near the iterate, for problems that do not know it. Functions that
 * return a status are collective. */
#ifndef PDMCC_SOLVER_STEPS_LIPSCHITZ_H
#define PDMCC_SOLVER_STEPS_LIPSCHITZ_H

#include "solver/iterate.h"

typedef struct {
    Vec last_x, last_gradient;
} Secant;

/* By the power method. The objective at x gives a scale if x is zero. */
int estimate_lipschitz(Secant *secant, Iterate *iterate, double objective);
/* Before a step: raises L if the last one showed more curvature. */
int watch_lipschitz(Secant *secant, Iterate *iterate);

#endif
