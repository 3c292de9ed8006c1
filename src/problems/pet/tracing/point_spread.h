/* The resolution model: a Gaussian blur of the image, which is zero outside. It is its own adjoint.
 * Functions that return a status are collective. */
#ifndef PDMCC_PET_TRACING_POINT_SPREAD_H
#define PDMCC_PET_TRACING_POINT_SPREAD_H

#include "decomp/grid/grid.h"

typedef struct PointSpread PointSpread;

/* `widths` are the full widths at half maximum, in the units of the grid's spacing. If all are 0,
 * the result is NULL, which the other functions take for no blur. */
int spread_create(const Grid *grid, const double widths[AXES], PointSpread **spread);
void spread_destroy(PointSpread *spread);

/* *blurred is x itself or a field that is valid until the next call. */
int spread_apply(PointSpread *spread, Vec x, Vec *blurred);
int spread_in_place(PointSpread *spread, Vec x);

#endif
