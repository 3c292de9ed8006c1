#include "solver/steps/exact.h"

#include "base/log.h"
#include "decomp/field.h"

#include <math.h>

/* σ over α / mean|Kx|, at which one step takes a dual across its ball. A dual that starts near
 * leaves mostly the edges to move. Above the greatest they crawl, which looks like convergence. */
static const double COLD_FACTOR = 0.5, WARM_FACTOR = 0.1, GREATEST_FACTOR = 3;
static const double DUAL_WEIGHT = 1.5;
/* Bounds on σ‖K‖² over L, which keep the metric well conditioned. */
static const double LEAST_LOAD = 1e-9, GREATEST_LOAD = 1e6;

/* A large σ settles the dual across flat regions quickly, and a small one lets edges move. This is
 * the geometric mean of two measures of how far σ is from serving both, over m iterations:
 *
 *     ‖Δy‖ / (σ‖KΔx‖)             compares the two moves in the metric;
 *     √(slack / (σ‖KΔx‖² / m))    compares the two parts of the bound on the error. */
static int measure_imbalance(Iterate *iterate, const Epoch *epoch, double slack,
                             double *imbalance) {
    Variation move;
    double dual;
    TRY(VecWAXPY(iterate->scratch, -1, epoch->x_anchor, iterate->x));
    TRY(measure_variation(iterate->space, iterate->scratch, iterate->y, iterate->dual_scratch,
                          &move));
    TRY(field_separation(iterate->y, epoch->y_anchor, &dual));
    const double owed = sqrt(iterate->sigma * epoch_length(epoch, iterate) * slack);
    *imbalance = DUAL_WEIGHT * sqrt(dual * owed / move.square) / iterate->sigma;
    return 0;
}

int exact_balance(Iterate *iterate, const Epoch *epoch, const Variation *variation) {
    const DataTerm *term = iterate->problem.structure;
    const double alpha = iterate->problem.alpha;
    if (term->linearisation != NULL) { /* a new σ would cost a new model */
        iterate->sigma = alpha / term->level;
        return 0;
    }
    const double unit = iterate->lipschitz / iterate->space->norm_squared;
    const double crossing = alpha * (double)iterate->space->total_sites / variation->variation;
    double sigma = (variation->pairing == 0 ? COLD_FACTOR : WARM_FACTOR) * crossing, imbalance;
    if (epoch != NULL) {
        TRY(measure_imbalance(iterate, epoch, variation_slack(variation, alpha), &imbalance));
        sigma = fmin(balanced_step(iterate->sigma, imbalance, 1), GREATEST_FACTOR * crossing);
    }
    iterate->sigma = fmin(fmax(sigma, LEAST_LOAD * unit), GREATEST_LOAD * unit);
    return 0;
}

/* v₊ = prox(v + σ · bound_steps · (2x₊ − x)), for the conjugate of the bounds' indicator. */
static int step_bound_dual(const Iterate *iterate, Vec bound_dual, double relaxation) {
    const PdmccProblem *problem = &iterate->problem;
    const Vec fields[] = {iterate->x, iterate->scratch, problem->structure->bound_steps,
                          bound_dual};
    double *arrays[4];
    TRY(borrow_arrays(4, fields, arrays));
    double *x = arrays[0], *x_next = arrays[1], *steps = arrays[2], *dual = arrays[3];
    for (PetscInt i = 0; i < iterate->space->nodes; i++) {
        const double step = iterate->sigma * steps[i],
                     trial = dual[i] / step + 2 * x_next[i] - x[i];
        const double next = step * (trial - smaller(larger(trial, problem->lower), problem->upper));
        dual[i] += relaxation * (next - dual[i]);
    }
    return return_arrays(4, fields, arrays);
}

int exact_sweep(Iterate *iterate, Vec bound_dual, Sweep sweep) {
    static Event event = {.name = "ExactStep"};
    const PdmccProblem *problem = &iterate->problem;
    event_begin(&event);
    TRY(problem->structure->exact_step(problem->context, iterate->sigma, iterate->x, iterate->y,
                                       bound_dual, iterate->scratch));
    event_end(&event);
    if (bound_dual != NULL)
        TRY(step_bound_dual(iterate, bound_dual, sweep.relaxation));
    sweep.gradient = NULL;
    sweep.x_next = iterate->scratch;
    sweep.uniform_sigma = false;
    count_work(iterate, 1, 1);
    return sweep_space(iterate->space, &sweep, iterate->extrapolated, iterate->dual_scratch);
}
