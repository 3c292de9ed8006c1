/* The distributed projector A of an image or a stack of slices.
 *
 * Each rank projects its own box. The ranks that share a range of slices divide the views of those
 * slices between them, and exchange only the bins that their boxes reach. */
#ifndef PDMCC_PET_PROJECTOR_H
#define PDMCC_PET_PROJECTOR_H

#include "problems/pet/radon.h"

typedef struct Projector Projector;

/* The block of a rank, which always has whole views. Not collective. */
Box pet_sinogram_block(const Scanner *scanner, const Partition *partition, int rank);
/* About what a rank's projector allocates. Not collective. */
double pet_projector_bytes(const Scanner *scanner, const Slice *slice, const Partition *partition,
                           int rank);

/* Collective. `slice` may differ in size from the grid's, which is then divided in proportion. */
int pet_projector_create(const Grid *grid, const Scanner *scanner, const Slice *slice,
                         Projector **projector);
void pet_projector_destroy(Projector *projector);
/* This rank's part of the image. */
Box pet_projector_box(const Projector *projector);

/* Collective. `image` is this rank's box and `sinogram` its block. */
int pet_project(Projector *projector, const double *image, double *sinogram);
int pet_backproject(Projector *projector, const double *sinogram, double *image);
int pet_project_field(Projector *projector, Vec image, double *sinogram);
int pet_backproject_field(Projector *projector, const double *sinogram, Vec image);

#endif
