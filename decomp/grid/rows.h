/* A grid's stencils one row at a time, for the files that implement its kernels. */
#ifndef PDMCC_DECOMP_GRID_ROWS_H
#define PDMCC_DECOMP_GRID_ROWS_H

#include "base/simd.h"
#include "decomp/grid/halo.h"

/* In doubles. */
static inline int64_t row_length(const Grid *grid) {
    return grid->box.count[AXIS_X] * grid->spec.components;
}

static inline int64_t row_count(const Grid *grid) {
    return grid->space.nodes > 0 ? grid->box.count[AXIS_Z] * grid->box.count[AXIS_Y] : 0;
}

/* Where the plane of differences along an axis begins in a rank's dual field. */
static inline int64_t plane_offset(const Grid *grid, int axis) {
    return (int64_t)(axis - (AXES - grid->spec.dimension)) * grid->space.nodes *
           grid->spec.components;
}

/* A run of nodes over which a stencil is uniform; a row has one for each end and one between.
 * For K, the difference along an axis is weight · (other − here). For K*, it adds
 * weight · other − own_weight · here. Pointers are to the run's first node. */
typedef struct {
    int64_t first, length; /* in doubles, within the row */
    const double *here[AXES], *other[AXES];
    double weight[AXES], own_weight[AXES];
} Run;

enum { MOST_RUNS = 3 };

typedef struct {
    int count;
    Run run[MOST_RUNS];
} Runs;

/* K* along a row of the dual field y, whose ghost faces from below have arrived. */
Runs adjoint_runs(const Grid *grid, const double *y, int64_t row);

/* The stencil that reads the nodes on one side of a row. `here` is the row, and `next_y` and
 * `next_z` its neighbours on that side, which are ignored where they are ghosts. The weight is zero
 * across a closed end. */
Runs neighbour_runs(const Grid *grid, Side side, const bool wrap[AXES], int64_t row,
                    const double *here, const double *next_y, const double *next_z);

/* The same for a row of a whole primal field. */
Runs field_runs(const Grid *grid, Side side, const bool wrap[AXES], const double *x, int64_t row);

INLINE double adjoint_at(int dimension, const Run *run, int64_t i) {
    double sum = 0;
#pragma GCC unroll 3
    for (int axis = AXES - dimension; axis < AXES; axis++)
        sum += run->weight[axis] * run->other[axis][i] - run->own_weight[axis] * run->here[axis][i];
    return sum;
}

INLINE double difference_at(const Run *run, int axis, int64_t i) {
    return run->weight[axis] * (run->other[axis][i] - run->here[AXIS_X][i]);
}

/* The grid's own boundary condition, for each axis. */
const bool *grid_wrap(const Grid *grid);

/* Collective: the ghost faces that K* needs of y, or that a stencil on one side needs of x. */
int exchange_dual(const Grid *grid, const double *y);
int exchange_primal(const Grid *grid, Side from, const bool wrap[AXES], const double *x);

int grid_gradient(Space *space, Vec x, Vec y);
int grid_adjoint(Space *space, Vec y, Vec x);
int grid_coarsen(Space *space, Stencil stencil, Transfer **transfer);

#endif
