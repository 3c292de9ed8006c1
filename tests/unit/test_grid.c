/* Grids: differences against their definition, adjoints, and the transfers between levels. */
#include "support/check.h"
#include "support/grids.h"

#include <math.h>

static int apply_gradient(void *space, Vec in, Vec out) {
    return ((Space *)space)->ops->gradient(space, in, out);
}

static int apply_adjoint(void *space, Vec in, Vec out) {
    return ((Space *)space)->ops->adjoint(space, in, out);
}

/* Of random field 1, from a point to its neighbour; zero across an end that does not wrap. */
static double difference(const Grid *grid, const int64_t point[AXES], int component, int axis,
                         int step, bool wrap) {
    int64_t next[AXES] = {point[0], point[1], point[2]};
    next[axis] += step;
    if (!wrap && (next[axis] < 0 || next[axis] == grid->spec.size[axis]))
        return 0;
    return random_field_at(grid, 1, 0, next, component) -
           random_field_at(grid, 1, 0, point, component);
}

static int check_gradient(Grid *grid) {
    const Space *space = &grid->space;
    Vec x, y;
    const double *values;
    TRY(create_random_field(grid, FIELD_PRIMAL, 1, &x));
    TRY(create_random_field(grid, FIELD_DUAL, 2, &y));
    TRY(apply_gradient(grid, x, y));
    TRY(VecGetArrayRead(y, &values));
    double worst = 0;
    for (PetscInt i = 0; i < space_local_size(space, FIELD_DUAL); i++) {
        const int axis = AXES - space->dimension + (int)(i / space->components / space->nodes);
        const double spacing = grid->spec.spacing[axis] > 0 ? grid->spec.spacing[axis] : 1;
        int64_t point[AXES];
        point_of_node(grid, i / space->components % space->nodes, point);
        const double expected =
            difference(grid, point, (int)(i % space->components), axis, 1, grid->spec.periodic);
        worst = fmax(worst, fabs(values[i] - expected / spacing));
    }
    CHECK_NEAR(worst, 0, 1e-14);
    TRY(VecRestoreArrayRead(y, &values));
    TRY(check_adjoint(grid, apply_gradient, apply_adjoint, x, y));
    TRY(VecDestroy(&x));
    return VecDestroy(&y);
}

static int gradient_is_forward_differences_with_an_exact_adjoint(void) {
    return for_each_grid(check_gradient);
}

static int check_metric_source(Grid *grid) {
    const bool wrap[AXES] = {true, false, true};
    const int components = grid->spec.components;
    const double sigma = 0.7;
    Vec x, y, source, expected;
    double *values;
    TRY(create_random_field(grid, FIELD_PRIMAL, 1, &x));
    TRY(create_random_field(grid, FIELD_DUAL, 2, &y));
    TRY(VecDuplicate(x, &source));
    TRY(VecDuplicate(x, &expected));
    TRY(grid_metric_source(grid, sigma, wrap, x, y, source));
    TRY(apply_adjoint(grid, y, expected));
    TRY(VecGetArray(expected, &values));
    for (PetscInt i = 0; i < grid->space.nodes * components; i++) {
        int64_t point[AXES];
        point_of_node(grid, i / components, point);
        values[i] = -values[i];
        for (int k = 0; k < 2 * AXES; k++)
            values[i] -= sigma * pow(grid->weight[k / 2], 2) *
                         difference(grid, point, (int)(i % components), k / 2, k % 2 ? 1 : -1,
                                    wrap[k / 2] || grid->spec.periodic);
    }
    TRY(VecRestoreArray(expected, &values));
    CHECK_NEAR(field_distance(source, expected), 0, 1e-13);
    TRY(VecDestroy(&x));
    TRY(VecDestroy(&y));
    TRY(VecDestroy(&source));
    return VecDestroy(&expected);
}

static int metric_source_is_a_laplacian_less_the_adjoint(void) {
    return for_each_grid(check_metric_source);
}

typedef struct {
    Transfer *transfer;
    FieldKind kind;
} TransferOf;

static int apply_prolong(void *context, Vec in, Vec out) {
    const TransferOf *of = context;
    return of->transfer->ops->prolong(of->transfer, of->kind, in, out);
}

static int apply_restrict(void *context, Vec in, Vec out) {
    const TransferOf *of = context;
    return of->transfer->ops->restrict_sum(of->transfer, of->kind, in, out);
}

/* ‖prolong(random field)‖, which must not depend on who owns what. */
static int prolonged_norm(TransferOf *of, double *norm) {
    Vec coarse, fine;
    TRY(create_random_field(grid_of(of->transfer->coarse), of->kind, 3, &coarse));
    TRY(space_create_field(of->transfer->fine, of->kind, &fine));
    TRY(apply_prolong(of, coarse, fine));
    TRY(VecNorm(fine, NORM_2, norm));
    TRY(check_adjoint(of, apply_prolong, apply_restrict, coarse, fine));
    if (of->kind == FIELD_PRIMAL) {
        double least, most;
        TRY(VecSet(coarse, 1));
        TRY(apply_prolong(of, coarse, fine));
        TRY(VecMin(fine, NULL, &least));
        TRY(VecMax(fine, NULL, &most));
        CHECK(least > 1 - 1e-14 && most < 1 + 1e-14);
    }
    TRY(VecDestroy(&coarse));
    return VecDestroy(&fine);
}

static int check_levels_below(Space *shared, Space *serial, Stencil stencil) {
    Transfer *both[2];
    TRY(shared->ops->coarsen(shared, stencil, &both[0]));
    TRY(serial->ops->coarsen(serial, stencil, &both[1]));
    if (both[0] == NULL)
        return 0;
    for (FieldKind kind = FIELD_PRIMAL; kind <= FIELD_DUAL; kind++) {
        double norm[2];
        for (int i = 0; i < 2; i++)
            TRY(prolonged_norm(&(TransferOf){both[i], kind}, &norm[i]));
        CHECK_NEAR(norm[0], norm[1], 1e-12 * norm[1]);
    }
    TRY(check_levels_below(both[0]->coarse, both[1]->coarse, stencil));
    for (int i = 0; i < 2; i++)
        both[i]->ops->destroy(both[i]);
    return 0;
}

static int check_transfers(Grid *grid) {
    Grid *serial;
    TRY(grid_create(PETSC_COMM_SELF, &grid->spec, &serial));
    TRY(check_levels_below(&grid->space, &serial->space, STENCIL_STAGGERED));
    TRY(check_levels_below(&grid->space, &serial->space, STENCIL_PAPER));
    grid_destroy(serial);
    return 0;
}

static int transfers_are_adjoint_keep_constants_and_ignore_ownership(void) {
    return for_each_grid(check_transfers);
}

static int an_image_beyond_the_indices_is_refused(void) {
    const GridSpec spec = {.dimension = 3, .size = {1 << 21, 1 << 21, 1 << 21}, .components = 1};
    Grid *grid;
    CHECK(grid_create(PETSC_COMM_WORLD, &spec, &grid) == PDMCC_BAD_INPUT);
    return 0;
}

int main(int argc, char **argv) {
    const Case cases[] = {CASE(gradient_is_forward_differences_with_an_exact_adjoint),
                          CASE(metric_source_is_a_laplacian_less_the_adjoint),
                          CASE(transfers_are_adjoint_keep_constants_and_ignore_ownership),
                          CASE(an_image_beyond_the_indices_is_refused),
                          {0}};
    return run_cases(argc, argv, cases);
}
