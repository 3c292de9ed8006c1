/* A symmetric positive definite form on the nodes of a mesh, with linear elements:
 *
 *     ∫ coefficient ∇u·∇v  +  Σ_e admittance_e ∫_e uv  +  Σ_i diagonal_i u_i v_i,
 *
 * where e runs over the electrodes. */
#ifndef PDMCC_DECOMP_MESH_FORM_H
#define PDMCC_DECOMP_MESH_FORM_H

#include "base/simd.h"
#include "decomp/mesh/mesh.h"

typedef struct {
    double *coefficient; /* of each cell */
    double *admittance;  /* of each electrode */
    double *diagonal;    /* of each owned node */
} MeshForm;

/* Calls `add` with the entries of the first two terms, for corners j and k of this rank's cells. */
INLINE void form_visit(const Mesh *mesh, const MeshForm *form,
                       void (*add)(void *sum, PetscInt cell, int j, int k, double entry),
                       void *sum) {
    const int corners = facet_corners(mesh);
    for (PetscInt c = 0; c < mesh->space.sites; c++) {
        const double scale = form->coefficient[c] / mesh->cell[c].volume;
        for (int j = 0; j < cell_corners(mesh); j++)
            for (int k = 0; k < cell_corners(mesh); k++)
                add(sum, c, j, k, scale * cell_slope_product(&mesh->cell[c], j, k));
    }
    for (const Facet *facet = mesh->facet; facet < mesh->facet + mesh->facets; facet++) {
        const double scale =
            form->admittance[facet->electrode] * facet->area / (corners * (corners + 1));
        for (int j = 0; j < corners; j++)
            for (int k = 0; k < corners; k++)
                add(sum, facet->cell, facet->corner[j], facet->corner[k], scale * (1 + (j == k)));
    }
}

/* Not collective. A form of zeros. */
int form_create(const Mesh *mesh, MeshForm *form);
void form_destroy(MeshForm *form);
/* Collective. The form on mesh->coarser. It is Galerkin's, but for the diagonal, which is lumped
 * and so no smaller. */
int form_coarsen(const Mesh *mesh, const MeshForm *fine, MeshForm *coarse);

#endif
