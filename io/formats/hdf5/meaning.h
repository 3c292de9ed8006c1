/* What the conventions on top of HDF5 say of a dataset: our own, CF and netCDF, NeXus, Data
 * Exchange, dimension scales, ilastik, and HDF5's image specification. */
#ifndef PDMCC_IO_FORMATS_HDF5_MEANING_H
#define PDMCC_IO_FORMATS_HDF5_MEANING_H

#include "io/formats/hdf5/input.h"

/* The dataset that a Data Exchange or NeXus file marks as its main one. */
bool hdf5_default_member(hid_t file, char member[PATH_BYTES]);
/* These add to array->stored, whose shape and element are known. `group` holds the dataset. */
int hdf5_read_axes(Array *array, hid_t group, hid_t dataset);
int hdf5_read_meaning(Array *array, hid_t dataset);

#endif
