/* The step in the multigrid metric: when S is renewed, how δ falls, and the safeguard. Functions
 * that return a status are collective. */
#ifndef PDMCC_SOLVER_STEPS_MULTIGRID_H
#define PDMCC_SOLVER_STEPS_MULTIGRID_H

#include "solver/balance.h"
#include "solver/multigrid/metric.h"
#include "solver/steps/step_plan.h"
#include "solver/traits.h"

typedef struct {
    GridMetric metric;
    double metric_unit;       /* 0 until the first S is set */
    double delta, mean_slope; /* of the present S, and |Kx| then */
    double delta_share;       /* of that slope, to which δ falls */
    double next_renewal;
    double cycle_kind; /* a CycleKind, which the safeguard sets */
    Progress progress;
} Multigrid;

void multigrid_list(Multigrid *multigrid, const StepPlan *plan, const Traits *traits,
                    Inventory *inventory);
int multigrid_create(Multigrid *multigrid, const StepPlan *plan, const Iterate *iterate);
void multigrid_destroy(Multigrid *multigrid);

static inline bool multigrid_has_begun(const Multigrid *multigrid) {
    return multigrid->metric_unit > 0;
}

int multigrid_begin(Multigrid *multigrid, const StepPlan *plan, Iterate *iterate);
/* After T or the safeguard has changed. */
int multigrid_fit(Multigrid *multigrid, const StepPlan *plan, Iterate *iterate);
/* After each report, and at the end of an epoch. */
void multigrid_balance(Multigrid *multigrid, const Iterate *iterate, const Assessment *assessment);
bool multigrid_diverges(const Multigrid *multigrid, double error);
void multigrid_safeguard(Multigrid *multigrid, const Iterate *iterate, double error);
int multigrid_step(Multigrid *multigrid, const StepPlan *plan, Iterate *iterate, Sweep sweep);

#endif
