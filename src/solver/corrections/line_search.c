/* The paper's searches accept a step s when, with Φ the Lagrangian frozen at u₊,
 *
 *     Φ(u₊ + s) + ½‖s‖²_M + ‖s‖²_W / 2ε_k ≤ Φ(u₊) + κθΦ′(u₊; d) + ρ_k/2,
 *
 * where ρ_k is a falling multiple of ‖d‖²_M + ‖d‖²_W. A straight step leaves the dual balls at
 * once, so s is the projection of u₊ + θd, less u₊. The linearised search bounds the change in E by
 * its slope plus L‖s‖²/2. */
#include "solver/corrections/line_search.h"

#include "decomp/field.h"

#include <math.h>

static const double ARMIJO = 1e-4; /* κ, which the paper does not give; the usual value */
/* The paper's ε₀ depends on the units of x. This is its value in the paper's first MRI set-up. */
static const double FIRST_EPSILON = 61;
/* The paper's: both fall as (1 + rate · k)^−power. */
static const double EPSILON_RATE = 1e-2, EPSILON_POWER = 1.1, RHO_RATE = 1e-4, RHO_POWER = 1.08;
/* Accepted lengths change slowly, so a search starts just above the last, and first falls back to
 * just below it. */
static const double GROWTH = 1.1, FIRST_CUT = 0.8, LATER_CUT = 0.5;
/* A measured curvature cuts an overshoot back at once, so there θ may grow faster. */
static const double MEASURED_GROWTH = 2;
enum { MOST_TRIALS = 60 }; /* by then θ is below the rounding error */
/* Limits on the dual step σ′ that a correction amounts to. The stencil passes an eighth of ‖K‖², so
 * waves grow once τσ′‖K‖² passes 16.5, or 10.5 in a corner of the grid, where its sum is larger.
 * Three or more ergodic steps damp the worst of them, and were seen to be stable up to 18. */
static const double MOST_COUPLING = 10, MOST_DAMPED_COUPLING = 16;
/* Duals at an edge swing to and fro, the more the larger σ′‖Kx‖/α is, so its limit falls as √ε_k.
 * The first value was tuned on simulated MRI at 192×160 and 583×493. */
static const double FIRST_MOST_SWING = 40;
/* E's curvature misses the kinks of the total variation, across which a primal step τ′ moves a
 * pixel to and fro by τ′α. That may be this share of the image's level at first, and falls as √ε_k.
 */
static const double FIRST_MOST_JITTER = 0.3;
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
    TRY(field_dot(iterate->gradient, iterate->scratch, &slope));
    *remainder -= value + slope;
    return 0;
}

static double epsilon_decay(const Iterate *iterate) {
    return pow(1 + EPSILON_RATE * iterate->iterations, -EPSILON_POWER);
}

/* Each term is bounded on the safe side by sums that are at hand, so a trial reads no field.
 *
 * - ‖s‖ ≤ θ‖d‖, and ‖d‖² lies between one and `volume` times the coarse direction's square.
 * - The norms are multiples of ‖s_x‖²/τ + ‖s_y‖²/σ. With γ² = τσ‖K‖², those of M are 1 ± γ. W is
 *   built from (s_x/τ, s_y/σ − 2Ks_x), whose parts we weight by τ and σ so that units cancel; its
 *   multiples are (√(1 + γ²) ± γ)² / (1 − γ).
 * - The projection changes θd by at most θ‖d‖ where no constraint is active, and by θ²‖d‖²/2α at a
 *   site on its sphere, where the cones keep d from pointing out. */
static bool is_acceptable(const Iterate *iterate, const Outcome *outcome, double theta,
                          bool moves_x, double remainder) {
    const double k = iterate->iterations;
    const double step =
        theta * (moves_x ? outcome->size : sqrt(outcome->squares[1] / iterate->sigma));
    const double gamma = sqrt(iterate->tau * iterate->sigma * iterate->space->norm_squared);
    const double spread = pow(hypot(1, gamma) + gamma, 2);
    const double volume = pow(2, iterate->space->dimension);
    const double epsilon = FIRST_EPSILON * epsilon_decay(iterate);
    const double rho = pow(outcome->size, 2) / volume * (1 - gamma + 1 / (spread * (1 - gamma))) /
                       pow(1 + RHO_RATE * k, RHO_POWER);
    const double penalty = step * step * (1 + gamma + spread / ((1 - gamma) * epsilon));
    const double projection = step * outcome->fine_step + theta * theta * outcome->squares[1] *
                                                              outcome->steepest /
                                                              (2 * iterate->problem.alpha);
    const double change = theta * outcome->slopes[1] + projection +
                          (moves_x ? theta * outcome->slopes[0] + remainder : 0);
    return change + penalty / 2 <=
           ARMIJO * theta * (outcome->slopes[0] + outcome->slopes[1]) + rho / 2;
}

