/* One solve of the command line, from its options to its result. */
#ifndef PDMCC_CLI_RUN_RUN_H
#define PDMCC_CLI_RUN_RUN_H

#include "cli/run/history.h"
#include "cli/run/provenance.h"
#include "problems/modality.h"

typedef struct {
    MPI_Comm comm;
    const Modality *modality;
    const Options *options;
    Fingerprints fingerprints;
    PdmccSettings settings;
    Instance instance;
    PdmccSolver *solver;

    double *alphas; /* solved in turn; `info` and `history` are those of the present one */
    int alpha_count, alpha_index;
    PdmccInfo info;
    History history;

    double deadline;   /* on the clock of MPI_Wtime */
    bool write_failed; /* tells the error of a checkpoint from one of the solver */
    PdmccInfo printed; /* the last row of the progress table */
} Run;

/* Whether the solve reached what was asked for, rather than a limit. */
static inline bool run_is_done(const Run *run) {
    return run->info.stop == PDMCC_CONVERGED ||
           (run->info.stop == PDMCC_ITERATION_LIMIT && run->settings.tolerance == 0);
}

#endif
