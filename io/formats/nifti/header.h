/* The header of NIfTI-1 and NIfTI-2. Its (i, j, k) are our (x, y, z). */
#ifndef PDMCC_IO_FORMATS_NIFTI_HEADER_H
#define PDMCC_IO_FORMATS_NIFTI_HEADER_H

#include <nifti2_io.h>
#include <stdbool.h>

enum { MAX_DIMENSIONS = 7, EXTENDER_BYTES = 4 };

/* No field holds the units of the values, so they go into the description. */
#define UNITS_PREFIX "units: "

typedef struct {
    int version; /* 1 or 2; 0 for Analyze */
    bool swapped, gzipped, one_file;
    union {
        nifti_1_header one;
        nifti_2_header two;
    };
} Header;

/* NIfTI's coordinates are RAS, and ours LPS. */
static inline double ras_sign(int coordinate) {
    return coordinate < 2 ? -1 : 1;
}

#endif
