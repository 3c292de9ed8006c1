/* Coarse corrections, as the loop sees them. Every function here is collective. */
#ifndef PDMCC_SOLVER_CORRECTIONS_CORRECTION_H
#define PDMCC_SOLVER_CORRECTIONS_CORRECTION_H

#include "solver/solver.h"

/* Whether `auto` does without corrections, though it takes forward steps. Not collective. */
bool relaxes_instead(const PdmccSettings *settings, bool has_target);
/* Sets solver->corrector, unless the settings or the problem rule corrections out. */
int corrector_create(Solver *solver);
void corrector_destroy(struct Corrector *corrector);

/* Whether the step about to be taken is followed by a correction. */
bool correction_is_due(const Solver *solver);
int correct(Solver *solver);
/* Whether corrections now come regularly. Not collective. */
bool is_correcting(const Solver *solver);
/* At the end of an epoch, with the estimate of the relative error. Not collective. */
void review_corrections(Solver *solver, double error);

#endif
