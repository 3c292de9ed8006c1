/* The fused passes of a correction against the same steps spelt out with K, K* and the transfers.
 */
#include "decomp/field.h"
#include "solver/corrections/transfers.h"
#include "support/check.h"
#include "support/grids.h"

#include <math.h>

/* Each primal field is followed by its dual twin. */
enum { X, Y, GRADIENT, TILT, WORK, DUAL_WORK, RESIDUAL, DUAL_RESIDUAL, FIELDS };

typedef struct {
    Transfers transfers;
    Vec fine[FIELDS], coarse[FIELDS];
    Sweep sweep;
} Levels;

/* Zeroes the nodes at a bound and the sites on their sphere, of fine[first] and its twin. */
static int truncate_pair(const Levels *levels, int first) {
    const Space *space = levels->transfers.transfer->fine;
    const Sweep *sweep = &levels->sweep;
    double *arrays[FIELDS];
    TRY(borrow_arrays(FIELDS, levels->fine, arrays));
    for (PetscInt i = 0; i < space_local_size(space, FIELD_PRIMAL); i++)
        arrays[first][i] *= arrays[X][i] != sweep->lower && arrays[X][i] != sweep->upper;
    for (PetscInt site = 0; site < space->sites; site++) {
        const double norm =
            sqrt(site_square(space->dimension, space->components, space->sites, arrays[Y], site));
        for (int k = 0; k < site_values(space); k++)
            arrays[first + 1][dual_index(space, site, k)] *= fabs(norm - sweep->alpha) > 1e-12;
    }
    return return_arrays(FIELDS, levels->fine, arrays);
}

static int check_sizes(const Levels *levels, const ResidualSizes *sizes) {
    const Space *space = levels->transfers.transfer->fine;
    const Vec *fine = levels->fine;
    const double tau = 1e-7;
    double *slopes, steepest = 0, primal, dual;
    TRY(VecWAXPY(fine[WORK], -tau, fine[RESIDUAL], fine[X]));
    TRY(clamp_field(fine[WORK], levels->sweep.lower, levels->sweep.upper, fine[WORK]));
    TRY(field_separation(fine[WORK], fine[X], &primal));
    TRY(VecNorm(fine[DUAL_WORK], NORM_2, &dual));
    TRY(VecGetArray(fine[DUAL_RESIDUAL], &slopes));
    for (PetscInt site = 0; site < space->sites; site++)
        steepest = fmax(
            steepest, site_square(space->dimension, space->components, space->sites, slopes, site));
    TRY(VecRestoreArray(fine[DUAL_RESIDUAL], &slopes));
    TRY(MPI_Allreduce(MPI_IN_PLACE, &steepest, 1, MPI_DOUBLE, MPI_MAX, space->comm));
    CHECK_NEAR(sqrt(sizes->squares[0]), primal / tau, 1e-6 * primal / tau);
    CHECK_NEAR(sqrt(sizes->squares[1]), dual, 1e-12 * dual);
    CHECK_NEAR(sizes->steepest, steepest, 1e-12 * steepest);
    return 0;
}

