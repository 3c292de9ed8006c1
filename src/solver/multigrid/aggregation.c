#include "solver/multigrid/aggregation.h"

#include "base/simd.h"

Span children_span(const GridLevel *level, int axis) {
    const Padded *fine = &level->own.layout;
    const Box *coarse = &level->coarser->inlet.layout.box;
    const int64_t ratio = 1 + level->is_halved[axis], start = fine->box.start[axis];
    const int64_t end = ratio * (coarse->start[axis] + coarse->count[axis]);
    return (Span){ratio * coarse->start[axis] - start, PetscMin(end, fine->size[axis]) - start};
}

static int64_t parent_row(const GridLevel *level, int64_t z, int64_t y) {
    return padded_at(&level->coarser->inlet.layout, level->parent[AXIS_Z][PADDING + z],
                     level->parent[AXIS_Y][PADDING + y]);
}

static bool is_first_child(const GridLevel *level, int axis, int64_t i) {
    return !level->is_halved[axis] || (level->own.layout.box.start[axis] + i) % 2 == 0;
}

static bool is_last_child(const GridLevel *level, int axis, int64_t i) {
    const int64_t index = level->own.layout.box.start[axis] + i;
    return !level->is_halved[axis] || index % 2 == 1 || index + 1 == level->own.layout.size[axis];
}

/* out ← keep · out + share · (the last child + first_share · the one before it, if any). */
VECTORISED static void sum_children(const GridLevel *level, const float *row, float first_share,
                                    float share, float keep, float *out) {
    const Span span = children_span(level, AXIS_X);
    const int64_t count = span.end - span.first, pairs = level->is_halved[AXIS_X] ? count / 2 : 0;
    const float *in = row + PADDING + span.first;
#pragma omp simd
    for (int64_t i = 0; i < pairs; i++)
        out[i] = (keep > 0 ? out[i] : 0) + share * (first_share * in[2 * i] + in[2 * i + 1]);
#pragma omp simd
    for (int64_t i = pairs; i < count - pairs; i++)
        out[i] = (keep > 0 ? out[i] : 0) + share * in[pairs + i];
}

void restrict_row(const GridLevel *level, int64_t z, int64_t y, const float *row, float *coarse) {
    const bool is_first = is_first_child(level, AXIS_Z, z) && is_first_child(level, AXIS_Y, y);
    sum_children(level, row, 1, 1, !is_first, coarse + parent_row(level, z, y));
}

VECTORISED static void add_parents(const GridLevel *level, const float *coarse, float *fine) {
    const Span span = padded_span(&level->own.layout, AXIS_X, 2),
               own = children_span(level, AXIS_X);
    const int64_t *parent = level->parent[AXIS_X] + PADDING;
    const int64_t pairs = level->is_halved[AXIS_X] ? PetscMax(own.end - own.first, 0) / 2 : 0;
    for (int64_t i = span.first; i < PetscMin(own.first, span.end); i++)
        fine[i] += coarse[parent[i]];
#pragma omp simd
    for (int64_t i = 0; i < pairs; i++) {
        fine[own.first + 2 * i] += coarse[i];
        fine[own.first + 2 * i + 1] += coarse[i];
    }
    for (int64_t i = own.first + 2 * pairs; i < span.end; i++)
        fine[i] += coarse[parent[i]];
}

void prolong_row(const GridLevel *level, int64_t z, int64_t y) {
    add_parents(level, level->coarser->inlet.solution + parent_row(level, z, y),
                level->own.solution + padded_at(&level->own.layout, z, y));
}

static void coarsen_row(const GridLevel *level, int64_t z, int64_t y, float face_share) {
    const System *fine = &level->own, *coarse = &level->coarser->inlet;
    const int64_t at = padded_at(&fine->layout, z, y), index[AXIS_X] = {z, y};
    restrict_row(level, z, y, mass_row(fine, at), coarse->mass);
    for (int axis = AXES - fine->layout.dimension; axis < AXES; axis++) {
        if (axis < AXIS_X && !is_last_child(level, axis, index[axis]))
            continue;
        const bool is_first = (axis == AXIS_Z || is_first_child(level, AXIS_Z, z)) &&
                              (axis == AXIS_Y || is_first_child(level, AXIS_Y, y));
        const float share = level->is_halved[axis] ? face_share : 1;
        sum_children(level, fine->face[axis] + at - PADDING, axis != AXIS_X,
                     coarse->layout.size[axis] > 1 ? share : 0, /* no node is its own neighbour */
                     !is_first, coarse->face[axis] + parent_row(level, z, y));
    }
}

int coarsen_systems(const GridLevel *level, float face_share) {
    for (const GridLevel *coarser; (coarser = level->coarser) != NULL; level = coarser) {
        const Span planes = children_span(level, AXIS_Z), rows = children_span(level, AXIS_Y);
        for (int64_t z = planes.first; z < planes.end && has_nodes(&coarser->inlet); z++)
            for (int64_t y = rows.first; y < rows.end; y++)
                coarsen_row(level, z, y, face_share);
        TRY(padded_fill(coarser->gather, coarser->inlet.mass, coarser->own.mass));
        for (int axis = AXES - level->own.layout.dimension; axis < AXES; axis++)
            TRY(padded_fill(coarser->gather, coarser->inlet.face[axis], coarser->own.face[axis]));
    }
    return 0;
}
