#include "support/grids.h"

#include "base/random.h"

#include <math.h>

int for_each_grid(int (*test)(Grid *grid)) {
    static const GridSpec shapes[] = {
        {.dimension = 2, .size = {1, 13, 8}},
        {.dimension = 2, .size = {1, 2, 37}},
        {.dimension = 2, .size = {1, 4, 6}, .split = SPLIT_SLABS},
        {.dimension = 2, .size = {1, 7, 1}},
        {.dimension = 2, .size = {1, 160, 171}},
        {.dimension = 3, .size = {7, 4, 5}, .spacing = {3, 1, 1.5}},
        {.dimension = 3, .size = {2, 23, 3}},
        {.dimension = 3, .size = {2, 2, 43}},
    };
    for (size_t i = 0; i < 4 * sizeof shapes / sizeof *shapes; i++) {
        GridSpec spec = shapes[i / 4];
        spec.components = 1 + (int)(i % 2);
        spec.periodic = i / 2 % 2;
        Grid *grid;
        TRY(grid_create(PETSC_COMM_WORLD, &spec, &grid));
        TRY(test(grid));
        grid_destroy(grid);
    }
    return 0;
}

void point_of_node(const Grid *grid, int64_t node, int64_t point[AXES]) {
    for (int axis = AXES - 1; axis >= 0; axis--) {
        point[axis] = grid->box.start[axis] + node % grid->box.count[axis];
        node /= grid->box.count[axis];
    }
}

double random_field_at(const Grid *grid, uint64_t seed, int plane, const int64_t point[AXES],
                       int component) {
    const int64_t *size = grid->spec.size;
    int64_t index = 0;
    for (int axis = 0; axis < AXES; axis++)
        index = index * size[axis] + (point[axis] + size[axis]) % size[axis];
    return random_normal(seed, 2 * (uint64_t)plane + component, (uint64_t)index);
}

int create_random_field(const Grid *grid, FieldKind kind, uint64_t seed, Vec *field) {
    const int components = grid->spec.components;
    double *values;
    TRY(space_create_field(&grid->space, kind, field));
    TRY(VecGetArray(*field, &values));
    for (PetscInt i = 0; i < space_local_size(&grid->space, kind); i++) {
        int64_t point[AXES];
        point_of_node(grid, i / components % grid->space.nodes, point);
        values[i] = random_field_at(grid, seed, (int)(i / components / grid->space.nodes), point,
                                    (int)(i % components));
    }
    return VecRestoreArray(*field, &values);
}

double field_distance(Vec a, Vec b) {
    Vec difference = NULL;
    double distance = NAN;
    if (VecDuplicate(a, &difference) == 0 && VecWAXPY(difference, -1, a, b) == 0)
        (void)VecNorm(difference, NORM_INFINITY, &distance);
    (void)VecDestroy(&difference);
    return distance;
}
