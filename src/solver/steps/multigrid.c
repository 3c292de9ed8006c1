#include "solver/steps/multigrid.h"

#include "base/tune.h"
#include "decomp/field.h"

#include <math.h>

/* What a step and a renewal of S cost, in sweeps. */
static const double STEP_SWEEPS = 2.2, RENEWAL_SWEEPS = 0.8;
/* S follows the image every third step. At every step, the two chase each other. */
#define RENEWAL_PERIOD TUNE("PERIOD", 3)
/* S = α / (δ + slope_weight |Kx|), where δ falls to delta_share of the mean of |Kx|. A large S
 * brings the objective down soonest. It also leaves a rough residual, which a duality gap counts in
 * full, so a certified solve takes a smaller one, and then balances the gap's two parts. */
#define SLOPE_WEIGHT(c) TUNE("SW", (c) ? 4 : 2)
#define DELTA_SHARE(c) TUNE("DS", (c) ? 0.3 : 0.1)
#define BALANCE_GAIN TUNE("DG", 0.25)
static const double LEAST_SHARE = 1e-6, GREATEST_SHARE = 10;
/* δ starts at this share of the first slopes, and at most halves at a renewal. */
#define FIRST_DELTA TUNE("D0", 0.3)
#define DELTA_FALL TUNE("DF", 0.5)
/* The greatest S over T. Single precision resolves no more. */
#define GREATEST_CONTRAST TUNE("CONTRAST", 1e6)
/* The safeguard wants the error to fall to this share each time that the iterations double. */
static const double PROGRESS = 0.9, PATIENCE = 40;

void multigrid_list(Multigrid *multigrid, const StepPlan *plan, const Traits *traits,
                    Inventory *inventory) {
    inventory->other_bytes += metric_bytes(traits->dimension, traits->components, traits->bounded,
                                           plan->has_curvature_field);
    LIST_SCALAR(inventory, multigrid, metric_unit);
    LIST_SCALAR(inventory, multigrid, delta);
    LIST_SCALAR(inventory, multigrid, next_renewal);
    LIST_SCALAR(inventory, multigrid, mean_slope);
    LIST_SCALAR(inventory, multigrid, delta_share);
    LIST_SCALAR(inventory, multigrid, cycle_kind);
    LIST_SCALAR(inventory, multigrid, least_error);
    LIST_SCALAR(inventory, multigrid, least_error_at);
}

int multigrid_create(Multigrid *multigrid, const StepPlan *plan, const Iterate *iterate) {
    return metric_create(grid_of(iterate->space), iterate->problem.bounded,
                         plan->has_curvature_field, plan->levels, &multigrid->metric);
}

void multigrid_destroy(Multigrid *multigrid) {
    metric_destroy(&multigrid->metric);
}

static bool is_certified(const Iterate *iterate) {
    return iterate->problem.structure->target != NULL;
}

/* A given σ is the step of every site. */
static int renew_steps(Multigrid *multigrid, const StepPlan *plan, Iterate *iterate, double delta) {
    const double alpha = iterate->problem.alpha;
    const double weight = plan->sigma > 0 ? 0 : SLOPE_WEIGHT(is_certified(iterate));
    multigrid->delta = plan->sigma > 0
                           ? alpha / plan->sigma
                           : fmax(delta, alpha / (GREATEST_CONTRAST * iterate->lipschitz));
    TRY(metric_set_steps(&multigrid->metric, iterate->x, alpha, multigrid->delta, weight,
                         &multigrid->mean_slope));
    iterate->sigma = alpha / (multigrid->delta + weight * multigrid->mean_slope);
    iterate->tau = 1 / (iterate->lipschitz + iterate->sigma * iterate->space->norm_squared);
    if (getenv("TRACE"))
        PetscPrintf(iterate->space->comm, "k %g delta %.3g slope %.3g share %.3g L %.3g kind %g\n",
                    iterate->iterations, delta, multigrid->mean_slope, multigrid->delta_share,
                    iterate->lipschitz, multigrid->cycle_kind);
    count_work(iterate, RENEWAL_SWEEPS, 0);
    return 0;
}

