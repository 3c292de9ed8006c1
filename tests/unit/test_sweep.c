/* The fused kernels against the same steps spelt out with K, K* and the transfers. */
#include "decomp/field.h"
#include "solver/corrections/truncated.h"
#include "support/check.h"
#include "support/grids.h"

#include <math.h>

enum { X, GRADIENT, TAU, X_NEXT, X_SUM, WORK, Y, TILT, Y_SUM, DUAL_WORK, FIELDS };

static int create_fields(const Grid *grid, Vec fields[FIELDS]) {
    for (int i = 0; i < FIELDS; i++)
        TRY(create_random_field(grid, i < Y ? FIELD_PRIMAL : FIELD_DUAL, 1 + i, &fields[i]));
    return VecAbs(fields[TAU]);
}

static int destroy_all(Vec fields[FIELDS]) {
    for (int i = 0; i < FIELDS; i++)
        TRY(VecDestroy(&fields[i]));
    return 0;
}

enum { PLAIN, RELAXED_WITH_NODE_STEPS, GIVEN_STEP, COARSE_ERGODIC, COARSE_NONERGODIC, VARIANTS };

static Sweep sweep_on(const Vec fields[FIELDS], int variant) {
    const bool coarse = variant >= COARSE_ERGODIC;
    return (Sweep){.x = fields[X],
                   .y = fields[Y],
                   .gradient = variant == GIVEN_STEP ? NULL : fields[GRADIENT],
                   .curvature = 0.7,
                   .gradient_weight = -0.4,
                   .tau = 0.2,
                   .tau_field = variant == RELAXED_WITH_NODE_STEPS ? fields[TAU] : NULL,
                   .lower = -1,
                   .upper = 0.9,
                   .sigma = 0.3,
                   .alpha = coarse ? NO_BALL : 1.5,
                   .relaxation = coarse || variant == PLAIN ? 1 : 1.7,
                   .x_next = variant == PLAIN ? NULL : fields[X_NEXT],
                   .tilt = coarse ? fields[TILT] : NULL,
                   .no_feedback = variant == COARSE_NONERGODIC,
                   .x_sum = variant == COARSE_ERGODIC ? fields[X_SUM] : NULL,
                   .y_sum = variant == COARSE_ERGODIC ? fields[Y_SUM] : NULL};
}

static int check_sweeps(Grid *grid) {
    Vec fields[2][FIELDS];
    for (int variant = 0; variant < VARIANTS; variant++) {
        for (int fused = 0; fused < 2; fused++) {
            TRY(create_fields(grid, fields[fused]));
            const Sweep sweep = sweep_on(fields[fused], variant);
            grid->space.is_grid = fused;
            TRY(sweep_space(&grid->space, &sweep, fields[fused][WORK], fields[fused][DUAL_WORK]));
        }
        for (int i = 0; i < FIELDS; i++)
            if (i != WORK && i != DUAL_WORK)
                CHECK_NEAR(field_distance(fields[0][i], fields[1][i]), 0, 1e-13);
        TRY(destroy_all(fields[0]));
        TRY(destroy_all(fields[1]));
    }
    return 0;
}

static int the_fused_sweep_is_the_plain_step(void) {
    return for_each_grid(check_sweeps);
}

static int check_optimality(Grid *grid) {
    Space *space = &grid->space;
    Vec fields[FIELDS];
    Optimality sums;
    double gradient, step, pairing;
    TRY(create_fields(grid, fields));
    const Sweep sweep = sweep_on(fields, PLAIN);
    TRY(clamp_field(fields[X], sweep.lower, sweep.upper, fields[X]));
    TRY(measure_sweep(space, &sweep, &sums));
    TRY(space->ops->gradient(space, fields[X], fields[DUAL_WORK]));
    TRY(VecDot(fields[DUAL_WORK], fields[Y], &pairing));
    TRY(VecAXPBYPCZ(fields[WORK], sweep.curvature, sweep.gradient_weight, 0, fields[X],
                    fields[GRADIENT]));
    TRY(VecNorm(fields[WORK], NORM_2, &gradient));
    TRY(VecCopy(fields[X], fields[WORK]));
    TRY(sweep_space(space, &sweep, NULL, NULL));
    TRY(field_separation(fields[X], fields[WORK], &step));
    CHECK_NEAR(sums.tv.pairing, pairing, 1e-12 * sums.tv.variation);
    CHECK_NEAR(sqrt(sums.gradient_square), gradient, 1e-12 * gradient);
    CHECK_NEAR(sqrt(sums.residual_square) * sweep.tau, step, 1e-12 * step);
    return destroy_all(fields);
}

static int the_residual_is_the_length_of_a_step(void) {
    return for_each_grid(check_optimality);
}

