/* How much of a coarse direction to take. */
#ifndef PDMCC_SOLVER_CORRECTIONS_LINE_SEARCH_H
#define PDMCC_SOLVER_CORRECTIONS_LINE_SEARCH_H

#include "solver/corrections/coarse.h"

/* Collective. Moves the iterate along the direction that find_direction left, as far as the plan's
 * search allows, and sets outcome->theta. */
int follow_direction(Corrector *corrector, Iterate *iterate, Outcome *outcome);

#endif
