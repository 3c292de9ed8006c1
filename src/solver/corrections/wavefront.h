/* All m coarse steps on a grid, in one pass over memory and with one exchange. Collective. */
#ifndef PDMCC_SOLVER_CORRECTIONS_WAVEFRONT_H
#define PDMCC_SOLVER_CORRECTIONS_WAVEFRONT_H

#include "solver/corrections/level.h"

int wavefront_create(const CorrectionPlan *plan, Level *level);
void wavefront_destroy(struct Wavefront *wavefront);
/* From level->restricted, which it keeps, to the direction (p, q) and its sums. */
int wavefront_solve(const CorrectionPlan *plan, Level *level);

#endif
