/* The metric's arrays, and its coefficients T and S. */
#include "solver/multigrid/metric.h"

#include "base/log.h"
#include "decomp/grid/rows.h"

#include <math.h>
#include <stdlib.h>

/* Over the unit. It keeps M positive definite where the data see nothing. */
static const float LEAST_CURVATURE = 1e-6F;

static int allocate_arrays(GridMetric *metric) {
    const System *system = &metric->finest->own;
    const int64_t length = system->layout.length;
    const bool is_complex = metric->grid->spec.components == 2;
    /* The faces of the outermost ghosts read the steps of one layer more. */
    const int64_t layer = system->layout.stride[AXES - system->layout.dimension];
    ALLOCATE(metric->memory, (1 + metric->bounded + 2 * is_complex) * length + 2 * layer);
    metric->steps = metric->memory + layer;
    float *rest = metric->steps + length + layer;
    metric->curvature = metric->bounded ? rest : system->mass;
    metric->source[0] = system->source;
    metric->move[0] = system->solution;
    metric->source[1] = is_complex ? rest : NULL;
    metric->move[1] = is_complex ? rest + length : NULL;
    return 0;
}

int metric_create(Grid *grid, bool bounded, bool has_curvature_field, int most_levels,
                  GridMetric *metric) {
    *metric = (GridMetric){.grid = grid, .bounded = bounded};
    TRY(hierarchy_create(grid, !bounded && !has_curvature_field, most_levels, &metric->finest));
    return agree(grid->space.comm, allocate_arrays(metric));
}

void metric_destroy(GridMetric *metric) {
    hierarchy_destroy(metric->finest);
    free(metric->memory);
    *metric = (GridMetric){0};
}

double metric_bytes(Padded layout, int components, bool bounded, bool has_curvature_field) {
    const double floats = (double)layout.length * (2 * components - 1 + bounded);
    return (hierarchy_bytes(layout, !bounded && !has_curvature_field) + sizeof(float) * floats) /
           fmax((double)box_volume(&layout.box), 1);
}

int metric_set_curvature(GridMetric *metric, Vec field, double uniform) {
    const System *system = &metric->finest->own;
    const Grid *grid = metric->grid;
    const double scale = 1 / metric->unit;
    if (field == NULL) {
        const float value = (float)(scale * uniform);
        const int64_t count =
            system->mass_is_uniform ? system->layout.stride[AXIS_Y] : system->layout.length;
        metric->systems_are_current &= metric->curvature[0] == value;
        for (int64_t i = 0; i < count; i++)
            metric->curvature[i] = value;
        return 0;
    }
    const double *values;
    TRY(VecGetArrayRead(field, &values));
    for (int64_t row = 0; row < row_count(grid); row++) {
        float *out = metric->curvature + padded_row(&system->layout, row);
        const double *in = values + row * row_length(grid);
        for (int64_t i = 0; i < grid->box.count[AXIS_X]; i++)
            out[i] = (float)(scale * in[i * grid->spec.components]) + LEAST_CURVATURE;
    }
    TRY(VecRestoreArrayRead(field, &values));
    metric->systems_are_current = false;
    return padded_fill(metric->finest->gather, metric->curvature, metric->curvature);
}

typedef struct {
    double slope_unit; /* α over the unit, in which δ and the slopes are measured */
    float delta, slope_weight;
} StepRule;

INLINE double steps_run(int dimension, int components, const Run run, const StepRule rule,
                        float *steps) {
    const double scale = 1 / (rule.slope_unit * rule.slope_unit);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t node = 0; node < run.length / components; node++) {
        double square = 0;
#pragma GCC unroll 6
        for (int k = 0; k < dimension * components; k++) {
            const double slope = difference_at(&run, AXES - dimension + k / components,
                                               node * components + k % components);
            square += slope * slope;
        }
        const float slope = sqrtf((float)smaller(scale * square, 1e36));
        steps[node] = 1 / (rule.delta + rule.slope_weight * slope);
        sum += slope;
    }
    return sum * rule.slope_unit;
}

VECTORISED static double steps_row(const GridMetric *metric, const double *x, int64_t row,
                                   const StepRule *rule) {
    const Grid *grid = metric->grid;
    const Runs runs = field_runs(grid, ABOVE, grid_wrap(grid), x, row);
    float *steps = metric->steps + padded_row(&metric->finest->own.layout, row);
    double sum = 0;
    for (int r = 0; r < runs.count; r++)
        sum += FOR_SHAPE(&grid->space, steps_run, runs.run[r], *rule,
                         steps + runs.run[r].first / grid->spec.components);
    return sum;
}

int metric_set_steps(GridMetric *metric, Vec x, double alpha, double delta, double slope_weight,
                     double *mean_slope) {
    static Event event = {.name = "SiteSteps"};
    const Grid *grid = metric->grid;
    const double slope_unit = alpha / metric->unit;
    const StepRule rule = {slope_unit, (float)fmin(delta / slope_unit, 1e18), (float)slope_weight};
    const double *values;
    event_begin(&event);
    *mean_slope = 0;
    TRY(VecGetArrayRead(x, &values));
    TRY(exchange_primal(grid, ABOVE, grid_wrap(grid), values));
    for (int64_t row = 0; row < row_count(grid); row++)
        *mean_slope += steps_row(metric, values, row, &rule) / (double)grid->space.total_sites;
    TRY(VecRestoreArrayRead(x, &values));
    metric->systems_are_current = false;
    TRY(padded_fill(metric->finest->gather, metric->steps, metric->steps));
    event_end(&event);
    return MPI_Allreduce(MPI_IN_PLACE, mean_slope, 1, MPI_DOUBLE, MPI_SUM, grid->space.comm);
}

int metric_copy_steps(GridMetric *metric, Vec field, bool to_field) {
    const Grid *grid = metric->grid;
    double *values;
    TRY(VecGetArray(field, &values));
    for (int64_t row = 0, k = 0; row < row_count(grid); row++) {
        float *steps = metric->steps + padded_row(&metric->finest->own.layout, row);
        for (int64_t i = 0; i < row_length(grid); i++, k++) {
            if (to_field)
                values[k] = fabsf(steps[i / grid->spec.components]);
            else
                steps[i / grid->spec.components] = (float)values[k];
        }
    }
    TRY(VecRestoreArray(field, &values));
    return to_field ? 0 : padded_fill(metric->finest->gather, metric->steps, metric->steps);
}
