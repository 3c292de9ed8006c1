/* Fields of a grid, to and from files, in the files' order of axes. All calls are collective. */
#ifndef PDMCC_IO_STORE_GRID_FIELD_H
#define PDMCC_IO_STORE_GRID_FIELD_H

#include "decomp/grid/grid.h"
#include "io/array/array.h"
#include "io/store/store.h"

/* A primal field is stored as (y, x) or (z, y, x), with its voxel sizes if the grid has them. A
 * dual field has one more axis in front: the direction of the difference. */
int grid_field_write(Store *store, const char *name, const Grid *grid, FieldKind kind, Vec field);
int grid_field_read(Store *store, const char *name, const Grid *grid, FieldKind kind, Vec field);

/* This rank's box of an array that has the grid's shape; refuses any other shape. */
int grid_field_load(Array *array, const Grid *grid, Vec field);

#endif