static int check_restriction(const Levels *levels) {
    Transfer *transfer = levels->transfers.transfer;
    Space *space = transfer->fine;
    const Vec *fine = levels->fine, *coarse = levels->coarse;
    const Sweep *sweep = &levels->sweep;
    ResidualSizes sizes;
    const Restricted restricted = {.a = coarse[X],
                                   .b = coarse[Y],
                                   .normals = coarse[DUAL_RESIDUAL],
                                   .counts = coarse[DUAL_WORK]};
    TRY(restrict_iterate(&levels->transfers, sweep, 3, &restricted, &sizes));
    TRY(VecScale(coarse[Y], 1.0 / 3));
    TRY(space->ops->adjoint(space, fine[Y], fine[RESIDUAL]));
    TRY(VecAXPBYPCZ(fine[RESIDUAL], sweep->curvature, sweep->gradient_weight, 1, fine[X],
                    fine[GRADIENT]));
    TRY(space->ops->gradient(space, fine[X], fine[DUAL_RESIDUAL]));
    TRY(VecAXPY(fine[DUAL_RESIDUAL], 1, fine[TILT]));
    TRY(VecCopy(fine[RESIDUAL], fine[WORK]));
    TRY(VecCopy(fine[DUAL_RESIDUAL], fine[DUAL_WORK]));
    TRY(truncate_pair(levels, WORK));
    for (FieldKind kind = FIELD_PRIMAL; kind <= FIELD_DUAL; kind++) {
        const int source = levels->transfers.truncated ? WORK : RESIDUAL;
        TRY(transfer->ops->restrict_sum(transfer, kind, fine[source + kind], coarse[WORK + kind]));
        CHECK_NEAR(field_distance(coarse[X + kind], coarse[WORK + kind]), 0, 1e-12);
    }
    return check_sizes(levels, &sizes);
}

static int check_step(const Levels *levels) {
    Transfer *transfer = levels->transfers.transfer;
    const Vec *fine = levels->fine, *coarse = levels->coarse;
    const Sweep *sweep = &levels->sweep;
    const double theta = 0.6;
    for (FieldKind kind = FIELD_PRIMAL; kind <= FIELD_DUAL; kind++)
        TRY(transfer->ops->prolong(transfer, kind, coarse[GRADIENT + kind], fine[WORK + kind]));
    if (levels->transfers.truncated)
        TRY(truncate_pair(levels, WORK));
    TRY(VecAYPX(fine[WORK], theta, fine[X]));
    TRY(VecAYPX(fine[DUAL_WORK], theta, fine[Y]));
    TRY(clamp_field(fine[WORK], sweep->lower, sweep->upper, fine[WORK]));
    TRY(project_balls(transfer->fine, sweep->alpha, fine[DUAL_WORK]));
    TRY(add_correction(&levels->transfers, sweep, theta, coarse[GRADIENT], coarse[TILT]));
    CHECK_NEAR(field_distance(fine[X], fine[WORK]), 0, 1e-13);
    CHECK_NEAR(field_distance(fine[Y], fine[DUAL_WORK]), 0, 1e-13);
    return 0;
}

static int check_passes(Grid *grid, bool truncated) {
    Levels levels = {0};
    Vec *fine = levels.fine, *coarse = levels.coarse;
    TRY(transfers_create(&grid->space, truncated, &levels.transfers));
    for (int i = 0; i < FIELDS; i++) {
        TRY(create_random_field(grid, i % 2, 1 + i, &fine[i]));
        TRY(create_random_field(grid_of(levels.transfers.transfer->coarse), i % 2, 1 + i,
                                &coarse[i]));
    }
    levels.sweep = (Sweep){.x = fine[X],
                           .y = fine[Y],
                           .gradient = fine[GRADIENT],
                           .tilt = fine[TILT],
                           .curvature = 0.7,
                           .gradient_weight = -0.4,
                           .lower = -1,
                           .upper = 0.9,
                           .alpha = 1.5};
    TRY(clamp_field(fine[X], levels.sweep.lower, levels.sweep.upper, fine[X]));
    TRY(project_balls(&grid->space, levels.sweep.alpha, fine[Y]));
    TRY(check_restriction(&levels));
    TRY(check_step(&levels));
    for (int i = 0; i < FIELDS; i++) {
        TRY(VecDestroy(&fine[i]));
        TRY(VecDestroy(&coarse[i]));
    }
    transfers_destroy(&levels.transfers);
    return 0;
}

static int check_both_kinds(Grid *grid) {
    TRY(check_passes(grid, true));
    return check_passes(grid, false);
}

static int fused_passes_are_the_plain_steps(void) {
    return for_each_grid(check_both_kinds);
}

int main(int argc, char **argv) {
    const Case cases[] = {CASE(fused_passes_are_the_plain_steps), {0}};
    return run_cases(argc, argv, cases);
}
