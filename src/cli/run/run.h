/* One solve of the command line, from its options to its result. */
#ifndef PDMCC_CLI_RUN_RUN_H
#define PDMCC_CLI_RUN_RUN_H

#include "cli/run/history.h"
#include "cli/run/provenance.h"
#include "problems/modality.h"

typedef struct StackRun StackRun;
typedef struct SeriesRun SeriesRun;

typedef struct {
    MPI_Comm comm;
    const Modality *modality;
    const Options *options;
    Fingerprints fingerprints;
    PdmccSettings settings;
    Instance instance;
    PdmccSolver *solver;
    StackRun *stack;   /* in place of those two, for a stack of slices */
    SeriesRun *series; /* beside them, for a series of frames */

    double *alphas; /* solved in turn; `info` and `history` are those of the present one */
    int alpha_count, alpha_index;
    PdmccInfo info;
    History history;

    double deadline;   /* on the clock of MPI_Wtime */
    bool lost_lock;    /* tells the error of a checkpoint from one of the solver */
    bool has_warned;   /* of the checkpoints that have failed since the last good one */
    PdmccInfo printed; /* the last row of the progress table */
} Run;

/* Whether the solve reached what was asked for, rather than a limit. */
static inline bool run_is_done(const Run *run) {
    return run->info.stop == PDMCC_CONVERGED ||
           (run->info.stop == PDMCC_ITERATION_LIMIT && run->settings.tolerance == 0);
}

static inline bool run_keeps_state(const Run *run) {
    return option_choice(run->options, "keep") == 0;
}

/* What this rank sees: a signal to stop; and that, any other signal, or the time limit. */
bool run_must_stop(void *unused);
bool run_must_pause(const Run *run);

/* The rest are collective. */

/* Why any rank must pause; PDMCC_RUNNING if only a checkpoint is wanted. */
int run_reason_for_pause(const Run *run, PdmccStop *stop);
/* For the present α. The settings' callbacks get the run. */
int run_create_solver(Run *run);
/* Goes on to another α of the list. */
int run_set_alpha(Run *run, int index);
int run_judge_fit(Run *run, bool alpha_is_given);
/* The solver, the problem and the history. */
void run_release(Run *run);

#endif
