/* A symmetric positive definite system on the nodes of a mesh, summed from one small matrix a cell
 * and solved by PETSc's KSP. The pattern never changes, so its symbolic factorisation is done
 * once. Every call is collective. */
#ifndef PDMCC_DECOMP_MESH_SYSTEM_H
#define PDMCC_DECOMP_MESH_SYSTEM_H

#include "decomp/mesh/mesh.h"

#include <petscksp.h>

/* In the order of the words of --linear-solver. AUTO factors up to a million nodes. */
typedef enum { LINEAR_AUTO, LINEAR_DIRECT, LINEAR_MULTIGRID } LinearSolver;

typedef struct {
    const Mesh *mesh;
    double *elements; /* the caller fills these, through mesh_element */
    Mat matrix;
    KSP ksp;
    int width;
    Mat sources, solutions; /* `width` columns */

    /* If each rank factors the whole matrix, the ranks share out the columns. */
    struct {
        KSP ksp;
        PetscSF route; /* from the rows that a rank owns to the columns that it solves for */
        PetscInt columns;
        Mat sources, solutions;
    } copy;
} MeshSystem;

/* The entry of a cell's matrix for its corners j and k. */
static inline double *mesh_element(const MeshSystem *system, PetscInt cell, int j, int k) {
    const size_t corners = cell_corners(system->mesh);
    return system->elements + (cell * corners + j) * corners + k;
}

/* PETSc's options reach the KSP under `prefix`. `width` right-hand sides are solved at a time. */
int mesh_system_create(const Mesh *mesh, LinearSolver kind, const char *prefix, int width,
                       MeshSystem *system);
void mesh_system_destroy(MeshSystem *system);

/* Not collective. The memory of one system on the fullest rank, as measured on discs. */
double mesh_system_bytes(LinearSolver kind, int width, double total_nodes, int ranks);

/* Sums the elements and `diagonal`, if any, and factors the matrix or sets up its multigrid. */
int mesh_system_factor(MeshSystem *system, Vec diagonal);
int mesh_system_solve(MeshSystem *system, Vec source, Vec solution);
/* system->sources ← the owned rows, which must be `width` wide. */
int mesh_system_set_sources(MeshSystem *system, const NodeRows *rows);
/* system->solutions ← the matrix's inverse times system->sources. */
int mesh_system_solve_all(MeshSystem *system);
/* rows ← system->solutions, ghosts included. */
int mesh_system_get_solutions(MeshSystem *system, NodeRows *rows);

#endif
