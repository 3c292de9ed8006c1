/* What a solve prints. */
#include "cli/run/progress.h"

#include "base/log.h"
#include "cli/run/result.h"

#include <stdio.h>

/* Rows thin out as the solve goes on, but never to fewer than one in this time. */
static const double ROW_SECONDS = 10;

static bool has_reference(const Run *run) {
    return option_given(run->options, "reference-solution");
}

void print_banner(const Run *run) {
    int ranks;
    MPI_Comm_size(run->comm, &ranks);
    log_note(run->comm, "pdmcc %s, %s on %d rank%s", pdmcc_version(), run->modality->name, ranks,
             ranks == 1 ? "" : "s");
    log_note(run->comm, "input    %s: %s", options_operand(run->options),
             run->instance.description);
    log_note(run->comm, "method   %s%s, tolerance %g, at most %lld iterations",
             option_text(run->options, "method"),
             run->settings.paper_preset ? " with the paper's preset" : "", run->settings.tolerance,
             (long long)run->settings.max_iterations);
}

void print_table_head(Run *run) {
    const double alpha = run->alphas[run->alpha_index];
    if (run->alpha_count > 1)
        log_note(run->comm, "\nalpha    %g (%d of %d)", alpha, run->alpha_index + 1,
                 run->alpha_count);
    else if (option_given(run->options, "alpha"))
        log_note(run->comm, "alpha    %g", alpha);
    else
        log_note(run->comm, "alpha    %g (%s)", alpha, run->instance.alpha_reason);
    if (run->stack != NULL)
        log_note(run->comm, "\n%9s %10s %9s %17s %10s  %s", "slice", "iterations", "seconds",
                 "objective", "residual", "status");
    else if (run->series != NULL)
        log_note(run->comm, "\n%9s %10s %9s %17s %10s", "frames", "iterations", "seconds",
                 "objective", "residual");
    else
        log_note(run->comm, "\n%9s %9s %10s %17s %10s %15s%s", "iteration", "seconds", "work",
                 "objective", "residual", "corrections",
                 has_reference(run) ? "  relative gap" : "");
    run->printed = (PdmccInfo){.iterations = -1};
}

static void print_row(Run *run) {
    const PdmccInfo *info = &run->info;
    char corrections[48], gap[32] = "";
    snprintf(corrections, sizeof corrections, "%lld/%lld", (long long)info->corrections_accepted,
             (long long)info->corrections_tried);
    if (has_reference(run))
        snprintf(gap, sizeof gap, " %13.3e", info->relative_gap);
    log_note(run->comm, "%9lld %9.2f %10.1f %17.9e %10.2e %15s%s", (long long)info->iterations,
             info->seconds, info->work, info->objective, info->residual, corrections, gap);
    run->printed = *info;
}

void print_table_row(Run *run) {
    const PdmccInfo *info = &run->info, *last = &run->printed;
    if (info->iterations > last->iterations &&
        (run->settings.report_period > 0 || 2 * info->iterations >= 3 * last->iterations ||
         info->seconds >= last->seconds + ROW_SECONDS))
        print_row(run);
}

void print_slice_row(const Run *run, int64_t slice) {
    const PdmccInfo *info = &run->info;
    log_note(run->comm, "%9lld %10lld %9.2f %17.9e %10.2e  %s", (long long)slice,
             (long long)info->iterations, info->seconds, info->objective, info->residual,
             stop_name(info->stop));
}

void print_summary(Run *run) {
    const PdmccInfo *info = &run->info;
    if (info->iterations > run->printed.iterations && run->stack == NULL && run->series == NULL)
        print_row(run);
    log_note(run->comm, "\nstatus   %s after %lld iterations and %.3f s, on %d level%s",
             stop_name(info->stop), (long long)info->iterations, info->seconds, info->levels,
             info->levels == 1 ? "" : "s");
    log_note(run->comm, "value    %.10g, with a relative error %s %.1e", info->objective,
             info->certified ? "of at most" : "estimated at", info->residual);
}
