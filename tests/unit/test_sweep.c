/* The fused kernels against the same steps spelt out with K and K*. */
#include "decomp/field.h"
#include "support/check.h"
#include "support/grids.h"
#include "terms/total_variation/sweep.h"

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

int main(int argc, char **argv) {
    const Case cases[] = {
        CASE(the_fused_sweep_is_the_plain_step), CASE(the_residual_is_the_length_of_a_step), {0}};
    return run_cases(argc, argv, cases);
}
