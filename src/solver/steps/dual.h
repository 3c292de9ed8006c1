/* A dual variable z for the data term E = H∘A. After each primal step,
 *
 *     z₊ = prox_{RH*}(z + RA(2x₊ − x)),    and A*z stands for ∇E(x).
 *
 * The step R of a sample is γ times the curvature of its loss. γ = 1 is much like a forward step; a
 * smaller one moves faster what the data hardly see. Ax is carried along, so an iteration applies A
 * and A* once each, reports included. Functions that return a status are collective. */
#ifndef PDMCC_SOLVER_STEPS_DUAL_H
#define PDMCC_SOLVER_STEPS_DUAL_H

#include "solver/balance.h"
#include "solver/traits.h"

typedef struct {
    double *z, *projected;  /* and Ax */
    double *steps, *anchor; /* for a Poisson loss: R, and z when R was set */
    double data_balance;    /* γ; 0 until it is first chosen */
} Dual;

void dual_list(Dual *dual, const Traits *traits, Iterate *iterate, Inventory *inventory);
/* These three set the iterate's gradient and curvature. The second goes on from a checkpoint. */
int dual_begin(Dual *dual, Iterate *iterate, double reach);
int dual_resume(Dual *dual, Iterate *iterate, double reach);
int dual_balance(Dual *dual, Iterate *iterate, const Epoch *epoch, double slack);
/* Sets γ, and the curvature with it. */
int dual_set_balance(Dual *dual, Iterate *iterate, double balance);
/* x₊ is in the iterate's scratch. */
int dual_advance(Dual *dual, Iterate *iterate, double relaxation);
/* E(x) and its Fenchel-Young gap, after a step that was not relaxed. */
int dual_measure(const Dual *dual, const Iterate *iterate, double *value, double *slack);

#endif
