#include "decomp/space.h"

#include <stdlib.h>

PetscInt space_local_size(const Space *space, FieldKind kind) {
    return space->components *
           (kind == FIELD_PRIMAL ? space->nodes : space->dimension * space->sites);
}

static PetscErrorCode release_values(void *values) {
    free(values);
    return 0;
}

/* The values come from our allocator, for its alignment and huge pages, and go with the Vec. */
int space_create_field(const Space *space, FieldKind kind, Vec *field) {
    const PetscInt size = space_local_size(space, kind);
    PetscContainer owner;
    TRY(VecCreateMPIWithArray(space->comm, 1, size, PETSC_DETERMINE, NULL, field));
    TRY(PetscContainerCreate(PETSC_COMM_SELF, &owner));
    TRY(PetscObjectCompose((PetscObject)*field, "pdmcc values", (PetscObject)owner));
    TRY(PetscObjectDereference((PetscObject)owner));
    double *values = allocate((size_t)size, sizeof *values);
    TRY(PetscContainerSetUserDestroy(owner, release_values));
    if (values != NULL)
        TRY(PetscContainerSetPointer(owner, values));
    TRY(agree(space->comm, values != NULL ? 0 : PDMCC_FAILURE));
    return VecPlaceArray(*field, values);
}

int create_planned_fields(const Space *space, const FieldPlan *plan) {
    for (; plan->field != NULL; plan++)
        if (plan->needed)
            TRY(space_create_field(space, plan->kind, plan->field));
    return 0;
}

void destroy_fields(Vec *const *fields) {
    for (; *fields != NULL; fields++)
        (void)VecDestroy(*fields);
}

void pdmcc_space_destroy(PdmccSpace *space) {
    if (space != NULL)
        space->ops->destroy(space);
}
