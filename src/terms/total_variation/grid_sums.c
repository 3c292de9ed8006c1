/* Sums over Kx and over the residual on a grid, each in one pass with no scratch. */
#include "terms/total_variation/grid_kernels.h"

#include <math.h>

INLINE void variation_run(int dimension, int components, const Run run, const double *y,
                          int64_t plane, Variation *sums) {
    double variation = 0, pairing = 0, squares = 0;
#pragma omp simd reduction(+ : variation, pairing, squares)
    for (int64_t node = 0; node < run.length / components; node++) {
        double square = 0;
#pragma GCC unroll 6
        for (int k = 0; k < dimension * components; k++) {
            const int64_t i = node * components + k % components;
            const double slope = difference_at(&run, AXES - dimension + k / components, i);
            square += slope * slope;
            pairing += slope * y[k / components * plane + run.first + i];
        }
        variation += sqrt(square);
        squares += square;
    }
    sums->variation += variation;
    sums->pairing += pairing;
    sums->square += squares;
}

VECTORISED static void variation_row(const Grid *grid, const double *x, const double *y,
                                     int64_t row, Variation *sums) {
    const int64_t length = row_length(grid), plane = row_count(grid) * length;
    const Runs runs = field_runs(grid, ABOVE, grid_wrap(grid), x, row);
    for (int r = 0; r < runs.count; r++)
        FOR_SHAPE(&grid->space, variation_run, runs.run[r], y + row * length, plane, sums);
}

int grid_variation(Space *space, Vec x, Vec y, Variation *sums) {
    const Grid *grid = grid_of(space);
    const double *primal, *dual;
    *sums = (Variation){0};
    TRY(VecGetArrayRead(x, &primal));
    TRY(VecGetArrayRead(y, &dual));
    TRY(exchange_primal(grid, ABOVE, grid_wrap(grid), primal));
    for (int64_t row = 0; row < row_count(grid); row++)
        variation_row(grid, primal, dual, row, sums);
    TRY(VecRestoreArrayRead(x, &primal));
    return VecRestoreArrayRead(y, &dual);
}

INLINE void slope_run(int dimension, const Run run, const Sweep s, const double *x,
                      const double *gradient, Optimality *sums) {
    const double rate = 1 / s.tau;
    double gradient_square = 0, residual_square = 0;
#pragma omp simd reduction(+ : gradient_square, residual_square)
    for (int64_t i = 0; i < run.length; i++) {
        const double own = s.curvature * x[i] + s.gradient_weight * gradient[i];
        const double slope = own + adjoint_at(dimension, &run, i);
        const double cut = smaller(larger(slope, (x[i] - s.upper) * rate), (x[i] - s.lower) * rate);
        gradient_square += own * own;
        residual_square += cut * cut;
    }
    sums->gradient_square += gradient_square;
    sums->residual_square += residual_square;
}

VECTORISED static void slope_row(const Grid *grid, const Sweep *sweep, const SweepArrays *in,
                                 int64_t row, Optimality *sums) {
    const Runs runs = adjoint_runs(grid, in->y, row);
    for (int r = 0; r < runs.count; r++) {
        const int64_t at = row * row_length(grid) + runs.run[r].first;
        if (grid->spec.dimension == 2)
            slope_run(2, runs.run[r], *sweep, in->x + at, in->gradient + at, sums);
        else
            slope_run(3, runs.run[r], *sweep, in->x + at, in->gradient + at, sums);
    }
}

int grid_optimality(Space *space, const Sweep *sweep, Optimality *sums) {
    const Grid *grid = grid_of(space);
    SweepArrays in;
    *sums = (Optimality){0};
    TRY(sweep_borrow(sweep, &in));
    TRY(exchange_dual(grid, in.y));
    TRY(exchange_primal(grid, ABOVE, grid_wrap(grid), in.x));
    for (int64_t row = 0; row < row_count(grid); row++) {
        slope_row(grid, sweep, &in, row, sums);
        variation_row(grid, in.x, in.y, row, &sums->tv);
    }
    return sweep_return(sweep, &in);
}
