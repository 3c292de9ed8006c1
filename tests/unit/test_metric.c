/* The multigrid metric M against the matrix A = T + K*SK that it stands for, spelt out with K. */
#include "decomp/field.h"
#include "solver/multigrid/metric.h"
#include "support/check.h"
#include "support/grids.h"

#include <math.h>

enum { IMAGE, CURVATURE, STEPS, WORK, U, V, AU, BV, Y, DUAL_WORK, FIELDS };
static const double ALPHA = 3;

typedef struct {
    Grid *grid;
    GridMetric metric;
    Vec at[FIELDS];
} Pair;

/* T lies near 1. S varies over orders of magnitude if `slope_weight` is positive. */
static int pair_create(Grid *grid, CycleKind kind, int levels, double slope_weight, Pair *pair) {
    Vec *at = pair->at;
    double slope;
    pair->grid = grid;
    for (int i = 0; i < FIELDS; i++)
        TRY(create_random_field(grid, i < Y ? FIELD_PRIMAL : FIELD_DUAL, 1 + i, &at[i]));
    for (int k = 0; k < 2; k++)
        TRY(VecPointwiseMult(at[IMAGE], at[IMAGE], at[IMAGE]));
    TRY(VecAbs(at[CURVATURE]));
    TRY(grid->spec.components == 1 ? VecShift(at[CURVATURE], 0.1) : VecSet(at[CURVATURE], 0.7));
    TRY(metric_create(grid, false, true, levels, &pair->metric));
    pair->metric.unit = 1;
    pair->metric.kind = kind;
    TRY(metric_set_curvature(&pair->metric, at[CURVATURE], 0));
    TRY(metric_set_steps(&pair->metric, at[IMAGE], ALPHA, 0.01, slope_weight, &slope));
    return metric_copy_steps(&pair->metric, at[STEPS], true);
}

static int pair_destroy(Pair *pair) {
    metric_destroy(&pair->metric);
    for (int i = 0; i < FIELDS; i++)
        TRY(VecDestroy(&pair->at[i]));
    return 0;
}

static int apply_matrix(Pair *pair, Vec u, Vec out) {
    Space *space = &pair->grid->space;
    const Vec fields[] = {pair->at[DUAL_WORK], pair->at[STEPS]};
    double *arrays[2];
    TRY(space->ops->gradient(space, u, fields[0]));
    TRY(borrow_arrays(2, fields, arrays));
    for (PetscInt i = 0; i < space_local_size(space, FIELD_DUAL); i++)
        arrays[0][i] *= arrays[1][i % space_local_size(space, FIELD_PRIMAL)];
    TRY(return_arrays(2, fields, arrays));
    TRY(space->ops->adjoint(space, fields[0], out));
    TRY(VecPointwiseMult(pair->at[WORK], pair->at[CURVATURE], u));
    return VecAXPY(out, 1, pair->at[WORK]);
}

/* A step from (0, 0) under the gradient −r ends at M⁻¹r. */
static int solve_metric(Pair *pair, Vec r, Vec out) {
    TRY(VecSet(out, 0));
    TRY(VecSet(pair->at[Y], 0));
    return metric_sweep(&pair->metric, (Sweep){.x = out,
                                               .y = pair->at[Y],
                                               .gradient = r,
                                               .gradient_weight = -1,
                                               .lower = -INFINITY,
                                               .upper = INFINITY,
                                               .alpha = ALPHA,
                                               .relaxation = 1});
}

/* The power method on shift · I − M⁻¹A, which is self-adjoint under A. Gives the eigenvalue of M⁻¹A
 * that lies farthest from the shift. */
static int extreme_eigenvalue(Pair *pair, double shift, double *eigenvalue) {
    Vec *at = pair->at;
    for (int k = 0; k < 30; k++) {
        double energy, product;
        TRY(VecNormalize(at[U], NULL));
        TRY(apply_matrix(pair, at[U], at[AU]));
        TRY(solve_metric(pair, at[AU], at[BV]));
        TRY(VecDot(at[AU], at[U], &energy));
        TRY(VecDot(at[AU], at[BV], &product));
        *eigenvalue = product / energy;
        TRY(VecAXPBY(at[U], -1, shift, at[BV]));
    }
    return 0;
}

static int check_majorant(Grid *grid) {
    Pair pair;
    Vec *at = pair.at;
    double one, other, scale, greatest;
    TRY(pair_create(grid, CYCLE_GALERKIN, 0, 2, &pair));
    TRY(solve_metric(&pair, at[U], at[AU]));
    TRY(solve_metric(&pair, at[V], at[BV]));
    TRY(VecDot(at[AU], at[V], &one));
    TRY(VecDot(at[U], at[BV], &other));
    TRY(VecDot(at[U], at[AU], &scale));
    CHECK(scale > 0);
    CHECK_NEAR(one / scale, other / scale, 1e-5);
    TRY(extreme_eigenvalue(&pair, 0, &greatest));
    CHECK(greatest > 0.9 && greatest < 1 + 1e-4);
    return pair_destroy(&pair);
}

static int the_galerkin_cycle_is_symmetric_and_at_least_the_matrix(void) {
    return for_each_grid(check_majorant);
}

static int only_the_coarse_levels_reach_the_smooth_modes(void) {
    static const GridSpec specs[] = {
        {.dimension = 2, .size = {1, 90, 101}, .components = 1},
        {.dimension = 2, .size = {1, 75, 64}, .components = 2, .periodic = true},
        {.dimension = 3, .size = {17, 32, 30}, .components = 1, .spacing = {2.5, 1, 1}}};
    for (size_t i = 0; i < sizeof specs / sizeof *specs; i++) {
        Grid *grid;
        double least[2];
        TRY(grid_create(PETSC_COMM_WORLD, &specs[i], &grid));
        for (int levels = 0; levels < 2; levels++) {
            Pair pair;
            TRY(pair_create(grid, CYCLE_FAST, levels, 0, &pair));
            TRY(extreme_eigenvalue(&pair, 2, &least[levels]));
            TRY(pair_destroy(&pair));
        }
        CHECK(least[0] > 0.25 && least[1] < 0.12);
        grid_destroy(grid);
    }
    return 0;
}

int main(int argc, char **argv) {
    return run_cases(argc, argv,
                     (Case[]){CASE(the_galerkin_cycle_is_symmetric_and_at_least_the_matrix),
                              CASE(only_the_coarse_levels_reach_the_smooth_modes),
                              {0}});
}
