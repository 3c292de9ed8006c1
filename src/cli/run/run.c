/* The steps of one solve that a single image and a slice of a stack share. */
#include "cli/run/run.h"

#include "cli/process/stop_signals.h"
#include "cli/run/progress.h"

#include <math.h>

bool run_must_stop(void *unused) {
    (void)unused;
    return pending_request() == REQUEST_STOP;
}

bool run_must_pause(const Run *run) {
    return pending_request() != REQUEST_NONE || MPI_Wtime() > run->deadline;
}

int run_reason_for_pause(const Run *run, PdmccStop *stop) {
    int reason = MPI_Wtime() > run->deadline ? PDMCC_TIME_LIMIT : PDMCC_RUNNING;
    if (pending_request() == REQUEST_STOP)
        reason = PDMCC_INTERRUPTED;
    TRY(MPI_Allreduce(MPI_IN_PLACE, &reason, 1, MPI_INT, MPI_MAX, run->comm));
    clear_checkpoint_request();
    *stop = (PdmccStop)reason;
    return 0;
}

static int take_report(void *context, const PdmccInfo *info) {
    Run *run = context;
    run->info = *info;
    print_table_row(run);
    return history_append(&run->history, info);
}

int run_create_solver(Run *run) {
    run->settings.monitor_context = run;
    run->settings.report = take_report;
    TRY(MPI_Bcast(&run->alphas[run->alpha_index], 1, MPI_DOUBLE, 0, run->comm));
    run->instance.problem.alpha = run->alphas[run->alpha_index];
    run->instance.fit.misfit = NAN; /* which keeps it out of checkpoints */
    return pdmcc_create(&run->instance.problem, &run->settings, &run->solver);
}

int run_set_alpha(Run *run, int index) {
    run->alpha_index = index;
    run->instance.problem.alpha = run->alphas[index];
    run->instance.fit.misfit = NAN;
    run->history.count = 0;
    return run->solver != NULL ? pdmcc_set_alpha(run->solver, run->alphas[index]) : 0;
}

int run_judge_fit(Run *run, bool alpha_is_given) {
    Instance *instance = &run->instance;
    Vec image;
    TRY(pdmcc_image(run->solver, &image));
    TRY(fit_judge(&instance->problem, instance->measure_fit, image, &run->info, &instance->fit));
    fit_report(run->comm, &instance->fit, instance->problem.alpha, alpha_is_given);
    return 0;
}

void run_release(Run *run) {
    pdmcc_destroy(run->solver);
    if (run->instance.destroy != NULL)
        run->instance.destroy(run->instance.problem.context);
    history_destroy(&run->history);
    run->solver = NULL;
    run->instance = (Instance){0};
}
