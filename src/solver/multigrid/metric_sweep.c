/* One step in the multigrid metric: the residual, the cycle, and the update of x and y.
 *
 * Under bounds, a node that a diagonal step would take to its bound is held: it goes there, and
 * leaves the system. A face between it and a free node adds twice its size to that node's mass,
 * since (a − b)² ≤ 2a² + 2b², so M still exceeds T + K*SK. */
#include "base/log.h"
#include "decomp/grid/rows.h"
#include "solver/multigrid/aggregation.h"
#include "solver/multigrid/cycle.h"
#include "solver/multigrid/metric.h"

#include <math.h>

/* Galerkin's faces are twice those of a smooth error, which piecewise constants overestimate. At
 * 0.6 the cycle overshoots across edges, and the iteration diverges. */
static const float FAST_FACE_SHARE = 0.7F;
/* A move that reaches any bound. */
static const float FAR = 1e30F;

INLINE void residual_run(int dimension, int components, const Run run, const Sweep s,
                         const SweepArrays in, int64_t at, float *const out[2]) {
    const double *x = in.x + at, *gradient = in.gradient + at, scale = 1 / s.alpha;
    float *first = out[0] + run.first / components;
    float *second = out[components - 1] + run.first / components;
#pragma omp simd
    for (int64_t node = 0; node < run.length / components; node++) {
#pragma GCC unroll 2
        for (int64_t k = 0; k < components; k++) {
            const int64_t i = node * components + k;
            const double slope = s.curvature * x[i] + s.gradient_weight * gradient[i] +
                                 adjoint_at(dimension, &run, i);
            (k == 0 ? first : second)[node] = (float)(scale * slope);
        }
    }
}

VECTORISED static void residual_row(const GridMetric *metric, const Sweep *sweep,
                                    const SweepArrays *in, int64_t row) {
    const Grid *grid = metric->grid;
    const Runs runs = adjoint_runs(grid, in->y, row);
    const int64_t at = padded_row(&metric->finest->own.layout, row);
    float *const out[2] = {metric->source[0] + at, metric->source[grid->spec.components - 1] + at};
    for (int r = 0; r < runs.count; r++)
        FOR_SHAPE(&grid->space, residual_run, runs.run[r], *sweep, *in,
                  row * row_length(grid) + runs.run[r].first, out);
}

/* The diagonal step, in the metric T + 2 Σ faces. It settles the move of each node that is held. */
VECTORISED static void hold_row(const GridMetric *metric, const Sweep *sweep, const double *x,
                                int64_t row) {
    const Grid *grid = metric->grid;
    const Padded *layout = &metric->finest->own.layout;
    const int64_t at = padded_row(layout, row), width = layout->box.count[AXIS_X];
    const float *curvature = metric->curvature + at;
    float *steps = metric->steps + at, *source = metric->source[0] + at,
          *move = metric->move[0] + at;
    const double unit = sweep->alpha / metric->unit, lower = sweep->lower, upper = sweep->upper;
    const bool holds_all = metric->kind == CYCLE_DIAGONAL;
    for (int64_t i = 0; i < width; i++)
        move[i] = curvature[i];
    for (int axis = AXES - layout->dimension; axis < AXES; axis++) {
        const float weight = (float)(2 * grid->weight[axis] * grid->weight[axis]);
        const float *before = steps - layout->stride[axis];
        for (int64_t i = 0; i < width; i++)
            move[i] += weight * (fabsf(steps[i]) + fabsf(before[i]));
    }
    x += row * width;
#pragma omp simd
    for (int64_t i = 0; i < width; i++) {
        move[i] = source[i] / move[i];
        const double next = x[i] - unit * move[i];
        const bool is_held = holds_all | (next <= lower) | (next >= upper);
        steps[i] = is_held ? -fabsf(steps[i]) : fabsf(steps[i]);
        source[i] = is_held ? 0 : source[i];
    }
}

VECTORISED static void send_row_to_bounds(const GridMetric *metric, const Sweep *sweep,
                                          const double *x, int64_t row) {
    const Padded *layout = &metric->finest->own.layout;
    const int64_t at = padded_row(layout, row), width = layout->box.count[AXIS_X];
    const float *steps = metric->steps + at;
    const double lower = sweep->lower, upper = sweep->upper;
    float *move = metric->move[0] + at;
    x += row * width;
#pragma omp simd
    for (int64_t i = 0; i < width; i++)
        move[i] = steps[i] > 0 ? move[i] : x[i] - lower < upper - x[i] ? FAR : -FAR;
}

