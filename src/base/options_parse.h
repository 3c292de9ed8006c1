/* Building a set of options from tables, and filling it from arguments.
 * Nothing is collective. */
#ifndef PDMCC_BASE_OPTIONS_PARSE_H
#define PDMCC_BASE_OPTIONS_PARSE_H

#include "base/options.h"

/* `tables` ends with NULL, and its rows must outlive the options. Of two rows with one name, the
 * first counts. */
int options_create(const OptionSpec *const *tables, Options **options);
int options_copy(const Options *options, Options **copy);
void options_destroy(Options *options);

/* The rows in order, then NULL. */
const OptionSpec *options_row(const Options *options, int index);
const OptionSpec *options_find(const Options *options, const char *name);

/* Checks and copies a value; a flag takes true or false. NULL takes the value away. */
int options_set(Options *options, const char *name, const char *text);
int options_set_operand(Options *options, const char *text);

/* Reads --name VALUE, --name=VALUE, -o VALUE and one operand, up to the end or to "--". */
int options_parse(Options *options, int count, const char *const *arguments);

/* How many keystrokes apart two names are, or INT_MAX if too many for a slip of the hand. */
int typing_distance(const char *typed, const char *name);

#endif
