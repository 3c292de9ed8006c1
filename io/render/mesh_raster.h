/* A nodal field of a result file, sampled at the centres of voxels. Triangles give a square picture
 * over their bounding square, and tetrahedra a volume of cubes over their bounding box. Row 0 is at
 * the greatest y, and plane 0 at the least z. Used by one process alone. */
#ifndef PDMCC_IO_RENDER_MESH_RASTER_H
#define PDMCC_IO_RENDER_MESH_RASTER_H

#include "io/array/array.h"
#include "io/store/store.h"

typedef struct MeshRaster MeshRaster;

/* `size` counts the voxels on the longest side; 0 takes the default. With `labels` they are 0
 * (background or outside), 1 (resistive) or 2 (conductive); without, the values of the field `name`
 * and NaN outside. The store must outlive the raster. */
int mesh_raster_open(Store *store, const char *name, int64_t size, bool labels,
                     MeshRaster **raster);
void mesh_raster_close(MeshRaster *raster);

/* Sets the rank, shape, axes and placement. The axes are yx or zyx, after t for a series. */
void mesh_raster_describe(const MeshRaster *raster, ArrayInfo *info);
/* A block along those axes, in C order. */
int mesh_raster_read(MeshRaster *raster, const int64_t *start, const int64_t *count,
                     double *values);

#endif
