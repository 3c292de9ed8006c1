/* For feasible (x, y), any r in ∂F(x) + ∇E(x) + K*y and a solution x̂, convexity gives
 *
 *     J(x) − J(x̂) ≤ (α TV(x) − ⟨y, Kx⟩) + ⟨r, x − x̂⟩,
 *
 * and a dual variable for the data adds its own slack. If E is w-strongly convex, the last term may
 * be replaced by ‖r‖²/2w, and the sum is the duality gap. Otherwise ‖x − x̂‖ is estimated from how
 * far x has lately moved. */
#include "solver/stopping.h"

#include "base/log.h"
#include "decomp/field.h"

#include <float.h>
#include <math.h>

/* ⟨r, x − x̂⟩ over ‖r‖‖x − x̂‖: the residual is rough and the error smooth, so this is below 1. */
static const double ALIGNMENT = 0.4;
/* Between reports, each of which leaves a step unrelaxed. */
enum { SHORTEST_INTERVAL = 5, SHORTEST_CHEAP_INTERVAL = 3 };
/* A coarse level that is nearly solved in far fewer plain steps than this has no slow modes to
 * remove, so it may stop at this many times the tolerance. */
static const double PATIENCE = 300, MOST_LENIENCE = 15;

void stopping_list(Stopping *stopping, Inventory *inventory) {
    LIST_SCALAR(inventory, stopping, objective);
    LIST_SCALAR(inventory, stopping, error);
    LIST_SCALAR(inventory, stopping, next_report);
    LIST_SCALAR(inventory, stopping, start_objective);
    LIST_SCALAR(inventory, stopping, epoch_residual);
    LIST_SCALAR(inventory, stopping, distance);
    LIST_SCALAR(inventory, stopping, rounding);
}

void stopping_begin(Stopping *stopping, double objective) {
    stopping->objective = stopping->start_objective = objective;
    stopping->error = 1;
    stopping->distance = INFINITY;
}

/* Stopping late costs half the interval, and the reports cost `cost` in each. */
void schedule_report(Stopping *stopping, double iterations, int period, double cost) {
    stopping->next_report =
        iterations + fmax(cost < 1 ? SHORTEST_CHEAP_INTERVAL : SHORTEST_INTERVAL,
                          floor(sqrt(2 * cost * iterations)));
    if (period > 0) /* a long period thins the rows, not the measurements */
        stopping->next_report =
            fmin(period * (floor(iterations / period) + 1), stopping->next_report);
}

bool meets_tolerance(const Stopping *stopping, double iterations, double tolerance) {
    const double haste = stopping->is_lenient ? pow(PATIENCE / fmax(iterations, 1), 2) : 1;
    return tolerance > 0 && stopping->error <= tolerance * fmin(fmax(haste, 1), MOST_LENIENCE);
}

/* The residual is (x − prox_{τF}(x − τ(∇E(x) + K*y))) / τ, which is the least r as τ → 0. */
static int measure_unfused(Iterate *iterate, Optimality *sums) {
    const PdmccProblem *problem = &iterate->problem;
    double step;
    *sums = (Optimality){0};
    TRY(measure_variation(iterate->space, iterate->x, iterate->y, iterate->dual_scratch,
                          &sums->tv));
    TRY(iterate_residual(iterate, iterate->scratch));
    TRY(VecAYPX(iterate->scratch, -iterate->tau, iterate->x));
    if (problem->prox != NULL)
        TRY(problem->prox(problem->context, iterate->tau, iterate->scratch));
    TRY(clamp_field(iterate->scratch, problem->lower, problem->upper, iterate->scratch));
    TRY(field_separation(iterate->scratch, iterate->x, &step));
    sums->residual_square = pow(step / iterate->tau, 2);
    return 0;
}

static int measure_terms(const Stepper *stepper, Iterate *iterate, Assessment *assessment) {
    const DataTerm *term = iterate->problem.structure;
    const bool is_fused = iterate->space->is_grid && iterate->problem.prox == NULL;
    const bool sums_give_value = is_fused && term->target != NULL;
    const Sweep sweep = iterate_sweep(iterate);
    Optimality sums;
    if (!sums_give_value)
        TRY(data_step_measure(&stepper->data, &stepper->plan, iterate, &assessment->objective,
                              &assessment->data_slack));
    TRY(is_fused ? measure_sweep(iterate->space, &sweep, &sums) : measure_unfused(iterate, &sums));
    if (sums_give_value)
        assessment->objective =
            sums.gradient_square / (2 * term->target_weight) + term->least_value;
    assessment->objective += sweep.alpha * sums.tv.variation;
    assessment->variation = sums.tv;
    assessment->variation_slack = variation_slack(&sums.tv, sweep.alpha);
    assessment->residual = sqrt(sums.residual_square);
    count_work(iterate, 1, 0);
    return add_nonsmooth(iterate, iterate->x, &assessment->objective);
}

int assess(const Stopping *stopping, const Stepper *stepper, Iterate *iterate, const Epoch *epoch,
           Assessment *assessment) {
    static Event event = {.name = "Assess"};
    const DataTerm *term = iterate->problem.structure;
    *assessment = (Assessment){0};
    event_begin(&event);
    TRY(measure_terms(stepper, iterate, assessment));
    if (term->target == NULL || iterate->iterations >= epoch->next_epoch)
        TRY(field_separation(iterate->x, epoch->x_anchor, &assessment->moved));
    const double distance = term->target != NULL
                                ? assessment->residual / (2 * term->target_weight)
                                : ALIGNMENT * fmax(stopping->distance, assessment->moved);
    assessment->residual_gap = assessment->residual * distance;
    const double gap = assessment->variation_slack + assessment->residual_gap +
                       lag_share(&stepper->data.lag, assessment) * assessment->data_slack;
    /* An optimum of zero has no relative error, so the start's objective gives a floor. */
    const double scale = fmax(fabs(assessment->objective) + stopping->unseen_objective,
                              1e-10 * fabs(stopping->start_objective));
    assessment->error = gap <= stopping->rounding ? 0 : gap / scale;
    event_end(&event);
    return 0;
}

/* Were ‖r‖ and ‖x − x̂‖ to go on shrinking by q an epoch, q/(1 − q) of the last move would be left.
 * So a slow crawl with a steady residual is not mistaken for convergence. */
int update_distance(Stopping *stopping, const Iterate *iterate, const Assessment *assessment) {
    const Space *space = iterate->space;
    const double q = fmin(assessment->residual / stopping->epoch_residual, 0.9);
    double size;
    stopping->distance = assessment->moved * fmax(q / (1 - q), 0.5);
    stopping->epoch_residual = assessment->residual;
    TRY(field_norm(iterate->x, NORM_2, &size));
    stopping->rounding = 16 * DBL_EPSILON * size * iterate->problem.alpha *
                         sqrt(space->norm_squared * (double)space->total_sites);
    return 0;
}
