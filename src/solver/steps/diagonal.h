/* The paper's step, with M = 1/τ and S = σ. Any σ converges once τ fills the step condition
 * 1/τ > T + σ‖K‖², so σ only sets the speed. Every function is collective. */
#ifndef PDMCC_SOLVER_STEPS_DIAGONAL_H
#define PDMCC_SOLVER_STEPS_DIAGONAL_H

#include "solver/balance.h"
#include "solver/steps/step_plan.h"

int diagonal_begin(const StepPlan *plan, Iterate *iterate);
/* Chooses σ after an epoch. */
int diagonal_balance(const StepPlan *plan, Iterate *iterate, const Epoch *epoch,
                     const Assessment *assessment, bool is_corrected);
/* τ, from σ and T. */
int diagonal_fit(const StepPlan *plan, Iterate *iterate);
/* σ and τ for one of the plan's ramp_steps. */
int diagonal_ramp(const StepPlan *plan, Iterate *iterate);
int diagonal_sweep(Iterate *iterate, Sweep sweep);

#endif
