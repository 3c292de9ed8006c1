/* How far an iterate is from the optimum. For feasible (x, y), any r in ∂F(x) + ∇E(x) + K*y and a
 * solution x̂, convexity gives
 *
 *     J(x) − J(x̂) ≤ (α TV(x) − ⟨y, Kx⟩) + ⟨r, x − x̂⟩.
 *
 * If E is w-strongly convex, the last term may be replaced by ‖r‖²/2w, and the sum is the duality
 * gap. Otherwise ‖x − x̂‖ is estimated from how far x has lately moved. */
#include "base/log.h"
#include "decomp/field.h"
#include "solver/solver.h"

#include <float.h>
#include <math.h>

/* ⟨r, x − x̂⟩ over ‖r‖‖x − x̂‖: the residual is rough and the error smooth, so this is below 1. */
static const double ALIGNMENT = 0.4;

static int add_nonsmooth(const Solver *solver, Vec x, double *value) {
    double nonsmooth = 0;
    if (solver->problem.nonsmooth != NULL)
        TRY(solver->problem.nonsmooth(solver->problem.context, x, &nonsmooth));
    *value += nonsmooth;
    return 0;
}

static int data_terms_at(const Solver *solver, Vec x, double *value) {
    TRY(solver->problem.smooth(solver->problem.context, x, value, NULL));
    return add_nonsmooth(solver, x, value);
}

int add_regularisers(Solver *solver, Vec x, double *value) {
    Variation sums;
    TRY(measure_variation(solver->space, x, solver->y, solver->dual_work, &sums));
    *value += solver->problem.alpha * sums.variation;
    return add_nonsmooth(solver, x, value);
}

int objective_at(Solver *solver, Vec x, double *objective) {
    TRY(solver->problem.smooth(solver->problem.context, x, objective, NULL));
    return add_regularisers(solver, x, objective);
}

/* E(x), together with the gradient that the next step needs where that is the same evaluation. */
static int evaluate_smooth(Solver *solver, double *value) {
    const bool wants_gradient = solver->gradient != NULL && solver->splitting.pull == NULL;
    TRY(solver->problem.smooth(solver->problem.context, solver->x, value,
                               wants_gradient ? solver->gradient : NULL));
    solver->gradient_is_current |= wants_gradient;
    solver->progress.work += gradient_work(solver);
    return 0;
}

int first_objective(Solver *solver) {
    TRY(evaluate_smooth(solver, &solver->progress.objective));
    return add_regularisers(solver, solver->x, &solver->progress.objective);
}

static int measure_smooth(Solver *solver, Assessment *assessment) {
    if (solver->splitting.measure == NULL)
        return evaluate_smooth(solver, &assessment->smooth);
    return solver->splitting.measure(solver->problem.context, solver->x, &assessment->smooth,
                                     &assessment->slack);
}

/* The residual is (x − prox_{τF}(x − τ(∇E(x) + K*y))) / τ, which is the least r as τ → 0. */
static int unfused_optimality(Solver *solver, Optimality *sums) {
    const PdmccProblem *problem = &solver->problem;
    const double tau = solver->progress.tau;
    double step;
    *sums = (Optimality){0};
    TRY(measure_variation(solver->space, solver->x, solver->y, solver->dual_work, &sums->tv));
    TRY(primal_residual(solver, solver->work));
    TRY(VecAYPX(solver->work, -tau, solver->x));
    if (problem->prox != NULL)
        TRY(problem->prox(problem->context, tau, solver->work));
    TRY(clamp_field(solver->work, problem->lower, problem->upper, solver->work));
    TRY(field_separation(solver->work, solver->x, &step));
    sums->residual_square = pow(step / tau, 2);
    return 0;
}

/* Sets assessment->smooth and its slack too. */
static int measure_optimality(Solver *solver, Assessment *assessment, Optimality *sums) {
    Space *space = solver->space;
    const bool fused = space->is_grid && solver->problem.prox == NULL;
    const bool sums_give_smooth = fused && solver->gradient == NULL;
    if (!sums_give_smooth)
        TRY(measure_smooth(solver, assessment));
    if (!fused)
        return unfused_optimality(solver, sums);
    TRY(update_gradient(solver));
    const Sweep sweep = fine_sweep(solver);
    TRY(measure_sweep(space, &sweep, sums));
    if (sums_give_smooth)
        assessment->smooth = sums->gradient_square / (2 * solver->structure.target_weight);
    return 0;
}

