/* Pixels of picture files, which may have colour and opacity, as one value each. */
#ifndef PDMCC_IO_RENDER_COLOUR_H
#define PDMCC_IO_RENDER_COLOUR_H

#include "io/array/format.h"

/* The luma of ITU-R BT.601, arranged so that a grey pixel keeps its value exactly. */
static inline double grey_of(const double *samples, bool coloured) {
    if (!coloured)
        return samples[0];
    return samples[1] + 0.299 * (samples[0] - samples[1]) + 0.114 * (samples[2] - samples[1]);
}

static inline void warn_of_colour(const Array *array) {
    array_warn(array, "is in colour, and is read as grey: 0.299 R + 0.587 G + 0.114 B");
}

#endif
