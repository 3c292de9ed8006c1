/* The first iterate: the solution of the same problem one level coarser, found the same way. */
#include "decomp/field.h"
#include "solver/solver.h"

#include <math.h>

enum { ROUGH_ITERATIONS = 60 };
static const double ROUGH_TOLERANCE = 1e-3;
static const double LEAST_REACH = 0.7; /* of the smoothing, in pixels, for a coarse start to pay */

static int plain_start(Solver *solver, bool from_problem, Vec x) {
    const PdmccProblem *problem = &solver->problem;
    TRY(VecSet(x, 0));
    if (from_problem && solver->structure.start != NULL)
        TRY(solver->structure.start(problem->context, x));
    return clamp_field(x, problem->lower, problem->upper, x);
}

int paper_start(Solver *solver, Vec x) {
    return plain_start(solver, solver->structure.start_is_required, x);
}

static bool wants_coarse_start(const Solver *solver) {
    const PdmccSettings *settings = &solver->settings;
    const bool is_large = solver->space->total_nodes >= FEWEST_START_NODES ||
                          solver->splitting.renew != NULL || settings->levels > 1;
    return solver->structure.coarsen != NULL && settings->method != PDMCC_PDPS &&
           !settings->no_coarse_start && settings->levels != 1 && is_large;
}

/* Denoising smooths over about α / (weight · the target's mean slope) pixels. */
static int smooths_locally(Solver *solver, bool *is_local) {
    const Structure *structure = &solver->structure;
    const double alpha = solver->problem.alpha;
    double penalty = 0;
    if (structure->target != NULL && !solver->is_start && solver->settings.levels == 0) {
        TRY(add_regularisers(solver, structure->target, &penalty));
        solver->progress.work += 1;
    }
    *is_local = alpha * alpha * (double)solver->space->total_nodes <
                LEAST_REACH * structure->target_weight * penalty;
    return 0;
}

/* What the fine level gains most from is the coarse dual, which is the last thing to converge. */
static PdmccSettings coarse_settings(const Solver *solver) {
    PdmccSettings settings = solver->settings;
    settings.levels -= settings.levels > 0;
    settings.tolerance = fmin(settings.tolerance > 0 ? settings.tolerance : 1e-4, ROUGH_TOLERANCE);
    settings.max_iterations = pdmcc_default_settings().max_iterations;
    if (solver->split) /* its own metric removes the slow modes, so a rough start will do */
        settings.tolerance = ROUGH_TOLERANCE;
    if (solver->split && solver->splitting.renew == NULL)
        settings.max_iterations = ROUGH_ITERATIONS;
    settings.tau = settings.sigma = settings.gap_target = 0;
    settings.report_period = 0;
    settings.report = settings.checkpoint = NULL;
    return settings;
}

static int prolong_image(Solver *solver, Transfer *transfer, const Solver *coarse) {
    TRY(transfer->ops->prolong(transfer, FIELD_PRIMAL, coarse->x, solver->x));
    return clamp_field(solver->x, solver->problem.lower, solver->problem.upper, solver->x);
}

/* The coarse objective lacks what its level cannot represent, noise above all. Its error matters
 * only beside the whole, so the rest is measured once, at the coarse level's own start. */
static int share_scale(Solver *solver, Transfer *transfer, Solver *coarse) {
    const int64_t limit = coarse->settings.max_iterations;
    double whole;
    coarse->settings.max_iterations = 0;
    TRY(solver_run(coarse));
    coarse->settings.max_iterations = limit;
    TRY(prolong_image(solver, transfer, coarse));
    TRY(objective_at(solver, solver->x, &whole));
    solver->progress.work += gradient_work(solver);
    coarse->unseen_objective = fmax(whole - coarse->progress.objective, 0);
    return 0;
}

static int take_coarse_solution(Solver *solver, Transfer *transfer, Solver *coarse) {
    const double share = (double)coarse->space->total_nodes / (double)solver->space->total_nodes;
    coarse->is_start = true;
    if (solver->splitting.renew == NULL)
        TRY(share_scale(solver, transfer, coarse));
    TRY(solver_run(coarse));
    TRY(prolong_image(solver, transfer, coarse));
    TRY(transfer->ops->prolong(transfer, FIELD_DUAL, coarse->y, solver->y));
    TRY(project_balls(solver->space, solver->problem.alpha, solver->y));
    solver->progress.work += share * coarse->progress.work;
    solver->levels = PetscMax(solver->levels, coarse->levels + 1);
    solver->has_start = true;
    return 0;
}

static int start_from_coarse(Solver *solver) {
    Transfer *transfer = NULL;
    Solver *coarse = NULL;
    PdmccProblem problem = {.alpha = solver->problem.alpha,
                            .bounded = solver->problem.bounded,
                            .lower = solver->problem.lower,
                            .upper = solver->problem.upper};
    const PdmccSettings settings = coarse_settings(solver);
    int status = solver->space->ops->coarsen(solver->space, STENCIL_STAGGERED, &transfer);
    if (status == 0 && transfer != NULL) {
        problem.space = transfer->coarse;
        status = solver->structure.coarsen(solver->problem.context, transfer, &problem);
    }
    if (status == 0 && problem.smooth != NULL) {
        status = solver_create(&problem, &settings, &coarse);
        if (status == 0)
            status = take_coarse_solution(solver, transfer, coarse);
    }
    pdmcc_destroy(coarse);
    if (problem.context != NULL && solver->structure.destroy_coarse != NULL)
        solver->structure.destroy_coarse(problem.context);
    if (transfer != NULL)
        transfer->ops->destroy(transfer);
    return status;
}

/* The anchor is not needed yet, and the coarse levels take about as much memory. */
static int start_in_place_of_anchor(Solver *solver) {
    const FieldPlan anchor[] = {
        {&solver->x_anchor, FIELD_PRIMAL, true}, {&solver->y_anchor, FIELD_DUAL, true}, {0}};
    destroy_fields((Vec *[]){&solver->x_anchor, &solver->y_anchor, NULL});
    const int status = start_from_coarse(solver);
    return_freed_memory();
    TRY(create_planned_fields(solver->space, anchor));
    return status;
}

int find_start(Solver *solver) {
    if (solver->has_start)
        return 0;
    if (solver->settings.paper_preset)
        return paper_start(solver, solver->x);
    bool is_local = true;
    if (wants_coarse_start(solver))
        TRY(smooths_locally(solver, &is_local));
    if (!is_local)
        TRY(start_in_place_of_anchor(solver));
    return solver->has_start ? 0 : plain_start(solver, true, solver->x);
}
