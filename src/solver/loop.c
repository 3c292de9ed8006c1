/* The PDMCC loop: a fine step, now and then a report, and a coarse correction when the trigger
 * says so. What it does at an iteration depends on the saved state alone, never on the clock or on
 * where it was stopped, so a resumed solve follows the path of an unbroken one. */
#include "decomp/field.h"
#include "solver/corrections/correction.h"
#include "solver/solver.h"

#include <math.h>

enum { FIRST_EPOCH = 5 };
enum { EPOCH_SWEEPS = 2 }; /* the cost of measuring an epoch's moves and of setting its anchor */
/* An epoch's length over the iterations before it. */
static const double EPOCH_GROWTH = 0.25, SPLIT_EPOCH_GROWTH = 0.4;
/* See tolerance_now. */
static const double PATIENCE = 300, MOST_LENIENCE = 15;

static void read_clock(Solver *solver) {
    solver->progress.seconds = MPI_Wtime() - solver->clock_origin;
}

typedef int (*Monitor)(void *context, const PdmccInfo *info);

/* A monitor's time is not the solver's. */
static int notify(Solver *solver, Monitor monitor) {
    read_clock(solver);
    TRY(MPI_Bcast(&solver->progress.seconds, 1, MPI_DOUBLE, 0, solver->space->comm));
    const PdmccInfo info = solver_info(solver);
    if (monitor != NULL)
        TRY(monitor(solver->settings.monitor_context, &info));
    solver->clock_origin = MPI_Wtime() - solver->progress.seconds;
    return 0;
}

int begin_splitting(Solver *solver, bool fresh) {
    solver->gradient_is_current = false;
    if (fresh && solver->slider != NULL)
        TRY(VecCopy(solver->x, solver->slider));
    if (solver->splitting.begin == NULL)
        return 0;
    return solver->splitting.begin(solver->problem.context, solver->x, fresh);
}

static int roll_back(Solver *solver) {
    Progress *progress = &solver->progress;
    const double failed_at = progress->iterations;
    progress->iterations = progress->epoch_start;
    TRY(VecCopy(solver->x_anchor, solver->x));
    TRY(VecCopy(solver->y_anchor, solver->y));
    TRY(begin_splitting(solver, true));
    TRY(objective_at(solver, solver->x, &progress->objective));
    return FAILURE("the iterate is not finite at iteration %.0f; the last good state is that of "
                   "iteration %.0f",
                   failed_at, progress->iterations);
}

static int begin_epoch(Solver *solver) {
    Progress *progress = &solver->progress;
    const double age = progress->iterations - progress->model_start;
    double growth = solver->split ? SPLIT_EPOCH_GROWTH : EPOCH_GROWTH;
    if (solver->splitting.epoch_growth > 0)
        growth = solver->splitting.epoch_growth;
    progress->work += EPOCH_SWEEPS * (1 - gradient_work(solver));
    progress->epoch_start = progress->iterations;
    progress->next_epoch = progress->iterations + fmax(FIRST_EPOCH, floor(growth * age));
    TRY(VecCopy(solver->x, solver->x_anchor));
    return VecCopy(solver->y, solver->y_anchor);
}

/* A report costs about an iteration, and stopping late costs half the interval. */
static void schedule_report(Solver *solver) {
    Progress *progress = &solver->progress;
    const double age = progress->iterations - progress->model_start;
    const int period = solver->settings.report_period;
    progress->next_report = progress->iterations + fmax(FIRST_EPOCH, floor(sqrt(2 * age)));
    if (period > 0) /* a long period thins the rows, not the measurements */
        progress->next_report =
            fmin(period * (floor(progress->iterations / period) + 1), progress->next_report);
    if (solver->splitting.renew != NULL &&
        (progress->model_tolerance == 0 || progress->model_end < progress->next_report))
        progress->next_report = progress->model_end;
}

static int renew_model(Solver *solver) {
    Progress *progress = &solver->progress;
    Renewal renewal = {0};
    TRY(solver->splitting.renew(solver->problem.context, solver->x, solver->settings.tolerance,
                                &renewal));
    solver->gradient_is_current = false;
    progress->objective = renewal.objective;
    progress->error = renewal.error;
    progress->model_tolerance = renewal.model_tolerance;
    progress->model_start = progress->iterations;
    progress->model_end = progress->iterations + fmax((double)renewal.model_steps, 1);
    progress->epoch_residual = 0;
    progress->distance = INFINITY;
    return 0;
}

