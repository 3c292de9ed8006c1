/* A command of the program, other than the solves and simulations that the modalities define. */
#ifndef PDMCC_CLI_COMMAND_H
#define PDMCC_CLI_COMMAND_H

#include "base/options.h"

typedef struct {
    const char *name;
    const char *operand;  /* "FILE"; `run` is called only if the user gave one */
    const char *summary;  /* one line */
    const char *examples; /* command lines, each ending with a newline */
    /* A row named "output" is also -o, and is required. Before `run` it is checked to be writable,
     * no input, and new unless "force" is set. "quiet" and "config" are acted on, if listed. */
    const OptionSpec *options;
    int (*run)(MPI_Comm comm, const Options *options); /* collective */
} Command;

extern const Command export_command, info_command;

#endif
