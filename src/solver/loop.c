/* The one loop: a step, now and then a report, and a coarse correction when the trigger says so.
 * What it does at an iteration depends on the saved state alone, never on the clock or on where it
 * was stopped, so a resumed solve follows the path of an unbroken one. */
#include "solver/certificate.h"
#include "solver/solver.h"

#include <math.h>

/* A report costs about a plain iteration, and a third of one in the multigrid metric. */
static void plan_next_report(Solver *solver) {
    schedule_report(&solver->stopping, solver->iterate.iterations, solver->settings.report_period,
                    solver->plan.step.metric == METRIC_MULTIGRID ? 1.0 / 3 : 1);
}

int loop_begin(Solver *solver) {
    Iterate *iterate = &solver->iterate;
    double objective;
    TRY(stepper_begin(&solver->stepper, iterate, solver->traits.reach, &objective));
    TRY(add_nonsmooth(iterate, iterate->x, &objective));
    TRY(add_variation(iterate, iterate->x, &objective));
    if (!isfinite(objective))
        return FAILURE("the objective is not finite at the first image");
    stopping_begin(&solver->stopping, objective);
    plan_next_report(solver);
    TRY(epoch_begin(&solver->epoch, iterate, solver->plan.shortest_epoch,
                    solver->plan.epoch_growth));
    solver->epoch.next_epoch = fmax(solver->epoch.next_epoch, solver->plan.step.ramp_steps);
    return 0;
}

static int end_epoch(Solver *solver, const Assessment *assessment) {
    Iterate *iterate = &solver->iterate;
    TRY(update_distance(&solver->stopping, iterate, assessment));
    review_corrections(&solver->corrector, iterate, assessment->error);
    TRY(balance_steps(&solver->stepper, iterate, &solver->epoch, assessment,
                      is_correcting(&solver->corrector, iterate)));
    return epoch_begin(&solver->epoch, iterate, solver->plan.shortest_epoch,
                       solver->plan.epoch_growth);
}

static int report(Solver *solver) {
    Assessment assessment;
    TRY(assess(&solver->stopping, &solver->stepper, &solver->iterate, &solver->epoch, &assessment));
    if (!isfinite(assessment.objective + assessment.variation_slack + assessment.data_slack +
                  assessment.residual))
        return roll_back(solver);
    const bool diverges = review_step(&solver->stepper, &solver->iterate, &assessment);
    if (diverges || solver->iterate.iterations >= solver->epoch.next_epoch)
        TRY(end_epoch(solver, &assessment));
    if (solver->plan.seeks_certificate)
        TRY(seek_certificate(&solver->iterate, solver->settings.tolerance, &assessment));
    solver->stopping.objective = assessment.objective;
    solver->stopping.error = fmin(assessment.error, 1);
    plan_next_report(solver);
    return monitor_report(solver);
}

static int iterate_once(Solver *solver, double last) {
    Iterate *iterate = &solver->iterate;
    Corrector *corrector = &solver->corrector;
    const StepPlan *step = &solver->plan.step;
    const double to_report = solver->stopping.next_report - (iterate->iterations + 1);
    const bool reports = to_report <= 0;
    const bool corrects = correction_is_due(corrector, iterate);
    const bool is_plain = reports || iterate->iterations < step->plain_steps ||
                          (isfinite(to_report) && fmod(to_report, step->plain_period) == 0);
    /* A relaxed step may leave the constraints, and damps too little of what corrections excite. */
    const bool relaxes = !is_plain && !corrects && iterate->iterations + 1 < last &&
                         (solver->plan.relaxes_always || !is_correcting(corrector, iterate));
    solver->monitor.x_is_measured = false;
    TRY(take_step(&solver->stepper, iterate, relaxes ? step->relaxation : 1));
    if (reports)
        TRY(report(solver));
    if (!corrects || solver->monitor.stop != PDMCC_RUNNING)
        return 0;
    const double accepted = corrector->corrections_accepted;
    TRY(correct(corrector, iterate));
    solver->monitor.x_is_measured &= corrector->corrections_accepted == accepted;
    return 0;
}

int loop_run(Solver *solver, double last) {
    while (solver->monitor.stop == PDMCC_RUNNING && solver->iterate.iterations < last) {
        TRY(monitor_limits(solver));
        if (solver->monitor.stop == PDMCC_RUNNING)
            TRY(iterate_once(solver, last));
    }
    return 0;
}
