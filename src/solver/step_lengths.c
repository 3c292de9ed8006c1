/* τ and σ. Any σ converges once τ fills the step condition 1/τ ≥ L + σ‖K‖²; σ sets the speed. */
#include "solver/correction.h"
#include "solver/pointwise.h"
#include "solver/solver.h"

#include <math.h>
#include <stdlib.h>
double knob(const char *name, double fallback);
double knob(const char *name, double fallback) {
    return getenv(name) ? atof(getenv(name)) : fallback;
}

static const double STRICTNESS = 0.999; /* the condition is a strict inequality */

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

/* The mean over the nodes of the diagonal that multiplies σ in 1/τ. */
static int mean_coupling(const Solver *solver, double *coupling) {
    const Space *space = solver->space;
    *coupling = space->norm_squared;
    if (space->coupling == NULL || solver->tau_field == NULL)
        return 0;
    TRY(VecSum(space->coupling, coupling));
    *coupling /= (double)space->total_nodes * space->components;
    return 0;
}

static int mean_curvature_bound(const Solver *solver, double *curvature) {
    *curvature = solver->progress.lipschitz;
    if (curvature_field(solver) == NULL)
        return 0;
    TRY(VecSum(curvature_field(solver), curvature));
    *curvature /= (double)solver->space->total_nodes * solver->space->components;
    return 0;
}

static int apply_sigma(Solver *solver, int64_t iteration, double sigma) {
    const Epoch epoch = {iteration, solver->x, solver->y, solver->x_anchor, solver->y_anchor};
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
    double sigma = progress->sigma, curvature, coupling; /* a coarser level may have left a σ */
    TRY(mean_curvature_bound(solver, &curvature));
    TRY(mean_coupling(solver, &coupling));
    if (sigma == 0)
        sigma = knob("FIRST", 8) * (curvature > 0 ? curvature : 1) / coupling;
    return apply_sigma(solver, 0, sigma);
}

/* The σ under which the last epoch's moves weigh alike in the step's metric:
 * ‖Δy‖²/σ = ‖Δx‖²/τ, or in a metric that holds σK*K, ‖Δy‖²/σ = σ‖KΔx‖². */
static int balanced_sigma(Solver *solver, double slack, double *sigma) {
    double primal, dual, curvature, coupling;
    TRY(field_separation(solver->x, solver->x_anchor, &primal));
    TRY(field_separation(solver->y, solver->y_anchor, &dual));
    TRY(mean_curvature_bound(solver, &curvature));
    TRY(mean_coupling(solver, &coupling));
    *sigma = solver->progress.sigma;
    if (primal == 0 || dual == 0)
        return 0;
    double ratio = (is_correcting(solver) ? knob("GC", 2) : knob("GAMMA", 1.25)) * dual / primal;
    const double length = solver->progress.iterations - solver->progress.epoch_start;
    if (*sigma * coupling < knob("LOW", 8) * curvature) ratio *= fmax(1, pow(slack * length * solver->progress.tau / (primal * primal), knob("BETA", 0.25)));
    if (solver->space->site_scale != NULL && solver->tau_field != NULL) {
        double scale;
        TRY(VecSum(solver->space->site_scale, &scale));
        ratio /= sqrt(scale / (double)solver->space->total_sites);
    }
    *sigma =
        2 * ratio * ratio / (curvature + sqrt(pow(curvature, 2) + 4 * coupling * ratio * ratio));
    return 0;
}

int rebalance_steps(Solver *solver, double slack) {
    double sigma = solver->progress.sigma, balanced;
    if (solver->last_x != NULL && !solver->settings.paper_preset)
        TRY(estimate_lipschitz(solver));
    if (sigma_is_free(solver)) {
        TRY(balanced_sigma(solver, slack, &balanced));
        sigma *= fmin(fmax(pow(balanced / sigma, knob("DAMP", 0.5)), 0.25), 4);
 double curvature, coupling;
    TRY(mean_curvature_bound(solver, &curvature));
    TRY(mean_coupling(solver, &coupling));
    if (!solver->split) sigma = fmax(sigma, 0.03 * curvature / coupling);
    }
    return apply_sigma(solver, (int64_t)solver->progress.iterations, sigma);
}
