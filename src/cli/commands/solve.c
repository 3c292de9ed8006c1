/* The solve commands: size the problem, load it, solve for each α through pdmcc.h, and write. */
#include "cli/commands/solve.h"
#include "io/render/xdmf.h"

#include "base/log.h"
#include "cli/common_options.h"
#include "cli/process/startup.h"
#include "cli/run/lock.h"
#include "cli/run/output.h"
#include "cli/run/progress.h"
#include "cli/run/result.h"
#include "cli/run/room.h"
#include "cli/run/sizing.h"
#include "cli/run/state.h"
#include "cli/series/series.h"
#include "cli/stack/stack.h"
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
    const int status = run->stack != NULL    ? stack_write(run, path, alone)
                       : run->series != NULL ? series_write(run, path, alone)
                                             : result_write(run, path, alone);
    event_end(&writing);
    return status;
}

static int save(Run *run, const char *path, bool alone) {
    TRY(lock_confirm(run->comm, path));
    return write_result(run, path, alone);
}

/* The result is safe by now, so a missing XDMF file is no failure. */
static int publish(Run *run, const char *path, bool alone) {
    TRY(save(run, path, alone));
    TRY(xdmf_write(run->comm, path));
    log_note(run->comm, "wrote    %s", path);
    return 0;
}

/* There may be room again by the next one, so only the loss of the lock ends the solve. */
static int checkpoint(Run *run) {
    const int status = lock_confirm(run->comm, output_of(run));
    run->lost_lock = status != 0;
    TRY(status);
    const bool failed = write_result(run, output_of(run), false) != 0;
    if (failed && !run->has_warned)
        log_warning(run->comm, "%s; the solve goes on without this checkpoint",
                    pdmcc_error_message());
    if (!failed && run->has_warned)
        log_warning(run->comm, "%s: checkpoints are being written again", output_of(run));
    run->has_warned = failed;
    return 0;
}

static bool must_pause(void *run) {
    return run_must_pause(run);
}

static int take_checkpoint(void *context, const PdmccInfo *info) {
    Run *run = context;
    run->info = *info;
    run->info.stop = PDMCC_RUNNING;
    return checkpoint(run);
}

/* After a non-finite iterate the solver is back at its last good state, on every rank. */
static int rescue(Run *run, int status) {
    if (status != PDMCC_FAILURE || run->lost_lock || run->history.count == 0)
        return status;
    meet_or_abort(status);
    char cause[1024];
    snprintf(cause, sizeof cause, "%s", pdmcc_error_message());
    run->info.stop = PDMCC_INTERRUPTED;
    if (save(run, output_of(run), false) != 0)
        return FAILURE("%s; and %s", cause, pdmcc_error_message());
    return FAILURE("%s; %s holds the last good state", cause, output_of(run));
}

/* To the end or a pause. The stop is PDMCC_RUNNING if only a checkpoint is wanted. */
static int advance(Run *run) {
    if (run->stack != NULL)
        return stack_advance(run);
    if (run->series != NULL)
        return series_advance(run);
    const int status = pdmcc_solve(run->solver, &run->info);
    if (status != 0)
        return rescue(run, status);
    return run->info.stop == PDMCC_INTERRUPTED ? run_reason_for_pause(run, &run->info.stop) : 0;
}

