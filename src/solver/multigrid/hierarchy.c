#include "solver/multigrid/hierarchy.h"

#include "decomp/grid/partition.h"

#include <math.h>
#include <stdlib.h>

/* Smoothing leaves an error that is smooth only along strongly coupled axes. So an axis is halved
 * only if its faces are at least this share of the strongest. */
static const double LEAST_COUPLING = 0.4;
/* Floats between two arrays, so that their rows do not compete for the same sets of the cache. */
enum { SKEW = 13 * ROW_LANES };
/* What a PetscSF holds for a ghost: its place, its owner, their sorted copies, and buffers. */
static const double LINK_BYTES = 5 * sizeof(PetscInt) + sizeof(float);

static int allocate_system(System *system) {
    const Padded *layout = &system->layout;
    const int64_t spacing = layout->length + SKEW;
    const int arrays = layout->dimension + 2;
    ALLOCATE(system->memory,
             arrays * spacing + (system->mass_is_uniform ? layout->stride[AXIS_Y] : spacing));
    system->source = system->memory;
    system->solution = system->memory + spacing;
    for (int axis = AXES - layout->dimension; axis < AXES; axis++)
        system->face[axis] = system->memory + (2 + AXIS_X - axis) * spacing;
    system->mass = system->memory + arrays * spacing;
    return 0;
}

static int allocate_level(GridLevel *level, bool is_merged) {
    const Padded *layout = &level->own.layout;
    TRY(allocate_system(&level->own));
    if (is_merged)
        TRY(allocate_system(&level->inlet));
    else
        level->inlet = level->own;
    ALLOCATE(level->ring, 3 * layout->stride[AXES - layout->dimension] + 2 * (int64_t)ROW_LANES);
    ALLOCATE(level->row, layout->stride[AXIS_Y]);
    for (int axis = 0; axis < AXES; axis++)
        ALLOCATE(level->parent[axis], layout->box.count[axis] + 2 * (int64_t)PADDING);
    return 0;
}

/* A periodic axis of odd size ends in a node with no partner, so ghosts are wrapped first. */
static void find_parents(GridLevel *level) {
    const Padded *fine = &level->own.layout, *coarse = &level->coarser->inlet.layout;
    for (int axis = 0; axis < AXES; axis++) {
        const Span span = padded_span(fine, axis, PADDING);
        const int64_t size = fine->size[axis];
        for (int64_t i = span.first; i < span.end; i++) {
            const int64_t lifted = fine->box.start[axis] + i + PADDING * size;
            level->parent[axis][PADDING + i] = (lifted / size - PADDING) * coarse->size[axis] +
                                               (lifted % size >> level->is_halved[axis]) -
                                               coarse->box.start[axis];
        }
    }
}

/* `coupling` holds the size of the faces along each axis, and leaves with the coarser level's. */
static bool choose_axes(GridLevel *level, double coupling[AXES]) {
    const int64_t *size = level->own.layout.size;
    double strongest = 0;
    for (int axis = 0; axis < AXES; axis++)
        strongest = fmax(strongest, size[axis] > 1 ? coupling[axis] : 0);
    for (int axis = 0; axis < AXES; axis++) {
        level->is_halved[axis] = size[axis] > 1 && coupling[axis] >= LEAST_COUPLING * strongest;
        coupling[axis] /= level->is_halved[axis] ? 4 : 1;
    }
    return strongest > 0;
}

/* The level is divided as `inlet` is, unless it is a coarse one with boxes so small that they
 * merge. */
static int fill_level(const Grid *grid, const GridLevel *finer, const Partition *inlet,
                      GridLevel *level) {
    MPI_Comm comm = grid->space.comm;
    int rank;
    TRY(MPI_Comm_rank(comm, &rank));
    TRY(partition_halve(inlet, (bool[AXES]){0}, &level->partition));
    const bool is_merged = finer != NULL && partition_merge(&level->partition);
    level->inlet.layout = padded_layout(inlet, rank, grid->spec.dimension, grid->spec.periodic);
    level->own.layout =
        padded_layout(&level->partition, rank, grid->spec.dimension, grid->spec.periodic);
    TRY(agree(comm, allocate_level(level, is_merged)));
    const bool feeds_finer = finer != NULL && has_nodes(&finer->own);
    TRY(padded_link(comm, inlet, &level->own.layout, !is_merged,
                    has_nodes(&level->own) || (feeds_finer && !is_merged), &level->gather));
    if (is_merged)
        return padded_link(comm, &level->partition, &level->inlet.layout, false, feeds_finer,
                           &level->scatter);
    level->scatter = level->gather;
    return PetscObjectReference((PetscObject)level->gather);
}

int hierarchy_create(const Grid *grid, bool mass_is_uniform, int most_levels, GridLevel **finest) {
    double coupling[AXES];
    for (int axis = 0; axis < AXES; axis++)
        coupling[axis] = grid->weight[axis] * grid->weight[axis];
    ALLOCATE(*finest, 1);
    GridLevel *level = *finest;
    level->own.mass_is_uniform = mass_is_uniform;
    TRY(fill_level(grid, NULL, &grid->partition, level));
    for (int depth = 1; depth != most_levels && choose_axes(level, coupling); depth++) {
        Partition halved = {0};
        ALLOCATE(level->coarser, 1);
        int status = partition_halve(&level->partition, level->is_halved, &halved);
        if (status == 0)
            status = fill_level(grid, level, &halved, level->coarser);
        partition_destroy(&halved);
        TRY(status);
        find_parents(level);
        level = level->coarser;
    }
    return 0;
}

void hierarchy_destroy(GridLevel *level) {
    if (level == NULL)
        return;
    hierarchy_destroy(level->coarser);
    if (level->inlet.memory != level->own.memory)
        free(level->inlet.memory);
    free(level->own.memory);
    (void)PetscSFDestroy(&level->gather);
    (void)PetscSFDestroy(&level->scatter);
    partition_destroy(&level->partition);
    for (int axis = 0; axis < AXES; axis++)
        free(level->parent[axis]);
    free(level->ring);
    free(level->row);
    free(level);
}

int hierarchy_depth(const GridLevel *level) {
    return level == NULL ? 0 : 1 + hierarchy_depth(level->coarser);
}

double hierarchy_bytes(Padded layout, bool mass_is_uniform) {
    const int dimension = layout.dimension;
    double floats = mass_is_uniform ? -(double)layout.length : 0, ghosts = 0;
    while (box_volume(&layout.box) > 1) {
        Box reached, halved;
        for (int axis = 0; axis < AXES; axis++) {
            const Span span = padded_span(&layout, axis, PADDING);
            reached.count[axis] = span.end - span.first;
            halved.start[axis] = layout.box.start[axis] / 2;
            halved.count[axis] = (layout.box.count[axis] + 1) / 2;
            layout.size[axis] = (layout.size[axis] + 1) / 2;
        }
        floats += (double)((dimension + 3) * layout.length + 3 * layout.stride[AXES - dimension]);
        ghosts += (double)(box_volume(&reached) - box_volume(&layout.box));
        layout = padded_box(halved, layout.size, dimension, layout.periodic);
    }
    return sizeof(float) * floats + LINK_BYTES * ghosts;
}
