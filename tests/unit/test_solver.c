/* The solver through its public interface, on a problem that it knows only by callbacks. */
#include "base/median.h"
#include "solver/state.h"
#include "support/check.h"
#include "support/grids.h"
#include "support/weighted.h"

#include <math.h>
#include <petscdmda.h>

static const GridSpec SMALL = {.dimension = 2, .size = {1, 13, 10}, .components = 1};

static int solve_once(const PdmccProblem *problem, const PdmccSettings *settings, Vec result,
                      PdmccInfo *info) {
    PdmccSolver *solver;
    Vec image;
    TRY(pdmcc_create(problem, settings, &solver));
    TRY(pdmcc_solve(solver, info));
    TRY(pdmcc_image(solver, &image));
    if (result != NULL)
        TRY(VecCopy(image, result));
    pdmcc_destroy(solver);
    return 0;
}

static int clamp_as_prox(void *context, double tau, Vec x) {
    const PdmccProblem *bounds = &((Weighted *)context)->problem;
    double *values;
    PetscInt count;
    (void)tau;
    TRY(VecGetLocalSize(x, &count));
    TRY(VecGetArray(x, &values));
    for (PetscInt i = 0; i < count; i++)
        values[i] = fmin(fmax(values[i], bounds->lower), bounds->upper);
    return VecRestoreArray(x, &values);
}

static int bounds_a_proximal_map_and_an_unknown_lipschitz_constant_agree(void) {
    Weighted weighted;
    PdmccSettings settings = pdmcc_default_settings();
    PdmccInfo first, other;
    TRY(weighted_create(PETSC_COMM_WORLD, &SMALL, true, &weighted));
    settings.tolerance = 1e-7;
    TRY(solve_once(&weighted.problem, &settings, NULL, &first));
    for (int variant = 0; variant < 3; variant++) {
        PdmccProblem problem = weighted.problem;
        problem.lipschitz = variant == 0;
        problem.bounded = variant == 1;
        problem.prox = problem.bounded ? NULL : clamp_as_prox;
        TRY(solve_once(&problem, &settings, NULL, &other));
        CHECK(other.stop == PDMCC_CONVERGED && !other.certified);
        CHECK_NEAR(other.objective, first.objective, 1e-6 * first.objective);
    }
    weighted_destroy(&weighted);
    return 0;
}

static int copy_state(PdmccSolver *from, PdmccSolver *to) {
    Inventory source, target;
    TRY(solver_state(from, &source));
    TRY(solver_state(to, &target));
    for (int i = 0; i < source.count; i++) {
        if (source.item[i].name != NULL && source.item[i].field != NULL)
            TRY(VecCopy(*source.item[i].field, *target.item[i].field));
        if (source.item[i].number != NULL)
            *target.item[i].number = *source.item[i].number;
    }
    return solver_restored(to);
}

static int check_resume(const PdmccProblem *problem, PdmccSettings settings, Vec unbroken) {
    PdmccSolver *first, *second;
    PdmccInfo whole, resumed;
    Vec image;
    settings.max_iterations = 150;
    TRY(solve_once(problem, &settings, unbroken, &whole));
    TRY(pdmcc_create(problem, &settings, &second));
    settings.max_iterations = 77;
    TRY(pdmcc_create(problem, &settings, &first));
    TRY(pdmcc_solve(first, NULL));
    TRY(copy_state(first, second));
    TRY(pdmcc_solve(second, &resumed));
    TRY(pdmcc_image(second, &image));
    CHECK_NEAR(field_distance(image, unbroken), 0, 1e-13);
    CHECK(resumed.corrections_accepted == whole.corrections_accepted);
    CHECK(resumed.corrections_accepted > 0 || settings.method == PDMCC_AUTO);
    pdmcc_destroy(first);
    pdmcc_destroy(second);
    return 0;
}

static int the_named_state_is_all_that_a_solve_needs(void) {
    const PdmccSettings variants[] = {{.method = PDMCC_AUTO},
                                      {.method = PDMCC_ERGODIC, .sigma = 30},
                                      {.method = PDMCC_NONERGODIC, .paper_preset = true}};
    Weighted weighted;
    Vec unbroken;
    TRY(weighted_create(PETSC_COMM_WORLD, &SMALL, true, &weighted));
    TRY(VecDuplicate(weighted.data, &unbroken));
    for (int i = 0; i < 6; i++) {
        weighted.problem.lipschitz = i % 2;
        TRY(check_resume(&weighted.problem, variants[i / 2], unbroken));
    }
    weighted_destroy(&weighted);
    return VecDestroy(&unbroken);
}

