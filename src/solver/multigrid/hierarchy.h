/* The levels of a system (T + K*SK) u = r on a grid, in single precision. On each level it reads
 *
 *     mass_i u_i + Σ over neighbours j of face_ij (u_i − u_j) = source_i.
 *
 * A coarser level joins pairs of nodes along its halved axes, down to a single node. */
#ifndef PDMCC_SOLVER_MULTIGRID_HIERARCHY_H
#define PDMCC_SOLVER_MULTIGRID_HIERARCHY_H

#include "decomp/grid/padded.h"

typedef struct {
    Padded layout;
    float *face[AXES]; /* between a node and the next along each axis */
    float *mass, *source, *solution;
    bool mass_is_uniform; /* then `mass` is one row */
    float *memory;
} System;

typedef struct GridLevel {
    System own;
    /* The same level, divided as the finer one is. Unless ranks have merged, it is `own`. */
    System inlet;
    PetscSF gather, scatter; /* from the inlet to `own`, and back; both fill ghosts */
    Partition partition;

    bool is_halved[AXES];  /* on the way to the coarser level */
    int64_t *parent[AXES]; /* in its inlet, of each index; that of index 0 is parent[PADDING] */
    float *ring, *row;     /* scratch: three layers across the slowest axis, and one row */
    struct GridLevel *coarser;
} GridLevel;

/* Collective. At most `most_levels`, if that is positive. */
int hierarchy_create(const Grid *grid, bool mass_is_uniform, int most_levels, GridLevel **finest);
void hierarchy_destroy(GridLevel *finest);
int hierarchy_depth(const GridLevel *finest);
/* On the rank with this part of the finest level. In a thin one, the ghosts take most. */
double hierarchy_bytes(Padded layout, bool mass_is_uniform);

static inline bool has_nodes(const System *system) {
    return box_volume(&system->layout.box) > 0;
}

/* A whole row, from its first ghost, at the place of the row's first node. */
static inline float *mass_row(const System *system, int64_t at) {
    return system->mass + (system->mass_is_uniform ? 0 : at - PADDING);
}

#endif
