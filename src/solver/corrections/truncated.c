/* Each transfer is one pass over the fine level, with no fine scratch. */
#include "solver/corrections/truncated.h"

#include "base/log.h"
#include "decomp/grid/transfer.h"

#include <math.h>

typedef struct {
    const GridTransfer *transfer;
    Sweep sweep;
    SweepArrays in;
    int64_t plane; /* the doubles in one plane of y */
} Pass;

INLINE double is_free_node(const Sweep *s, double x) {
    return ((x > s->lower) & (x < s->upper)) ? 1.0 : 0.0;
}

INLINE double is_free_site(int dimension, int components, const double *y, int64_t plane,
                           double alpha) {
    double square = 0;
#pragma GCC unroll 6
    for (int k = 0; k < dimension * components; k++)
        square +=
            y[k / components * plane + k % components] * y[k / components * plane + k % components];
    return square < ON_SPHERE * alpha * alpha ? 1.0 : 0.0;
}

INLINE double primal_residual_run(int dimension, const Pass *pass, const Run run, int64_t first) {
    const Sweep s = pass->sweep;
    const double *x = pass->in.x + first + run.first,
                 *gradient = pass->in.gradient + first + run.first;
    double *out = pass->transfer->row[PRIMAL_PLANE] + run.first, square = 0;
    const double feedback = !s.no_feedback;
#pragma omp simd reduction(+ : square)
    for (int64_t i = 0; i < run.length; i++) {
        out[i] = is_free_node(&s, x[i]) * (s.curvature * x[i] + s.gradient_weight * gradient[i] +
                                           feedback * adjoint_at(dimension, &run, i));
        square += out[i] * out[i];
    }
    return square;
}

INLINE double dual_residual_run(int dimension, int components, const Pass *pass, const Run run,
                                int64_t first) {
    const double *y = pass->in.y + first + run.first;
    double *const out[AXES] = {pass->transfer->row[AXES - dimension] + run.first,
                               pass->transfer->row[AXIS_Y] + run.first,
                               pass->transfer->row[AXIS_X] + run.first};
    const int64_t plane = pass->plane, nodes = run.length / components;
    const double alpha = pass->sweep.alpha;
    double square = 0;
#pragma omp simd reduction(+ : square)
    for (int64_t node = 0; node < nodes; node++) {
        const double is_free =
            is_free_site(dimension, components, y + node * components, plane, alpha);
#pragma GCC unroll 6
        for (int k = 0; k < dimension * components; k++) {
            const int axis = AXES - dimension + k / components;
            const int64_t i = node * components + k % components;
            const double slope = is_free * difference_at(&run, axis, i);
            out[axis][i] = slope;
            square += slope * slope;
        }
    }
    return square;
}

VECTORISED static void residual_row(const Pass *pass, int64_t row, double squares[2]) {
    const Grid *grid = pass->transfer->fine;
    const int64_t length = row_length(grid), first = row * length;
    const Runs below = adjoint_runs(grid, pass->in.y, row);
    for (int r = 0; r < below.count; r++)
        squares[0] += grid->spec.dimension == 2 ? primal_residual_run(2, pass, below.run[r], first)
                                                : primal_residual_run(3, pass, below.run[r], first);
    const Runs above = field_runs(grid, ABOVE, grid_wrap(grid), pass->in.x, row);
    for (int r = 0; r < above.count; r++)
        squares[1] += FOR_SHAPE(&grid->space, dual_residual_run, pass, above.run[r], first);
    for (int axis = AXES - grid->spec.dimension; pass->in.tilt != NULL && axis < AXES; axis++)
        add_scaled(length, 1, pass->in.tilt + plane_offset(grid, axis) + first,
                   pass->transfer->row[axis]);
}

static int begin_pass(Transfer *base, const Sweep *sweep, Pass *pass) {
    *pass = (Pass){.transfer = (GridTransfer *)base,
                   .sweep = *sweep,
                   .plane = space_local_size(base->fine, FIELD_PRIMAL)};
    return sweep_borrow(sweep, &pass->in);
}

