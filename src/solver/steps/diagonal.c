#include "solver/steps/diagonal.h"

#include "decomp/field.h"

#include <math.h>

/* σ‖K‖² over T at the start, and at least: below that, a smaller σ buys no longer τ. */
static const double FIRST_LOAD = 8, LEAST_LOAD = 0.03;
/* Under a strongly convex E, a load that rises with each step makes the error fall as 1/k². */
static const double RAMP_LOAD = 1.5, RAMP_GROWTH = 0.45;
/* How much more the dual's move weighs than the primal's. Corrections take over the smooth part of
 * the error, which wants a small σ, so the weight rises with them. */
static const double DUAL_WEIGHT = 1.25, CORRECTED_DUAL_WEIGHT = 2;

static int fit_tau_field(const StepPlan *plan, Iterate *iterate) {
    const Space *space = iterate->space;
    Vec tau = iterate->tau_field;
    double sum;
    if (iterate->curvature != NULL)
        TRY(VecCopy(iterate->curvature, tau));
    else
        TRY(VecSet(tau, plan->margin * iterate->lipschitz));
    if (space->coupling != NULL)
        TRY(VecAXPY(tau, iterate->sigma, space->coupling));
    else
        TRY(VecShift(tau, iterate->sigma * space->norm_squared));
    TRY(VecScale(tau, 1 / STRICTNESS));
    TRY(field_sum(tau, &sum));
    iterate->tau = (double)space->total_nodes * space->components / sum;
    return VecReciprocal(tau);
}

int diagonal_fit(const StepPlan *plan, Iterate *iterate) {
    const double norm_squared = iterate->space->norm_squared;
    const double curvature = plan->margin * iterate->lipschitz;
    if (plan->sigma > 0)
        iterate->sigma = plan->sigma;
    if (plan->has_tau_field)
        return fit_tau_field(plan, iterate);
    if (plan->tau > 0) {
        iterate->tau = plan->tau;
        if (plan->sigma == 0)
            iterate->sigma = STRICTNESS * (1 / plan->tau - curvature) / norm_squared;
        if (plan->tau * (curvature + iterate->sigma * norm_squared) > 1 || iterate->sigma <= 0)
            return BAD_INPUT("tau %g is too long: tau (L + sigma |K|^2) must be below 1, and here "
                             "L is %g and |K|^2 is %g",
                             plan->tau, curvature, norm_squared);
    } else if (plan->tau_factor > 0 && plan->sigma == 0) {
        iterate->tau = plan->tau_factor / iterate->lipschitz;
        iterate->sigma = plan->sigma_factor / (iterate->tau * norm_squared);
    } else {
        iterate->tau = STRICTNESS / (curvature + iterate->sigma * norm_squared);
    }
    return 0;
}

/* The mean over the nodes of what multiplies σ in 1/τ, and over the sites of what does so in S. */
static int mean_scales(const Iterate *iterate, double *coupling, double *site_scale) {
    const Space *space = iterate->space;
    *coupling = space->norm_squared;
    *site_scale = 1;
    if (iterate->tau_field == NULL || space->coupling == NULL)
        return 0;
    TRY(field_mean(space->coupling, coupling));
    return field_mean(space->site_scale, site_scale);
}

int diagonal_begin(const StepPlan *plan, Iterate *iterate) {
    const double level = iterate->problem.structure->level;
    double coupling, site_scale;
    TRY(mean_scales(iterate, &coupling, &site_scale));
    iterate->sigma = plan->dualises && level > 0 ? iterate->problem.alpha / level
                                                 : FIRST_LOAD * iterate->lipschitz / coupling;
    return diagonal_fit(plan, iterate);
}

/* The moves weigh alike if ‖Δy‖²/σ = ‖Δx‖²/τ, which with 1/τ = T + σ · coupling is a quadratic. */
int diagonal_balance(const StepPlan *plan, Iterate *iterate, const Epoch *epoch,
                     const Assessment *assessment, bool is_corrected) {
    const double curvature = iterate->lipschitz, primal = assessment->moved;
    double coupling, site_scale, dual;
    if (plan->tau_factor > 0 || primal == 0)
        return 0;
    TRY(mean_scales(iterate, &coupling, &site_scale));
    TRY(field_separation(iterate->y, epoch->y_anchor, &dual));
    double ratio =
        (is_corrected ? CORRECTED_DUAL_WEIGHT : DUAL_WEIGHT) * dual / primal / sqrt(site_scale);
    /* Under a small σ the dual moves little because it cannot, and its slack shows the rest. */
    const double owed = assessment->variation_slack * epoch_length(epoch, iterate) * iterate->tau;
    if (iterate->sigma * coupling < FIRST_LOAD * curvature)
        ratio *= fmax(1, pow(owed / (primal * primal), 0.25));
    const double root =
        2 * ratio * ratio / (curvature + hypot(curvature, 2 * sqrt(coupling) * ratio));
    iterate->sigma = fmax(balanced_step(iterate->sigma, root / iterate->sigma, 0.5),
                          LEAST_LOAD * curvature / coupling);
    return 0;
}

int diagonal_ramp(const StepPlan *plan, Iterate *iterate) {
    const double load = RAMP_LOAD + RAMP_GROWTH * iterate->iterations;
    iterate->sigma = load * iterate->lipschitz / iterate->space->norm_squared;
    return diagonal_fit(plan, iterate);
}

int diagonal_sweep(Iterate *iterate, Sweep sweep) {
    const PdmccProblem *problem = &iterate->problem;
    if (problem->prox != NULL) {
        TRY(iterate_residual(iterate, iterate->scratch));
        TRY(VecAYPX(iterate->scratch, -iterate->tau, iterate->x));
        TRY(problem->prox(problem->context, iterate->tau, iterate->scratch));
        sweep.gradient = NULL;
        sweep.x_next = iterate->scratch;
    }
    count_work(iterate, 1, 0);
    return sweep_space(iterate->space, &sweep, iterate->extrapolated, iterate->dual_scratch);
}
