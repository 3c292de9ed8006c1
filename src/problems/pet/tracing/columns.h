/* A rank's box of an image as the 3D projectors hold it, and the path of a line through it. No MPI.
 *
 * Both projectors follow Joseph: a line is sampled once in each layer of voxels across its major
 * axis, by linear interpolation along the other two. The image is zero outside its voxels. */
#ifndef PDMCC_PET_TRACING_COLUMNS_H
#define PDMCC_PET_TRACING_COLUMNS_H

#include "base/simd.h"
#include "decomp/grid/grid.h"

#include <math.h>

enum { LANES = 4 };

/* An image about the middle of the scanner. */
typedef struct {
    int64_t size[AXES];
    double spacing[AXES];
} Voxels;

/* z is the fastest axis, in whole vectors. One layer of zeros lies below the box and two above; a
 * backprojection leaves values there that mean nothing. */
typedef struct {
    Voxels voxels;
    Box box;
    int64_t stride[AXES], length;
    double *memory, *values; /* the second is the box's first voxel */
} Columns;

double columns_bytes(const Box *box);
int columns_create(const Voxels *voxels, const Box *box, Columns *columns);
void columns_release(Columns *columns);
void columns_clear(Columns *columns);
/* From and to the order of a grid. */
void columns_load(Columns *columns, const double *image);
void columns_unload(const Columns *columns, double *image);

/* Coordinates count voxels from the box's first, and `share` runs from 0 to 1 between the ends. */
typedef struct {
    int major;
    int64_t steps;
    double at[AXES], share;        /* at the first step */
    double move[AXES], share_move; /* from one step to the next */
    double step_length;
} Path;

/* Near 45°, rounding must not choose the axis. z is the major axis of steep lines only, so that
 * those between rings are traced alike by both projectors. */
INLINE int major_axis(const double along[AXES]) {
    const int axis = fabs(along[AXIS_X]) > 1.00001 * fabs(along[AXIS_Y]) ? AXIS_X : AXIS_Y;
    return fabs(along[AXIS_Z]) > 2 * fabs(along[axis]) ? AXIS_Z : axis;
}

/* The ends are (z, y, x). The path is cut where it leaves the box along the axes from `cut_from`.
 */
INLINE Path path_through(const Voxels *voxels, const Box *box, const double from[AXES],
                         const double to[AXES], int cut_from) {
    double along[AXES], start[AXES];
    for (int a = 0; a < AXES; a++) {
        along[a] = to[a] - from[a];
        start[a] = from[a] / voxels->spacing[a] + 0.5 * (double)(voxels->size[a] - 1) -
                   (double)box->start[a];
    }
    const int major = major_axis(along);
    Path path = {.major = major};
    if (along[major] == 0 || box_volume(box) == 0)
        return path;
    const double layers = along[major] / voxels->spacing[major];
    double first = larger(start[major] + smaller(layers, 0), 0);
    double last = smaller(start[major] + larger(layers, 0), (double)(box->count[major] - 1));
    path.share_move = 1 / layers;
    for (int a = 0; a < AXES; a++) {
        const double move = path.move[a] = along[a] / voxels->spacing[a] * path.share_move;
        const double below = -1 - start[a], above = (double)box->count[a] - start[a];
        if (a == major || a < cut_from)
            continue;
        if (move != 0) {
            first = larger(first, start[major] + (move > 0 ? below : above) / move);
            last = smaller(last, start[major] + (move > 0 ? above : below) / move);
        } else if (below >= 0 || above <= 0) {
            return path;
        }
    }
    first = ceil(first);
    if (!(first <= last))
        return path;
    path.steps = (int64_t)(last - first) + 1;
    path.share = (first - start[major]) * path.share_move;
    for (int a = 0; a < AXES; a++)
        path.at[a] = a == major ? first : start[a] + (first - start[major]) * path.move[a];
    path.step_length = fabs(path.share_move) *
                       sqrt(along[0] * along[0] + along[1] * along[1] + along[2] * along[2]);
    return path;
}

/* The voxel below a coordinate of a path, and the weight of the one above. */
INLINE int64_t voxel_below(double coordinate, double *weight) {
    const int64_t above = (int64_t)(coordinate + 1);
    *weight = coordinate + 1 - (double)above;
    return above - 1;
}

#endif
