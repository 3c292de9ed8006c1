/* How far the iterate is from the optimum, and when that is measured. Functions that return a
 * status are collective. */
#ifndef PDMCC_SOLVER_STOPPING_H
#define PDMCC_SOLVER_STOPPING_H

#include "solver/steps/step.h"

typedef struct {
    double objective, error; /* at the last report; the error is relative */
    double next_report;
    double start_objective;
    double epoch_residual; /* ‖r‖ when the epoch began */
    double distance;       /* an estimate of ‖x − x̂‖ then */
    double rounding;       /* what rounding x adds to α TV(x): no smaller gap can be seen */

    /* For a level of the coarse start. */
    double unseen_objective; /* the part of the finer objective that this level lacks */
    bool is_lenient;
} Stopping;

void stopping_list(Stopping *stopping, Inventory *inventory);
void stopping_begin(Stopping *stopping, double objective);
/* `period` is the settings' report_period, and `cost` that of a report in iterations. */
void schedule_report(Stopping *stopping, double iterations, int period, double cost);
bool meets_tolerance(const Stopping *stopping, double iterations, double tolerance);

/* After a step that was not relaxed. Leaves the state as it is. */
int assess(const Stopping *stopping, const Stepper *stepper, Iterate *iterate, const Epoch *epoch,
           Assessment *assessment);
/* At the end of an epoch. */
int update_distance(Stopping *stopping, const Iterate *iterate, const Assessment *assessment);

#endif
