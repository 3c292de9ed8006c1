#include "decomp/grid/window.h"

#include "decomp/grid/partition.h"

#include <string.h>

static Box overlap(const Box *a, const Box *b) {
    Box both;
    for (int axis = 0; axis < AXES; axis++) {
        const int64_t end =
            PetscMin(a->start[axis] + a->count[axis], b->start[axis] + b->count[axis]);
        both.start[axis] = PetscMax(a->start[axis], b->start[axis]);
        both.count[axis] = PetscMax(end - both.start[axis], 0);
    }
    return both;
}

/* The place of a point in a box, in nodes. */
static int64_t offset_in(const Box *box, const int64_t point[AXES]) {
    int64_t offset = 0;
    for (int axis = 0; axis < AXES; axis++)
        offset = offset * box->count[axis] + point[axis] - box->start[axis];
    return offset;
}

static bool holds(const Box *box, int axis, int64_t index) {
    return index >= box->start[axis] && index < box->start[axis] + box->count[axis];
}

static void list_remote(const Window *window, const Box *own, PetscInt *leaves,
                        PetscSFNode *roots) {
    const Grid *grid = window->grid;
    const Box *box = &window->box;
    const int components = grid->spec.components;
    for (int64_t node = 0; node < box_volume(box);) {
        int64_t point[AXES], rest = node, offset;
        bool owned = true;
        for (int axis = AXES - 1; axis >= 0; axis--) {
            point[axis] = box->start[axis] + rest % box->count[axis];
            rest /= box->count[axis];
            owned = owned && holds(own, axis, point[axis]);
            point[axis] = (point[axis] + grid->spec.size[axis]) % grid->spec.size[axis];
        }
        if (owned) {
            node += own->count[AXIS_X];
            continue;
        }
        const int rank = partition_locate(&grid->partition, point, &offset);
        for (int c = 0; c < components; c++) {
            *leaves++ = (PetscInt)(node * components + c);
            *roots++ = (PetscSFNode){.rank = rank, .index = (PetscInt)(offset * components + c)};
        }
        node++;
    }
}

int window_create(const Grid *grid, const Box *box, Window *window) {
    const int components = grid->spec.components;
    *window = (Window){.grid = grid, .box = *box, .size = box_volume(box) * components};
    const Box own = overlap(box, &grid->box);
    const PetscInt count = (PetscInt)(window->size - box_volume(&own) * components);
    PetscInt *leaves;
    PetscSFNode *roots;
    TRY(PetscSFCreate(grid->space.comm, &window->remote));
    TRY(PetscMalloc1(count, &leaves));
    TRY(PetscMalloc1(count, &roots));
    list_remote(window, &own, leaves, roots);
    TRY(PetscSFSetGraph(window->remote, grid->space.nodes * components, count, leaves,
                        PETSC_OWN_POINTER, roots, PETSC_OWN_POINTER));
    return PetscSFSetUp(window->remote);
}

void window_destroy(Window *window) {
    (void)PetscSFDestroy(&window->remote);
}

static void copy_overlap(const Box *from_box, const double *from, const Box *to_box, double *to,
                         int components) {
    const Box both = overlap(from_box, to_box);
    const int64_t rows = box_volume(&both) > 0 ? both.count[AXIS_Z] * both.count[AXIS_Y] : 0;
    for (int64_t row = 0; row < rows; row++) {
        const int64_t point[AXES] = {both.start[AXIS_Z] + row / both.count[AXIS_Y],
                                     both.start[AXIS_Y] + row % both.count[AXIS_Y],
                                     both.start[AXIS_X]};
        memcpy(to + offset_in(to_box, point) * components,
               from + offset_in(from_box, point) * components,
               (size_t)(both.count[AXIS_X] * components) * sizeof *to);
    }
}

int window_gather(const Window *window, const double *owned, double *copy) {
    const Grid *grid = window->grid;
    TRY(PetscSFBcastBegin(window->remote, MPIU_REAL, owned, copy, MPI_REPLACE));
    copy_overlap(&grid->box, owned, &window->box, copy, grid->spec.components);
    return PetscSFBcastEnd(window->remote, MPIU_REAL, owned, copy, MPI_REPLACE);
}

int window_reduce(const Window *window, const double *copy, MPI_Op operation, double start,
                  double *owned) {
    const Grid *grid = window->grid;
    const Box own = overlap(&window->box, &grid->box);
    if (box_volume(&own) < grid->space.nodes)
        for (int64_t i = 0; i < (int64_t)grid->space.nodes * grid->spec.components; i++)
            owned[i] = start;
    copy_overlap(&window->box, copy, &grid->box, owned, grid->spec.components);
    TRY(PetscSFReduceBegin(window->remote, MPIU_REAL, copy, owned, operation));
    return PetscSFReduceEnd(window->remote, MPIU_REAL, copy, owned, operation);
}