int multigrid_fit(Multigrid *multigrid, const StepPlan *plan, Iterate *iterate) {
    GridMetric *metric = &multigrid->metric;
    metric->unit = multigrid->metric_unit;
    metric->systems_are_current &= metric->kind == (CycleKind)multigrid->cycle_kind;
    metric->kind = (CycleKind)multigrid->cycle_kind;
    return metric_set_curvature(metric, iterate->curvature,
                                plan->margin * iterate->lipschitz / STRICTNESS);
}

/* A flat start has no slopes, and a small δ would lock it flat. So δ begins at the size of the
 * slopes or of a gradient step, whichever is larger. */
int multigrid_begin(Multigrid *multigrid, const StepPlan *plan, Iterate *iterate) {
    const double nodes = (double)iterate->space->total_nodes;
    Optimality sums;
    TRY(iterate_update_gradient(iterate));
    iterate->tau = 1 / iterate->lipschitz;
    const Sweep sweep = iterate_sweep(iterate);
    TRY(measure_sweep(iterate->space, &sweep, &sums));
    multigrid->metric_unit = iterate->lipschitz;
    multigrid->delta_share = DELTA_SHARE(is_certified(iterate));
    multigrid->next_renewal = iterate->iterations + RENEWAL_PERIOD;
    TRY(multigrid_fit(multigrid, plan, iterate));
    const double step = sqrt(sums.residual_square / nodes) / iterate->lipschitz;
    return renew_steps(multigrid, plan, iterate,
                       FIRST_DELTA * fmax(sums.tv.variation / nodes, step));
}

void multigrid_balance(Multigrid *multigrid, const Iterate *iterate, const Assessment *assessment) {
    if (!is_certified(iterate))
        return;
    const double imbalance =
        assessment->residual_gap / assessment->variation_slack / TUNE("RATIO", 1);
    const double share = balanced_step(multigrid->delta_share, imbalance, BALANCE_GAIN);
    multigrid->delta_share = fmin(fmax(share, LEAST_SHARE), GREATEST_SHARE);
}

/* Either the error falls for ever, or the iteration ends up as one whose convergence is proved. */
void multigrid_safeguard(Multigrid *multigrid, const Iterate *iterate, double error) {
    const double safest = iterate->problem.bounded ? CYCLE_DIAGONAL : CYCLE_GALERKIN;
    const bool has_fallen =
        multigrid->least_error == 0 || error <= PROGRESS * multigrid->least_error;
    const bool has_stalled = iterate->iterations >= 2 * multigrid->least_error_at + PATIENCE;
    if (!has_fallen && has_stalled)
        multigrid->cycle_kind = fmin(multigrid->cycle_kind + 1, safest);
    if (has_fallen || has_stalled) {
        multigrid->least_error = fmin(error, 1);
        multigrid->least_error_at = iterate->iterations;
    }
    if (multigrid->cycle_kind >
        CYCLE_FAST) /* S then changes only between epochs, and not for ever */
        multigrid->next_renewal = iterate->iterations <= SETTLED ? iterate->iterations : INFINITY;
}

int multigrid_step(Multigrid *multigrid, const StepPlan *plan, Iterate *iterate, Sweep sweep) {
    if (iterate->iterations >= multigrid->next_renewal) {
        const double wanted = multigrid->delta_share * multigrid->mean_slope;
        const bool is_fast = multigrid->cycle_kind == CYCLE_FAST;
        multigrid->next_renewal = is_fast ? iterate->iterations + RENEWAL_PERIOD : INFINITY;
        TRY(renew_steps(multigrid, plan, iterate, fmax(wanted, DELTA_FALL * multigrid->delta)));
    }
    count_work(iterate, STEP_SWEEPS + multigrid->metric.bounded, 0);
    return metric_sweep(&multigrid->metric, sweep);
}
