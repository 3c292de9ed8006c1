/* How much of a coarse direction d to take.
 *
 * The paper's searches accept a step s when, with Φ the Lagrangian frozen at u₊,
 *
 *     Φ(u₊ + s) + ½‖s‖²_M + ‖s‖²_W / 2ε_k ≤ Φ(u₊) + κ⟨∇Φ(u₊), s⟩ + ρ_k/2.
 *
 * A straight step leaves the dual balls at once, so s is the projection of u₊ + θd, less u₊. The
 * linearised search bounds the change in E by its slope plus L‖s‖²/2. */
#include "decomp/field.h"
#include "solver/corrections/corrector.h"

#include <math.h>

enum { MOST_TRIALS = 60 };
static const double ARMIJO = 1e-4; /* κ */

typedef struct {
    double primal_square, dual_square;
    double metric, penalty; /* ‖·‖²_M and ‖·‖²_W */
} Norms;

/* The paper's ε_k and W depend on the units of x and E. Where L has to be estimated, those are not
 * known to be the paper's. */
static bool has_paper_units(const Solver *solver) {
    return solver->settings.paper_preset && solver->last_x == NULL;
}

/* A lower bound on M, over the metric diag(1/τ, 1/σ). */
static double metric_margin(const Solver *solver) {
    return 1 - sqrt(solver->progress.tau * solver->progress.sigma * solver->space->norm_squared);
}

/* The paper's C. */
static double least_eigenvalue(const Solver *solver) {
    return metric_margin(solver) / fmax(solver->progress.tau, solver->progress.sigma);
}

/* W is built from Z*s = (s_x/τ, s_y/σ − 2Ks_x). The paper adds the squares of the two parts as they
 * are; weighted by τ and σ they bound the same term, and do not depend on units. */
static int measure_norms(Solver *solver, Vec x, Vec y, Norms *norms) {
    const double tau = solver->progress.tau, sigma = solver->progress.sigma;
    Vec slopes = solver->corrector->dual_work;
    const Vec others[] = {y, slopes};
    double with_slopes[2];
    TRY(solver->space->ops->gradient(solver->space, x, slopes));
    TRY(VecDot(x, x, &norms->primal_square));
    TRY(VecDot(y, y, &norms->dual_square));
    TRY(VecMDot(slopes, 2, others, with_slopes));
    norms->metric = norms->primal_square / tau + norms->dual_square / sigma - 2 * with_slopes[0];
    const double first = norms->primal_square / (tau * tau);
    const double second =
        norms->dual_square / (sigma * sigma) - 4 * with_slopes[0] / sigma + 4 * with_slopes[1];
    norms->penalty = has_paper_units(solver)
                         ? (first + second) / least_eigenvalue(solver)
                         : (tau * first + sigma * second) / metric_margin(solver);
    return 0;
}

static double epsilon_now(const Solver *solver) {
    const Progress *progress = &solver->progress;
    const double first = has_paper_units(solver) ? least_eigenvalue(solver) /
                                                       pow(fmax(progress->tau, progress->sigma), 2)
                                                 : 1;
    return first / pow(1 + 1e-2 * progress->iterations, 1.1);
}

int project_step(Solver *solver, double theta) {
    const Corrector *corrector = solver->corrector;
    const PdmccProblem *problem = &solver->problem;
    TRY(VecWAXPY(corrector->sx, theta, corrector->dx, solver->x));
    TRY(clamp_field(corrector->sx, problem->lower, problem->upper, corrector->sx));
    TRY(VecAXPY(corrector->sx, -1, solver->x));
    TRY(VecWAXPY(corrector->sy, theta, corrector->dy, solver->y));
    TRY(project_balls(solver->space, problem->alpha, corrector->sy));
    return VecAXPY(corrector->sy, -1, solver->y);
}

