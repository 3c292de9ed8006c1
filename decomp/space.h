/* What the solver knows of a grid or a mesh: two kinds of field, K between them, and a coarser
 * space. K is the gradient, and inner products are plain sums.
 *
 * A rank's part of a primal Vec is `nodes` × `components`. Its part of a dual Vec is `dimension`
 * planes, one after another, each `sites` × `components`. A rank may own nothing.
 * Every operation is collective and allocates nothing, except `coarsen`. */
#ifndef PDMCC_DECOMP_SPACE_H
#define PDMCC_DECOMP_SPACE_H

#include "base/error.h"

typedef PdmccSpace Space;
typedef struct Transfer Transfer;

typedef enum { FIELD_PRIMAL, FIELD_DUAL } FieldKind;

/* Which transfers a grid makes; a mesh has only one kind. */
typedef enum {
    STENCIL_STAGGERED, /* both grids cover one field of view; duals sit between the nodes */
    STENCIL_PAPER      /* (½ 1 ½) along each axis, for every field */
} Stencil;

typedef struct {
    int (*gradient)(Space *space, Vec x, Vec y); /* y = Kx */
    int (*adjoint)(Space *space, Vec y, Vec x);  /* x = K*y */
    /* Sets *transfer to NULL if there is no coarser space. */
    int (*coarsen)(Space *space, Stencil stencil, Transfer **transfer);
    void (*destroy)(Space *space);
} SpaceOps;

/* A grid or a mesh embeds this as its first member. */
struct PdmccSpace {
    const SpaceOps *ops;
    MPI_Comm comm;
    bool is_grid; /* else a mesh */
    int dimension;
    int components;        /* 1, or 2 for complex values */
    PetscInt nodes, sites; /* on this rank */
    int64_t total_nodes, total_sites;
    double norm_squared; /* an upper bound on ‖K‖² */
    /* Diagonal preconditioning where cells differ in size, else NULL. The dual step at a site is
     * σ · site_scale (one value a site), and diag(coupling) ≥ K* diag(site_scale) K. */
    Vec site_scale, coupling;
};

/* Prolongation interpolates values: it keeps constants, for both kinds of field. Restriction is
 * its adjoint, so it sums. The coarse K is scaled so that it approximates restrict ∘ K ∘ prolong,
 * and the same α gives the same total variation on both levels. */
typedef struct {
    int (*prolong)(Transfer *transfer, FieldKind kind, Vec coarse, Vec fine);
    int (*restrict_sum)(Transfer *transfer, FieldKind kind, Vec fine, Vec coarse);
    void (*destroy)(Transfer *transfer); /* also releases what it holds of the coarse space */
} TransferOps;

struct Transfer {
    const TransferOps *ops;
    Space *fine, *coarse;
};

/* How many fine nodes a coarse one stands for, on average. */
static inline double transfer_volume(const Transfer *transfer) {
    return (double)transfer->fine->total_nodes / (double)transfer->coarse->total_nodes;
}

/* Calls an inline kernel with the dimension and component count as its first two arguments, as
 * constants, so that each of the four cases is compiled and vectorised by itself. */
#define FOR_SHAPE(space, kernel, ...)                                                              \
    ((space)->dimension == 2                                                                       \
         ? ((space)->components == 1 ? kernel(2, 1, __VA_ARGS__) : kernel(2, 2, __VA_ARGS__))      \
         : ((space)->components == 1 ? kernel(3, 1, __VA_ARGS__) : kernel(3, 2, __VA_ARGS__)))

PetscInt space_local_size(const Space *space, FieldKind kind);
/* A new zero field. If a grid has more values than PETSc can index, each rank's part is a
 * sequential Vec. So sum over fields with decomp/field.h, never with VecDot, VecNorm or the like.
 */
int space_create_field(const Space *space, FieldKind kind, Vec *field);
/* The ranks that share a field, or any other Vec. */
MPI_Comm field_comm(Vec field);

/* A list of these ends with a NULL field. */
typedef struct {
    Vec *field;
    FieldKind kind;
    bool needed;
} FieldPlan;

int create_planned_fields(const Space *space, const FieldPlan *plan);
/* The list ends with NULL; a field that was never made is passed over. */
void destroy_fields(Vec *const *fields);

#endif
