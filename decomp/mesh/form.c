#include "decomp/mesh/form.h"

#include <stdlib.h>

int form_create(const Mesh *mesh, MeshForm *form) {
    ALLOCATE(form->coefficient, mesh->space.sites);
    ALLOCATE(form->admittance, mesh->electrodes);
    ALLOCATE(form->diagonal, mesh->space.nodes);
    return 0;
}

void form_destroy(MeshForm *form) {
    free(form->coefficient);
    free(form->admittance);
    free(form->diagonal);
}

int form_coarsen(const Mesh *mesh, const MeshForm *fine, MeshForm *coarse) {
    Mesh *coarser = mesh->coarser;
    TRY(PetscArrayzero(coarse->coefficient, coarser->space.sites));
    for (PetscInt c = 0; c < mesh->space.sites; c++) {
        const PetscInt parent = mesh->cell_parent[c];
        coarse->coefficient[parent] +=
            fine->coefficient[c] * mesh->cell[c].volume / coarser->cell[parent].volume;
    }
    TRY(PetscArraycpy(coarse->admittance, fine->admittance, mesh->electrodes));
    TRY(mesh_restrict_rows(mesh, fine->diagonal, &coarser->scratch));
    return PetscArraycpy(coarse->diagonal, coarser->scratch.values, coarser->space.nodes);
}
