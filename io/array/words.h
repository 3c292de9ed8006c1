/* The words that files use for lengths and for axes. */
#ifndef PDMCC_IO_ARRAY_WORDS_H
#define PDMCC_IO_ARRAY_WORDS_H

#include "io/array/format.h"

/* The millimetres in a unit of length, or 0 if `unit` is none. */
double unit_millimetres(const char *unit);
/* The letter of an axis that a file calls "theta", "Channel" or "kx", or 0. */
char axis_letter(const char *name);

#endif
