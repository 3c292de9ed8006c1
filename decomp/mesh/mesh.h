/* A simplicial mesh partitioned across ranks by DMPlex. Primal fields are continuous and linear on
 * each cell (one value a node), dual fields constant on each cell, and (Kx)_cell = |cell| ∇x.
 *
 * A rank owns its cells. It numbers their nodes from 0, those that it owns first, then the ghosts.
 * Every call is collective. */
#ifndef PDMCC_DECOMP_MESH_MESH_H
#define PDMCC_DECOMP_MESH_MESH_H

#include "decomp/mesh/base.h"
#include "decomp/space.h"

#include <math.h>
#include <petscsf.h>

/* What a triangle does not use is 0. */
typedef struct {
    PetscInt node[MOST_CORNERS];
    double volume;
    Point slope[MOST_CORNERS]; /* |cell| ∇φ of each corner: its column of K */
} Cell;

/* The side of a cell that lies under an electrode. */
typedef struct {
    PetscInt cell;
    int corner[MOST_AXES]; /* places among the cell's nodes */
    int electrode;
    double area;
} Facet;

/* `width` values for each node of a rank, ghosts included, node after node. */
typedef struct {
    int width;
    MPI_Datatype unit;
    double *values;
} NodeRows;

typedef struct Mesh {
    Space space;
    PetscInt local_nodes; /* owned and ghost */
    Point *point;
    Cell *cell;
    PetscInt facets;
    Facet *facet;
    int electrodes;
    double volume; /* of the whole domain */
    Vec mass;      /* ∫φ of each node */

    PetscInt *row; /* each local node's place in a primal Vec */
    /* The order of files, which is the same on any number of ranks. */
    int64_t *node_number, *cell_number;
    PetscSF halo; /* from owned nodes to ghosts */
    NodeRows scratch;

    /* If this is a refinement: the mesh before it, which this one owns. A node is the midpoint of
     * its two parents, which may be one and the same. */
    struct Mesh *coarser;
    PetscInt (*node_parents)[2], *cell_parent;
} Mesh;

/* Partitions rank 0's `base` and refines it uniformly. The other ranks' `base` is not read. */
int mesh_create(MPI_Comm comm, const BaseMesh *base, int refinements, Mesh **mesh);
void mesh_destroy(Mesh *mesh);

static inline Mesh *mesh_of(Space *space) {
    return (Mesh *)space;
}

static inline int cell_corners(const Mesh *mesh) {
    return mesh->space.dimension + 1;
}

static inline int facet_corners(const Mesh *mesh) {
    return mesh->space.dimension;
}

/* Calls an inline kernel with the dimension as its first argument, as a constant. */
#define FOR_DIMENSION(mesh, kernel, ...)                                                           \
    ((mesh)->space.dimension == 2 ? kernel(2, __VA_ARGS__) : kernel(3, __VA_ARGS__))

/* The side of a square or a cube as large as the domain. */
static inline double mesh_width(const Mesh *mesh) {
    return pow(mesh->volume, 1.0 / mesh->space.dimension);
}

/* Not collective. The nodes of `base` after so many refinements, nearly. */
double mesh_refined_nodes(const BaseMesh *base, int refinements);

int node_rows_create(const Mesh *mesh, int width, NodeRows *rows);
void node_rows_destroy(NodeRows *rows);
/* Copies the owners' rows to their ghosts. */
int mesh_fill_ghosts(const Mesh *mesh, NodeRows *rows);
/* Adds the ghosts' rows to their owners'. */
int mesh_sum_ghosts(const Mesh *mesh, NodeRows *rows);

/* Between rows on mesh->coarser and rows as wide at the owned nodes of `mesh`: linear
 * interpolation, and its adjoint. Both use the coarse ghosts as scratch. */
int mesh_prolong_rows(const Mesh *mesh, NodeRows *coarse, double *fine);
int mesh_restrict_rows(const Mesh *mesh, const double *fine, NodeRows *coarse);

/* mesh->scratch ← x, ghosts included. */
int mesh_gather(Mesh *mesh, Vec x);
/* Zeroes mesh->scratch and returns its values, for mesh_assemble. Not collective. */
double *mesh_zero_scratch(Mesh *mesh);
/* x ← the sum of mesh->scratch over the ranks that share each node. */
int mesh_assemble(Mesh *mesh, Vec x);

/* Sets the space's site_scale and coupling for an image like x, whose values are about `unit`: dual
 * steps are long where x is flat, that is where it changes by less than flat · unit across a cell,
 * and short on its edges. */
int mesh_fit_steps(Mesh *mesh, Vec x, double unit, double flat);

/* Σ_d slope[j][d] · slope[k][d], which is |cell| ∫∇φ_j·∇φ_k. */
static inline double cell_slope_product(const Cell *cell, int j, int k) {
    double sum = 0;
    for (int d = 0; d < MOST_AXES; d++)
        sum += cell->slope[j][d] * cell->slope[k][d];
    return sum;
}

/* Between the files of this folder. */
/* How many points of each depth (column) a refinement makes from one of each depth (row). */
extern const int MESH_CHILDREN[MOST_CORNERS][MOST_CORNERS];
int mesh_build_levels(MPI_Comm comm, const BaseMesh *base, int refinements, Mesh **finest);
int mesh_coarsen(Space *space, Stencil stencil, Transfer **transfer);

#endif
