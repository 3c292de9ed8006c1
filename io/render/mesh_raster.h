/* A nodal field of a result file as a square picture over the mesh's bounding square, row 0 on
 * top, sampled at the pixel centres. */
#ifndef PDMCC_IO_RENDER_MESH_RASTER_H
#define PDMCC_IO_RENDER_MESH_RASTER_H

#include "io/store/store.h"

typedef struct MeshRaster MeshRaster;

/* Collective; each rank gets the whole field `name`. With `labels` the pixels are 0 (background or
 * outside), 1 (resistive) or 2 (conductive); without, the field's values and NaN outside. */
int mesh_raster_open(Store *store, const char *name, bool labels, MeshRaster **raster);
void mesh_raster_close(MeshRaster *raster);

/* Not collective. Fills `rows` rows, from `first_row` on, of the picture of size × size pixels. */
void mesh_raster_rows(const MeshRaster *raster, int64_t size, int64_t first_row, int64_t rows,
                      double *pixels);

#endif
