/* Config files: one `name = value` a line. The dashes and the equals sign are optional, a colon
 * may stand for the latter, values may be quoted, and # or ; begins a comment. */
#ifndef PDMCC_CLI_CONFIG_H
#define PDMCC_CLI_CONFIG_H

#include "base/options_parse.h"

/* `bytes` is UTF-8 or UTF-16, and `path` is for messages. Not collective. */
int config_parse(Options *options, const char *path, const char *bytes, size_t length);
/* Collective. Rank 0 reads for all, so the file may be a pipe. */
int config_read(MPI_Comm comm, const char *path, Options *options);

#endif
