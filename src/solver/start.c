/* A whole solve. Its first iterate is the solution of the same problem one level coarser, which is
 * found in the same way. A stop or a checkpoint leaves the coarse solves as they stand, and the
 * next call goes on with them. */
#include "base/log.h"
#include "decomp/field.h"
#include "solver/solver.h"

#include <math.h>
#include <stdio.h>

/* What the fine level gains most from is the coarse dual, which is the last thing to converge. So
 * under diagonal steps a coarse level is solved to the tolerance. The other metrics remove the slow
 * modes themselves, and a rough start will do. */
static const double ROUGH_TOLERANCE = 1e-3;
enum { ROUGH_CYCLES = 25, ROUGH_EXACT_STEPS = 60 };

static PdmccSettings coarse_settings(Solver *solver) {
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
    settings.max_seconds = 0;
    settings.interrupted = monitor_has_limits(solver) ? monitor_is_due : NULL;
    settings.monitor_context = solver;
    return settings;
}

static int prolong_image(Iterate *fine, Transfer *transfer, const Iterate *coarse) {
    TRY(transfer->ops->prolong(transfer, FIELD_PRIMAL, coarse->x, fine->x));
    return clamp_field(fine->x, fine->problem.lower, fine->problem.upper, fine->x);
}

/* The coarse objective lacks what its level cannot represent, noise above all. Its error matters
 * only beside the whole, so the rest is measured once, at the coarse level's own start. */
static int share_scale(Iterate *fine, CoarseStart *start) {
    Solver *coarse = start->solver;
    const int64_t limit = coarse->settings.max_iterations;
    double whole;
    coarse->settings.max_iterations = 0;
    TRY(solver_run(coarse));
    coarse->settings.max_iterations = limit;
    if (!coarse->has_begun)
        return 0;
    TRY(prolong_image(fine, start->transfer, &coarse->iterate));
    TRY(objective_at(fine, fine->x, &whole));
    count_work(fine, 0, 1);
    start->unseen_objective = fmax(whole - coarse->stopping.objective, 0);
    return 0;
}

/* Until the coarse solve ends or is interrupted. Either way the iterate becomes that level's. */
static int run_coarse(Solver *solver) {
    Iterate *fine = &solver->iterate;
    CoarseStart *start = &solver->start;
    Solver *coarse = start->solver;
    coarse->stopping.is_lenient = solver->plan.step.metric == METRIC_DIAGONAL;
    if (start->unseen_objective < 0)
        TRY(share_scale(fine, start));
    if (start->unseen_objective >= 0) {
        coarse->stopping.unseen_objective = start->unseen_objective;
        TRY(solver_run(coarse));
    }
    TRY(prolong_image(fine, start->transfer, &coarse->iterate));
    TRY(start->transfer->ops->prolong(start->transfer, FIELD_DUAL, coarse->iterate.y, fine->y));
    solver->levels = PetscMax(solver->levels, coarse->levels + 1);
    return project_balls(fine->space, fine->problem.alpha, fine->y);
}

int start_open(Solver *solver) {
    const PdmccProblem *fine = &solver->iterate.problem;
    const PdmccSettings settings = coarse_settings(solver);
    const bool shares = !solver->plan.linearises && solver->plan.step.metric != METRIC_MULTIGRID;
    CoarseStart *start = &solver->start;
    start_release(solver);
    start->unseen_objective = shares ? -1 : 0;
    start->problem = (PdmccProblem){
        .alpha = fine->alpha, .bounded = fine->bounded, .lower = fine->lower, .upper = fine->upper};
    TRY(fine->space->ops->coarsen(fine->space, STENCIL_STAGGERED, &start->transfer));
    if (start->transfer == NULL)
        return 0;
    start->problem.space = start->transfer->coarse;
    TRY(fine->structure->coarsen(fine->context, start->transfer, &start->problem));
    return start->problem.smooth != NULL ? solver_create(&start->problem, &settings, &start->solver)
                                         : 0;
}

/* Keeps start.solver if the solve is stopped first. */
static int start_from_coarse(Solver *solver) {
    char phase[80];
    snprintf(phase, sizeof phase, "starting %lld nodes from a coarser level",
             (long long)solver->iterate.space->total_nodes);
    log_phase(solver->iterate.space->comm, phase);
    const CoarseStart *start = &solver->start;
    if (start->solver == NULL)
        TRY(start_open(solver));
    while (start->solver != NULL) {
        TRY(run_coarse(solver));
        if (start->solver->monitor.stop != PDMCC_INTERRUPTED) {
            solver->iterate.work += start->solver->iterate.work / transfer_volume(start->transfer);
            break;
        }
        solver->stopping.error = 1;
        TRY(monitor_limits(solver));
        if (solver->monitor.stop != PDMCC_RUNNING)
            return 0;
    }
    start_release(solver);
    return 0;
}

static int begin(Solver *solver) {
    if (!solver->has_start && solver->plan.start == START_ZERO)
        TRY(plain_start(&solver->iterate, true, solver->iterate.x));
    if (!solver->has_start && solver->plan.start == START_COARSE) {
        const int status = start_from_coarse(solver);
        if (status != 0)
            start_release(solver);
        if (status != 0 || solver->start.solver != NULL)
            return status;
    }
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
    if (solver->has_begun)
        TRY(solver->plan.linearises ? gauss_newton_run(solver) : loop_run(solver, INFINITY));
    return monitor_close(solver);
}