/* Were ‖r‖ and ‖x − x̂‖ to go on shrinking by q an epoch, q/(1 − q) of the last move would be left.
 * So a slow crawl with a steady residual is not mistaken for convergence. */
int update_distance(Solver *solver, const Assessment *assessment) {
    Progress *progress = &solver->progress;
    double size;
    const double q = progress->epoch_residual > 0
                         ? fmin(assessment->residual / progress->epoch_residual, 0.9)
                         : 0.9;
    progress->distance = assessment->moved * fmax(q / (1 - q), 0.5);
    progress->epoch_residual = assessment->residual;
    const Space *space = solver->space;
    TRY(VecNorm(solver->x, NORM_2, &size));
    progress->rounding = 16 * DBL_EPSILON * size * solver->problem.alpha *
                         sqrt(space->norm_squared * (double)space->total_sites);
    return 0;
}

int assess(Solver *solver, Assessment *assessment) {
    static Event event = {.name = "Assess"};
    const Progress *progress = &solver->progress;
    const double alpha = solver->problem.alpha;
    const bool certified = solver->structure.target != NULL;
    Optimality sums;
    *assessment = (Assessment){0};
    event_begin(&event);
    TRY(measure_optimality(solver, assessment, &sums));
    TRY(add_nonsmooth(solver, solver->x, &assessment->smooth));
    if (!certified || progress->iterations >= progress->next_epoch)
        TRY(field_separation(solver->x, solver->x_anchor, &assessment->moved));
    assessment->residual = sqrt(sums.residual_square);
    assessment->objective = assessment->smooth + alpha * sums.tv.variation;
    assessment->slack += fmax(alpha * sums.tv.variation - sums.tv.pairing, 0);
    const double gap = assessment->slack +
                       (certified ? sums.residual_square / (2 * solver->structure.target_weight)
                                  : ALIGNMENT * assessment->residual *
                                        fmax(progress->distance, assessment->moved));
    /* An optimum of zero has no relative error, so the start's objective gives a floor. */
    const double scale = fmax(fabs(assessment->objective) + solver->unseen_objective,
                              1e-10 * fabs(progress->start_objective));
    assessment->error = gap <= progress->rounding ? 0 : gap / scale;
    solver->progress.work += 1 - gradient_work(solver);
    event_end(&event);
    return 0;
}

/* The Lagrangian gap L(x, ŷ) − L(x̂, y), with y = 0 if it is NULL. */
static int lagrangian_gap(Solver *solver, Vec x, Vec y, double *gap) {
    Variation forward, backward = {0};
    TRY(data_terms_at(solver, x, gap));
    TRY(measure_variation(solver->space, x, solver->y_reference, solver->dual_work, &forward));
    if (y != NULL)
        TRY(measure_variation(solver->space, solver->x_reference, y, solver->dual_work, &backward));
    *gap += forward.pairing - backward.pairing - solver->reference_value;
    return 0;
}

int measure_relative_gap(Solver *solver, Vec x) {
    if (solver->x_reference == NULL)
        return 0;
    const double began = MPI_Wtime();
    TRY(lagrangian_gap(solver, x, solver->y, &solver->progress.relative_gap));
    solver->progress.relative_gap /= solver->reference_scale;
    solver->clock_origin += MPI_Wtime() - began;
    return 0;
}

int solver_set_reference(PdmccSolver *solver, Vec x, Vec y) {
    TRY(PetscObjectReference((PetscObject)x));
    TRY(PetscObjectReference((PetscObject)y));
    TRY(VecDestroy(&solver->x_reference));
    TRY(VecDestroy(&solver->y_reference));
    solver->x_reference = x;
    solver->y_reference = y;
    /* A saved iterate may be relaxed, and so a little outside its constraints. */
    TRY(clamp_field(x, solver->problem.lower, solver->problem.upper, x));
    TRY(project_balls(solver->space, solver->problem.alpha, y));
    TRY(data_terms_at(solver, x, &solver->reference_value));
    TRY(paper_start(solver, solver->work));
    return lagrangian_gap(solver, solver->work, NULL, &solver->reference_scale);
}
