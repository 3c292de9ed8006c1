/* The solve commands: pdmcc mri, pet, eit and denoise. */
#ifndef PDMCC_CLI_COMMANDS_SOLVE_H
#define PDMCC_CLI_COMMANDS_SOLVE_H

#include "cli/run/provenance.h"
#include "problems/modality.h"

/* A stored run to go on with. The solve closes the store once it has read it. */
typedef struct {
    const char *path;
    Store *store;
    Fingerprints fingerprints;
    bool alpha_is_done; /* the stored α needs no more iterations */
} Resumption;

/* Collective. `resumption` is NULL for a new run. Returns STOPPED_EARLY at a limit or a signal. */
int solve(MPI_Comm comm, const Modality *modality, const Options *options, Resumption *resumption);

#endif