/* A coarse problem that is soon nearly solved has no slow modes for its level to remove, so it is
 * left early; one that takes long is solved in full. */
static double tolerance_now(const Solver *solver) {
    const double patience = PATIENCE / fmax(solver->progress.iterations, FIRST_EPOCH);
    if (!solver->is_start || solver->split)
        return solver->settings.tolerance;
    return solver->settings.tolerance * fmin(fmax(patience * patience, 1), MOST_LENIENCE);
}

static int publish(Solver *solver) {
    const PdmccSettings *settings = &solver->settings;
    const Progress *progress = &solver->progress;
    solver->x_is_reported = true;
    TRY(measure_relative_gap(solver, solver->x));
    if ((settings->tolerance > 0 && progress->error <= tolerance_now(solver)) ||
        (settings->gap_target > 0 && progress->relative_gap <= settings->gap_target))
        solver->stop = PDMCC_CONVERGED;
    solver->row_is_current = settings->report_period == 0 || solver->splitting.renew != NULL ||
                             fmod(progress->iterations, settings->report_period) == 0;
    return solver->row_is_current ? notify(solver, settings->report) : 0;
}

static int create_corrector(Solver *solver) {
    Iterate iterate = iterate_of(solver);
    TRY(corrector_create(&solver->corrector, &iterate));
    solver->levels = PetscMax(solver->levels, solver->corrector.plan.levels);
    return 0;
}

static int make_correction(Solver *solver) {
    Iterate iterate = iterate_of(solver);
    const double accepted = solver->corrector.corrections_accepted;
    TRY(correct(&solver->corrector, &iterate));
    solver->progress.work = iterate.work;
    solver->gradient_is_current = iterate.gradient_is_current;
    solver->x_is_reported &= solver->corrector.corrections_accepted == accepted;
    return 0;
}

static int start(Solver *solver) {
    Progress *progress = &solver->progress;
    TRY(find_start(solver));
    TRY(create_corrector(solver)); /* only now, so that the start's levels are gone */
    TRY(begin_splitting(solver, true));
    progress->error = 1;
    progress->distance = INFINITY;
    if (solver->splitting.renew != NULL)
        TRY(renew_model(solver));
    else
        TRY(first_objective(solver));
    if (!isfinite(progress->objective))
        return FAILURE("the objective is not finite at the first image");
    progress->start_objective = progress->objective;
    TRY(begin_epoch(solver));
    TRY(choose_first_steps(solver));
    schedule_report(solver);
    solver->started = true;
    return publish(solver);
}

static int next_model(Solver *solver) {
    double size;
    TRY(VecNorm(solver->x, NORM_2, &size));
    if (!isfinite(size))
        return roll_back(solver);
    TRY(renew_model(solver));
    TRY(fill_step_condition(solver));
    TRY(begin_epoch(solver));
    schedule_report(solver);
    return publish(solver);
}

static int report(Solver *solver) {
    Progress *progress = &solver->progress;
    const bool has_models = solver->splitting.renew != NULL;
    if (has_models && progress->iterations >= progress->model_end)
        return next_model(solver);
    Assessment assessment;
    TRY(assess(solver, &assessment));
    if (!isfinite(assessment.objective + assessment.slack + assessment.residual))
        return roll_back(solver);
    if (has_models && assessment.error <= progress->model_tolerance)
        return next_model(solver);
    if (progress->iterations >= progress->next_epoch) {
        TRY(update_distance(solver, &assessment));
        const Iterate now = iterate_of(solver);
        review_corrections(&solver->corrector, &now, assessment.error);
        TRY(rebalance_steps(solver, &assessment));
        TRY(begin_epoch(solver));
    }
    schedule_report(solver);
    if (has_models)
        return 0;
    progress->objective = assessment.objective;
    progress->error = fmin(assessment.error, 1);
    return publish(solver);
}

