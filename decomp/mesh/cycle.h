/* One symmetric V-cycle B for a form A, over the refinements of a mesh. B is linear, A ≤ B⁻¹, and
 * where the coarsest level is factored B does not depend on the ranks. Every call is collective. */
#ifndef PDMCC_DECOMP_MESH_CYCLE_H
#define PDMCC_DECOMP_MESH_CYCLE_H

#include "decomp/mesh/assembled.h"

/* Rows are 1 or this wide. So many sources share each pass over a matrix. */
enum { CYCLE_LANES = 16 };

typedef struct MeshCycle {
    const Mesh *mesh;
    MeshForm form;
    /* The sum over this rank's cells, in compressed rows, with rows for the ghosts. */
    PetscInt *start, *column;
    double *entry;
    NodeRows bound; /* a diagonal matrix above A */
    NodeRows residual, solution, step;
    struct MeshCycle *coarser;
    Assembled coarsest; /* if there is no coarser level */
} MeshCycle;

/* The caller fills in the form of the finest level. */
int cycle_create(const Mesh *mesh, Factoring coarsest, const char *prefix, MeshCycle **cycle);
void cycle_destroy(MeshCycle *cycle);
/* Follows a change of that form. */
int cycle_prepare(MeshCycle *cycle);

/* cycle->solution ← B cycle->residual, which is lost. */
int cycle_apply(MeshCycle *cycle, int width);
/* cycle->residual −= A x. The rows of x have room for the ghosts. */
int cycle_subtract(MeshCycle *cycle, int width, double *x);

#endif
