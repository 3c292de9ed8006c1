/* Transfers between a mesh and the one that it refines. Prolongation is the inclusion of both
 * kinds of field, so restrict ∘ K ∘ prolong is exactly the coarse K. A cell's children are on its
 * own rank. */
#include "base/simd.h"
#include "decomp/mesh/mesh.h"

#include <stdlib.h>

int mesh_prolong_rows(const Mesh *mesh, NodeRows *coarse, double *fine) {
    const size_t width = coarse->width;
    TRY(mesh_fill_ghosts(mesh->coarser, coarse));
    for (PetscInt i = 0; i < mesh->space.nodes; i++) {
        const double *first = coarse->values + mesh->node_parents[i][0] * width;
        const double *second = coarse->values + mesh->node_parents[i][1] * width;
        for (size_t a = 0; a < width; a++)
            fine[i * width + a] = 0.5 * (first[a] + second[a]);
    }
    return 0;
}

int mesh_restrict_rows(const Mesh *mesh, const double *fine, NodeRows *coarse) {
    const size_t width = coarse->width;
    TRY(PetscArrayzero(coarse->values, mesh->coarser->local_nodes * width));
    for (PetscInt i = 0; i < mesh->space.nodes; i++)
        for (int k = 0; k < 2; k++)
            add_scaled(coarse->width, 0.5, fine + i * width,
                       coarse->values + mesh->node_parents[i][k] * width);
    return mesh_sum_ghosts(mesh->coarser, coarse);
}

static int prolong_nodes(const Mesh *mesh, Vec coarse, Vec fine) {
    const double *from;
    double *to;
    TRY(VecGetArrayRead(coarse, &from));
    TRY(PetscArraycpy(mesh->coarser->scratch.values, from, mesh->coarser->space.nodes));
    TRY(VecRestoreArrayRead(coarse, &from));
    TRY(VecGetArrayWrite(fine, &to));
    TRY(mesh_prolong_rows(mesh, &mesh->coarser->scratch, to));
    return VecRestoreArrayWrite(fine, &to);
}

static int restrict_nodes(const Mesh *mesh, Vec fine, Vec coarse) {
    const double *from;
    double *to;
    TRY(VecGetArrayRead(fine, &from));
    TRY(mesh_restrict_rows(mesh, from, &mesh->coarser->scratch));
    TRY(VecRestoreArrayRead(fine, &from));
    TRY(VecGetArrayWrite(coarse, &to));
    TRY(PetscArraycpy(to, mesh->coarser->scratch.values, mesh->coarser->space.nodes));
    return VecRestoreArrayWrite(coarse, &to);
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
