/* The sweep on any space, from K and K* alone. Grids have kernels that fuse its passes. */
#include "decomp/field.h"
#include "terms/total_variation/grid_kernels.h"

/* `work` holds K*y if there is a gradient, and leaves with the extrapolated x. */
static int update_primal(const Space *space, const Sweep *sweep, Vec work) {
    const double feedback = !sweep->no_feedback;
    SweepArrays in;
    double *values;
    TRY(sweep_borrow(sweep, &in));
    TRY(VecGetArray(work, &values));
    for (PetscInt i = 0; i < space_local_size(space, FIELD_PRIMAL); i++) {
        const double old = in.x[i];
        double next = in.x_next != NULL ? in.x_next[i] : 0;
        if (in.gradient != NULL) {
            const double slope = sweep->curvature * old + sweep->gradient_weight * in.gradient[i] +
                                 feedback * values[i];
            next = old - (in.tau != NULL ? in.tau[i] : sweep->tau) * slope;
            next = smaller(larger(next, sweep->lower), sweep->upper);
        }
        if (in.x_next != NULL)
            in.x_next[i] = next;
        values[i] = 2 * next - (2 - feedback) * old;
        in.x[i] = next + (sweep->relaxation - 1) * (next - old);
    }
    TRY(VecRestoreArray(work, &values));
    return sweep_return(sweep, &in);
}

/* slopes ← y + σ · site_scale · slopes. */
static int ascend(const Space *space, const Sweep *sweep, Vec slopes) {
    if (space->site_scale == NULL || sweep->uniform_sigma)
        return VecAYPX(slopes, sweep->sigma, sweep->y);
    const Vec fields[] = {sweep->y, space->site_scale, slopes};
    double *arrays[3];
    TRY(borrow_arrays(3, fields, arrays));
    for (int k = 0; k < site_values(space); k++) {
        for (PetscInt site = 0; site < space->sites; site++) {
            const int64_t i = dual_index(space, site, k);
            arrays[2][i] = arrays[0][i] + sweep->sigma * arrays[1][site] * arrays[2][i];
        }
    }
    return return_arrays(3, fields, arrays);
}

int sweep_space(Space *space, const Sweep *sweep, Vec work, Vec dual_work) {
    if (space->is_grid)
        return grid_sweep(space, sweep);
    if (sweep->gradient != NULL)
        TRY(space->ops->adjoint(space, sweep->y, work));
    TRY(update_primal(space, sweep, work));
    TRY(space->ops->gradient(space, work, dual_work));
    if (sweep->tilt != NULL)
        TRY(VecAXPY(dual_work, 1, sweep->tilt));
    TRY(ascend(space, sweep, dual_work));
    TRY(project_balls(space, sweep->alpha, dual_work));
    TRY(VecAXPBY(sweep->y, sweep->relaxation, 1 - sweep->relaxation, dual_work));
    if (sweep->x_sum == NULL)
        return 0;
    TRY(VecAXPY(sweep->x_sum, 1, sweep->x));
    return VecAXPY(sweep->y_sum, 1, sweep->y);
}

int measure_sweep(Space *space, const Sweep *sweep, Optimality *sums) {
    TRY(grid_optimality(space, sweep, sums));
    return MPI_Allreduce(MPI_IN_PLACE, sums, sizeof *sums / sizeof(double), MPI_DOUBLE, MPI_SUM,
                         space->comm);
}
