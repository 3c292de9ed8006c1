/* The solve commands: size the problem, load it, solve for each α through pdmcc.h, and write. */
#include "cli/commands/solve.h"
#include "io/render/xdmf.h"

#include "base/log.h"
#include "cli/common_options.h"
#include "cli/process/startup.h"
#include "cli/process/stop_signals.h"
#include "cli/run/output.h"
#include "cli/run/progress.h"
#include "cli/run/result.h"
#include "cli/run/sizing.h"
#include "problems/alpha/alpha.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *output_of(const Run *run) {
    return option_text(run->options, "output");
}

/* out.h5 gives out-alpha0.01.h5. */
static void name_for_alpha(const Run *run, int index, char path[PATH_MAX]) {
    const char *output = output_of(run), *dot = strrchr(output, '.');
    const char *suffix = dot != NULL && strchr(dot, '/') == NULL ? dot : output + strlen(output);
    snprintf(path, PATH_MAX, "%.*s-alpha%.15g%s", (int)(suffix - output), output,
             run->alphas[index], suffix);
}

static int write_result(Run *run, const char *path, bool alone) {
    static Event writing = {.name = "WriteResult"};
    event_begin(&writing);
    const int status = result_write(run, path, alone);
    event_end(&writing);
    run->write_failed = status != 0;
    return status;
}

/* The result is safe by now, so a missing XDMF file is no failure. */
static int publish(Run *run, const char *path, bool alone) {
    TRY(write_result(run, path, alone));
    TRY(xdmf_write(run->comm, path));
    log_note(run->comm, "wrote    %s", path);
    return 0;
}

static bool must_stop(void *context) {
    (void)context;
    return pending_request() == REQUEST_STOP;
}

static bool must_pause(void *context) {
    const Run *run = context;
    return pending_request() != REQUEST_NONE || MPI_Wtime() > run->deadline;
}

static int take_report(void *context, const PdmccInfo *info) {
    Run *run = context;
    run->info = *info;
    print_table_row(run);
    return history_append(&run->history, info);
}

static int take_checkpoint(void *context, const PdmccInfo *info) {
    Run *run = context;
    run->info = *info;
    run->info.stop = PDMCC_RUNNING;
    return write_result(run, output_of(run), false);
}

/* Why must_pause said yes on some rank; PDMCC_RUNNING if only a checkpoint is wanted. */
static int reason_for_pause(const Run *run, PdmccStop *stop) {
    int reason = MPI_Wtime() > run->deadline ? PDMCC_TIME_LIMIT : PDMCC_RUNNING;
    if (pending_request() == REQUEST_STOP)
        reason = PDMCC_INTERRUPTED;
    TRY(MPI_Allreduce(MPI_IN_PLACE, &reason, 1, MPI_INT, MPI_MAX, run->comm));
    clear_checkpoint_request();
    *stop = (PdmccStop)reason;
    return 0;
}

/* After a non-finite iterate the solver is back at its last good state, on every rank. */
static int rescue(Run *run, int status) {
    if (status != PDMCC_FAILURE || run->write_failed || run->history.count == 0)
        return status;
    meet_or_abort(status);
    char cause[1024];
    snprintf(cause, sizeof cause, "%s", pdmcc_error_message());
    run->info.stop = PDMCC_INTERRUPTED;
    if (write_result(run, output_of(run), false) != 0)
        return FAILURE("%s; and %s", cause, pdmcc_error_message());
    return FAILURE("%s; %s holds the last good state", cause, output_of(run));
}

static int iterate(Run *run) {
    for (;;) {
        const int status = pdmcc_solve(run->solver, &run->info);
        if (status != 0)
            return rescue(run, status);
        if (run->info.stop == PDMCC_INTERRUPTED)
            TRY(reason_for_pause(run, &run->info.stop));
        if (run->info.stop != PDMCC_RUNNING)
            return 0;
        TRY(write_result(run, output_of(run), false));
    }
}

static int judge_fit(Run *run) {
    Instance *instance = &run->instance;
    Vec image;
    TRY(pdmcc_image(run->solver, &image));
    TRY(fit_judge(&instance->problem, instance->measure_fit, image, &run->info, &instance->fit));
    fit_report(run->comm, &instance->fit, instance->problem.alpha,
               option_given(run->options, "alpha"));
    return 0;
}

