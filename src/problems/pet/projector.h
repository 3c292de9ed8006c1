/* The distributed projector A of an image or a stack of slices.
 *
 * Each rank projects its own box. The ranks that share a range of slices divide the views of those
 * slices between them, and exchange only the bins that their boxes reach. */
#ifndef PDMCC_PET_PROJECTOR_H
#define PDMCC_PET_PROJECTOR_H

#include "problems/pet/radon.h"

typedef struct Projector Projector;

/* The block of a rank, which always has whole views. Not collective. */
Box sinogram_block(const Scanner *scanner, const Partition *partition, int rank);
/* About what a rank's projector allocates. Not collective. */
double projector_bytes(const Scanner *scanner, const Slice *slice, const Partition *partition,
                       int rank);

/* Collective. `slice` may differ in size from the grid's, which is then divided in proportion. */
int projector_create(const Grid *grid, const Scanner *scanner, const Slice *slice,
                     Projector **projector);
void projector_destroy(Projector *projector);
/* This rank's part of the image. */
Box projector_box(const Projector *projector);

/* Collective. `image` is this rank's box and `sinogram` its block. */
int project(Projector *projector, const double *image, double *sinogram);
int backproject(Projector *projector, const double *sinogram, double *image);
int project_field(Projector *projector, Vec image, double *sinogram);
int backproject_field(Projector *projector, const double *sinogram, Vec image);

#endif
