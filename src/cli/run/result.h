/* The result file, which is also the checkpoint. All calls are collective. */
#ifndef PDMCC_CLI_RUN_RESULT_H
#define PDMCC_CLI_RUN_RESULT_H

#include "cli/run/run.h"

/* The `status` attribute. */
const char *stop_name(PdmccStop stop);

/* Replaces `path` atomically with the run as it stands. A result that stands `alone` resumes as a
 * solve for its own α, not for the rest of the list. */
int result_write(const Run *run, const char *path, bool alone);

/* Before the solver is created: which α the stored run had reached. */
int result_read_alpha(Store *store, const char *path, Run *run);
/* After: its state, its history and how it stopped. */
int result_read_state(Store *store, Run *run);

/* --init and --reference-solution. */
int result_start_from(const Run *run, const char *spec);
int result_compare_with(const Run *run, const char *path);

#endif