static int solve_present_alpha(Run *run) {
    print_table_head(run);
    TRY(advance(run));
    while (run->info.stop == PDMCC_RUNNING) {
        TRY(checkpoint(run));
        TRY(advance(run));
    }
    print_summary(run);
    if (run->series != NULL && !isnan(run->instance.fit.misfit))
        fit_report(run->comm, &run->instance.fit, run->instance.problem.alpha, true);
    if (run->stack == NULL && run->series == NULL)
        TRY(run_judge_fit(run, option_given(run->options, "alpha")));
    if (run->alpha_count > 1 && run_is_done(run)) {
        char path[PATH_MAX];
        name_for_alpha(run, run->alpha_index, path);
        TRY(publish(run, path, true));
        if (run->alpha_index + 1 < run->alpha_count)
            return checkpoint(run);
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
    while (run->alpha_index + 1 < run->alpha_count) {
        TRY(run_set_alpha(run, run->alpha_index + 1));
        TRY(solve_present_alpha(run));
    }
    return 0;
}

/* A job may have been killed between the result of its first α and its first checkpoint. */
static bool is_own_result(const Run *run, const char *path) {
    Store *store = NULL;
    const bool is_own = option_given(run->options, "continue") &&
                        store_open(run->comm, path, &store) == 0 &&
                        provenance_matches(store, run->options, &run->fingerprints, true);
    store_close(store);
    return is_own;
}

static int list_alphas(Run *run, bool may_replace) {
    const int listed = option_list(run->options, "alpha", NULL, 0);
    run->alpha_count = listed > 0 ? listed : 1;
    ALLOCATE(run->alphas, run->alpha_count);
    option_list(run->options, "alpha", run->alphas, listed);
    for (int i = 0; i < listed && listed > 1; i++) {
        char path[PATH_MAX];
        name_for_alpha(run, i, path);
        TRY(lock_take(run->comm, path));
        TRY(output_check(run->comm, run->options, path, may_replace || is_own_result(run, path)));
    }
    return 0;
}

static int prepare_image(Run *run, Store *stored) {
    log_phase(run->comm, "reading the data");
    TRY(run->modality->load(run->comm, run->options, &run->instance));
    if (stored == NULL) {
        TRY(refine_default_alpha(&run->instance, run_must_stop));
        run->alphas[0] = run->instance.problem.alpha;
    }
    if (run->instance.series.frames > 0)
        return series_prepare(run, stored);
    run->settings.interrupted = must_pause;
    run->settings.checkpoint = run->settings.checkpoint_seconds > 0 ? take_checkpoint : NULL;
    TRY(run_create_solver(run));
    ResultSize size;
    TRY(room_measure(run, &size));
    TRY(room_check(run, size, 0));
    if (option_given(run->options, "reference-solution"))
        TRY(result_compare_with(run, option_text(run->options, "reference-solution")));
    if (stored != NULL)
        return state_read(stored, run);
    return option_given(run->options, "init")
               ? result_start_from(run, option_text(run->options, "init"))
               : 0;
}

/* The dry run, or else the check that the job fits the memory. */
static int size_job(Run *run) {
    const SizedJob job = {run->comm, run->modality, run->options, &run->settings, 0};
    TRY(stack_find(run));
    if (run->stack != NULL)
        return stack_size(run);
    return option_given(run->options, "dry-run") ? print_dry_run(&job)
                                                 : refuse_what_cannot_fit(&job);
}

static int prepare(Run *run, Resumption *resumption) {
    double unused;
    Store *stored = resumption != NULL ? resumption->store : NULL;
    TRY(size_job(run));
    if (resumption != NULL)
        run->fingerprints = resumption->fingerprints;
    else
        TRY(fingerprints_take(run->comm, run->options, &run->fingerprints));
    TRY(list_alphas(run, resumption != NULL || option_given(run->options, "force")));
    if (stored != NULL && store_get_number(stored, "/state", "alpha_is_guess", &unused))
        stored = NULL; /* it was stopped before its first iteration */
    if (stored != NULL)
        TRY(result_read_alpha(stored, resumption->path, run));
    TRY(run->stack != NULL ? stack_prepare(run, stored != NULL ? resumption->path : NULL)
                           : prepare_image(run, stored));
    if (stored != NULL)
        snprintf(run->instance.alpha_reason, sizeof run->instance.alpha_reason, "as stored");
    if (resumption != NULL) {
        store_close(resumption->store);
        resumption->store = NULL;
    }
    return 0;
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
    const int status =
        option_given(options, "dry-run") ? size_job(&run) : run_in_stages(&run, resumption);
    meet_or_abort(status); /* destructors are collective */
    stack_destroy(run.stack);
    series_destroy(run.series);
    run_release(&run);
    free(run.alphas);
    return status;
}
