/* Each level takes two Jacobi steps on the way down, and the same two in reverse on the way up.
 * A step follows the one before it at a distance of one layer, so each way is one pass over memory.
 * Steps are taken on the ghosts too, so each way needs one exchange, and the result does not depend
 * on the ranks. */
#include "solver/multigrid/cycle.h"

#include "base/simd.h"
#include "solver/multigrid/aggregation.h"

/* The weights of the two Jacobi steps. Their polynomial (1 − 1.3λ)(1 − 0.6λ) is near Chebyshev's
 * for the rough modes, and below 1 in size for every λ in (0, 2], which holds the spectrum of D⁻¹A.
 */
static const float LONG_WEIGHT = 1.3F, SHORT_WEIGHT = 0.6F;
/* Added to the diagonal, which is zero at a node that takes no part. */
static const float LEAST_DIAGONAL = 1e-12F;

/* Three whole rows of u, from one layer to the next. */
typedef struct {
    const float *below, *here, *above;
} Rows;

typedef enum { FIRST_STEP, LATER_STEP, RESIDUAL } Task;

/* Differences of u come first, since the faces may be a million times the mass. */
INLINE void stencil_row(int dimension, Task task, const System *system, int64_t at, const Rows u,
                        float weight, float *out) {
    const int64_t row = system->layout.stride[AXIS_Y],
                  layer = system->layout.stride[AXES - dimension];
    const float *mass = mass_row(system, at), *source = system->source + at - PADDING;
    const float *along = system->face[AXIS_X] + at - PADDING;
    const float *across = system->face[AXIS_Y] + at - PADDING;
    const float *between = system->face[AXES - dimension] + at - PADDING;
#pragma omp simd
    for (int64_t i = 0; i < row; i++) {
        float diagonal =
            mass[i] + LEAST_DIAGONAL + along[i - 1] + along[i] + between[i - layer] + between[i];
        if (dimension == 3)
            diagonal += across[i - row] + across[i];
        if (task == FIRST_STEP) {
            out[i] = weight * source[i] / diagonal;
            continue;
        }
        const float own = u.here[i];
        float residual = source[i] - mass[i] * own;
        residual += along[i - 1] * (u.here[i - 1] - own);
        residual += along[i] * (u.here[i + 1] - own);
        residual += between[i - layer] * (u.below[i] - own);
        residual += between[i] * (u.above[i] - own);
        if (dimension == 3) {
            residual += across[i - row] * (u.here[i - row] - own);
            residual += across[i] * (u.here[i + row] - own);
        }
        out[i] = task == RESIDUAL ? residual : own + weight * residual / diagonal;
    }
}

INLINE void stencil_row_in(int dimension, Task task, const System *system, int64_t at,
                           const Rows *u, float weight, float *out) {
    if (task == FIRST_STEP)
        stencil_row(dimension, FIRST_STEP, system, at, *u, weight, out);
    else if (task == LATER_STEP)
        stencil_row(dimension, LATER_STEP, system, at, *u, weight, out);
    else
        stencil_row(dimension, RESIDUAL, system, at, *u, weight, out);
}

VECTORISED static void apply_stencil(Task task, const System *system, int64_t at, const Rows *u,
                                     float weight, float *out) {
    if (system->layout.dimension == 2)
        stencil_row_in(2, task, system, at, u, weight, out);
    else
        stencil_row_in(3, task, system, at, u, weight, out);
}

/* One stage of a way through a level. It covers the box and `depth` ghosts. */
typedef enum { DOWN_FIRST, DOWN_SECOND, RESTRICT, PROLONG, UP_FIRST, UP_SECOND } Stage;
static const int DEPTH[] = {3, 2, 0, 2, 1, 0};

static float *row_of(const GridLevel *level, bool in_ring, int64_t layer, int64_t at) {
    const Padded *layout = &level->own.layout;
    const int64_t stride = layout->stride[AXES - layout->dimension];
    const int64_t within = at - PADDING - (layer + PADDING) * stride;
    return in_ring ? level->ring + ROW_LANES + (layer + PADDING) % 3 * stride + within
                   : level->own.solution + at - PADDING;
}

static void take_row(const GridLevel *level, Stage stage, int64_t z, int64_t y) {
    const Padded *layout = &level->own.layout;
    if (stage == PROLONG) {
        prolong_row(level, z, y);
        return;
    }
    const int64_t layer = layout->dimension == 2 ? y : z, at = padded_at(layout, z, y);
    const int64_t stride = layout->stride[AXES - layout->dimension];
    const bool reads_ring = stage == DOWN_SECOND || stage == UP_SECOND;
    const Rows u = {row_of(level, reads_ring, layer - 1, at - stride),
                    row_of(level, reads_ring, layer, at),
                    row_of(level, reads_ring, layer + 1, at + stride)};
    if (stage == RESTRICT) {
        apply_stencil(RESIDUAL, &level->own, at, &u, 0, level->row);
        restrict_row(level, z, y, level->row, level->coarser->inlet.source);
        return;
    }
    const float weight = stage == DOWN_FIRST || stage == UP_SECOND ? LONG_WEIGHT : SHORT_WEIGHT;
    apply_stencil(stage == DOWN_FIRST ? FIRST_STEP : LATER_STEP, &level->own, at, &u, weight,
                  row_of(level, !reads_ring, layer, at));
}

static Span stage_span(const GridLevel *level, Stage stage, int axis) {
    if (level->coarser == NULL && (stage == RESTRICT || stage == PROLONG))
        return (Span){0, 0};
    return stage == RESTRICT ? children_span(level, axis)
                             : padded_span(&level->own.layout, axis, DEPTH[stage]);
}

/* Takes three stages, from `first` on, each a layer behind the last. */
static void take_way(const GridLevel *level, Stage first) {
    const Padded *layout = &level->own.layout;
    const int slowest = AXES - layout->dimension;
    Span layers[3], rows[3];
    for (int lag = 0; lag < 3; lag++) {
        layers[lag] = stage_span(level, first + lag, slowest);
        rows[lag] = stage_span(level, first + lag, AXIS_Y);
    }
    for (int64_t front = -PADDING; front < layout->box.count[slowest] + PADDING; front++) {
        for (int lag = 0; lag < 3; lag++) {
            const int64_t layer = front - lag;
            if (layer < layers[lag].first || layer >= layers[lag].end)
                continue;
            if (slowest == AXIS_Y)
                take_row(level, first + lag, 0, layer);
            for (int64_t y = rows[lag].first; slowest == AXIS_Z && y < rows[lag].end; y++)
                take_row(level, first + lag, layer, y);
        }
    }
}

int run_cycle(const GridLevel *level) {
    const GridLevel *coarser = level->coarser;
    TRY(padded_fill(level->gather, level->inlet.source, level->own.source));
    if (has_nodes(&level->own))
        take_way(level, DOWN_FIRST);
    if (coarser != NULL) {
        TRY(run_cycle(coarser));
        TRY(padded_fill(coarser->scatter, coarser->own.solution, coarser->inlet.solution));
    }
    if (has_nodes(&level->own))
        take_way(level, PROLONG);
    return 0;
}
