/* How a result came about: its options, and which files it read. All calls are collective. */
#ifndef PDMCC_CLI_RUN_PROVENANCE_H
#define PDMCC_CLI_RUN_PROVENANCE_H

#include "cli/run/inputs.h"
#include "io/store/store.h"

enum { MAX_INPUTS = 16 };

/* Of the inputs in the order of input_at, as they were when the run read them. */
typedef struct {
    char of_input[MAX_INPUTS][FINGERPRINT_BYTES];
} Fingerprints;

int fingerprints_take(MPI_Comm comm, const Options *options, Fingerprints *fingerprints);

/* Every option as a root attribute, for readers, and the problem's identity. `alone` is as in
 * result_write. */
int provenance_write(Store *store, const Options *options, const Fingerprints *fingerprints,
                     bool alone);
/* Whether a result has the identity of these inputs and options. Limits play no part in it. */
bool provenance_matches(Store *store, const Options *options, const Fingerprints *fingerprints,
                        bool alone);
/* Under /state, for `resume`: the options that were given, and the fingerprints. */
int provenance_write_state(Store *store, const char *path, const Options *options,
                           const Fingerprints *fingerprints);
/* Sets `options` to those of the result at `path`. Inputs are looked for where they were, and where
 * they would be had they moved with the result; one that has changed is refused. */
int provenance_read(Store *store, const char *path, Options *options, Fingerprints *fingerprints);

#endif
