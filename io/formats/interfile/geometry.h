/* What an Interfile header describes: a PET sinogram, SPECT projections or an image. */
#ifndef PDMCC_IO_FORMATS_INTERFILE_GEOMETRY_H
#define PDMCC_IO_FORMATS_INTERFILE_GEOMETRY_H

#include "io/array/format.h"
#include "io/formats/interfile/header.h"

/* The values of the data file that lie before and after the array. */
typedef struct {
    double before, after;
} Surroundings;

/* Sets the stored axes, and for projections the numbers "bin-size" (mm), "centre" (a bin),
 * "first-angle" and "arc" (degrees) and, unless they are arc-corrected, "ring-radius" (mm). */
int interfile_geometry(const InterfileHeader *header, Array *array, Surroundings *surroundings);

#endif
