/* The step of sweep.h in one pass over memory.
 *
 * The dual update trails the primal one by a layer (a row in 2D, a plane in 3D), so both find their
 * data in cache, and x̄ = 2x₊ − x lives only in a ring of two layers. x̄ on the lower faces is worked
 * out first and travels to the neighbours while the interior is swept. */
#include "base/log.h"
#include "terms/total_variation/grid_kernels.h"

#include <math.h>

typedef struct {
    const Grid *grid;
    Sweep sweep;
    SweepArrays in;
} Pass;

typedef enum { STEP_GIVEN, STEP_MOVED, STEP_SCALAR, STEP_FIELD } StepKind;

/* `at` is the run's place in a primal field. Without `commit`, only x̄ is written. Under a
 * metric, `extrapolated` arrives holding the move. */
INLINE void primal_run(int dimension, StepKind kind, bool commit, bool keep_next, const Pass *pass,
                       const Run run, int64_t at, double *extrapolated) {
    const Sweep s = pass->sweep;
    const double feedback = !s.no_feedback, lag = 2 - feedback;
    double *x = pass->in.x, *x_next = pass->in.x_next;
    const double *gradient = pass->in.gradient, *tau = pass->in.tau;
#pragma omp simd
    for (int64_t i = 0; i < run.length; i++) {
        const double old = x[at + i];
        double next;
        if (kind == STEP_GIVEN) {
            next = x_next[at + i];
        } else if (kind == STEP_MOVED) {
            next = smaller(larger(old - extrapolated[i], s.lower), s.upper);
        } else {
            const double slope = s.curvature * old + s.gradient_weight * gradient[at + i] +
                                 feedback * adjoint_at(dimension, &run, i);
            next = old - (kind == STEP_SCALAR ? s.tau : tau[at + i]) * slope;
            next = smaller(larger(next, s.lower), s.upper);
        }
        extrapolated[i] = 2 * next - lag * old;
        if (commit) /* written so that no relaxation gives x₊ exactly */
            x[at + i] = next + (s.relaxation - 1) * (next - old);
        if (keep_next)
            x_next[at + i] = next;
    }
}

INLINE void primal_run_of(int dimension, StepKind kind, bool commit, const Pass *pass,
                          const Run *run, int64_t at, double *extrapolated) {
    if (!commit)
        primal_run(dimension, kind, false, false, pass, *run, at, extrapolated);
    else if (kind == STEP_GIVEN || pass->in.x_next == NULL)
        primal_run(dimension, kind, true, false, pass, *run, at, extrapolated);
    else
        primal_run(dimension, kind, true, true, pass, *run, at, extrapolated);
}

INLINE void primal_run_in(int dimension, bool commit, const Pass *pass, const Run *run, int64_t at,
                          double *extrapolated) {
    if (pass->sweep.metric != NULL)
        primal_run_of(dimension, STEP_MOVED, commit, pass, run, at, extrapolated);
    else if (pass->in.gradient == NULL)
        primal_run_of(dimension, STEP_GIVEN, commit, pass, run, at, extrapolated);
    else if (pass->in.tau == NULL)
        primal_run_of(dimension, STEP_SCALAR, commit, pass, run, at, extrapolated);
    else
        primal_run_of(dimension, STEP_FIELD, commit, pass, run, at, extrapolated);
}

typedef enum { UPDATE_ROW, PREVIEW_ROW, PREVIEW_FIRST_NODE } RowTask;

INLINE void read_move(const Pass *pass, int64_t row, int64_t nodes, double *move) {
    const SiteMetric *metric = pass->sweep.metric;
    const int64_t at = padded_row(metric->layout, row);
    const float *first = metric->move[0] + at;
    const double unit = metric->move_unit;
    if (pass->grid->spec.components == 1) {
        for (int64_t i = 0; i < nodes; i++)
            move[i] = unit * first[i];
        return;
    }
    const float *second = metric->move[1] + at;
    for (int64_t i = 0; i < nodes; i++) {
        move[2 * i] = unit * first[i];
        move[2 * i + 1] = unit * second[i];
    }
}

VECTORISED static void primal_row(const Pass *pass, int64_t row, RowTask task,
                                  double *extrapolated) {
    const Grid *grid = pass->grid;
    const Runs runs = adjoint_runs(grid, pass->in.y, row);
    if (pass->sweep.metric != NULL)
        read_move(pass, row, task == PREVIEW_FIRST_NODE ? 1 : grid->box.count[AXIS_X],
                  extrapolated);
    for (int r = 0; r < (task == PREVIEW_FIRST_NODE ? 1 : runs.count); r++) {
        const Run *run = &runs.run[r];
        const int64_t at = row * row_length(grid) + run->first;
        if (grid->spec.dimension == 2)
            primal_run_in(2, task == UPDATE_ROW, pass, run, at, extrapolated + run->first);
        else
            primal_run_in(3, task == UPDATE_ROW, pass, run, at, extrapolated + run->first);
    }
}

INLINE double dual_trial(int dimension, int components, const Run *run, const double *y,
                         int64_t plane, double sigma, int64_t node, int k) {
    const int64_t i = node * components + k % components;
    return y[k / components * plane + i] +
           sigma * difference_at(run, AXES - dimension + k / components, i);
}