/* S is zero beyond a Neumann end, so no face leads there. */
VECTORISED static void system_row(const GridMetric *metric, int64_t at) {
    const System *system = &metric->finest->own;
    const Padded *layout = &system->layout;
    const int64_t length = layout->stride[AXIS_Y];
    const float *steps = metric->steps + at;
    for (int64_t i = 0; metric->bounded && i < length; i++)
        system->mass[at + i] = steps[i] > 0 ? metric->curvature[at + i] : 0;
    for (int axis = AXES - layout->dimension; axis < AXES; axis++) {
        const double weight = metric->grid->weight[axis];
        const float size = layout->size[axis] > 1 ? (float)(weight * weight) : 0;
        const float *next = steps + layout->stride[axis], *before = steps - layout->stride[axis];
        float *face = system->face[axis] + at, *mass = system->mass + at;
#pragma omp simd
        for (int64_t i = 0; i < length; i++)
            face[i] = ((steps[i] > 0) & (next[i] > 0)) ? size * steps[i] : 0;
        if (!metric->bounded)
            continue;
#pragma omp simd
        for (int64_t i = 0; i < length; i++) {
            const float held = (next[i] < 0 ? steps[i] : 0) + (before[i] < 0 ? -before[i] : 0);
            mass[i] += steps[i] > 0 ? 2 * size * held : 0;
        }
    }
}

static int build_systems(GridMetric *metric) {
    static Event event = {.name = "BuildSystems"};
    const Padded *layout = &metric->finest->own.layout;
    const Span planes = padded_span(layout, AXIS_Z, PADDING),
               rows = padded_span(layout, AXIS_Y, PADDING);
    event_begin(&event);
    if (metric->bounded)
        TRY(padded_fill(metric->finest->gather, metric->steps, metric->steps));
    for (int64_t z = planes.first; z < planes.end && has_nodes(&metric->finest->own); z++)
        for (int64_t y = rows.first; y < rows.end; y++)
            system_row(metric, padded_at(layout, z, y) - PADDING);
    TRY(coarsen_systems(metric->finest, metric->kind == CYCLE_FAST ? FAST_FACE_SHARE : 1));
    metric->systems_are_current = !metric->bounded;
    event_end(&event);
    return 0;
}

static int run_cycles(GridMetric *metric) {
    static Event event = {.name = "Cycle"};
    GridLevel level = *metric->finest;
    if (!metric->systems_are_current)
        TRY(build_systems(metric));
    event_begin(&event);
    for (int k = 0; k < metric->grid->spec.components; k++) {
        level.own.source = level.inlet.source = metric->source[k];
        level.own.solution = metric->move[k];
        TRY(run_cycle(&level));
    }
    event_end(&event);
    return 0;
}

int metric_sweep(GridMetric *metric, Sweep sweep) {
    static Event event = {.name = "Residual"};
    Grid *grid = metric->grid;
    SweepArrays in;
    event_begin(&event);
    TRY(sweep_borrow(&sweep, &in));
    TRY(exchange_dual(grid, in.y));
    for (int64_t row = 0; row < row_count(grid); row++) {
        residual_row(metric, &sweep, &in, row);
        if (metric->bounded)
            hold_row(metric, &sweep, in.x, row);
    }
    event_end(&event);
    if (metric->kind != CYCLE_DIAGONAL) {
        TRY(run_cycles(metric));
        for (int64_t row = 0; metric->bounded && row < row_count(grid); row++)
            send_row_to_bounds(metric, &sweep, in.x, row);
    }
    TRY(sweep_return(&sweep, &in));
    sweep.metric = &(SiteMetric){.layout = &metric->finest->own.layout,
                                 .move = {metric->move[0], metric->move[1]},
                                 .steps = metric->steps,
                                 .move_unit = sweep.alpha / metric->unit,
                                 .step_unit = metric->unit};
    return sweep_space(&grid->space, &sweep, NULL, NULL);
}
