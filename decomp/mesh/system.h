/* A linear system on the nodes of a mesh. A small one is factored. A large one is solved by
 * multigrid, in memory that falls with the ranks. Every call is collective. */
#ifndef PDMCC_DECOMP_MESH_SYSTEM_H
#define PDMCC_DECOMP_MESH_SYSTEM_H

#include "decomp/mesh/cycle.h"

/* In the order of the words of --linear-solver. */
typedef enum { LINEAR_AUTO, LINEAR_DIRECT, LINEAR_MULTIGRID } LinearSolver;

typedef struct {
    const Mesh *mesh;
    MeshForm form; /* the caller fills it in; it starts as zeros */
    Assembled factor;
    MeshCycle *cycle;             /* in place of the factor, or NULL */
    double *residual, *direction; /* of conjugate gradients */
    int64_t steps;                /* that they have taken */
} MeshSystem;

/* PETSc's options reach the factor, or the coarsest level's solver, under `prefix`. Rows are 1 or
 * `width` wide. */
int mesh_system_create(const Mesh *mesh, LinearSolver kind, const char *prefix, int width,
                       MeshSystem *system);
void mesh_system_destroy(MeshSystem *system);

typedef struct {
    int dimension;
    double base_nodes, nodes; /* before and after the refinements */
} MeshSize;

/* Not collective. The memory of one system on the fullest rank, as measured. */
double mesh_system_bytes(LinearSolver kind, int width, MeshSize size, int ranks);

/* Follows a change of the form. */
int mesh_system_factor(MeshSystem *system);
/* Improves `solutions`, ghosts included, and replaces the owned `sources` by their residuals. */
int mesh_system_solve(MeshSystem *system, NodeRows *sources, NodeRows *solutions);
/* Applies a fixed symmetric matrix to the owned nodes' rows, in place if need be: the inverse, or a
 * cycle that is close to it and no larger. */
int mesh_system_precondition(MeshSystem *system, int width, const double *sources,
                             double *solutions);

#endif