INLINE void dual_node(int dimension, int components, const Run *run, const Sweep *s, double *y,
                      int64_t plane, double sigma, int64_t node) {
    double trial[2 * AXES], square = 0;
#pragma GCC unroll 6
    for (int k = 0; k < dimension * components; k++) {
        trial[k] = dual_trial(dimension, components, run, y, plane, sigma, node, k);
        square += trial[k] * trial[k];
    }
    const double shrink = s->relaxation * s->alpha / larger(sqrt(square), s->alpha);
#pragma GCC unroll 6
    for (int k = 0; k < dimension * components; k++) {
        double *value = y + k / components * plane + node * components + k % components;
        *value = shrink * trial[k] + (1 - s->relaxation) * *value;
    }
}

INLINE void dual_run(int dimension, int components, const Run run, const Sweep s, double *y,
                     int64_t plane, int64_t row) {
    const int64_t nodes = run.length / components;
    if (s.metric == NULL) {
#pragma omp simd
        for (int64_t node = 0; node < nodes; node++)
            dual_node(dimension, components, &run, &s, y, plane, s.sigma, node);
        return;
    }
    const float *steps =
        s.metric->steps + padded_row(s.metric->layout, row) + run.first / components;
    const double unit = s.metric->step_unit;
#pragma omp simd
    for (int64_t node = 0; node < nodes; node++)
        dual_node(dimension, components, &run, &s, y, plane, unit * fabsf(steps[node]), node);
}

VECTORISED static void dual_row(const Pass *pass, int64_t row, const Runs *runs) {
    const Grid *grid = pass->grid;
    const SweepArrays *in = &pass->in;
    const int64_t length = row_length(grid), plane = row_count(grid) * length;
    const int64_t first = row * length, end = grid->spec.dimension * plane;
    for (int64_t at = first; in->tilt != NULL && at < end; at += plane)
        add_scaled(length, pass->sweep.sigma, in->tilt + at, in->y + at);
    for (int r = 0; r < runs->count; r++)
        FOR_SHAPE(&grid->space, dual_run, runs->run[r], pass->sweep,
                  in->y + first + runs->run[r].first, plane, row);
    if (in->x_sum == NULL)
        return;
    add_scaled(length, 1, in->x + first, in->x_sum + first);
    for (int64_t at = first; at < end; at += plane)
        add_scaled(length, 1, in->y + at, in->y_sum + at);
}

static int send_lower_faces(const Pass *pass) {
    const Grid *grid = pass->grid;
    const int64_t *count = grid->box.count;
    for (int axis = AXES - grid->spec.dimension; axis < AXES; axis++) {
        const int64_t rows = count[AXIS_Z] * count[AXIS_Y] / (axis == AXIS_X ? 1 : count[axis]);
        const int64_t stride = axis == AXIS_Y ? count[AXIS_Y] : 1;
        const int64_t length = axis == AXIS_X ? grid->spec.components : row_length(grid);
        for (int64_t i = 0; i < rows && halo_is_open(grid, axis, BELOW, grid->spec.periodic); i++)
            primal_row(pass, i * stride, axis == AXIS_X ? PREVIEW_FIRST_NODE : PREVIEW_ROW,
                       grid->halo->outgoing[axis][BELOW] + i * length);
        TRY(halo_begin(grid, axis, ABOVE, grid->spec.periodic));
    }
    return 0;
}

static int sweep_box(const Pass *pass) {
    const Grid *grid = pass->grid;
    const int slowest = AXES - grid->spec.dimension;
    const int64_t rows = row_count(grid), length = row_length(grid);
    const int64_t layer = rows / grid->box.count[slowest], ring = 2 * layer;
    if (pass->in.gradient != NULL && pass->sweep.metric == NULL)
        TRY(exchange_dual(grid, pass->in.y));
    TRY(send_lower_faces(pass));
    for (int64_t row = -layer; row < rows; row++) {
        double *ahead = grid->scratch + (row + layer) % ring * length;
        if (row + layer < rows)
            primal_row(pass, row + layer, UPDATE_ROW, ahead);
        if (row < 0)
            continue;
        for (int axis = slowest + 1; row == 0 && axis < AXES; axis++)
            TRY(halo_end(grid, axis, ABOVE));
        if (row + layer == rows)
            TRY(halo_end(grid, slowest, ABOVE));
        const Runs runs =
            neighbour_runs(grid, ABOVE, grid_wrap(grid), row, grid->scratch + row % ring * length,
                           grid->scratch + (row + 1) % ring * length, ahead);
        dual_row(pass, row, &runs);
    }
    return 0;
}

int grid_sweep(Space *space, const Sweep *sweep) {
    static Event event = {.name = "Sweep"};
    Pass pass = {.grid = grid_of(space), .sweep = *sweep};
    event_begin(&event);
    TRY(sweep_borrow(sweep, &pass.in));
    if (space->nodes > 0)
        TRY(sweep_box(&pass));
    TRY(sweep_return(sweep, &pass.in));
    event_end(&event);
    return 0;
}
