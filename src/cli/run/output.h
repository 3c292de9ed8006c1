/* Checks on a file to write, made before any long work. */
#ifndef PDMCC_CLI_RUN_OUTPUT_H
#define PDMCC_CLI_RUN_OUTPUT_H

#include "base/options.h"

/* Collective. Refuses a path that is NULL, is an input of `options`, cannot be written, or exists
 * unless `may_replace`. */
int output_check(MPI_Comm comm, const Options *options, const char *path, bool may_replace);

/* Refuses to give an HDF5 file the extension of another format. `path` may be NULL. */
int output_check_name(const char *path);

#endif
