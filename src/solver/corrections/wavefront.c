/* A step carries a value one node along, so a rank that reads m nodes around its box can take m
 * steps alone. The edge of that window is treated as the grid's end: the error stays outside the
 * box. Each step trails the one before by a layer (a row in 2D, a plane in 3D), so the iterates
 * live only in a ring of m + 1 layers. */
#include "solver/corrections/wavefront.h"

#include "base/log.h"
#include "decomp/field.h"
#include "decomp/grid/window.h"
#include "solver/corrections/cones.h"

#include <stdlib.h>

/* The fields of a row of the ring. The inputs are in the order of Restricted. */
enum { A, B, AT_LOWER, AT_UPPER, CONE_AXES, ANGLES, INPUTS };
enum { P = INPUTS, Q, P_SUM, Q_SUM, P_NEXT, EXTRAPOLATED, FIELDS };
static const bool IS_DUAL[FIELDS] = {
    [B] = true, [CONE_AXES] = true, [ANGLES] = true, [Q] = true, [Q_SUM] = true};

typedef struct Wavefront {
    Window window;
    WindowPlane inputs[INPUTS][AXES]; /* `owned` is NULL for a plane that is not read */
    double *remote, *ring;
    double *along;              /* the weights of the differences along x, zero at the end */
    int64_t stride;             /* of a plane of a row: its length, and zeros after it */
    int64_t start[FIELDS + 1];  /* of each field in a row */
    int64_t layer, ring_length; /* in rows */
} Wavefront;

static int allocate_buffers(const CorrectionPlan *plan, const Grid *grid, Wavefront *front) {
    const Window *window = &front->window;
    const int dimension = grid->spec.dimension, components = grid->spec.components;
    front->stride = (window->length + components + 3) / 4 * 4; /* whole vectors */
    for (int field = 0; field < FIELDS; field++)
        front->start[field + 1] =
            front->start[field] + (IS_DUAL[field] ? dimension : 1) * front->stride;
    front->layer = dimension == 3 ? window->box.count[AXIS_Y] : 1;
    front->ring_length = (plan->steps + 1) * front->layer;
    ALLOCATE(front->ring, front->ring_length * front->start[FIELDS]);
    ALLOCATE(front->remote, window->remote_size * INPUTS * dimension);
    ALLOCATE(front->along, window->length);
    for (int64_t i = 0; i < window->length - components; i++)
        front->along[i] = grid->weight[AXIS_X];
    return 0;
}

int wavefront_create(const CorrectionPlan *plan, Level *level) {
    const Grid *grid = grid_of(level->space);
    Box box = grid->box;
    for (int axis = AXES - grid->spec.dimension; axis < AXES && grid->space.nodes > 0; axis++) {
        int64_t start = box.start[axis] - plan->steps;
        int64_t end = box.start[axis] + box.count[axis] + plan->steps;
        if (!grid->spec.periodic) {
            start = PetscMax(start, 0);
            end = PetscMin(end, grid->spec.size[axis]);
        }
        box.start[axis] = start;
        box.count[axis] = end - start;
    }
    ALLOCATE(level->wavefront, 1);
    TRY(window_create(grid, &box, &level->wavefront->window));
    return agree(grid->space.comm, allocate_buffers(plan, grid, level->wavefront));
}

void wavefront_destroy(Wavefront *front) {
    if (front == NULL)
        return;
    window_destroy(&front->window);
    FREE_ALL(front->remote, front->ring, front->along, front);
}

static double *field_at(const Wavefront *front, int64_t row, int field) {
    return front->ring + row % front->ring_length * front->start[FIELDS] + front->start[field];
}

VECTORISED static void load_inputs(const CorrectionPlan *plan, const Level *level, int64_t row) {
    const Wavefront *front = level->wavefront;
    for (int field = 0; field < INPUTS; field++)
        for (int plane = 0; plane < AXES && front->inputs[field][plane].owned != NULL; plane++)
            window_read_row(&front->window, &front->inputs[field][plane], row, false, 1,
                            field_at(front, row, field) + plane * front->stride);
    memset(field_at(front, row, P), 0,
           (size_t)(front->start[plan->ergodic ? P_NEXT : P_SUM] - front->start[P]) *
               sizeof(double));
    if (!plan->truncated)
        cones_shape(level->space, front->stride / level->space->components,
                    field_at(front, row, CONE_AXES), field_at(front, row, ANGLES));
}