static int a_non_finite_iterate_is_rolled_back(void) {
    const PdmccSettings settings = {.method = PDMCC_PDPS, .max_iterations = 1000};
    Weighted weighted;
    PdmccSolver *solver;
    PdmccInfo info;
    Vec image;
    double norm;
    TRY(weighted_create(PETSC_COMM_WORLD, &SMALL, true, &weighted));
    weighted.poison_after = 40;
    TRY(pdmcc_create(&weighted.problem, &settings, &solver));
    CHECK(pdmcc_solve(solver, &info) == PDMCC_FAILURE);
    CHECK(strstr(pdmcc_error_message(), "not finite") != NULL);
    TRY(pdmcc_image(solver, &image));
    TRY(VecNorm(image, NORM_2, &norm));
    CHECK(isfinite(norm) && isfinite(info.objective));
    CHECK(info.iterations > 0 && info.iterations < 40);
    pdmcc_destroy(solver);
    weighted_destroy(&weighted);
    return 0;
}

static bool last_rank_asks_to_stop(void *calls) {
    int rank, ranks;
    MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
    MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
    return ++*(int *)calls > 7 && rank == ranks - 1;
}

static int one_rank_interrupts_all(void) {
    int calls = 0;
    const PdmccSettings settings = {
        .max_iterations = 1000, .monitor_context = &calls, .interrupted = last_rank_asks_to_stop};
    Weighted weighted;
    PdmccInfo info;
    TRY(weighted_create(PETSC_COMM_WORLD, &SMALL, false, &weighted));
    TRY(solve_once(&weighted.problem, &settings, NULL, &info));
    CHECK(info.stop == PDMCC_INTERRUPTED && info.iterations == 7);
    weighted_destroy(&weighted);
    return 0;
}

static int bad_arguments_are_returned_as_errors(void) {
    Weighted weighted;
    PdmccSolver *solver;
    PdmccSpace *space;
    PdmccSettings settings = pdmcc_default_settings();
    TRY(weighted_create(PETSC_COMM_WORLD, &SMALL, true, &weighted));
    settings.relaxation = 2;
    CHECK(pdmcc_create(&weighted.problem, &settings, &solver) == PDMCC_BAD_INPUT && solver == NULL);
    settings = (PdmccSettings){.tau = 1.5, .max_iterations = 1};
    TRY(pdmcc_create(&weighted.problem, &settings, &solver));
    CHECK(pdmcc_solve(solver, NULL) == PDMCC_BAD_INPUT);
    CHECK(pdmcc_set_alpha(solver, -1) == PDMCC_BAD_INPUT);
    pdmcc_destroy(solver);
    weighted.problem.lower = 1;
    CHECK(pdmcc_create(&weighted.problem, &settings, &solver) == PDMCC_BAD_INPUT);
    CHECK(pdmcc_space_create(NULL, NULL, &space) == PDMCC_BAD_INPUT && space == NULL);
    weighted_destroy(&weighted);
    return 0;
}

static int a_space_has_the_layout_of_its_dmda(void) {
    DM dmda;
    PdmccSpace *space;
    PetscInt start[AXES], count[AXES];
    const DMBoundaryType end = DM_BOUNDARY_NONE;
    TRY(DMDACreate3d(PETSC_COMM_WORLD, end, end, end, DMDA_STENCIL_BOX, 17, 4, 5, PETSC_DECIDE,
                     PETSC_DECIDE, PETSC_DECIDE, 2, 1, NULL, NULL, NULL, &dmda));
    TRY(pdmcc_space_create(dmda, (double[]){1, 2, 4}, &space));
    TRY(DMDAGetCorners(dmda, &start[AXIS_X], &start[AXIS_Y], &start[AXIS_Z], &count[AXIS_X],
                       &count[AXIS_Y], &count[AXIS_Z]));
    TRY(DMDestroy(&dmda));
    const Grid *grid = grid_of(space);
    for (int axis = 0; axis < AXES; axis++)
        CHECK(grid->box.start[axis] == start[axis] && grid->box.count[axis] == count[axis]);
    CHECK(space->components == 2 && grid->weight[AXIS_Z] == 0.25 && grid->weight[AXIS_X] == 1);
    pdmcc_space_destroy(space);
    return 0;
}

static int the_median_is_that_of_all_ranks(void) {
    enum { COUNT = 101 };
    int rank, ranks, held = 0;
    double values[COUNT], median;
    TRY(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
    TRY(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
    for (int i = rank * COUNT / ranks; i < (rank + 1) * COUNT / ranks; i++)
        values[held++] = pow(-1.1, i);
    TRY(median_magnitude(PETSC_COMM_WORLD, values, held, &median));
    CHECK_NEAR(median, pow(1.1, 50), 1e-6 * median);
    return 0;
}

int main(int argc, char **argv) {
    const Case cases[] = {CASE(bounds_a_proximal_map_and_an_unknown_lipschitz_constant_agree),
                          CASE(the_named_state_is_all_that_a_solve_needs),
                          CASE(a_non_finite_iterate_is_rolled_back),
                          CASE(one_rank_interrupts_all),
                          CASE(bad_arguments_are_returned_as_errors),
                          CASE(a_space_has_the_layout_of_its_dmda),
                          CASE(the_median_is_that_of_all_ranks),
                          {0}};
    return run_cases(argc, argv, cases);
}
