/* Transfers between a mesh and the one that it refines. Prolongation is the inclusion of both
 * kinds of field, so restrict ∘ K ∘ prolong is exactly the coarse K. A cell's children are on its
 * own rank. */
#include "decomp/mesh/mesh.h"

#include <stdlib.h>

static int prolong_nodes(const Mesh *mesh, Vec coarse, Vec fine) {
    const double *from = mesh->coarser->scratch.values;
    double *to;
    TRY(mesh_gather(mesh->coarser, coarse));
    TRY(VecGetArrayWrite(fine, &to));
    for (PetscInt i = 0; i < mesh->space.nodes; i++)
        to[i] = 0.5 * (from[mesh->node_parents[i][0]] + from[mesh->node_parents[i][1]]);
    return VecRestoreArrayWrite(fine, &to);
}

static int restrict_nodes(const Mesh *mesh, Vec fine, Vec coarse) {
    double *sums = mesh_zero_scratch(mesh->coarser);
    const double *from;
    TRY(VecGetArrayRead(fine, &from));
    for (PetscInt i = 0; i < mesh->space.nodes; i++) {
        sums[mesh->node_parents[i][0]] += 0.5 * from[i];
        sums[mesh->node_parents[i][1]] += 0.5 * from[i];
    }
    TRY(VecRestoreArrayRead(fine, &from));
    return mesh_assemble(mesh->coarser, coarse);
}

static int prolong(Transfer *transfer, FieldKind kind, Vec coarse, Vec fine) {
    const Mesh *mesh = mesh_of(transfer->fine);
    if (kind == FIELD_PRIMAL)
        return prolong_nodes(mesh, coarse, fine);
    const PetscInt sites = transfer->fine->sites, coarse_sites = transfer->coarse->sites;
    const double *from;
    double *to;
    TRY(VecGetArrayRead(coarse, &from));
    TRY(VecGetArrayWrite(fine, &to));
    for (int d = 0; d < mesh->space.dimension; d++)
        for (PetscInt c = 0; c < sites; c++)
            to[d * sites + c] = from[d * coarse_sites + mesh->cell_parent[c]];
    TRY(VecRestoreArrayWrite(fine, &to));
    return VecRestoreArrayRead(coarse, &from);
}

static int restrict_sum(Transfer *transfer, FieldKind kind, Vec fine, Vec coarse) {
    const Mesh *mesh = mesh_of(transfer->fine);
    if (kind == FIELD_PRIMAL)
        return restrict_nodes(mesh, fine, coarse);
    const PetscInt sites = transfer->fine->sites, coarse_sites = transfer->coarse->sites;
    const double *from;
    double *sums;
    TRY(VecZeroEntries(coarse));
    TRY(VecGetArrayRead(fine, &from));
    TRY(VecGetArray(coarse, &sums));
    for (int d = 0; d < mesh->space.dimension; d++)
        for (PetscInt c = 0; c < sites; c++)
            sums[d * coarse_sites + mesh->cell_parent[c]] += from[d * sites + c];
    TRY(VecRestoreArray(coarse, &sums));
    return VecRestoreArrayRead(fine, &from);
}

/* The coarse mesh stays with the fine one. */
static void destroy(Transfer *transfer) {
    free(transfer);
}

static const TransferOps MESH_TRANSFER = {
    .prolong = prolong, .restrict_sum = restrict_sum, .destroy = destroy};

int mesh_coarsen(Space *space, Stencil stencil, Transfer **transfer) {
    (void)stencil;
    Mesh *coarser = mesh_of(space)->coarser;
    *transfer = NULL;
    if (coarser == NULL)
        return 0;
    ALLOCATE(*transfer, 1);
    **transfer = (Transfer){.ops = &MESH_TRANSFER, .fine = space, .coarse = &coarser->space};
    return 0;
}