/* On smooth modes d is a gradient step, this many times as long as a coarse step. */
static double length_factor(const Corrector *corrector) {
    const CorrectionPlan *plan = &corrector->plan;
    const double steps = plan->ergodic ? (plan->steps + 1) / 2.0 : plan->steps;
    return transfer_volume(corrector->coarse->transfers.transfer) * steps;
}

/* Moving x costs a second ∇E, which a fine step puts to better use if it is the longer. The
 * preset then takes only the dual part of d. */
static bool moves_image(const Corrector *corrector, const Iterate *iterate, double theta) {
    return !corrector->plan.has_preset || iterate->gradient == NULL ||
           theta * length_factor(corrector) * corrector->coarse->tau > iterate->tau;
}

/* PET's preset has an L that is far above the curvature along the path, and no bound either. */
static bool measures_curvature(const Corrector *corrector, const Iterate *iterate) {
    return corrector->plan.preset.lipschitz > 0 && iterate->gradient != NULL;
}

/* The paper's ρ_k admits steps that diverge, so under the preset a search starts at a stable one.
 */
static double first_theta(const Corrector *corrector, const Iterate *iterate,
                          const Outcome *outcome) {
    const bool measures = measures_curvature(corrector, iterate);
    const double growth = measures ? MEASURED_GROWTH : GROWTH;
    double theta = corrector->theta > 0 ? fmin(growth * corrector->theta, 1) : 1;
    if (!corrector->plan.has_preset)
        return theta;
    const double tau = length_factor(corrector) * corrector->coarse->tau;
    const double sigma = length_factor(corrector) * corrector->coarse->sigma;
    if (iterate->space->is_grid) {
        const double swing = FIRST_MOST_SWING * sqrt(epsilon_decay(iterate));
        const bool is_damped = corrector->plan.ergodic && corrector->plan.steps > 2;
        const double coupling = is_damped ? MOST_DAMPED_COUPLING : MOST_COUPLING;
        theta = fmin(theta, coupling / (iterate->tau * sigma * iterate->space->norm_squared));
        theta = fmin(theta, swing * iterate->problem.alpha / (sigma * outcome->steepest));
    }
    if (measures && corrector->theta > 0) {
        const double jitter = FIRST_MOST_JITTER * sqrt(epsilon_decay(iterate));
        return fmin(theta,
                    jitter * iterate->problem.structure->level / (tau * iterate->problem.alpha));
    }
    /* A step of c/L after one of τ is stable if (c − 1)(1 − τL) < 1. */
    const double stable = (1 + 1 / (1 - iterate->tau * iterate->lipschitz)) / iterate->lipschitz;
    return fmin(theta, STABLE_SHARE * stable / tau);
}

static int search_line(Corrector *corrector, Iterate *iterate, Outcome *outcome) {
    const Level *level = corrector->coarse;
    /* With a target, L‖s‖²/2 is the remainder itself. */
    const bool in_full = corrector->plan.search == PDMCC_SEARCH_FULL && iterate->gradient != NULL;
    double value = 0, theta = first_theta(corrector, iterate, outcome);
    if (in_full)
        TRY(iterate->problem.smooth(iterate->problem.context, iterate->x, &value, NULL));
    count_work(iterate, 0, in_full);
    for (int trial = 0; trial < MOST_TRIALS && outcome->theta == 0; trial++) {
        double remainder = iterate->lipschitz * theta * theta * outcome->squares[0] / 2;
        const bool moves_x = moves_image(corrector, iterate, theta);
        if (in_full && moves_x)
            TRY(measure_remainder(level, iterate, theta, value, &remainder));
        if (is_acceptable(iterate, outcome, theta, moves_x, remainder))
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
    TRY(field_dot(step, step, &square));
    TRY(field_dot(step, iterate->gradient, &before));
    TRY(iterate_update_gradient(iterate));
    TRY(field_dot(step, iterate->gradient, &after));
    count_work(iterate, 1, 0);
    if (after > before)
        corrector->theta =
            fmin(corrector->theta,
                 square / ((after - before) * length_factor(corrector) * corrector->coarse->tau));
    return 0;
}

int follow_direction(Corrector *corrector, Iterate *iterate, Outcome *outcome) {
    const Level *level = corrector->coarse;
    const bool searches = corrector->plan.search != PDMCC_SEARCH_BUDGET;
    const Sweep sweep = iterate_sweep(iterate);
    if (searches)
        TRY(search_line(corrector, iterate, outcome));
    else
        spend_budget(corrector, outcome);
    if (outcome->theta == 0)
        return 0;
    if (searches && !moves_image(corrector, iterate, outcome->theta))
        return add_correction(&level->transfers, &sweep, outcome->theta, NULL, level->q);
    const bool measures = searches && measures_curvature(corrector, iterate);
    if (measures)
        TRY(VecCopy(iterate->x, iterate->scratch));
    TRY(add_correction(&level->transfers, &sweep, outcome->theta, level->p, level->q));
    iterate->gradient_is_current = false;
    return measures ? limit_by_curvature(corrector, iterate) : 0;
}