static int solve_present_alpha(Run *run) {
    run->instance.fit.misfit = NAN; /* which keeps it out of checkpoints */
    print_table_head(run);
    TRY(iterate(run));
    print_summary(run);
    TRY(judge_fit(run));
    if (run->alpha_count > 1 && run_is_done(run)) {
        char path[PATH_MAX];
        name_for_alpha(run, run->alpha_index, path);
        TRY(publish(run, path, true));
        if (run->alpha_index + 1 < run->alpha_count)
            return write_result(run, output_of(run), false);
    }
    TRY(publish(run, output_of(run), false));
    if (run_is_done(run))
        return 0;
    log_warning(run->comm, "stopped early (%s); to go on: pdmcc resume %s%s",
                stop_name(run->info.stop), output_of(run),
                run->info.stop == PDMCC_ITERATION_LIMIT ? " --max-iter MORE" : "");
    return STOPPED_EARLY;
}

static int solve_each_alpha(Run *run, bool first_is_done) {
    const double seconds = option_real(run->options, "max-time");
    run->deadline = seconds > 0 ? MPI_Wtime() + seconds : INFINITY;
    if (!first_is_done)
        TRY(solve_present_alpha(run));
    while (++run->alpha_index < run->alpha_count) {
        run->instance.problem.alpha = run->alphas[run->alpha_index];
        TRY(pdmcc_set_alpha(run->solver, run->alphas[run->alpha_index]));
        run->history.count = 0;
        TRY(solve_present_alpha(run));
    }
    return 0;
}

static int list_alphas(Run *run, bool may_replace) {
    const int listed = option_list(run->options, "alpha", NULL, 0);
    run->alpha_count = listed > 0 ? listed : 1;
    ALLOCATE(run->alphas, run->alpha_count);
    option_list(run->options, "alpha", run->alphas, listed);
    for (int i = 0; i < listed && listed > 1; i++) {
        char path[PATH_MAX];
        name_for_alpha(run, i, path);
        TRY(output_check(run->comm, run->options, path, may_replace));
    }
    return 0;
}

static int create_solver(Run *run) {
    run->settings.monitor_context = run;
    run->settings.interrupted = must_pause;
    run->settings.report = take_report;
    run->settings.checkpoint = run->settings.checkpoint_seconds > 0 ? take_checkpoint : NULL;
    run->instance.problem.alpha = run->alphas[run->alpha_index];
    TRY(pdmcc_create(&run->instance.problem, &run->settings, &run->solver));
    if (option_given(run->options, "reference-solution"))
        TRY(result_compare_with(run, option_text(run->options, "reference-solution")));
    return 0;
}

static int prepare_new(Run *run) {
    TRY(fingerprints_take(run->comm, run->options, &run->fingerprints));
    TRY(refine_default_alpha(&run->instance, must_stop));
    run->alphas[0] = run->instance.problem.alpha;
    TRY(create_solver(run));
    if (option_given(run->options, "init"))
        TRY(result_start_from(run, option_text(run->options, "init")));
    return 0;
}

static int prepare_resumed(Run *run, Resumption *resumption) {
    run->fingerprints = resumption->fingerprints;
    TRY(result_read_alpha(resumption->store, resumption->path, run));
    snprintf(run->instance.alpha_reason, sizeof run->instance.alpha_reason, "as stored");
    TRY(create_solver(run));
    TRY(result_read_state(resumption->store, run));
    store_close(resumption->store);
    resumption->store = NULL;
    return 0;
}

static int prepare(Run *run, Resumption *resumption) {
    TRY(list_alphas(run, resumption != NULL || option_given(run->options, "force")));
    TRY(refuse_what_cannot_fit(run->comm, run->modality, run->options, &run->settings));
    TRY(run->modality->load(run->comm, run->options, &run->instance));
    return resumption != NULL ? prepare_resumed(run, resumption) : prepare_new(run);
}

static int run_in_stages(Run *run, Resumption *resumption) {
    PetscLogStage loading, solving;
    TRY(PetscLogStageRegister("Load", &loading));
    TRY(PetscLogStageRegister("Solve", &solving));
    TRY(PetscLogStagePush(loading));
    int status = prepare(run, resumption);
    TRY(PetscLogStagePop());
    TRY(status);
    print_banner(run);
    TRY(PetscLogStagePush(solving));
    status = solve_each_alpha(run, resumption != NULL && resumption->alpha_is_done);
    TRY(PetscLogStagePop());
    return status;
}

int solve(MPI_Comm comm, const Modality *modality, const Options *options, Resumption *resumption) {
    Run run = {.comm = comm, .modality = modality, .options = options};
    TRY(settings_from_options(options, &run.settings));
    if (option_given(options, "dry-run"))
        return print_dry_run(comm, modality, options, &run.settings);
    const int status = run_in_stages(&run, resumption);
    meet_or_abort(status); /* destructors are collective */
    pdmcc_destroy(run.solver);
    if (run.instance.destroy != NULL)
        run.instance.destroy(run.instance.problem.context);
    history_destroy(&run.history);
    free(run.alphas);
    return status;
}
