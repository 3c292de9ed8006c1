/* What stands for ∇E(x) in a step, whichever the plan has chosen: the gradient itself, or A*z for a
 * dual variable z. Functions that return a status are collective. */
#ifndef PDMCC_SOLVER_STEPS_DATA_STEP_H
#define PDMCC_SOLVER_STEPS_DATA_STEP_H

#include "solver/steps/lag.h"
#include "solver/steps/step_plan.h"
#include "solver/steps/subsets.h"

typedef struct {
    Dual dual;
    Lag lag;
    Subsets subsets;
} DataStep;

void data_step_list(DataStep *step, const StepPlan *plan, const Traits *traits, Iterate *iterate,
                    Inventory *inventory);
/* Gives E(x). */
int data_step_begin(DataStep *step, const StepPlan *plan, Iterate *iterate, double reach,
                    double *value);
int data_step_resume(DataStep *step, const StepPlan *plan, Iterate *iterate, double reach);
/* After a step that was not relaxed: E(x), the slack of its dual variable, and the gradient. */
int data_step_measure(const DataStep *step, const StepPlan *plan, Iterate *iterate, double *value,
                      double *slack);
/* After each epoch. */
int data_step_balance(DataStep *step, const StepPlan *plan, Iterate *iterate, const Epoch *epoch,
                      const Assessment *assessment);

#endif
