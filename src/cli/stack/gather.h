/* A stack's result, from those of its slices. One rank does this alone, a piece at a time. */
#ifndef PDMCC_CLI_STACK_GATHER_H
#define PDMCC_CLI_STACK_GATHER_H

#include "cli/stack/archive.h"

/* Sets the run's info, fit, history and description to those of all slices at its present α. */
int gather_totals(const Archive *archive, Run *run);
/* After that, as result_write. `step` is Stack.step. */
int gather_write(const Archive *archive, const Run *run, double step, const char *path, bool alone);

#endif
