/* The lines of all the planes of one bin in one view. They differ only along z, so they lie in one
 * sheet parallel to the axis, and share their path across the slices. No MPI. */
#ifndef PDMCC_PET_TRACING_SHEET_H
#define PDMCC_PET_TRACING_SHEET_H

#include "io/array/segments.h"
#include "problems/pet/tracing/columns.h"

typedef struct Sheet Sheet;

/* For columns with these voxels and this box. */
int sheet_create(const Segments *segments, const Voxels *voxels, const Box *box, Sheet **sheet);
void sheet_destroy(Sheet *sheet);

/* `path` is that of the line at z = 0, not cut along z. `planes` holds one value a plane. */
void sheet_forward(Sheet *sheet, const Columns *image, const Path *path, double *planes);
/* Adds to the image. */
void sheet_adjoint(Sheet *sheet, const double *planes, const Path *path, Columns *image);

/* The vector operations that the calls so far took. */
int64_t sheet_work(const Sheet *sheet);

#endif
