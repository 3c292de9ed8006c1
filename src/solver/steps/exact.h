/* The step of a data term that solves for x₊ itself; see ExactStep. Bounds do not fit into that
 * solve, so they get a dual variable. Every function is collective. */
#ifndef PDMCC_SOLVER_STEPS_EXACT_H
#define PDMCC_SOLVER_STEPS_EXACT_H

#include "solver/balance.h"

/* Chooses σ: the first one if `epoch` is NULL, else after that epoch. */
int exact_balance(Iterate *iterate, const Epoch *epoch, const Variation *variation);
/* Leaves x₊ in the iterate's scratch. */
int exact_sweep(Iterate *iterate, Vec bound_dual, Sweep sweep);

#endif
