/* The paper's searches accept a step s when, with Φ the Lagrangian frozen at u₊,
 *
 *     Φ(u₊ + s) + ½‖s‖²_M + ‖s‖²_W / 2ε_k ≤ Φ(u₊) + κ⟨∇Φ(u₊), s⟩ + ρ_k/2,
 *
 * where ρ_k is a falling multiple of ‖d‖²_M + ‖d‖²_W. A straight step leaves the dual balls at
 * once, so s is the projection of u₊ + θd, less u₊. The linearised search bounds the change in E by
 * its slope plus L‖s‖²/2. */
#include "solver/corrections/line_search.h"

#include <math.h>

static const double ARMIJO = 1e-4; /* κ, which the paper does not give; the usual value */
/* The paper's ε₀ depends on the units of x. This is its value in the paper's first MRI set-up. */
static const double FIRST_EPSILON = 61;
/* The paper's: both fall as (1 + rate · k)^−power. */
static const double EPSILON_RATE = 1e-2, EPSILON_POWER = 1.1, RHO_RATE = 1e-4, RHO_POWER = 1.08;
/* Accepted lengths change slowly, so a search starts just above the last, and first falls back to
 * just below it. */
static const double GROWTH = 1.1, FIRST_CUT = 0.8, LATER_CUT = 0.5;
enum { MOST_TRIALS = 60 }; /* by then θ is below the rounding error */
static const double TRIAL_SWEEPS = 1.5;
/* Of the longest stable step, at which the stiffest mode is not damped. */
static const double STABLE_SHARE = 0.96;
/* The n-th correction may be BUDGET / n^BUDGET_POWER times as long as the first. Any power above 1
 * has a finite sum, and the factor keeps the bound idle in a solve that converges. */
static const double BUDGET = 100, BUDGET_POWER = 1.1;

/* E(x₊ + s) − E(x₊) − ⟨∇E(x₊), s⟩. */
static int measure_remainder(const Level *level, Iterate *iterate, double theta, double value,
                             double *remainder) {
    double slope;
    TRY(trial_image(level, iterate, theta));
    TRY(iterate->problem.smooth(iterate->problem.context, iterate->scratch, remainder, NULL));
    count_work(iterate, 1, 1);
    TRY(VecAXPY(iterate->scratch, -1, iterate->x));
    TRY(VecDot(iterate->gradient, iterate->scratch, &slope));
    *remainder -= value + slope;
    return 0;
}

/* Both norms are bounded, on the safe side, by multiples of ‖s_x‖²/τ + ‖s_y‖²/σ, so that no K has
 * to be applied. With γ² = τσ‖K‖², those of M are 1 ± γ. W is built from (s_x/τ, s_y/σ − 2Ks_x),
 * whose parts we weight by τ and σ so that units cancel; its multiples are
 * (√(1 + γ²) ± γ)² / (1 − γ). */
static bool is_acceptable(const Iterate *iterate, const StepSums *sums, double remainder) {
    const double tau = iterate->tau, sigma = iterate->sigma, k = iterate->iterations;
    const double gamma = sqrt(tau * sigma * iterate->space->norm_squared);
    const double spread = pow(hypot(1, gamma) + gamma, 2);
    const double step = sums->step[0] / tau + sums->step[1] / sigma;
    const double direction = sums->direction[0] / tau + sums->direction[1] / sigma;
    const double epsilon = FIRST_EPSILON / pow(1 + EPSILON_RATE * k, EPSILON_POWER);
    const double rho =
        direction * (1 - gamma + 1 / (spread * (1 - gamma))) / pow(1 + RHO_RATE * k, RHO_POWER);
    const double penalty = step * (1 + gamma + spread / ((1 - gamma) * epsilon));
    return sums->slope + remainder + penalty / 2 <= ARMIJO * fmin(sums->slope, 0) + rho / 2;
}

/* On smooth modes d is a gradient step of this length. */
static double primal_length(const Corrector *corrector) {
    const CorrectionPlan *plan = &corrector->plan;
    const double steps = plan->ergodic ? (plan->steps + 1) / 2.0 : plan->steps;
    return transfer_volume(corrector->coarse->transfers.transfer) * steps * corrector->coarse->tau;
}

