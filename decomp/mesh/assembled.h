/* A form as a PETSc matrix, with its factor or its algebraic multigrid. The pattern never changes,
 * so the symbolic factorisation is done once. Every call is collective. */
#ifndef PDMCC_DECOMP_MESH_ASSEMBLED_H
#define PDMCC_DECOMP_MESH_ASSEMBLED_H

#include "decomp/mesh/form.h"

#include <petscksp.h>

typedef enum {
    FACTOR_COPIED,      /* whole on each rank */
    FACTOR_DISTRIBUTED, /* by MUMPS */
    FACTOR_NONE         /* one cycle of algebraic multigrid stands for a solve */
} Factoring;

typedef struct {
    const Mesh *mesh;
    double *elements; /* one small matrix a cell */
    Mat matrix;
    KSP ksp;
    int width;
    Mat sources, solutions; /* `width` columns */
    Vec source, solution;

    /* If each rank factors the whole matrix, the ranks share out the columns. */
    struct {
        KSP ksp;
        PetscSF route; /* from the rows that a rank owns to the columns that it solves for */
        PetscInt columns;
        Mat sources, solutions;
    } copy;
} Assembled;

/* PETSc's options reach the KSP under `prefix`. `system` arrives zeroed. */
int assembled_create(const Mesh *mesh, Factoring factoring, const char *prefix, int width,
                     Assembled *system);
void assembled_destroy(Assembled *system);
int assembled_factor(Assembled *system, const MeshForm *form);
/* For the owned nodes' rows, which are 1 or system->width wide. It may work in place. */
int assembled_solve(Assembled *system, int width, const double *sources, double *solutions);

#endif