/* The row next to `row` along z or y, below (−1) or above (1); `row` itself at the window's end. */
static int64_t next_row(const Wavefront *front, int64_t row, int axis, int side) {
    const int64_t *count = front->window.box.count;
    const int64_t step = axis == AXIS_Z ? count[AXIS_Y] : 1;
    const int64_t index = row / step % count[axis] + side;
    return index >= 0 && index < count[axis] ? row + side * step : row;
}

INLINE void descend(int dimension, bool ergodic, const Level *level, int64_t row) {
    const Wavefront *front = level->wavefront;
    const Grid *grid = front->window.grid;
    const double *a = field_at(front, row, A), *p = field_at(front, row, P), *along = front->along;
    const double *q = field_at(front, row, Q), *here[AXES], *below[AXES];
    double weight[AXES], own_weight[AXES], *next = field_at(front, row, P_NEXT);
    for (int axis = AXES - dimension, plane = 0; axis < AXIS_X; axis++, plane++) {
        const int64_t other = next_row(front, row, axis, -1);
        here[axis] = q + plane * front->stride;
        below[axis] = field_at(front, other, Q) + plane * front->stride;
        weight[axis] = other != row ? grid->weight[axis] : 0;
        own_weight[axis] = next_row(front, row, axis, 1) != row ? grid->weight[axis] : 0;
    }
    here[AXIS_X] = q + (dimension - 1) * front->stride;
    below[AXIS_X] = here[AXIS_X] - grid->spec.components; /* the zeros of the plane before */
    const double tau = level->tau, kept = 1 - tau * level->curvature, w = grid->weight[AXIS_X];
    const int64_t length = front->window.length;
#pragma omp simd
    for (int64_t i = 0; i < length; i++) {
        double adjoint = w * below[AXIS_X][i] - along[i] * here[AXIS_X][i];
#pragma GCC unroll 2
        for (int axis = AXES - dimension; axis < AXIS_X; axis++)
            adjoint += weight[axis] * below[axis][i] - own_weight[axis] * here[axis][i];
        next[i] = kept * p[i] - tau * (ergodic ? a[i] + adjoint : a[i]);
    }
}

VECTORISED static void coarse_primal_row(const CorrectionPlan *plan, const Level *level,
                                         int64_t row) {
    const Wavefront *front = level->wavefront;
    const int64_t length = front->window.length;
    double *p = field_at(front, row, P), *next = field_at(front, row, P_NEXT);
    double *extrapolated = field_at(front, row, EXTRAPOLATED);
    if (!plan->ergodic)
        descend(2, false, level, row);
    else if (level->space->dimension == 2)
        descend(2, true, level, row);
    else
        descend(3, true, level, row);
    if (plan->bounded && !plan->truncated)
        cones_project_primal(length, field_at(front, row, AT_LOWER), field_at(front, row, AT_UPPER),
                             next);
    const double lag = plan->ergodic ? 1 : 2;
#pragma omp simd
    for (int64_t i = 0; i < length; i++) {
        extrapolated[i] = 2 * next[i] - lag * p[i];
        p[i] = next[i];
    }
}

VECTORISED static void coarse_dual_row(const CorrectionPlan *plan, const Level *level,
                                       int64_t row) {
    const Wavefront *front = level->wavefront;
    const Grid *grid = front->window.grid;
    const int64_t length = front->window.length;
    const double sigma = level->sigma * level->gain * level->gain, *along = front->along;
    const double *here = field_at(front, row, EXTRAPOLATED), *b = field_at(front, row, B);
    double *q = field_at(front, row, Q);
    for (int axis = AXES - grid->spec.dimension; axis < AXIS_X; axis++) {
        const double *above = field_at(front, next_row(front, row, axis, 1), EXTRAPOLATED);
        const double weight = grid->weight[axis];
#pragma omp simd
        for (int64_t i = 0; i < length; i++)
            q[i] += sigma * (weight * (above[i] - here[i]) + b[i]);
        q += front->stride;
        b += front->stride;
    }
    const double *after = here + grid->spec.components;
#pragma omp simd
    for (int64_t i = 0; i < length; i++)
        q[i] += sigma * (along[i] * (after[i] - here[i]) + b[i]);
    if (!plan->truncated)
        cones_project_dual(level->space, front->stride / grid->spec.components,
                           field_at(front, row, CONE_AXES), field_at(front, row, ANGLES),
                           field_at(front, row, Q));
    if (plan->ergodic)
        add_scaled(front->start[P_SUM] - front->start[P], 1, field_at(front, row, P),
                   field_at(front, row, P_SUM));
}

