/* Each group works through its runs by itself, and all meet about once a second to report and to
 * see whether they must pause. A checkpoint holds the finished frames, and nothing of the solver.
 */
#include "cli/series/series.h"

#include "base/log.h"
#include "cli/run/result.h"
#include "cli/run/room.h"
#include "cli/series/frames.h"
#include "decomp/field.h"
#include "io/store/mesh_field.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

static const double MEETING_SECONDS = 1, ROW_SECONDS = 10;
/* How long the frame in hand may go on after the time limit, before it is dropped. */
static const double GRACE_SECONDS = 5;
/* Above this estimated error, a large misfit may be that of an unfinished solve. */
static const double JUDGED_ERROR = 0.01;

struct SeriesRun {
    Frames frames;
    int alpha_index;    /* that the frames belong to */
    int64_t slot;       /* the next to look at */
    int64_t last;       /* the slot whose image the solver holds */
    double work;        /* of this group, since the last meeting */
    double frame_noise; /* Fit.noise of one frame */
};

/* Over the solved frames of all groups. */
typedef struct {
    double solved, pending, unconverged;
    double work;
    double sums[RECORDS];
    double most_iterations, most_residual;
} Totals;

static bool must_drop_frame(void *run) {
    return run_must_stop(run) || MPI_Wtime() > ((Run *)run)->deadline + GRACE_SECONDS;
}

int series_prepare(Run *run, Store *stored) {
    const Instance *instance = &run->instance;
    if (option_given(run->options, "init") || option_given(run->options, "reference-solution"))
        return BAD_INPUT("--%s is for one image, and %s is a series",
                         option_given(run->options, "init") ? "init" : "reference-solution",
                         options_operand(run->options));
    ALLOCATE(run->series, 1);
    Frames *frames = &run->series->frames;
    TRY(agree(run->comm,
              frames_create(&instance->series, mesh_of(instance->problem.space), frames)));
    run->series->alpha_index = run->alpha_index;
    run->instance.problem.alpha = run->alphas[run->alpha_index];
    run->series->frame_noise = instance->fit.noise;
    run->instance.fit.misfit = NAN;
    run->settings.interrupted = must_drop_frame;
    run->settings.monitor_context = run;
    const double values = (double)frames->block.shape[0] * (double)frames->block.shape[1];
    TRY(room_check(run, (ResultSize){values * sizeof(double), 0}, 0));
    if (stored == NULL)
        return 0;
    run->info = result_read_info(stored);
    TRY(history_read(stored, &run->history));
    return frames_read(stored, frames);
}

void series_destroy(SeriesRun *series) {
    if (series != NULL)
        frames_destroy(&series->frames);
    free(series);
}

static bool is_converged(const Run *run, int64_t slot) {
    return run->settings.tolerance > 0 &&
           run->series->frames.records[RECORD_RESIDUAL][slot] <= run->settings.tolerance;
}

/* Under a resumed run's new limits, a frame may be solved again. */
static bool is_pending(const Run *run, int64_t slot) {
    const Frames *frames = &run->series->frames;
    return frame_of_slot(frames, slot) < frames->series.frames && !is_converged(run, slot) &&
           !(frames->records[RECORD_ITERATIONS][slot] >= (double)run->settings.max_iterations);
}

/* From the frame before, with its dual variable, or else afresh. */
static int start_frame(Run *run, int64_t slot) {
    const Instance *instance = &run->instance;
    Vec image;
    TRY(instance->series.select(instance->problem.context,
                                frame_of_slot(&run->series->frames, slot)));
    if (run->solver != NULL && slot % RUN_FRAMES != 0 && slot == run->series->last + 1) {
        TRY(pdmcc_image(run->solver, &image));
        TRY(instance->series.adapt(instance->problem.context, image));
        return pdmcc_set_alpha(run->solver, instance->problem.alpha);
    }
    pdmcc_destroy(run->solver);
    run->solver = NULL;
    return pdmcc_create(&instance->problem, &run->settings, &run->solver);
}

