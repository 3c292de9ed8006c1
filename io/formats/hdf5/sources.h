/* The other files in which an HDF5 file keeps values: behind external links, in external storage,
 * and under virtual datasets. Where one is missing or short, HDF5 reads zeros without a word. */
#ifndef PDMCC_IO_FORMATS_HDF5_SOURCES_H
#define PDMCC_IO_FORMATS_HDF5_SOURCES_H

#include "io/formats/hdf5/input.h"

/* Opens a dataset for reading, and refuses one whose values are not all to be had. Only the first
 * rank looks into other files, so the ranks must agree afterwards. */
int hdf5_open_dataset(Array *array, hid_t file, const char *name, hid_t *dataset);
/* An ArrayFormat's list_sources: those of the member's group, or without a member of the file. */
void hdf5_list_sources(Array *array);
/* Whether `name` is a link to nothing, and if so what is missing, as "is a link to ...". */
bool hdf5_is_broken_link(hid_t file, const char *name, char cause[PATH_BYTES]);

#endif
