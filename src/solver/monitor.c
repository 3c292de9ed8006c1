/* The solver as its caller sees it: the clock, the limits, reports and checkpoints. */
#include "decomp/field.h"
#include "solver/solver.h"

#include <math.h>

PdmccInfo solver_info(const Solver *solver) {
    const Iterate *iterate = &solver->iterate;
    return (PdmccInfo){.stop = solver->monitor.stop,
                       .iterations = (int64_t)iterate->iterations,
                       .seconds = solver->monitor.seconds,
                       .work = iterate->work,
                       .objective = solver->stopping.objective,
                       .residual = solver->stopping.error,
                       .certified = solver->traits.has_target,
                       .relative_gap = solver->reference.relative_gap,
                       .corrections_tried = (int64_t)solver->corrector.corrections_tried,
                       .corrections_accepted = (int64_t)solver->corrector.corrections_accepted,
                       .tau = iterate->tau,
                       .sigma = iterate->sigma,
                       .levels = solver->levels};
}

static int bounded_image(const Iterate *iterate, Vec *image) {
    *image = iterate->problem.bounded ? iterate->scratch : iterate->x;
    return clamp_field(iterate->x, iterate->problem.lower, iterate->problem.upper, *image);
}

/* Within a model, x may be worse than Gauss-Newton's last point. */
static bool point_is_best(const Solver *solver, double objective) {
    return solver->plan.linearises && solver->has_begun && objective >= solver->newton.objective;
}

int solver_image(Solver *solver, Vec *image) {
    if (!point_is_best(solver, solver->stopping.objective))
        return bounded_image(&solver->iterate, image);
    *image = solver->newton.point;
    return 0;
}

/* A callback's time is not the solver's. */
static int notify(Solver *solver, int (*callback)(void *context, const PdmccInfo *info)) {
    Monitor *monitor = &solver->monitor;
    monitor->seconds = MPI_Wtime() - monitor->clock_origin;
    TRY(MPI_Bcast(&monitor->seconds, 1, MPI_DOUBLE, 0, solver->iterate.space->comm));
    const PdmccInfo info = solver_info(solver);
    if (callback != NULL)
        TRY(callback(solver->settings.monitor_context, &info));
    monitor->clock_origin = MPI_Wtime() - monitor->seconds;
    return 0;
}

static int measure_reference(Solver *solver, Vec x) {
    const double began = MPI_Wtime();
    TRY(reference_measure(&solver->reference, &solver->iterate, x));
    solver->monitor.clock_origin += MPI_Wtime() - began;
    return 0;
}

/* Without an anchor for y, zero is a feasible one. */
int roll_back(Solver *solver) {
    Iterate *iterate = &solver->iterate;
    const Epoch *epoch = &solver->epoch;
    const double failed_at = iterate->iterations;
    double value;
    iterate->iterations = epoch->epoch_start;
    TRY(VecCopy(epoch->x_anchor, iterate->x));
    TRY(epoch->y_anchor != NULL ? VecCopy(epoch->y_anchor, iterate->y) : VecSet(iterate->y, 0));
    TRY(stepper_begin(&solver->stepper, iterate, solver->traits.reach, &value));
    TRY(objective_at(iterate, iterate->x, &solver->stopping.objective));
    return FAILURE("the iterate is not finite at iteration %.0f; the last good state is that of "
                   "iteration %.0f",
                   failed_at, iterate->iterations);
}

/* Between reports; it leaves the state as it is. */
static int measure_image(Solver *solver) {
    Stopping *stopping = &solver->stopping;
    Vec image;
    double objective, dual_norm;
    if (solver->monitor.x_is_measured)
        return 0;
    TRY(bounded_image(&solver->iterate, &image));
    TRY(objective_at(&solver->iterate, image, &objective));
    TRY(field_norm(solver->iterate.y, NORM_2, &dual_norm));
    if (!isfinite(objective + dual_norm) && solver->has_begun)
        return roll_back(solver);
    if (point_is_best(solver, objective)) {
        objective = solver->newton.objective;
        image = solver->newton.point;
    }
    if (solver->traits.has_target && objective > 0) /* the last lower bound still holds */
        stopping->error = 1 - (1 - stopping->error) * stopping->objective / objective;
    stopping->objective = objective;
    return measure_reference(solver, image);
}

