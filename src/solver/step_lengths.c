/* τ and σ. Any σ converges once τ fills the step condition 1/τ ≥ L + σ‖K‖²; σ sets the speed. */
#include "decomp/field.h"
#include "solver/corrections/correction.h"
#include "solver/solver.h"

#include <math.h>

static const double STRICTNESS = 0.999; /* the condition is a strict inequality */
/* σ‖K‖² over L at the start, and at least: below that, a smaller σ buys no longer τ. */
static const double FIRST_LOAD = 8, LEAST_LOAD = 0.03;
/* How much more the dual's move weighs than the primal's. Corrections take over the smooth part of
 * the error, which wants a small σ, so the weight rises with them. */
static const double DUAL_WEIGHT = 1.25, CORRECTED_DUAL_WEIGHT = 2;
/* Past about this many iterations the changes of σ fade, so that their sum is finite. */
static const double SETTLING = 1e5;

/* A problem that the paper does not treat takes the values of its smaller MRI set-up. */
const PaperPreset *preset_of(const Solver *solver) {
    static const PaperPreset usual = {.tau_factor = 0.9,
                                      .sigma_factor = 0.09,
                                      .coarse_steps = {4, 3},
                                      .coarse_tau = {0.05, 0.05},
                                      .coarse_sigma = {0.85 * 0.95, 0.75 * 0.95}};
    return solver->structure.paper != NULL ? solver->structure.paper : &usual;
}

/* A forward step relaxed by ρ needs 1/τ − σ‖K‖² ≥ L / (2(2 − ρ)), unless E is quadratic. */
static double curvature_margin(const Solver *solver) {
    if (solver->split || solver->structure.target != NULL)
        return 1;
    return fmax(1, 0.5 / (2 - solver->relaxation));
}

static int fill_tau_field(Solver *solver) {
    const Space *space = solver->space;
    const double sigma = solver->progress.sigma, margin = curvature_margin(solver);
    Vec curvature = curvature_field(solver), tau = solver->tau_field;
    if (curvature != NULL)
        TRY(VecAXPBY(tau, margin, 0, curvature));
    else
        TRY(VecSet(tau, margin * solver->progress.lipschitz));
    if (space->coupling != NULL)
        TRY(VecAXPY(tau, sigma, space->coupling));
    else
        TRY(VecShift(tau, sigma * space->norm_squared));
    TRY(VecScale(tau, 1 / STRICTNESS));
    double sum;
    TRY(VecSum(tau, &sum));
    solver->progress.tau = (double)space->total_nodes * space->components / sum;
    return VecReciprocal(tau);
}

int fill_step_condition(Solver *solver) {
    const PdmccSettings *settings = &solver->settings;
    Progress *progress = &solver->progress;
    const double norm_squared = solver->space->norm_squared;
    const double curvature = curvature_margin(solver) * progress->lipschitz;
    if (solver->tau_field != NULL)
        return fill_tau_field(solver);
    if (settings->tau > 0) {
        progress->tau = settings->tau;
        if (settings->sigma == 0)
            progress->sigma = STRICTNESS * (1 / progress->tau - curvature) / norm_squared;
        const double load = progress->tau * (curvature + fabs(progress->sigma) * norm_squared);
        if (load > 1 || progress->sigma <= 0)
            return BAD_INPUT("tau %g is too long: tau (L + sigma |K|^2) must be below 1, and here "
                             "L is %g and |K|^2 is %g",
                             progress->tau, curvature, norm_squared);
    } else if (settings->paper_preset && settings->sigma == 0) {
        progress->tau = preset_of(solver)->tau_factor / progress->lipschitz;
        progress->sigma = preset_of(solver)->sigma_factor / (progress->tau * norm_squared);
    } else {
        progress->tau = STRICTNESS / (curvature + progress->sigma * norm_squared);
    }
    return 0;
}

static bool sigma_is_free(const Solver *solver) {
    const PdmccSettings *settings = &solver->settings;
    return settings->sigma == 0 && settings->tau == 0 && !settings->paper_preset;
}

/* The means over the nodes of the two terms of 1/τ = curvature + σ · coupling. */
typedef struct {
    double curvature, coupling;
} StepTerms;

