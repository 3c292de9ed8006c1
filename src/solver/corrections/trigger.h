/* The parts of the trigger that the loop does not call. */
#ifndef PDMCC_SOLVER_CORRECTIONS_TRIGGER_H
#define PDMCC_SOLVER_CORRECTIONS_TRIGGER_H

#include "solver/corrections/coarse.h"

/* How many coarse levels a correction may now use. */
int usable_levels(const Corrector *corrector);
void update_trigger(Corrector *corrector, const Iterate *iterate, const Outcome *outcome);

#endif
