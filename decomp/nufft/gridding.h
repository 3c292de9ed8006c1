/* Interpolation from the rows of the finer grid to the samples, and its adjoint, spreading.
 *
 * A plane lies across x. Its rows run along the image's slowest axis, and in 2D it has one row. The
 * lanes of a cell lie side by side, and a row ends with ghosts of its first cells. Nothing here is
 * collective. */
#ifndef PDMCC_DECOMP_NUFFT_GRIDDING_H
#define PDMCC_DECOMP_NUFFT_GRIDDING_H

#include "decomp/nufft/kernel.h"

enum { GHOST_CELLS = WIDEST_KERNEL };
/* The image's axes by their part here. */
enum { ACROSS_PLANES, ACROSS_ROWS, ALONG_ROWS };

typedef struct {
    float place[AXES];   /* u of fit_kernel, by part */
    int32_t row, column; /* of its first tap; rows, like planes, do not wrap */
    int32_t number;      /* in its group; its complement if the weights change sign */
} Stamp;

/* A group is the samples whose first tap lies in one plane. */
typedef struct {
    int width, lanes, axis[AXES]; /* the last by part */
    int64_t rows, columns;        /* of a plane */
    Floats terms[AXES][KERNEL_TERMS];
    int64_t first_plane, groups; /* planes count from the zero frequency, and do not wrap */
    int64_t *group_start;        /* groups + 1 of them */
    int64_t largest_group;
    Stamp *stamps; /* group after group, each row after row */
} Gridding;

/* Release it even if this fails. */
int gridding_create(const NufftSpec *spec, const Oversampling *grid, const Frequency *frequencies,
                    int64_t count, Gridding *gridding);
void gridding_release(Gridding *gridding);

/* Samples that have their taps in the same `width` rows. In 2D those are of successive planes. In
 * 3D they are of one plane, which is the samples' tap `tap` across the planes. */
typedef struct {
    const Stamp *stamps;
    int64_t count;
    Single *values; /* the lanes of each */
    int tap;
} Stamps;

/* Forward, adds the rows' part to the values. Backward, adds the values to the rows. */
void grid_stamps(const Gridding *gridding, Direction direction, Single *const *rows,
                 const Stamps *stamps);

#endif
