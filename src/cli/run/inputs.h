/* The files that a run reads, and their fingerprints, by which `resume` knows them again. */
#ifndef PDMCC_CLI_RUN_INPUTS_H
#define PDMCC_CLI_RUN_INPUTS_H

#include "base/options_parse.h"
#include "io/array/array.h"

#include <limits.h>

enum { FINGERPRINT_BYTES = 48 * ARRAY_MAX_FILES };

/* The name under which the operand is recorded, beside the options. */
#define OPERAND_NAME "input"

typedef struct {
    const char *name, *spec;
    int file_count; /* 0 if it does not exist; 2 for a header and its data */
    char files[ARRAY_MAX_FILES][PATH_MAX];
} Input;

/* The operand, then each option that names a file to read. False past the last. */
bool input_at(const Options *options, int index, Input *input);
bool option_names_input(const Options *options, const OptionSpec *spec);

/* Collective. The length and CRC-32 of each file behind `spec`; empty if there is none. */
int input_fingerprint(MPI_Comm comm, const char *spec, char fingerprint[FINGERPRINT_BYTES]);

/* `path` from the root, with the links and dots of its folder resolved if that exists. */
void absolute_path(const char *path, char absolute[PATH_MAX]);

#endif
