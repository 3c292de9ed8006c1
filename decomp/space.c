#include "decomp/space.h"

#include <stdlib.h>

PetscInt space_local_size(const Space *space, FieldKind kind) {
    return space->components *
           (kind == FIELD_PRIMAL ? space->nodes : space->dimension * space->sites);
}

#define STORAGE_KEY "pdmcc storage"

typedef struct {
    double *values; /* from our allocator, for its alignment and huge pages */
    MPI_Comm comm;
} Storage;

static PetscErrorCode release_storage(void *storage) {
    free(((Storage *)storage)->values);
    free(storage);
    return 0;
}

#if PETSC_VERSION_GE(3, 23, 0)
static PetscErrorCode release_context(void *address) {
    return release_storage(*(void **)address);
}
#endif

/* The storage goes when the field does. */
static int attach_storage(Vec field, MPI_Comm comm, PetscInt size, double **values) {
    PetscContainer owner;
    Storage *storage;
    TRY(PetscContainerCreate(PETSC_COMM_SELF, &owner));
    TRY(PetscObjectCompose((PetscObject)field, STORAGE_KEY, (PetscObject)owner));
    TRY(PetscObjectDereference((PetscObject)owner));
    ALLOCATE(storage, 1);
    storage->comm = comm;
    TRY(PetscContainerSetPointer(owner, storage));
#if PETSC_VERSION_GE(3, 23, 0)
    TRY(PetscContainerSetCtxDestroy(owner, (PetscCtxDestroyFn *)release_context));
#else
    TRY(PetscContainerSetUserDestroy(owner, release_storage));
#endif
    ALLOCATE(storage->values, size);
    *values = storage->values;
    return 0;
}

/* The option lets tests take the way of huge grids on small ones. */
static int has_local_fields(const Space *space, PetscBool *is_local) {
    const double values = (double)space->total_sites * space->dimension * space->components;
    *is_local = space->is_grid && values > (double)PETSC_MAX_INT;
    return space->is_grid ? PetscOptionsGetBool(NULL, NULL, "-pdmcc_local_fields", is_local, NULL)
                          : 0;
}

int space_create_field(const Space *space, FieldKind kind, Vec *field) {
    const PetscInt size = space_local_size(space, kind);
    PetscBool is_local;
    double *values = NULL;
    TRY(has_local_fields(space, &is_local));
    TRY(is_local ? VecCreateSeqWithArray(PETSC_COMM_SELF, 1, size, NULL, field)
                 : VecCreateMPIWithArray(space->comm, 1, size, PETSC_DETERMINE, NULL, field));
    TRY(agree(space->comm, attach_storage(*field, space->comm, size, &values)));
    return VecPlaceArray(*field, values);
}

MPI_Comm field_comm(Vec field) {
    PetscContainer owner = NULL;
    void *storage = NULL;
    (void)PetscObjectQuery((PetscObject)field, STORAGE_KEY, (PetscObject *)&owner);
    if (owner != NULL)
        (void)PetscContainerGetPointer(owner, &storage);
    return storage != NULL ? ((Storage *)storage)->comm : PetscObjectComm((PetscObject)field);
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
