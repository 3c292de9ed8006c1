/* The files that a run reads, and their fingerprints, by which `resume` knows them again. */
#ifndef PDMCC_CLI_RUN_INPUTS_H
#define PDMCC_CLI_RUN_INPUTS_H

#include "base/options_parse.h"
#include "io/array/array.h"

#include <limits.h>

enum { FINGERPRINT_BYTES = 96 };

/* The name under which the operand is recorded, beside the options. */
#define OPERAND_NAME "input"

typedef struct {
    const char *name, *spec;
} Input;

/* The operand, then each option that names a file to read. False past the last. */
bool input_at(const Options *options, int index, Input *input);
bool option_names_input(const Options *options, const OptionSpec *spec);

/* Collective. The length and CRC-32 of the first file behind `spec`, and of all the others
 * together; empty if there is none. */
int input_fingerprint(MPI_Comm comm, const char *spec, char fingerprint[FINGERPRINT_BYTES]);
/* Older results took no account of linked files, so a record without them matches too. */
bool fingerprint_matches(const char *recorded, const char *found);

/* `path` from the root, with the links and dots of its folder resolved if that exists. */
void absolute_path(const char *path, char absolute[PATH_MAX]);

#endif