/* PET's preset has an L that is far above the curvature along the path, and no bound either. */
static bool measures_curvature(const Corrector *corrector, const Iterate *iterate) {
    return corrector->plan.preset.lipschitz > 0 && iterate->gradient != NULL;
}

/* The paper's ρ_k admits steps that diverge, so under the preset a search starts at a stable one.
 */
static double first_theta(const Corrector *corrector, const Iterate *iterate) {
    const double grown = corrector->theta > 0 ? GROWTH * corrector->theta : 1;
    if (!corrector->plan.has_preset)
        return fmin(grown, 1);
    /* The paper's stencil sums, down and up, where it should average. */
    double longest = iterate->space->is_grid ? pow(0.25, iterate->space->dimension) : 1;
    if (measures_curvature(corrector, iterate) && corrector->theta > 0)
        return fmin(grown, longest);
    /* A step of c/L after one of τ is stable if (c − 1)(1 − τL) < 1. */
    const double stable = (1 + 1 / (1 - iterate->tau * iterate->lipschitz)) / iterate->lipschitz;
    return fmin(fmin(grown, longest), STABLE_SHARE * stable / primal_length(corrector));
}

static int search_line(Corrector *corrector, Iterate *iterate, Outcome *outcome) {
    const Level *level = corrector->coarse;
    const Sweep sweep = iterate_sweep(iterate);
    /* With a target, L‖s‖²/2 is the remainder itself. */
    const bool in_full = corrector->plan.search == PDMCC_SEARCH_FULL && iterate->gradient != NULL;
    double value = 0, theta = first_theta(corrector, iterate);
    if (in_full)
        TRY(iterate->problem.smooth(iterate->problem.context, iterate->x, &value, NULL));
    count_work(iterate, 0, in_full);
    for (int trial = 0; trial < MOST_TRIALS && outcome->theta == 0; trial++) {
        StepSums sums;
        TRY(measure_step(&level->transfers, &sweep, theta, level->p, level->q, &sums));
        count_work(iterate, TRIAL_SWEEPS, 0);
        double remainder = iterate->lipschitz * sums.step[0] / 2;
        if (in_full)
            TRY(measure_remainder(level, iterate, theta, value, &remainder));
        if (is_acceptable(iterate, &sums, remainder))
            outcome->theta = corrector->theta = theta;
        theta *= trial == 0 ? FIRST_CUT : LATER_CUT;
    }
    return 0;
}

/* The allowances add up to a finite length, so the iterates stay quasi-Fejér monotone whatever the
 * directions are. */
static void spend_budget(Corrector *corrector, Outcome *outcome) {
    if (corrector->budget == 0)
        corrector->budget = BUDGET * outcome->size;
    const double allowance = corrector->budget / pow(corrector->corrections_tried, BUDGET_POWER);
    outcome->theta = fmin(1, allowance / outcome->size);
}

/* The next fine step needs ∇E at the corrected image anyway, and its change gives E's curvature
 * along the correction. If that shows an overshoot, the next search starts shorter. */
static int limit_by_curvature(Corrector *corrector, Iterate *iterate) {
    Vec step = iterate->scratch; /* arrives as x₊ */
    double square, before, after;
    TRY(VecAYPX(step, -1, iterate->x));
    TRY(VecDot(step, step, &square));
    TRY(VecDot(step, iterate->gradient, &before));
    TRY(iterate_update_gradient(iterate));
    TRY(VecDot(step, iterate->gradient, &after));
    count_work(iterate, 1, 0);
    if (after > before)
        corrector->theta =
            fmin(corrector->theta, square / ((after - before) * primal_length(corrector)));
    return 0;
}

int follow_direction(Corrector *corrector, Iterate *iterate, Outcome *outcome) {
    const Level *level = corrector->coarse;
    const bool searches = corrector->plan.search != PDMCC_SEARCH_BUDGET;
    const bool measures = searches && measures_curvature(corrector, iterate);
    const Sweep sweep = iterate_sweep(iterate);
    if (searches)
        TRY(search_line(corrector, iterate, outcome));
    else
        spend_budget(corrector, outcome);
    if (outcome->theta == 0)
        return 0;
    if (measures)
        TRY(VecCopy(iterate->x, iterate->scratch));
    TRY(add_step(&level->transfers, &sweep, outcome->theta, level->p, level->q));
    iterate->gradient_is_current = false;
    return measures ? limit_by_curvature(corrector, iterate) : 0;
}
