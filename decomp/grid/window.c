#include "decomp/grid/window.h"

#include "decomp/grid/partition.h"

#include <stdlib.h>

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

static void list_remote(const Grid *grid, const int64_t point[AXES], PetscSFNode *roots) {
    int64_t wrapped[AXES], offset;
    for (int axis = 0; axis < AXES; axis++) {
        const int64_t size = grid->spec.size[axis];
        wrapped[axis] = (point[axis] % size + size) % size;
    }
    const int rank = partition_locate(&grid->partition, wrapped, &offset);
    for (int c = 0; c < grid->spec.components; c++)
        roots[c] = (PetscSFNode){rank, (PetscInt)(offset * grid->spec.components + c)};
}

static void list_rows(const Window *window, int64_t rows, PetscSFNode *roots) {
    const Grid *grid = window->grid;
    const Box *box = &window->box;
    const int components = grid->spec.components;
    int64_t listed = 0;
    for (int64_t row = 0; row < rows; row++) {
        const Box line = {{box->start[AXIS_Z] + row / box->count[AXIS_Y],
                           box->start[AXIS_Y] + row % box->count[AXIS_Y], box->start[AXIS_X]},
                          {1, 1, box->count[AXIS_X]}};
        const Box own = overlap(&line, &grid->box);
        const int64_t count = box_volume(&own);
        const int64_t before = count > 0 ? own.start[AXIS_X] - line.start[AXIS_X] : 0;
        window->rows[row] =
            (WindowRow){listed, count > 0 ? offset_in(&grid->box, own.start) * components : 0,
                        before * components, count * components};
        for (int64_t i = 0; i < line.count[AXIS_X] - count; i++, listed += components) {
            const int64_t point[AXES] = {line.start[AXIS_Z], line.start[AXIS_Y],
                                         line.start[AXIS_X] + (i < before ? i : i + count)};
            list_remote(grid, point, roots + listed);
        }
    }
}

int window_create(const Grid *grid, const Box *box, Window *window) {
    const int components = grid->spec.components;
    const Box own = overlap(box, &grid->box);
    const int64_t rows = box->count[AXIS_Z] * box->count[AXIS_Y];
    *window = (Window){.grid = grid,
                       .box = *box,
                       .length = box->count[AXIS_X] * components,
                       .remote_size = (box_volume(box) - box_volume(&own)) * components};
    PetscSFNode *roots;
    ALLOCATE(window->rows, rows);
    TRY(PetscSFCreate(grid->space.comm, &window->remote));
    TRY(PetscMalloc1(window->remote_size, &roots));
    list_rows(window, rows, roots);
    TRY(PetscSFSetGraph(window->remote, grid->space.nodes * components,
                        (PetscInt)window->remote_size, NULL, PETSC_OWN_POINTER, roots,
                        PETSC_OWN_POINTER));
    return PetscSFSetUp(window->remote);
}

void window_destroy(Window *window) {
    (void)PetscSFDestroy(&window->remote);
    free(window->rows);
}

int window_fetch(const Window *window, const WindowPlane *plane) {
    TRY(PetscSFBcastBegin(window->remote, MPIU_REAL, plane->owned, plane->remote, MPI_REPLACE));
    return PetscSFBcastEnd(window->remote, MPIU_REAL, plane->owned, plane->remote, MPI_REPLACE);
}

int window_finish_sum(const Window *window, WindowPlane *plane) {
    while (plane->cleared < space_local_size(&window->grid->space, FIELD_PRIMAL))
        plane->owned[plane->cleared++] = 0;
    TRY(PetscSFReduceBegin(window->remote, MPIU_REAL, plane->remote, plane->owned, MPI_SUM));
    return PetscSFReduceEnd(window->remote, MPIU_REAL, plane->remote, plane->owned, MPI_SUM);
}
