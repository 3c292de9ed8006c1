/* Options described by tables, which drive parsing, help, config files and provenance.
 * Values are checked when they are parsed, so the getters cannot fail. Nothing is collective. */
#ifndef PDMCC_BASE_OPTIONS_H
#define PDMCC_BASE_OPTIONS_H

#include "base/error.h"

typedef enum {
    TAKES_NOTHING,
    TAKES_TEXT,
    TAKES_INPUT,           /* a file to read, perhaps FILE:ARRAY; `resume` checks it is unchanged */
    TAKES_INPUT_OR_NUMBER, /* that, or a number ≥ 0 */
    TAKES_CHOICE,          /* one of the words in `argument`, which "|" separates */
    TAKES_REAL,
    TAKES_REAL_OR_AUTO,
    TAKES_POSITIVE,
    TAKES_NONNEGATIVE,
    TAKES_COUNT, /* an integer ≥ 1 */
    TAKES_INDEX, /* an integer ≥ 0 */
    TAKES_SIZE,  /* one to three counts, slowest axis first: 512, 583x493, 64x256x256 */
    TAKES_LIST   /* positive numbers, which commas separate */
} OptionKind;

/* A table ends with a row whose name is NULL. */
typedef struct {
    const char *name; /* without the dashes */
    OptionKind kind;
    const char *argument; /* as the help shows it */
    const char *fallback; /* the default, as a user would type it, or NULL */
    const char *help;
} OptionSpec;

typedef struct Options Options;

/* The command's file operand. */
const char *options_operand(const Options *options);
/* Whether the user set it; for a flag, its value. */
bool option_given(const Options *options, const char *name);
/* These return the value or else the fallback; with neither, NULL, NaN, -1 and -1. */
const char *option_text(const Options *options, const char *name);
double option_real(const Options *options, const char *name);
int64_t option_integer(const Options *options, const char *name);
int option_choice(const Options *options, const char *name); /* its place among the words */
/* Whether an option that takes either holds a number. */
bool option_is_number(const Options *options, const char *name);
/* These return how many values there are, 0 if none. */
int option_size(const Options *options, const char *name, int64_t size[3]);
int option_list(const Options *options, const char *name, double *values, int capacity);

#endif
