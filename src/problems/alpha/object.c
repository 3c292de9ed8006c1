/* Means over the object in an image. Air is flat at any α, so it must not take part in the choice.
 */
#include "base/random.h"
#include "decomp/field.h"
#include "problems/alpha/alpha.h"
#include "terms/data_term.h"

#include <math.h>

enum { PROBE_SEED = 0, PROBE_STREAM = 200 };

static const double OBJECT_SHARE = 0.3; /* of the typical magnitude */
/* Over the object's least magnitude: the step of a difference of ∇E, and the lift that keeps the
 * means of a Poisson term positive. */
static const double PROBE_STEP = 1e-2, LIFT = 3e-2;
/* The gradient of least squares is linear. A long step keeps its rounding out of the difference. */
static const double LINEAR_STEP = 100;

static inline double square_at(const double *values, int components, int64_t node) {
    const double *value = values + node * components;
    return value[0] * value[0] + (components == 2 ? value[1] * value[1] : 0);
}

static inline double weight_at(const double *x, int components, int64_t node, double least) {
    const double magnitude = sqrt(square_at(x, components, node));
    return magnitude > least ? magnitude : 0;
}

/* sums[0] / sums[1] over all ranks, or 0. */
static int total_ratio(MPI_Comm comm, double sums[2], double *ratio) {
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, comm));
    *ratio = sums[1] > 0 ? sums[0] / sums[1] : 0;
    return 0;
}

/* (Σ|x| / Σ√|x|)² is swayed neither by the area of the air nor by a small hot spot. */
int find_object(const Space *space, Vec x, double *least) {
    const double *values;
    double sums[2] = {0}, root;
    TRY(VecGetArrayRead(x, &values));
    for (int64_t node = 0; node < space->nodes; node++) {
        const double magnitude = weight_at(values, space->components, node, 0);
        sums[0] += magnitude;
        sums[1] += sqrt(magnitude);
    }
    TRY(VecRestoreArrayRead(x, &values));
    TRY(total_ratio(space->comm, sums, &root));
    *least = OBJECT_SHARE * root * root;
    return 0;
}

static int sum_edges(Space *space, Vec x, Vec slopes, double least, double half, double sums[2]) {
    const double *values, *planes;
    TRY(space->ops->gradient(space, x, slopes));
    TRY(VecGetArrayRead(x, &values));
    TRY(VecGetArrayRead(slopes, &planes));
    for (int64_t node = 0; node < space->nodes; node++) {
        double square = 0;
        for (int64_t plane = 0; plane < space->dimension; plane++)
            square += square_at(planes, space->components, plane * space->nodes + node);
        const double weight = weight_at(values, space->components, node, least);
        sums[0] += weight * (square / (square + half * half));
        sums[1] += weight;
    }
    TRY(VecRestoreArrayRead(slopes, &planes));
    return VecRestoreArrayRead(x, &values);
}

int measure_edge_share(Space *space, Vec x, double least, double half, double *share) {
    Vec slopes = NULL;
    double sums[2] = {0};
    int status = space_create_field(space, FIELD_DUAL, &slopes);
    if (status == 0)
        status = sum_edges(space, x, slopes, least, half, sums);
    (void)VecDestroy(&slopes);
    return status != 0 ? status : total_ratio(space->comm, sums, share);
}

/* With independent signs z, ⟨z, Hz⟩ estimates the trace of H (Hutchinson). */
typedef struct {
    const PdmccProblem *problem;
    Vec x;
    double least;
    Vec point, gradient; /* near x, and ∇E there */
    Vec pattern, response;
} Probe;

/* Checkerboards of side × side pixels, each with a random sign, times the root of the weight. */
static int draw_pattern(Probe *probe, int side) {
    const Grid *grid = grid_of(probe->problem->space);
    const int64_t *start = grid->box.start, *count = grid->box.count, *size = grid->spec.size;
    const int components = grid->space.components;
    const double *x;
    double *pattern;
    TRY(VecGetArrayRead(probe->x, &x));
    TRY(VecGetArray(probe->pattern, &pattern));
    for (int64_t line = 0, node = 0; line < count[AXIS_Z] * count[AXIS_Y]; line++) {
        const int64_t plane = start[AXIS_Z] + line / count[AXIS_Y];
        const int64_t row = start[AXIS_Y] + line % count[AXIS_Y];
        const int64_t first = (plane * size[AXIS_Y] + row / side) * size[AXIS_X];
        for (int64_t column = start[AXIS_X], end = column + count[AXIS_X]; column < end; column++) {
            const double weight = weight_at(x, components, node, probe->least);
            const uint64_t block = (uint64_t)(first + (side == 1 ? column : column / 2));
            const bool flips = weight > 0 && random_uniform(PROBE_SEED, PROBE_STREAM, block) < 0.5;
            pattern[components * node++] = sqrt(weight) * ((row + column + flips) % 2 ? -1 : 1);
        }
    }
    TRY(VecRestoreArray(probe->pattern, &pattern));
    return VecRestoreArrayRead(probe->x, &x);
}

/* The mean curvature along those checkerboards. */
static int probe_curvature(Probe *probe, int side, double *curvature, double *seen) {
    const PdmccProblem *problem = probe->problem;
    const DataTerm *term = problem->structure;
    const bool is_linear = term->op.space != NULL && term->loss.kind == PDMCC_LEAST_SQUARES;
    const double step = (is_linear ? LINEAR_STEP : PROBE_STEP) * sqrt(probe->least);
    double norm, response, pairing;
    TRY(draw_pattern(probe, side));
    TRY(VecAXPY(probe->point, step, probe->pattern));
    TRY(problem->smooth(problem->context, probe->point, NULL, probe->response));
    TRY(VecAXPY(probe->point, -step, probe->pattern));
    TRY(VecAXPBY(probe->response, -1 / step, 1 / step, probe->gradient));
    TRY(field_norm(probe->pattern, NORM_2, &norm));
    TRY(field_norm(probe->response, NORM_2, &response));
    TRY(field_dot(probe->pattern, probe->response, &pairing));
    *curvature = pairing / norm / norm;
    *seen = response / pairing * response;
    return 0;
}

static int probe_twice(Probe *probe, Curvature *curvature) {
    const PdmccProblem *problem = probe->problem;
    Vec *const fields[] = {&probe->point, &probe->gradient, &probe->pattern, &probe->response};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        TRY(space_create_field(problem->space, FIELD_PRIMAL, fields[i]));
    TRY(VecCopy(probe->x, probe->point));
    TRY(VecShift(probe->point, LIFT * probe->least));
    TRY(problem->smooth(problem->context, probe->point, NULL, probe->gradient));
    TRY(probe_curvature(probe, 1, &curvature->pixel, &curvature->seen));
    return probe_curvature(probe, 2, &curvature->checker, &curvature->seen);
}

int measure_curvature(const PdmccProblem *problem, Vec x, double least, Curvature *curvature) {
    if (problem->structure->target != NULL) {
        const double weight = problem->structure->target_weight;
        *curvature = (Curvature){weight, weight, weight};
        return 0;
    }
    Probe probe = {.problem = problem, .x = x, .least = least};
    const int status = probe_twice(&probe, curvature);
    destroy_fields((Vec *[]){&probe.point, &probe.gradient, &probe.pattern, &probe.response, NULL});
    return status;
}
