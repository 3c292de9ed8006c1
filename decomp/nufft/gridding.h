/* Interpolation from the planes of the finer grid to the samples, and its adjoint, spreading.
 *
 * A plane lies across x. Its rows run along the image's slowest axis, and in 2D it has one row. The
 * lanes of a cell lie side by side, and a row is followed by ghosts of its first cells. Nothing
 * here is collective. */
#ifndef PDMCC_DECOMP_NUFFT_GRIDDING_H
#define PDMCC_DECOMP_NUFFT_GRIDDING_H

#include "decomp/nufft/kernel.h"

enum { GHOST_CELLS = WIDEST_KERNEL };
/* The image's axes by their part here. */
enum { ACROSS_PLANES, ACROSS_ROWS, ALONG_ROWS };

typedef struct {
    float place[AXES]; /* u of fit_kernel, by part */
    int32_t row, column;
    int32_t number; /* in its group; its complement if the weights change sign */
} Stamp;

/* A group is the samples whose first tap lies in one plane. */
typedef struct {
    int width, lanes, axis[AXES]; /* the last by part */
    int64_t rows, columns, pitch; /* of a plane; the pitch counts Singles */
    Floats terms[AXES][KERNEL_TERMS];
    int64_t first_plane, groups; /* planes count from the zero frequency, and do not wrap */
    int64_t *group_start;        /* groups + 1 of them */
    int64_t largest_group;
    Stamp *stamps; /* group after group, each in an order that suits the cache */
} Gridding;

/* Release it even if this fails. */
int gridding_create(const NufftSpec *spec, const Oversampling *grid, const Frequency *frequencies,
                    int64_t count, Gridding *gridding);
void gridding_release(Gridding *gridding);

/* `planes` are those under the group's taps. A lane's values are `largest_group` after the last's.
 */
void interpolate_group(const Gridding *gridding, int64_t group, Single *const *planes,
                       Complex *values);
void spread_group(const Gridding *gridding, int64_t group, Single *const *planes, Complex *values);

#endif
