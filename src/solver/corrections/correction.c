/* One coarse correction of the pre-iterate u₊: restrict its residuals, run the coarse algorithm,
 * and move along the prolonged direction. */
#include "base/log.h"
#include "decomp/field.h"
#include "solver/corrections/corrector.h"
#include "solver/corrections/truncated.h"

#include <math.h>

static double metric_size(const Solver *solver, double primal, double dual) {
    return sqrt(primal * primal / solver->progress.tau + dual * dual / solver->progress.sigma);
}

/* ‖Pv‖² is at most the coarse volume times ‖v‖², and near it for a smooth v. */
static int measure_direction(const Solver *solver, Vec primal, Vec dual, double volume,
                             Outcome *outcome) {
    double norms[2];
    TRY(VecNormBegin(primal, NORM_2, &norms[0]));
    TRY(VecNormBegin(dual, NORM_2, &norms[1]));
    TRY(VecNormEnd(primal, NORM_2, &norms[0]));
    TRY(VecNormEnd(dual, NORM_2, &norms[1]));
    outcome->length = sqrt(volume) * hypot(norms[0], norms[1]);
    outcome->size = sqrt(volume) * metric_size(solver, norms[0], norms[1]);
    return 0;
}

static bool has_direction(const Outcome *outcome) {
    return outcome->size > 0 && isfinite(outcome->size);
}

/* The gradient is that of the step just taken: the budget keeps any direction safe, so a fresh ∇E
 * is not worth its cost. */
static int correct_truncated(Solver *solver, Outcome *outcome) {
    const Sweep sweep = fine_sweep(solver);
    Level *level = solver->corrector->coarse;
    double squares[2];
    TRY(restrict_residual(level->transfer, &sweep, level->a, level->b, squares));
    TRY(MPI_Allreduce(MPI_IN_PLACE, squares, 2, MPI_DOUBLE, MPI_SUM, solver->space->comm));
    outcome->fine_step = sqrt(sweep.tau * squares[0] + sweep.sigma * squares[1]);
    TRY(solve_coarse(solver, level, usable_levels(solver)));
    TRY(measure_direction(solver, level->p, level->q, transfer_volume(level->transfer), outcome));
    solver->progress.work += TRANSFER_SWEEPS * (1 - gradient_work(solver));
    if (!has_direction(outcome))
        return 0;
    spend_budget(solver, outcome);
    return add_correction(level->transfer, &sweep, outcome->theta, level->p, level->q);
}

int find_direction(Solver *solver) {
    const Corrector *corrector = solver->corrector;
    Level *level = corrector->coarse;
    Transfer *transfer = level->transfer;
    TRY(primal_residual(solver, corrector->residual));
    TRY(solver->space->ops->gradient(solver->space, solver->x, corrector->slopes));
    TRY(transfer->ops->restrict_sum(transfer, FIELD_PRIMAL, corrector->residual, level->a));
    TRY(transfer->ops->restrict_sum(transfer, FIELD_DUAL, corrector->slopes, level->b));
    TRY(cones_build(&level->cones, transfer, &solver->problem, solver->x, solver->y,
                    corrector->work, corrector->dual_work));
    if (level->gradient != NULL && solver->gradient == NULL) /* the model's ∇E(x₊) */
        TRY(solver->problem.smooth(solver->problem.context, solver->x, NULL, corrector->dx));
    TRY(solve_coarse(solver, level, 1));
    TRY(transfer->ops->prolong(transfer, FIELD_PRIMAL, level->p, corrector->dx));
    return transfer->ops->prolong(transfer, FIELD_DUAL, level->q, corrector->dy);
}

/* The length of the step that PDPS would take from u₊, were its two halves taken at once. */
static int measure_fine_step(Solver *solver, double *length) {
    const Corrector *corrector = solver->corrector;
    const PdmccProblem *problem = &solver->problem;
    double primal, dual;
    TRY(VecWAXPY(corrector->sx, -solver->progress.tau, corrector->residual, solver->x));
    TRY(clamp_field(corrector->sx, problem->lower, problem->upper, corrector->sx));
    TRY(field_separation(corrector->sx, solver->x, &primal));
    TRY(VecWAXPY(corrector->sy, solver->progress.sigma, corrector->slopes, solver->y));
    TRY(project_balls(solver->space, problem->alpha, corrector->sy));
    TRY(field_separation(corrector->sy, solver->y, &dual));
    *length = metric_size(solver, primal, dual);
    return 0;
}

static int correct_within_cones(Solver *solver, Outcome *outcome) {
    const Corrector *corrector = solver->corrector;
    TRY(find_direction(solver));
    TRY(measure_direction(solver, corrector->dx, corrector->dy, 1, outcome));
    if (corrector->trigger == PDMCC_TRIGGER_PROGRESS)
        TRY(measure_fine_step(solver, &outcome->fine_step));
    solver->progress.work += CONE_AND_SEARCH_SWEEPS * (1 - gradient_work(solver));
    if (!has_direction(outcome))
        return 0;
    if (corrector->search == PDMCC_SEARCH_BUDGET) {
        spend_budget(solver, outcome);
        TRY(project_step(solver, outcome->theta));
    } else {
        TRY(search_line(solver, outcome));
    }
    if (outcome->theta == 0)
        return 0;
    TRY(VecAXPY(solver->x, 1, corrector->sx));
    TRY(clamp_field(solver->x, solver->problem.lower, solver->problem.upper, solver->x));
    return VecAXPY(solver->y, 1, corrector->sy);
}

int correct(Solver *solver) {
    static Event event = {.name = "Correction"};
    Progress *progress = &solver->progress;
    const double work_before = progress->work;
    Outcome outcome = {0};
    event_begin(&event);
    progress->corrections_tried++;
    choose_coarse_steps(solver);
    TRY(solver->corrector->truncated ? correct_truncated(solver, &outcome)
                                     : correct_within_cones(solver, &outcome));
    if (outcome.theta > 0) {
        progress->corrections_accepted++;
        solver->x_is_reported = false;
        TRY(begin_splitting(solver, false));
    }
    outcome.work = progress->work - work_before;
    update_trigger(solver, &outcome);
    event_end(&event);
    return 0;
}
