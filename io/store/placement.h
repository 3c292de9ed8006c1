/* The position of an image, as attributes of its dataset. The HDF5 reader takes them back. */
#ifndef PDMCC_IO_STORE_PLACEMENT_H
#define PDMCC_IO_STORE_PLACEMENT_H

#include "io/array/placement.h"
#include "io/store/store.h"

/* Collective. Writes what is known, but for the spacing, which grid_field_write does. */
int placement_write(Store *store, const char *dataset, const Placement *placement);

#endif