/* Zeroes the nodes at a bound and the sites on their sphere. */
static int truncate_fields(const Space *space, const Sweep *sweep, Vec primal, Vec dual) {
    const Vec fields[] = {sweep->x, sweep->y, primal, dual};
    double *arrays[4];
    TRY(borrow_arrays(4, fields, arrays));
    for (PetscInt i = 0; i < space_local_size(space, FIELD_PRIMAL); i++)
        arrays[2][i] *= arrays[0][i] != sweep->lower && arrays[0][i] != sweep->upper;
    for (PetscInt site = 0; site < space->sites; site++) {
        const double norm =
            sqrt(site_square(space->dimension, space->components, space->sites, arrays[1], site));
        for (int k = 0; k < site_values(space); k++)
            arrays[3][dual_index(space, site, k)] *= fabs(norm - sweep->alpha) > 1e-12;
    }
    return return_arrays(4, fields, arrays);
}

static int check_restriction(Transfer *transfer, Vec fine[FIELDS], Vec coarse[FIELDS]) {
    Space *space = transfer->fine;
    const Sweep sweep = sweep_on(fine, PLAIN);
    double squares[2], norms[2];
    TRY(restrict_residual(transfer, &sweep, coarse[X], coarse[Y], squares));
    TRY(space->ops->adjoint(space, fine[Y], fine[WORK]));
    TRY(VecAXPBYPCZ(fine[WORK], sweep.curvature, sweep.gradient_weight, 1, fine[X],
                    fine[GRADIENT]));
    TRY(space->ops->gradient(space, fine[X], fine[DUAL_WORK]));
    TRY(truncate_fields(space, &sweep, fine[WORK], fine[DUAL_WORK]));
    TRY(transfer->ops->restrict_sum(transfer, FIELD_PRIMAL, fine[WORK], coarse[WORK]));
    TRY(transfer->ops->restrict_sum(transfer, FIELD_DUAL, fine[DUAL_WORK], coarse[DUAL_WORK]));
    CHECK_NEAR(field_distance(coarse[X], coarse[WORK]), 0, 1e-12);
    CHECK_NEAR(field_distance(coarse[Y], coarse[DUAL_WORK]), 0, 1e-12);
    TRY(MPI_Allreduce(MPI_IN_PLACE, squares, 2, MPI_DOUBLE, MPI_SUM, space->comm));
    TRY(VecNorm(fine[WORK], NORM_2, &norms[0]));
    TRY(VecNorm(fine[DUAL_WORK], NORM_2, &norms[1]));
    for (int i = 0; i < 2; i++)
        CHECK_NEAR(sqrt(squares[i]), norms[i], 1e-12 * norms[i]);
    return 0;
}

static int check_correction(Transfer *transfer, Vec fine[FIELDS], Vec coarse[FIELDS]) {
    const Sweep sweep = sweep_on(fine, PLAIN);
    const double theta = 0.6;
    TRY(transfer->ops->prolong(transfer, FIELD_PRIMAL, coarse[GRADIENT], fine[WORK]));
    TRY(transfer->ops->prolong(transfer, FIELD_DUAL, coarse[TILT], fine[DUAL_WORK]));
    TRY(truncate_fields(transfer->fine, &sweep, fine[WORK], fine[DUAL_WORK]));
    TRY(VecAYPX(fine[WORK], theta, fine[X]));
    TRY(VecAYPX(fine[DUAL_WORK], theta, fine[Y]));
    TRY(clamp_field(fine[WORK], sweep.lower, sweep.upper, fine[WORK]));
    TRY(project_balls(transfer->fine, sweep.alpha, fine[DUAL_WORK]));
    TRY(add_correction(transfer, &sweep, theta, coarse[GRADIENT], coarse[TILT]));
    CHECK_NEAR(field_distance(fine[X], fine[WORK]), 0, 1e-13);
    CHECK_NEAR(field_distance(fine[Y], fine[DUAL_WORK]), 0, 1e-13);
    return 0;
}

static int check_truncated_transfers(Grid *grid) {
    Transfer *transfer;
    Vec fine[FIELDS], coarse[FIELDS];
    TRY(grid->space.ops->coarsen(&grid->space, STENCIL_STAGGERED, &transfer));
    TRY(create_fields(grid, fine));
    TRY(create_fields(grid_of(transfer->coarse), coarse));
    const Sweep sweep = sweep_on(fine, PLAIN);
    TRY(clamp_field(fine[X], sweep.lower, sweep.upper, fine[X]));
    TRY(project_balls(&grid->space, sweep.alpha, fine[Y]));
    TRY(check_restriction(transfer, fine, coarse));
    TRY(check_correction(transfer, fine, coarse));
    TRY(destroy_all(fine));
    TRY(destroy_all(coarse));
    transfer->ops->destroy(transfer);
    return 0;
}

static int truncated_transfers_are_masked_plain_ones(void) {
    return for_each_grid(check_truncated_transfers);
}

int main(int argc, char **argv) {
    const Case cases[] = {CASE(the_fused_sweep_is_the_plain_step),
                          CASE(the_residual_is_the_length_of_a_step),
                          CASE(truncated_transfers_are_masked_plain_ones),
                          {0}};
    return run_cases(argc, argv, cases);
}