static int mean_step_terms(const Solver *solver, StepTerms *terms) {
    const Space *space = solver->space;
    const double values = (double)space->total_nodes * space->components;
    *terms = (StepTerms){solver->progress.lipschitz, space->norm_squared};
    if (solver->tau_field == NULL)
        return 0;
    if (curvature_field(solver) != NULL) {
        TRY(VecSum(curvature_field(solver), &terms->curvature));
        terms->curvature /= values;
    }
    if (space->coupling != NULL) {
        TRY(VecSum(space->coupling, &terms->coupling));
        terms->coupling /= values;
    }
    return 0;
}

static int apply_sigma(Solver *solver, int64_t iteration, double sigma) {
    const Epoch epoch = {iteration,
                         solver->x,
                         solver->y,
                         solver->x_anchor,
                         solver->y_anchor,
                         iteration - (int64_t)solver->progress.epoch_start,
                         solver->progress.sigma};
    if (solver->settings.sigma > 0)
        sigma = solver->settings.sigma;
    if (solver->splitting.retune != NULL)
        TRY(solver->splitting.retune(solver->problem.context, &epoch, &sigma));
    solver->progress.sigma = solver->settings.sigma > 0 ? solver->settings.sigma : sigma;
    return fill_step_condition(solver);
}

int choose_first_steps(Solver *solver) {
    Progress *progress = &solver->progress;
    const bool has_own = solver->settings.paper_preset && preset_of(solver)->lipschitz > 0;
    progress->lipschitz = has_own ? preset_of(solver)->lipschitz : solver->problem.lipschitz;
    if (solver->last_x != NULL)
        TRY(estimate_lipschitz(solver));
    StepTerms terms;
    TRY(mean_step_terms(solver, &terms));
    return apply_sigma(solver, 0,
                       FIRST_LOAD * (terms.curvature > 0 ? terms.curvature : 1) / terms.coupling);
}

/* The √(σ/τ) under which the last epoch's moves weigh alike, ‖Δy‖²/σ = ‖Δx‖²/τ; 0 if unknown. */
static int balanced_ratio(Solver *solver, const StepTerms *terms, const Assessment *assessment,
                          double *ratio) {
    const Progress *progress = &solver->progress;
    const Space *space = solver->space;
    const double primal = assessment->moved;
    double dual, scale = (double)space->total_sites;

    TRY(field_separation(solver->y, solver->y_anchor, &dual));
    if (space->site_scale != NULL && solver->tau_field != NULL)
        TRY(VecSum(space->site_scale, &scale));
    *ratio = 0;
    if (primal == 0)
        return 0;
    const Iterate iterate = iterate_of(solver);
    *ratio = (is_correcting(&solver->corrector, &iterate) ? CORRECTED_DUAL_WEIGHT : DUAL_WEIGHT) *
             dual / primal * sqrt((double)space->total_sites / scale);
    /* Under a small σ the dual moves little because it cannot, and its slack shows what it owes. */
    const double length = progress->iterations - progress->epoch_start;
    if (progress->sigma * terms->coupling < FIRST_LOAD * terms->curvature)
        *ratio *=
            fmax(1, pow(assessment->slack * length * progress->tau / (primal * primal), 0.25));
    return 0;
}

/* σ goes halfway, in its logarithm, to the root of σ(curvature + σ · coupling) = ratio². */
static int next_sigma(Solver *solver, const Assessment *assessment, double *sigma) {
    StepTerms terms;
    double ratio;
    TRY(mean_step_terms(solver, &terms));
    TRY(balanced_ratio(solver, &terms, assessment, &ratio));
    if (ratio == 0)
        return 0;
    const double root = hypot(terms.curvature, 2 * sqrt(terms.coupling) * ratio);
    const double balanced = 2 * ratio * ratio / (terms.curvature + root);
    const double most = 1 + 3 / (1 + solver->progress.iterations / SETTLING);
    *sigma *= fmin(fmax(sqrt(balanced / *sigma), 1 / most), most);
    if (!solver->split)
        *sigma = fmax(*sigma, LEAST_LOAD * terms.curvature / terms.coupling);
    return 0;
}

int rebalance_steps(Solver *solver, const Assessment *assessment) {
    double sigma = solver->progress.sigma;
    if (solver->last_x != NULL && !solver->settings.paper_preset)
        TRY(estimate_lipschitz(solver));
    if (sigma_is_free(solver))
        TRY(next_sigma(solver, assessment, &sigma));
    return apply_sigma(solver, (int64_t)solver->progress.iterations, sigma);
}
