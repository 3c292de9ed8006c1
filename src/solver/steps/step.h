/* The step of an iteration, whichever the plan has chosen. Functions that return a status are
 * collective. */
#ifndef PDMCC_SOLVER_STEPS_STEP_H
#define PDMCC_SOLVER_STEPS_STEP_H

#include "solver/steps/data_step.h"
#include "solver/steps/lipschitz.h"
#include "solver/steps/multigrid.h"

typedef struct {
    StepPlan plan;
    DataStep data;
    Secant secant;
    Multigrid multigrid;
    Vec bound_dual;
} Stepper;

void stepper_list(Stepper *stepper, const Traits *traits, Iterate *iterate, Inventory *inventory);
/* What the inventory does not hold. */
int stepper_create(Stepper *stepper, const Iterate *iterate);
void stepper_destroy(Stepper *stepper);

/* From a feasible iterate: gives E(x), and chooses the first step lengths. */
int stepper_begin(Stepper *stepper, Iterate *iterate, double reach, double *value);
/* Before the inventory is saved, and after it has been read back. A checkpoint holds the multigrid
 * metric's S in the iterate's scratch. */
int stepper_save(Stepper *stepper, Iterate *iterate);
int stepper_resume(Stepper *stepper, Iterate *iterate, double reach);

int take_step(Stepper *stepper, Iterate *iterate, double relaxation);
/* After each report. If it is true, the error has grown so far that the epoch must end at once. */
bool review_step(Stepper *stepper, const Iterate *iterate, const Assessment *assessment);
/* After each epoch. */
int balance_steps(Stepper *stepper, Iterate *iterate, const Epoch *epoch,
                  const Assessment *assessment, bool is_corrected);

#endif
