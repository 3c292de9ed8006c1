/* An ISMRMRD file with several slices, as one array with the axis s in front. */
#ifndef PDMCC_IO_FORMATS_ISMRMRD_SLICES_H
#define PDMCC_IO_FORMATS_ISMRMRD_SLICES_H

#include "io/formats/ismrmrd/index.h"

/* Whether it is the slices that keep the readouts found so far from being one image. */
bool readouts_differ_in_slice(const RawData *raw);
/* Turns the half-opened array into the stack. That closes its state, which holds `raw`. */
int slices_open(Array *array, RawData *raw);

#endif
