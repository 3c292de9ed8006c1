/* A whole solve. Its first iterate is the solution of the same problem one level coarser, which is
 * found in the same way. */
#include "decomp/field.h"
#include "solver/solver.h"

#include <math.h>

/* What the fine level gains most from is the coarse dual, which is the last thing to converge. So
 * under diagonal steps a coarse level is solved to the tolerance. The other metrics remove the slow
 * modes themselves, and a rough start will do. */
static const double ROUGH_TOLERANCE = 1e-3;
enum { ROUGH_CYCLES = 25, ROUGH_EXACT_STEPS = 60 };

static PdmccSettings coarse_settings(const Solver *solver) {
    const Metric metric = solver->plan.step.metric;
    PdmccSettings settings = solver->settings;
    settings.levels -= settings.levels > 0;
    settings.tolerance = fmin(settings.tolerance > 0 ? settings.tolerance : 1e-4, ROUGH_TOLERANCE);
    settings.max_iterations = pdmcc_default_settings().max_iterations;
    if (metric != METRIC_DIAGONAL)
        settings.tolerance = ROUGH_TOLERANCE;
    if (metric != METRIC_DIAGONAL && !solver->plan.linearises)
        settings.max_iterations = metric == METRIC_EXACT ? ROUGH_EXACT_STEPS : ROUGH_CYCLES;
    settings.tau = settings.sigma = settings.gap_target = 0;
    settings.report_period = 0;
    settings.report = settings.checkpoint = NULL;
    return settings;
}

static int prolong_image(Iterate *fine, Transfer *transfer, const Iterate *coarse) {
    TRY(transfer->ops->prolong(transfer, FIELD_PRIMAL, coarse->x, fine->x));
    return clamp_field(fine->x, fine->problem.lower, fine->problem.upper, fine->x);
}

/* The coarse objective lacks what its level cannot represent, noise above all. Its error matters
 * only beside the whole, so the rest is measured once, at the coarse level's own start. */
static int share_scale(Iterate *fine, Transfer *transfer, Solver *coarse) {
    const int64_t limit = coarse->settings.max_iterations;
    double whole;
    coarse->settings.max_iterations = 0;
    TRY(solver_run(coarse));
    coarse->settings.max_iterations = limit;
    TRY(prolong_image(fine, transfer, &coarse->iterate));
    TRY(objective_at(fine, fine->x, &whole));
    count_work(fine, 0, 1);
    coarse->stopping.unseen_objective = fmax(whole - coarse->stopping.objective, 0);
    return 0;
}

static int take_coarse_solution(Solver *solver, Transfer *transfer, Solver *coarse) {
    Iterate *fine = &solver->iterate;
    coarse->stopping.is_lenient = solver->plan.step.metric == METRIC_DIAGONAL;
    if (!solver->plan.linearises && solver->plan.step.metric != METRIC_MULTIGRID)
        TRY(share_scale(fine, transfer, coarse));
    TRY(solver_run(coarse));
    TRY(prolong_image(fine, transfer, &coarse->iterate));
    TRY(transfer->ops->prolong(transfer, FIELD_DUAL, coarse->iterate.y, fine->y));
    fine->work += coarse->iterate.work / transfer_volume(transfer);
    solver->levels = PetscMax(solver->levels, coarse->levels + 1);
    return project_balls(fine->space, fine->problem.alpha, fine->y);
}

static int start_from_coarse(Solver *solver) {
    const PdmccProblem *fine = &solver->iterate.problem;
    const PdmccSettings settings = coarse_settings(solver);
    PdmccProblem problem = {
        .alpha = fine->alpha, .bounded = fine->bounded, .lower = fine->lower, .upper = fine->upper};
    Transfer *transfer = NULL;
    Solver *coarse = NULL;
    int status = fine->space->ops->coarsen(fine->space, STENCIL_STAGGERED, &transfer);
    if (status == 0 && transfer != NULL) {
        problem.space = transfer->coarse;
        status = fine->structure->coarsen(fine->context, transfer, &problem);
    }
    if (status == 0 && problem.smooth != NULL) {
        status = solver_create(&problem, &settings, &coarse);
        if (status == 0)
            status = take_coarse_solution(solver, transfer, coarse);
    }
    solver_destroy(coarse);
    if (problem.context != NULL)
        fine->structure->destroy_coarse(problem.context);
    if (transfer != NULL)
        transfer->ops->destroy(transfer);
    return status;
}

static int begin(Solver *solver) {
    if (!solver->has_start && solver->plan.start == START_ZERO)
        TRY(plain_start(&solver->iterate, true, solver->iterate.x));
    if (!solver->has_start && solver->plan.start == START_COARSE)
        TRY(start_from_coarse(solver));
    TRY(solver_equip(solver));
    TRY(loop_begin(solver));
    if (solver->plan.linearises)
        TRY(gauss_newton_begin(solver));
    solver->has_begun = true;
    return monitor_report(solver);
}

int solver_run(Solver *solver) {
    monitor_open(solver);
    if (!solver->has_begun)
        TRY(begin(solver));
    TRY(solver->plan.linearises ? gauss_newton_run(solver) : loop_run(solver, INFINITY));
    return monitor_close(solver);
}