static int keep_frame(Run *run, int64_t slot, const PdmccInfo *info) {
    Frames *frames = &run->series->frames;
    Fit fit;
    Vec image;
    double integral;
    TRY(pdmcc_image(run->solver, &image));
    TRY(run->instance.measure_fit(run->instance.problem.context, image, &fit));
    TRY(field_dot(frames->mesh->mass, image, &integral));
    const double record[RECORDS] = {[RECORD_ITERATIONS] = (double)info->iterations,
                                    [RECORD_OBJECTIVE] = info->objective,
                                    [RECORD_RESIDUAL] = info->residual,
                                    [RECORD_MISFIT] = fit.misfit,
                                    [RECORD_MEAN] = integral / frames->mesh->volume,
                                    [RECORD_LIMIT] = fit.limit};
    for (int r = 0; r < RECORDS; r++)
        frames->records[r][slot] = record[r];
    run->series->last = slot;
    return mesh_field_collect(frames->mesh, image, frames->images + slot * frames->block.count[1]);
}

/* A resumed job solves the earlier frames of an unfinished run again, so that the next starts as it
 * would have. It gives that up once it must pause. */
static int retrace_run(Run *run, int64_t slot) {
    SeriesRun *series = run->series;
    const bool is_new = isnan(series->frames.records[RECORD_ITERATIONS][slot]);
    if (!is_new || (run->solver != NULL && series->last == slot - 1))
        return 0;
    int must_pause = false;
    for (int64_t earlier = slot - slot % RUN_FRAMES; earlier < slot && !must_pause; earlier++) {
        PdmccInfo info;
        TRY(start_frame(run, earlier));
        TRY(pdmcc_solve(run->solver, &info));
        series->last = earlier;
        must_pause = run_must_pause(run);
        TRY(MPI_Allreduce(MPI_IN_PLACE, &must_pause, 1, MPI_INT, MPI_MAX,
                          series->frames.mesh->space.comm));
    }
    return 0;
}

/* At least one frame, so that even a short job gains something. */
static int work_until(Run *run, double time) {
    SeriesRun *series = run->series;
    for (int must_meet = false; series->slot < series->frames.slots && !must_meet; series->slot++) {
        PdmccInfo info;
        if (!is_pending(run, series->slot))
            continue;
        TRY(retrace_run(run, series->slot));
        TRY(start_frame(run, series->slot));
        TRY(pdmcc_solve(run->solver, &info));
        series->work += info.work;
        if (info.stop == PDMCC_INTERRUPTED)
            return 0;
        TRY(keep_frame(run, series->slot, &info));
        must_meet = MPI_Wtime() >= time || run_must_pause(run);
        TRY(MPI_Allreduce(MPI_IN_PLACE, &must_meet, 1, MPI_INT, MPI_MAX,
                          series->frames.mesh->space.comm));
    }
    return 0;
}

static int add_up(const Run *run, Totals *totals) {
    const Frames *frames = &run->series->frames;
    int rank;
    TRY(MPI_Comm_rank(frames->mesh->space.comm, &rank));
    *totals = (Totals){.work = rank == 0 ? run->series->work : 0};
    for (int64_t slot = 0; slot < frames->slots && rank == 0; slot++) {
        totals->pending += slot >= run->series->slot && is_pending(run, slot);
        if (isnan(frames->records[RECORD_ITERATIONS][slot]))
            continue;
        totals->solved++;
        totals->unconverged += !is_converged(run, slot);
        for (int r = 0; r < RECORDS; r++)
            totals->sums[r] += frames->records[r][slot];
        totals->most_iterations =
            fmax(totals->most_iterations, frames->records[RECORD_ITERATIONS][slot]);
        totals->most_residual = fmax(totals->most_residual, frames->records[RECORD_RESIDUAL][slot]);
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, totals, offsetof(Totals, most_iterations) / sizeof(double),
                      MPI_DOUBLE, MPI_SUM, run->comm));
    return MPI_Allreduce(MPI_IN_PLACE, &totals->most_iterations, 2, MPI_DOUBLE, MPI_MAX, run->comm);
}

