#include "decomp/space.h"

PetscInt space_local_size(const Space *space, FieldKind kind) {
    return space->components *
           (kind == FIELD_PRIMAL ? space->nodes : space->dimension * space->sites);
}

int space_create_field(const Space *space, FieldKind kind, Vec *field) {
    return VecCreateMPI(space->comm, space_local_size(space, kind), PETSC_DETERMINE, field);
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
