#include "support/weighted.h"

#include "support/grids.h"

#include <math.h>

static int smooth(void *context, Vec x, double *value, Vec gradient) {
    Weighted *weighted = context;
    Vec product = gradient != NULL ? gradient : weighted->scratch;
    double on_x, on_data;
    TRY(VecWAXPY(product, -1, weighted->data, x));
    TRY(VecPointwiseMult(product, product, weighted->weights));
    TRY(VecDot(product, x, &on_x));
    TRY(VecDot(product, weighted->data, &on_data));
    if (value != NULL)
        *value = (on_x - on_data) / 2;
    if (gradient != NULL && weighted->poison_after > 0 && --weighted->poison_after == 0)
        TRY(VecScale(gradient, NAN));
    return 0;
}

static int shape_fields(const Weighted *weighted) {
    const Grid *grid = weighted->grid;
    double *weights, *data;
    TRY(VecGetArray(weighted->weights, &weights));
    TRY(VecGetArray(weighted->data, &data));
    for (PetscInt i = 0; i < space_local_size(&grid->space, FIELD_PRIMAL); i++) {
        int64_t point[AXES];
        point_of_node(grid, i / grid->spec.components, point);
        const bool is_high = point[AXIS_X] + point[AXIS_Y] / 2 > 2 * grid->spec.size[AXIS_X] / 3;
        weights[i] = 0.6 + 0.4 * sin(10 * weights[i]);
        data[i] = is_high + 0.2 * data[i];
    }
    TRY(VecRestoreArray(weighted->weights, &weights));
    return VecRestoreArray(weighted->data, &data);
}

int weighted_create(MPI_Comm comm, const GridSpec *spec, bool bounded, Weighted *weighted) {
    *weighted = (Weighted){0};
    TRY(grid_create(comm, spec, &weighted->grid));
    TRY(create_random_field(weighted->grid, FIELD_PRIMAL, 11, &weighted->weights));
    TRY(create_random_field(weighted->grid, FIELD_PRIMAL, 12, &weighted->data));
    TRY(VecDuplicate(weighted->data, &weighted->scratch));
    weighted->problem = (PdmccProblem){.space = &weighted->grid->space,
                                       .alpha = 0.3,
                                       .context = weighted,
                                       .smooth = smooth,
                                       .lipschitz = 1,
                                       .bounded = bounded,
                                       .lower = 0.1,
                                       .upper = 0.8};
    return shape_fields(weighted);
}

void weighted_destroy(Weighted *weighted) {
    destroy_fields((Vec *[]){&weighted->weights, &weighted->data, &weighted->scratch, NULL});
    grid_destroy(weighted->grid);
}