void monitor_open(Solver *solver) {
    Monitor *monitor = &solver->monitor;
    monitor->began = monitor->last_checkpoint = MPI_Wtime();
    monitor->clock_origin = monitor->began - monitor->seconds;
    monitor->stop = PDMCC_RUNNING;
}

enum { SIGNALLED = 1, OUT_OF_TIME = 2, CHECKPOINT_DUE = 4 };

static bool takes_checkpoints(const PdmccSettings *settings) {
    return settings->checkpoint != NULL && settings->checkpoint_seconds > 0;
}

bool monitor_has_limits(const Solver *solver) {
    const PdmccSettings *settings = &solver->settings;
    return settings->interrupted != NULL || settings->max_seconds > 0 ||
           takes_checkpoints(settings);
}

/* What this rank sees. However short their interval, an iteration comes between two checkpoints. */
static int poll_limits(Solver *solver) {
    const PdmccSettings *settings = &solver->settings;
    Monitor *monitor = &solver->monitor;
    const double now = MPI_Wtime();
    if (!monitor->was_asked && settings->interrupted != NULL)
        monitor->was_asked = settings->interrupted(settings->monitor_context);
    int seen = monitor->was_asked ? SIGNALLED : 0;
    if (settings->max_seconds > 0 && now - monitor->began >= settings->max_seconds)
        seen |= OUT_OF_TIME;
    if (takes_checkpoints(settings) && (monitor->polls++ > 0 || solver->has_begun) &&
        now - monitor->last_checkpoint >= settings->checkpoint_seconds)
        seen |= CHECKPOINT_DUE;
    return seen;
}

bool monitor_is_due(void *solver) {
    return poll_limits(solver) != 0;
}

int monitor_limits(Solver *solver) {
    const PdmccSettings *settings = &solver->settings;
    Monitor *monitor = &solver->monitor;
    int seen = poll_limits(solver);
    monitor->was_asked = false;
    if (monitor_has_limits(solver))
        TRY(MPI_Allreduce(MPI_IN_PLACE, &seen, 1, MPI_INT, MPI_BOR, solver->iterate.space->comm));

    if (solver->has_begun && solver->iterate.iterations >= (double)settings->max_iterations) {
        monitor->stop = PDMCC_ITERATION_LIMIT;
    } else if (seen & (SIGNALLED | OUT_OF_TIME)) {
        monitor->stop = seen & SIGNALLED ? PDMCC_INTERRUPTED : PDMCC_TIME_LIMIT;
    } else if (seen & CHECKPOINT_DUE) {
        TRY(measure_image(solver));
        TRY(notify(solver, settings->checkpoint));
        monitor->last_checkpoint = MPI_Wtime();
        monitor->polls = 0;
    }
    return 0;
}

int monitor_report(Solver *solver) {
    const PdmccSettings *settings = &solver->settings;
    const double iterations = solver->iterate.iterations;
    Monitor *monitor = &solver->monitor;
    TRY(measure_reference(solver, solver->iterate.x));
    const double finest = solver->iterate.problem.structure->finest_tolerance;
    const double tolerance = settings->tolerance > 0 ? fmax(settings->tolerance, finest) : 0;
    if (meets_tolerance(&solver->stopping, iterations, tolerance) ||
        (settings->gap_target > 0 && solver->reference.relative_gap <= settings->gap_target))
        monitor->stop = PDMCC_CONVERGED;
    monitor->x_is_measured = true;
    monitor->x_is_reported = settings->report_period == 0 || solver->plan.linearises ||
                             fmod(iterations, settings->report_period) == 0;
    return monitor->x_is_reported ? notify(solver, settings->report) : 0;
}

int monitor_close(Solver *solver) {
    const bool has_last_row = solver->monitor.x_is_measured && solver->monitor.x_is_reported;
    TRY(measure_image(solver));
    return notify(solver, has_last_row ? NULL : solver->settings.report);
}