/* E(x₊ + s) − E(x₊) − ⟨∇E(x₊), s⟩, where corrector->work holds ∇E(x₊). */
static int measure_bending(Solver *solver, double smooth, double *bending) {
    const Corrector *corrector = solver->corrector;
    double slope;
    TRY(VecDot(corrector->work, corrector->sx, &slope));
    TRY(VecWAXPY(solver->work, 1, corrector->sx, solver->x));
    TRY(solver->problem.smooth(solver->problem.context, solver->work, bending, NULL));
    solver->progress.work += gradient_work(solver);
    *bending -= smooth + slope;
    return 0;
}

static int is_acceptable(Solver *solver, double smooth, double rho, bool *acceptable) {
    const Corrector *corrector = solver->corrector;
    Norms norms;
    double primal_slope, dual_slope;
    TRY(measure_norms(solver, corrector->sx, corrector->sy, &norms));
    TRY(VecDot(corrector->residual, corrector->sx, &primal_slope));
    TRY(VecDot(corrector->slopes, corrector->sy, &dual_slope));
    const double slope = primal_slope - dual_slope;
    double bending = solver->progress.lipschitz * norms.primal_square / 2;
    if (corrector->search == PDMCC_SEARCH_FULL)
        TRY(measure_bending(solver, smooth, &bending));
    *acceptable = slope + bending + norms.metric / 2 + norms.penalty / (2 * epsilon_now(solver)) <=
                  ARMIJO * fmin(slope, 0) + rho / 2;
    return 0;
}

/* The paper's ρ_k admits steps that diverge, so its direction is first scaled to a stable length.
 */
static double longest_theta(const Solver *solver) {
    const Corrector *corrector = solver->corrector;
    const Level *level = corrector->coarse;
    if (!solver->settings.paper_preset)
        return 1;
    if (has_paper_units(solver)) /* its stencil sums, down and up, where it should average */
        return pow(0.25, solver->space->dimension);
    /* On smooth modes d is a gradient step of length c/L. After a fine step of τ, the two together
     * are stable if (c − 1)(1 − τL) < 1. At that very limit the stiffest mode is not damped. */
    const double margin = 0.96;
    const double steps = corrector->ergodic ? (corrector->steps + 1) / 2.0 : corrector->steps;
    const double lipschitz = solver->progress.lipschitz;
    const double length = transfer_volume(level->transfer) * steps * level->tau * lipschitz;
    return fmin(margin * (1 + 1 / (1 - solver->progress.tau * lipschitz)) / length, 1);
}

int search_line(Solver *solver, Outcome *outcome) {
    const Corrector *corrector = solver->corrector;
    Progress *progress = &solver->progress;
    Norms direction;
    double smooth = 0;
    TRY(measure_norms(solver, corrector->dx, corrector->dy, &direction));
    const double rho =
        (direction.metric + direction.penalty) / pow(1 + 1e-4 * progress->iterations, 1.08);
    if (corrector->search == PDMCC_SEARCH_FULL)
        TRY(solver->problem.smooth(solver->problem.context, solver->x, &smooth, corrector->work));
    /* Accepted lengths change slowly, so a search starts just above the last. */
    double theta = longest_theta(solver);
    if (progress->theta > 0)
        theta = fmin(theta, 1.1 * progress->theta);
    outcome->theta = 0;
    for (int trial = 0; trial < MOST_TRIALS && outcome->theta == 0; trial++) {
        bool acceptable;
        TRY(project_step(solver, theta));
        TRY(is_acceptable(solver, smooth, rho, &acceptable));
        if (acceptable)
            outcome->theta = progress->theta = theta;
        theta *= trial == 0 ? 0.8 : 0.5;
    }
    return 0;
}

/* The n-th correction may move the iterate by budget / n^1.1. These add up to a finite length, so
 * the iterates stay quasi-Fejér monotone whatever the directions are. */
void spend_budget(Solver *solver, Outcome *outcome) {
    enum { FIRST_CORRECTIONS = 100 }; /* the budget, in lengths of the first correction */
    Progress *progress = &solver->progress;
    if (progress->budget == 0)
        progress->budget = FIRST_CORRECTIONS * outcome->size;
    const double allowance = progress->budget / pow(progress->corrections_tried, 1.1);
    outcome->theta = fmin(progress->theta > 0 ? progress->theta : 1, allowance / outcome->size);
}
