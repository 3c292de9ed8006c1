/* The solve of a series, as problems/series.h describes it. Its Run has the problem and the solver
 * of this rank's group, and the totals of all frames. All calls are collective. */
#ifndef PDMCC_CLI_SERIES_SERIES_H
#define PDMCC_CLI_SERIES_SERIES_H

#include "cli/run/run.h"

/* Sets run->series, once the problem is loaded. `stored` is the result to go on from, or NULL. */
int series_prepare(Run *run, Store *stored);
void series_destroy(SeriesRun *series);
/* Solves frames at the present α until all have ended or a pause is due. Sets run->info, and the
 * fit once all have ended. */
int series_advance(Run *run);
/* As result_write. */
int series_write(const Run *run, const char *path, bool alone);

#endif
