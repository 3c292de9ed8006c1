#include "solver/steps/multigrid.h"

#include "decomp/field.h"
#include "solver/certificate.h"

#include <math.h>

/* What a step and a renewal of S cost, in sweeps. */
static const double STEP_SWEEPS = 2.2, RENEWAL_SWEEPS = 0.8;
/* S follows the image every third step. At every step, the two chase each other. */
static const double RENEWAL_PERIOD = 3;
/* The steps of subsets are noisy, and S needs so many to stay calm. */
static const double SUBSET_RENEWAL_PERIOD = 12;
/* S = α / (δ + slope_weight |Kx|). δ starts at the larger of two shares, of the mean of |Kx| and of
 * a gradient step. At each renewal it falls by a factor, until it is `last_share` of that mean. */
typedef struct {
    double slope_weight, step_share, fall, last_share;
} SiteRule;
static const double FIRST_SHARE = 0.3;
/* A large S brings the objective down soonest, once the edges are in place. It also leaves a rough
 * residual, which a duality gap counts in full, and holds back the edges of faint counts. */
static const SiteRule LARGE_STEPS = {2.5, 1, 0.5, 0.1}, SMALL_STEPS = {8, 0.1, 0.67, 0.3};
/* A certified solve moves the last share so as to balance the two parts of its gap. */
static const double BALANCE_GAIN = 0.25, LEAST_SHARE = 1e-6, GREATEST_SHARE = 10;
/* The greatest S over T; single precision resolves no more. A cycle that is cut short cannot move a
 * flat region wider than its cells, and bears only the second, doubled for each coarse level. */
static const double GREATEST_CONTRAST = 1e6, ONE_LEVEL_CONTRAST = 25;
/* The safeguard's patience, in iterations. */
static const double PATIENCE = 40;

void multigrid_list(Multigrid *multigrid, const StepPlan *plan, const Traits *traits,
                    Inventory *inventory) {
    inventory->other_bytes +=
        metric_bytes(traits->part, traits->components, traits->bounded, plan->has_curvature_field);
    LIST_SCALAR(inventory, multigrid, metric_unit);
    LIST_SCALAR(inventory, multigrid, delta);
    LIST_SCALAR(inventory, multigrid, next_renewal);
    LIST_SCALAR(inventory, multigrid, mean_slope);
    LIST_SCALAR(inventory, multigrid, delta_share);
    LIST_SCALAR(inventory, multigrid, cycle_kind);
    LIST_SCALAR(inventory, &multigrid->progress, least_error);
    LIST_SCALAR(inventory, &multigrid->progress, least_error_at);
}

int multigrid_create(Multigrid *multigrid, const StepPlan *plan, const Iterate *iterate) {
    return metric_create(grid_of(iterate->space), iterate->problem.bounded,
                         plan->has_curvature_field, plan->levels, &multigrid->metric);
}

void multigrid_destroy(Multigrid *multigrid) {
    metric_destroy(&multigrid->metric);
}

/* In iterations. */
static double renewal_period(const StepPlan *plan) {
    return plan->subsets > 0 ? fmin(ceil(SUBSET_RENEWAL_PERIOD / plan->subsets), RENEWAL_PERIOD)
                             : RENEWAL_PERIOD;
}

static bool is_certified(const Iterate *iterate) {
    return iterate->problem.structure->target != NULL;
}

static const SiteRule *site_rule(const Iterate *iterate) {
    const bool is_poisson = iterate->problem.structure->loss.kind == PDMCC_POISSON;
    return is_certified(iterate) || is_poisson ? &SMALL_STEPS : &LARGE_STEPS;
}

static double greatest_step(const Multigrid *multigrid, const StepPlan *plan,
                            const Iterate *iterate) {
    const int levels = multigrid->cycle_kind == CYCLE_DIAGONAL ? 1 : plan->levels;
    const double contrast = levels > 0 ? ldexp(ONE_LEVEL_CONTRAST, levels - 1) : INFINITY;
    return fmin(contrast, GREATEST_CONTRAST) * iterate->lipschitz;
}

/* A given σ is the step of every site. */
static int renew_steps(Multigrid *multigrid, const StepPlan *plan, Iterate *iterate, double delta) {
    const double alpha = iterate->problem.alpha;
    const double weight = plan->sigma > 0 ? 0 : site_rule(iterate)->slope_weight;
    multigrid->delta = plan->sigma > 0
                           ? alpha / plan->sigma
                           : fmax(delta, alpha / greatest_step(multigrid, plan, iterate));
    TRY(metric_set_steps(&multigrid->metric, iterate->x, alpha, multigrid->delta, weight,
                         &multigrid->mean_slope));
    iterate->sigma = alpha / (multigrid->delta + weight * multigrid->mean_slope);
    iterate->tau = 1 / (iterate->lipschitz + iterate->sigma * iterate->space->norm_squared);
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
    multigrid->delta_share = site_rule(iterate)->last_share;
    multigrid->next_renewal = iterate->iterations + renewal_period(plan);
    TRY(multigrid_fit(multigrid, plan, iterate));
    const double step = sqrt(sums.residual_square / nodes) / iterate->lipschitz;
    return renew_steps(
        multigrid, plan, iterate,
        fmax(FIRST_SHARE * sums.tv.variation / nodes, site_rule(iterate)->step_share * step));
}

void multigrid_balance(Multigrid *multigrid, const Iterate *iterate, const Assessment *assessment) {
    if (!is_certified(iterate))
        return;
    const double imbalance =
        2 * CERTIFIED_RESIDUAL * assessment->residual_gap / assessment->variation_slack;
    const double share = balanced_step(multigrid->delta_share, imbalance, BALANCE_GAIN);
    multigrid->delta_share = fmin(fmax(share, LEAST_SHARE), GREATEST_SHARE);
}

bool multigrid_diverges(const Multigrid *multigrid, double error) {
    return multigrid->cycle_kind == CYCLE_FAST && has_grown(&multigrid->progress, error);
}

/* Either the error falls for ever, or the iteration ends up as one whose convergence is proved. */
void multigrid_safeguard(Multigrid *multigrid, const Iterate *iterate, double error) {
    const double safest = iterate->problem.bounded ? CYCLE_DIAGONAL : CYCLE_GALERKIN;
    if (has_stalled(&multigrid->progress, iterate->iterations, error, PATIENCE,
                    multigrid->cycle_kind == CYCLE_FAST))
        multigrid->cycle_kind = fmin(multigrid->cycle_kind + 1, safest);
    /* S then changes only between epochs, and not for ever. */
    if (multigrid->cycle_kind > CYCLE_FAST)
        multigrid->next_renewal = iterate->iterations <= SETTLED ? iterate->iterations : INFINITY;
}

int multigrid_step(Multigrid *multigrid, const StepPlan *plan, Iterate *iterate, Sweep sweep) {
    if (iterate->iterations >= multigrid->next_renewal) {
        const double wanted = multigrid->delta_share * multigrid->mean_slope;
        const bool is_fast = multigrid->cycle_kind == CYCLE_FAST;
        multigrid->next_renewal = is_fast ? iterate->iterations + renewal_period(plan) : INFINITY;
        TRY(renew_steps(multigrid, plan, iterate,
                        fmax(wanted, site_rule(iterate)->fall * multigrid->delta)));
    }
    count_work(iterate, STEP_SWEEPS + multigrid->metric.bounded, 0);
    return metric_sweep(&multigrid->metric, sweep);
}
