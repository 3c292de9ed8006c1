/* The ways to call the program: one for each command, and for each modality's solve and
 * simulation. They drive parsing, --help and the manual page. */
#ifndef PDMCC_CLI_USAGE_H
#define PDMCC_CLI_USAGE_H

#include "base/options_parse.h"
#include "cli/command.h"
#include "problems/modality.h"

enum { USAGE_GROUPS = 5 };

typedef struct {
    const char *title;
    const OptionSpec *rows;
    bool shared; /* with the same usage of the other modalities */
} OptionGroup;

typedef struct {
    char name[64]; /* "mri", "simulate mri", "export" */
    char summary[160];
    const char *operand; /* NULL for a simulation */
    const char *examples;
    OptionGroup groups[USAGE_GROUPS]; /* those in use have a title */
    const Modality *modality;         /* or ... */
    const Command *command;
} Usage;

/* False past the last. */
bool usage_at(int index, Usage *usage);
bool usage_named(const char *name, Usage *usage);
static inline bool usage_simulates(const Usage *usage) {
    return usage->operand == NULL;
}

/* Options with this usage's rows, and no values. */
int usage_options(const Usage *usage, Options **options);

void print_overview(void);
void print_help(const Usage *usage);

#endif