int restrict_residual(Transfer *base, const Sweep *sweep, Vec primal, Vec dual, double squares[2]) {
    static Event event = {.name = "RestrictResidual"};
    const Grid *grid = grid_of(base->fine);
    Pass pass;
    event_begin(&event);
    TRY(begin_pass(base, sweep, &pass));
    TRY(exchange_dual(grid, pass.in.y));
    TRY(exchange_primal(grid, ABOVE, grid_wrap(grid), pass.in.x));
    clear_windows(pass.transfer, FIELD_PRIMAL);
    clear_windows(pass.transfer, FIELD_DUAL);
    squares[0] = squares[1] = 0;
    for (int64_t row = 0; row < row_count(grid); row++) {
        residual_row(&pass, row, squares);
        for (int plane = AXES - grid->spec.dimension; plane < PLANES; plane++)
            accumulate_row(pass.transfer, plane, row);
    }
    TRY(reduce_windows(pass.transfer, FIELD_PRIMAL, primal));
    TRY(reduce_windows(pass.transfer, FIELD_DUAL, dual));
    event_end(&event);
    return sweep_return(sweep, &pass.in);
}

INLINE void correct_site(int dimension, int components, double *y, int64_t plane, double alpha,
                         double theta, const double *const *step, int64_t node) {
    const double length = theta * is_free_site(dimension, components, y, plane, alpha);
    double moved[2 * AXES], square = 0;
#pragma GCC unroll 6
    for (int k = 0; k < dimension * components; k++) {
        moved[k] = y[k / components * plane + k % components] +
                   length * step[k / components][node * components + k % components];
        square += moved[k] * moved[k];
    }
    const double shrink = alpha / larger(sqrt(square), alpha);
#pragma GCC unroll 6
    for (int k = 0; k < dimension * components; k++)
        y[k / components * plane + k % components] = shrink * moved[k];
}

INLINE void correct_sites(int dimension, int components, const Pass *pass, int64_t first,
                          double theta) {
    double *const *rows = pass->transfer->row;
    const double *const step[AXES] = {rows[AXES - dimension], rows[AXES - dimension + 1],
                                      rows[AXIS_X]};
    const int64_t plane = pass->plane, nodes = pass->transfer->fine->box.count[AXIS_X];
    const double alpha = pass->sweep.alpha;
    double *y = pass->in.y + first;
#pragma omp simd
    for (int64_t node = 0; node < nodes; node++)
        correct_site(dimension, components, y + node * components, plane, alpha, theta, step, node);
}

VECTORISED static void correct_row(const Pass *pass, int64_t row, double theta) {
    const Grid *grid = pass->transfer->fine;
    const Sweep s = pass->sweep;
    const int64_t length = row_length(grid);
    const double *step = pass->transfer->row[PRIMAL_PLANE];
    double *x = pass->in.x + row * length;
#pragma omp simd
    for (int64_t i = 0; i < length; i++)
        x[i] = smaller(larger(x[i] + theta * is_free_node(&s, x[i]) * step[i], s.lower), s.upper);
    FOR_SHAPE(&grid->space, correct_sites, pass, row * length, theta);
}

int add_correction(Transfer *base, const Sweep *sweep, double theta, Vec primal, Vec dual) {
    static Event event = {.name = "AddCorrection"};
    const Grid *grid = grid_of(base->fine);
    Pass pass;
    event_begin(&event);
    TRY(begin_pass(base, sweep, &pass));
    TRY(gather_windows(pass.transfer, FIELD_PRIMAL, primal));
    TRY(gather_windows(pass.transfer, FIELD_DUAL, dual));
    for (int64_t row = 0; row < row_count(grid); row++) {
        for (int plane = AXES - grid->spec.dimension; plane < PLANES; plane++)
            interpolate_row(pass.transfer, plane, row);
        correct_row(&pass, row, theta);
    }
    event_end(&event);
    return sweep_return(sweep, &pass.in);
}