/* The history counts the iterations of all frames, and the result those of the slowest. */
static int report(Run *run, const Totals *totals, double seconds) {
    PdmccInfo *info = &run->info;
    TRY(MPI_Bcast(&seconds, 1, MPI_DOUBLE, 0, run->comm));
    *info = (PdmccInfo){.iterations = (int64_t)totals->sums[RECORD_ITERATIONS],
                        .seconds = info->seconds + seconds,
                        .work = info->work + totals->work,
                        .objective = totals->sums[RECORD_OBJECTIVE],
                        .residual = totals->solved > 0 ? totals->most_residual : 1,
                        .relative_gap = NAN,
                        .levels = 1};
    run->series->work = 0;
    TRY(history_append(&run->history, info));
    if (totals->pending == 0 ||
        info->seconds >= fmin(2 * run->printed.seconds, run->printed.seconds + ROW_SECONDS)) {
        log_note(run->comm, "%9.0f %10" PRId64 " %9.2f %17.9e %10.2e", totals->solved,
                 info->iterations, info->seconds, info->objective, info->residual);
        run->printed = *info;
    }
    info->iterations = (int64_t)totals->most_iterations;
    return 0;
}

static void judge_fit(Run *run, const Totals *totals) {
    Fit *fit = &run->instance.fit;
    fit->noise = run->series->frame_noise * totals->solved;
    fit->misfit = totals->sums[RECORD_MISFIT];
    fit->limit = totals->sums[RECORD_LIMIT];
    fit->verdict = fit->misfit <= fit->limit              ? FIT_GOOD
                   : totals->most_residual < JUDGED_ERROR ? FIT_POOR
                                                          : FIT_UNJUDGED;
}

static void begin_alpha(Run *run) {
    SeriesRun *series = run->series;
    frames_forget(&series->frames);
    series->alpha_index = run->alpha_index;
    series->slot = 0;
    run->info = (PdmccInfo){0};
}

int series_advance(Run *run) {
    const double interval = run->settings.checkpoint_seconds;
    const double checkpoint_at = interval > 0 ? MPI_Wtime() + interval : INFINITY;
    if (run->series->alpha_index != run->alpha_index)
        begin_alpha(run);
    for (;;) {
        const double began = MPI_Wtime();
        Totals totals;
        TRY(agree(run->comm, work_until(run, fmin(began + MEETING_SECONDS, checkpoint_at))));
        TRY(add_up(run, &totals));
        TRY(report(run, &totals, MPI_Wtime() - began));
        if (totals.pending == 0) {
            run->info.stop = totals.unconverged > 0 ? PDMCC_ITERATION_LIMIT : PDMCC_CONVERGED;
            judge_fit(run, &totals);
            return 0;
        }
        int must_pause = run_must_pause(run) || MPI_Wtime() >= checkpoint_at;
        TRY(MPI_Allreduce(MPI_IN_PLACE, &must_pause, 1, MPI_INT, MPI_MAX, run->comm));
        if (must_pause)
            return run_reason_for_pause(run, &run->info.stop);
    }
}

static int fill_result(Store *store, const Run *run, const char *path, bool alone) {
    TRY(result_write_record(store, run, path, alone));
    if (result_has_state(run, alone))
        TRY(store_set_integer(store, "/state/series", "frames", run->instance.series.frames));
    TRY(frames_write(store, &run->series->frames));
    TRY(run->instance.save(run->instance.problem.context, store));
    return store_commit(store);
}

int series_write(const Run *run, const char *path, bool alone) {
    Store *store = NULL;
    int status = store_create(run->comm, path, &store);
    if (status == 0)
        status = fill_result(store, run, path, alone);
    store_close(store);
    return status;
}