/* `out` holds the arrays of p and q. */
VECTORISED static void store_direction(const CorrectionPlan *plan, Level *level, int64_t row,
                                       double *const out[2]) {
    const Wavefront *front = level->wavefront;
    const WindowRow at = front->window.rows[row];
    for (int plane = 0; plane <= level->space->dimension; plane++) {
        const int kind = plane > 0;
        const int64_t first = plane * front->stride + at.before;
        const double *values = field_at(front, row, plan->ergodic ? P_SUM : P) + first;
        const double *tilt = field_at(front, row, A) + first;
        const double scale = 1 / ((plan->ergodic ? plan->steps : 1) * (kind ? level->gain : 1));
        double *direction = out[kind] +
                            (plane - kind) * (int64_t)space_local_size(level->space, FIELD_PRIMAL) +
                            at.owned;
        double square = 0, product = 0;
#pragma omp simd reduction(+ : square, product)
        for (int64_t i = 0; i < at.count; i++) {
            direction[i] = scale * values[i];
            square += direction[i] * direction[i];
            product += direction[i] * tilt[i];
        }
        level->sums.squares[kind] += square;
        level->sums.products[kind] += product;
    }
}

static void run_layers(const CorrectionPlan *plan, Level *level, double *const out[2]) {
    const Wavefront *front = level->wavefront;
    const int64_t layer = front->layer;
    const int64_t rows = front->window.box.count[AXIS_Z] * front->window.box.count[AXIS_Y];
    for (int64_t lead = 0; lead < rows + plan->steps * layer; lead++) {
        if (lead < rows)
            load_inputs(plan, level, lead);
        for (int64_t step = 0, row = lead; step < plan->steps; step++, row -= layer) {
            if (row >= 0 && row < rows)
                coarse_primal_row(plan, level, row);
            if (row >= layer && row - layer < rows)
                coarse_dual_row(plan, level, row - layer);
        }
        if (lead >= plan->steps * layer)
            store_direction(plan, level, lead - plan->steps * layer, out);
    }
}

int wavefront_solve(const CorrectionPlan *plan, Level *level) {
    static Event event = {.name = "CoarseSteps"};
    Wavefront *front = level->wavefront;
    const Restricted *in = &level->restricted;
    const Vec fields[] = {in->a,       in->b,      in->at_lower, in->at_upper,
                          in->normals, in->counts, level->p,     level->q};
    double *arrays[INPUTS + 2], *remote = front->remote;
    event_begin(&event);
    TRY(borrow_arrays(INPUTS + 2, fields, arrays));
    for (int field = 0; field < INPUTS; field++) {
        const int planes = IS_DUAL[field] && field != ANGLES ? level->space->dimension : 1;
        for (int64_t plane = 0; plane < planes && fields[field] != NULL; plane++) {
            front->inputs[field][plane] = (WindowPlane){
                .owned = arrays[field] + plane * space_local_size(level->space, FIELD_PRIMAL),
                .remote = remote};
            TRY(window_fetch(&front->window, &front->inputs[field][plane]));
            remote += front->window.remote_size;
        }
    }
    memset(&level->sums, 0, sizeof level->sums);
    if (level->space->nodes > 0)
        run_layers(plan, level, arrays + INPUTS);
    TRY(MPI_Allreduce(MPI_IN_PLACE, &level->sums, sizeof level->sums / sizeof(double), MPI_DOUBLE,
                      MPI_SUM, level->space->comm));
    event_end(&event);
    return return_arrays(INPUTS + 2, fields, arrays);
}