/* Measures the image between reports, and leaves the state as it is. */
static int settle(Solver *solver) {
    if (solver->x_is_reported)
        return 0;
    Progress *progress = &solver->progress;
    Vec image;
    double objective, dual_norm;
    TRY(pdmcc_image(solver, &image));
    TRY(objective_at(solver, image, &objective));
    TRY(VecNorm(solver->y, NORM_2, &dual_norm));
    if (!isfinite(objective + dual_norm))
        return roll_back(solver);
    if (solver->structure.target != NULL && objective > 0) /* the last lower bound still holds */
        progress->error = 1 - (1 - progress->error) * progress->objective / objective;
    progress->objective = objective;
    return measure_relative_gap(solver, image);
}

typedef struct {
    double began, last_checkpoint;
} Timers;

/* Sets solver->stop, or takes a checkpoint, on what any one rank sees. */
static int watch_limits(Solver *solver, Timers *timers) {
    enum { SIGNALLED = 1, OUT_OF_TIME = 2, CHECKPOINT_DUE = 4 };
    const PdmccSettings *settings = &solver->settings;
    const bool saves = settings->checkpoint != NULL && settings->checkpoint_seconds > 0;
    const double now = MPI_Wtime();
    int seen = 0;
    if (settings->interrupted != NULL && settings->interrupted(settings->monitor_context))
        seen |= SIGNALLED;
    if (settings->max_seconds > 0 && now - timers->began >= settings->max_seconds)
        seen |= OUT_OF_TIME;
    if (saves && now - timers->last_checkpoint >= settings->checkpoint_seconds)
        seen |= CHECKPOINT_DUE;
    if (settings->interrupted != NULL || settings->max_seconds > 0 || saves)
        TRY(MPI_Allreduce(MPI_IN_PLACE, &seen, 1, MPI_INT, MPI_BOR, solver->space->comm));

    if (solver->progress.iterations >= (double)settings->max_iterations) {
        solver->stop = PDMCC_ITERATION_LIMIT;
    } else if (seen & (SIGNALLED | OUT_OF_TIME)) {
        solver->stop = seen & SIGNALLED ? PDMCC_INTERRUPTED : PDMCC_TIME_LIMIT;
    } else if (seen & CHECKPOINT_DUE) {
        TRY(settle(solver));
        TRY(notify(solver, settings->checkpoint));
        timers->last_checkpoint = MPI_Wtime();
    }
    return 0;
}

static int iterate(Solver *solver) {
    const bool reports = solver->progress.iterations + 1 >= solver->progress.next_report;
    const Iterate now = iterate_of(solver);
    const bool corrects = correction_is_due(&solver->corrector, &now);
    /* Both need a feasible iterate, which a relaxed step does not give. Relaxed steps also damp
     * too little of what corrections stir up. */
    const bool relaxes =
        !reports && !corrects &&
        (solver->settings.relaxation > 0 || !is_correcting(&solver->corrector, &now));
    TRY(take_step(solver, relaxes ? solver->relaxation : 1));
    if (reports)
        TRY(report(solver));
    if (corrects && solver->stop == PDMCC_RUNNING)
        TRY(make_correction(solver));
    return 0;
}

int solver_run(Solver *solver) {
    Timers timers = {MPI_Wtime(), MPI_Wtime()};
    solver->clock_origin = timers.began - solver->progress.seconds;
    solver->stop = PDMCC_RUNNING;
    if (!solver->started)
        TRY(start(solver));
    while (solver->stop == PDMCC_RUNNING) {
        TRY(watch_limits(solver, &timers));
        if (solver->stop == PDMCC_RUNNING)
            TRY(iterate(solver));
    }
    const bool has_last_row = solver->x_is_reported && solver->row_is_current;
    TRY(settle(solver));
    return notify(solver, has_last_row ? NULL : solver->settings.report);
}

int solver_restored(PdmccSolver *solver) {
    solver->started = solver->has_start = true;
    solver->x_is_reported = false;
    if (solver->settings.sigma > 0)
        solver->progress.sigma = solver->settings.sigma;
    TRY(create_corrector(solver));
    TRY(begin_splitting(solver, false));
    return fill_step_condition(solver);
}
