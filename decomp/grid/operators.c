/* (Kx)_a = w_a (x_{i + e_a} − x_i), zero across a Neumann end, and its adjoint. */
#include "decomp/grid/rows.h"

INLINE void gradient_run(int dimension, const Grid *grid, const Run run, double *y) {
    for (int axis = AXES - dimension; axis < AXES; axis++) {
        double *out = y + plane_offset(grid, axis) + run.first;
#pragma omp simd
        for (int64_t i = 0; i < run.length; i++)
            out[i] = difference_at(&run, axis, i);
    }
}

VECTORISED static void gradient_rows(const Grid *grid, const double *x, double *y) {
    for (int64_t row = 0; row < row_count(grid); row++) {
        const Runs runs = field_runs(grid, ABOVE, grid_wrap(grid), x, row);
        for (int r = 0; r < runs.count; r++)
            gradient_run(grid->spec.dimension, grid, runs.run[r], y + row * row_length(grid));
    }
}

int grid_gradient(Space *space, Vec x, Vec y) {
    const Grid *grid = grid_of(space);
    const double *in;
    double *out;
    TRY(VecGetArrayRead(x, &in));
    TRY(VecGetArrayWrite(y, &out));
    TRY(exchange_primal(grid, ABOVE, grid_wrap(grid), in));
    gradient_rows(grid, in, out);
    TRY(VecRestoreArrayRead(x, &in));
    return VecRestoreArrayWrite(y, &out);
}

INLINE void adjoint_run(int dimension, const Run run, double factor, double *row) {
#pragma omp simd
    for (int64_t i = 0; i < run.length; i++)
        row[run.first + i] = factor * adjoint_at(dimension, &run, i);
}

VECTORISED static void adjoint_row(const Grid *grid, const double *y, int64_t row, double factor,
                                   double *out) {
    const Runs runs = adjoint_runs(grid, y, row);
    for (int r = 0; r < runs.count; r++) {
        if (grid->spec.dimension == 2)
            adjoint_run(2, runs.run[r], factor, out);
        else
            adjoint_run(3, runs.run[r], factor, out);
    }
}

int grid_adjoint(Space *space, Vec y, Vec x) {
    const Grid *grid = grid_of(space);
    const double *in;
    double *out;
    TRY(VecGetArrayRead(y, &in));
    TRY(VecGetArrayWrite(x, &out));
    TRY(exchange_dual(grid, in));
    for (int64_t row = 0; row < row_count(grid); row++)
        adjoint_row(grid, in, row, 1, out + row * row_length(grid));
    TRY(VecRestoreArrayRead(y, &in));
    return VecRestoreArrayWrite(x, &out);
}

INLINE void diffusion_run(int dimension, const Run run, double sigma, double *row) {
#pragma omp simd
    for (int64_t i = 0; i < run.length; i++) {
        double sum = 0;
#pragma GCC unroll 3
        for (int axis = AXES - dimension; axis < AXES; axis++)
            sum += run.weight[axis] * difference_at(&run, axis, i);
        row[run.first + i] -= sigma * sum;
    }
}

/* out += σ Σ w² (x_i − x_j), over the neighbours j on one side. */
VECTORISED static void add_diffusion(const Grid *grid, const Runs *runs, double sigma,
                                     double *out) {
    for (int r = 0; r < runs->count; r++) {
        if (grid->spec.dimension == 2)
            diffusion_run(2, runs->run[r], sigma, out);
        else
            diffusion_run(3, runs->run[r], sigma, out);
    }
}

int grid_metric_source(Grid *grid, double sigma, const bool wrap[AXES], Vec x, Vec y, Vec out) {
    const double *primal, *dual;
    double *source;
    bool wraps[AXES];
    for (int axis = 0; axis < AXES; axis++)
        wraps[axis] = wrap[axis] || grid->spec.periodic;
    TRY(VecGetArrayRead(x, &primal));
    TRY(VecGetArrayRead(y, &dual));
    TRY(VecGetArrayWrite(out, &source));
    TRY(exchange_dual(grid, dual));
    TRY(exchange_primal(grid, ABOVE, wraps, primal));
    for (int64_t row = 0; row < row_count(grid); row++) {
        const Runs above = field_runs(grid, ABOVE, wraps, primal, row);
        adjoint_row(grid, dual, row, -1, source + row * row_length(grid));
        add_diffusion(grid, &above, sigma, source + row * row_length(grid));
    }
    TRY(exchange_primal(grid, BELOW, wraps, primal));
    for (int64_t row = 0; row < row_count(grid); row++) {
        const Runs below = field_runs(grid, BELOW, wraps, primal, row);
        add_diffusion(grid, &below, sigma, source + row * row_length(grid));
    }
    TRY(VecRestoreArrayRead(x, &primal));
    TRY(VecRestoreArrayRead(y, &dual));
    return VecRestoreArrayWrite(out, &source);
}
