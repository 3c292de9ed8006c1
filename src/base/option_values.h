/* The syntax of option values. */
#ifndef PDMCC_BASE_OPTION_VALUES_H
#define PDMCC_BASE_OPTION_VALUES_H

#include "base/options.h"

/* All of `text` as one finite number. */
bool value_real(const char *text, double *value);
/* The same for a whole number, which may be written as 1e6. */
bool value_integer(const char *text, int64_t *value);
/* The place of `text` among words that "|" separates, in any letter case, or -1. */
int value_choice(const char *text, const char *words);
/* 1 or 0 for the usual spellings of yes and no, else -1. */
int value_flag(const char *text);
/* These return how many values there are, or 0 if the text is malformed. */
int value_size(const char *text, int64_t size[3]);
int value_list(const char *text, double *values, int capacity);

/* Refuses a text that is not what the option takes. */
int value_check(const OptionSpec *spec, const char *text);

#endif
