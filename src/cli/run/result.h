/* The result file, which is also the checkpoint. All calls are collective. */
#ifndef PDMCC_CLI_RUN_RESULT_H
#define PDMCC_CLI_RUN_RESULT_H

#include "cli/run/run.h"

/* The `status` attribute. */
const char *stop_name(PdmccStop stop);

/* Replaces `path` atomically with the run as it stands. A result that stands `alone` resumes as a
 * solve for its own α, not for the rest of the list. */
int result_write(const Run *run, const char *path, bool alone);
/* Whether that writes /state, which --keep image drops from a finished solve. */
bool result_has_state(const Run *run, bool alone);
/* All that result_write puts in the file but the image and the solver's state. */
int result_write_record(Store *store, const Run *run, const char *path, bool alone);
/* A slice of a stack: a result without its provenance, under `group`. */
int result_write_slice(const Run *run, const char *path, const char *group);

PdmccInfo result_read_info(Store *store);
/* Whether the stored α has reached what the options ask for. */
bool result_meets_limits(Store *store, const Options *options);
/* Before the solver is created: which α the stored run had reached. */
int result_read_alpha(Store *store, const char *path, Run *run);

/* --init and --reference-solution. */
int result_start_from(const Run *run, const char *spec);
int result_compare_with(const Run *run, const char *path);

#endif
