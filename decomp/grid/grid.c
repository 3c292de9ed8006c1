/* Making grids, from a specification or from a user's DMDA. */
#include "base/random.h"
#include "decomp/grid/padded.h"
#include "decomp/grid/partition.h"
#include "decomp/grid/rows.h"

#include <math.h>
#include <petscdmda.h>
#include <stdlib.h>

enum { LONGEST_AXIS = 1 << 30 }; /* FFTW takes lengths as int */
static const double MOST_NODES = 0x1p48;

static void destroy_space(Space *space) {
    grid_destroy(grid_of(space));
}

static const SpaceOps grid_ops = {grid_gradient, grid_adjoint, grid_coarsen, destroy_space};

static int allocate_layers(Grid *grid) {
    const int64_t layers = grid->box.count[AXES - grid->spec.dimension];
    if (grid->space.nodes > 0)
        ALLOCATE(grid->scratch, 2 * (grid->space.nodes / layers) * grid->spec.components);
    return 0;
}

int grid_create_on(MPI_Comm comm, const GridSpec *spec, Partition *partition,
                   const double weight[AXES], Grid **created) {
    ALLOCATE(*created, 1);
    Grid *grid = *created;
    int rank;
    TRY(MPI_Comm_rank(comm, &rank));
    grid->spec = *spec;
    grid->partition = *partition;
    *partition = (Partition){0};
    grid->box = partition_box(&grid->partition, rank);
    const int *order = spec->file_axis;
    const bool keeps_order = order[AXIS_Z] + order[AXIS_Y] + order[AXIS_X] == 0;
    double norm_squared = 0;
    for (int axis = 0; axis < AXES; axis++) {
        grid->spec.file_axis[axis] = keeps_order ? axis : order[axis];
        grid->weight[axis] = weight[axis];
        norm_squared += 4 * weight[axis] * weight[axis];
    }
    const PetscInt nodes = (PetscInt)box_volume(&grid->box);
    const int64_t total = spec->size[AXIS_Z] * spec->size[AXIS_Y] * spec->size[AXIS_X];
    grid->space = (Space){.ops = &grid_ops,
                          .comm = comm,
                          .is_grid = true,
                          .dimension = spec->dimension,
                          .components = spec->components,
                          .nodes = nodes,
                          .sites = nodes,
                          .total_nodes = total,
                          .total_sites = total,
                          .norm_squared = norm_squared};
    TRY(agree(comm, halo_create(grid, &grid->halo)));
    return agree(comm, allocate_layers(grid));
}

int grid_check_size(const GridSpec *spec) {
    for (int axis = 0; axis < AXES; axis++) {
        if (spec->size[axis] < 1)
            return BAD_INPUT("the image is empty");
        if (spec->size[axis] > LONGEST_AXIS)
            return BAD_INPUT("an axis of the image is longer than %d", LONGEST_AXIS);
    }
    if ((double)spec->size[AXIS_Z] * spec->size[AXIS_Y] * spec->size[AXIS_X] > MOST_NODES)
        return BAD_INPUT("the image has more than %.3g pixels", MOST_NODES);
    return 0;
}

int grid_check_parts(const GridSpec *spec, const Partition *partition) {
    const Box box = partition_largest(partition);
    const int64_t volume = box_volume(&box);
    const int64_t values =
        PetscMax(volume * spec->components * spec->dimension,
                 padded_box(box, spec->size, spec->dimension, spec->periodic).length);
    if (values > PETSC_MAX_INT)
        return BAD_INPUT("a rank's part of the image takes an array of %.3g values, more than a "
                         "PETSc with 32-bit indices can hold; use more ranks, or build against "
                         "one with 64-bit indices",
                         (double)values);
    for (int axis = AXES - spec->dimension; axis < AXES; axis++)
        if (volume / box.count[axis] * spec->components > INT_MAX)
            return BAD_INPUT("a face of a rank's part of the image has more values than a message "
                             "of MPI can hold; use more ranks");
    return 0;
}

/* Takes over `partition` on success; the caller destroys it either way. */
static int create_weighted(MPI_Comm comm, const GridSpec *spec, Partition *partition, Grid **grid) {
    TRY(grid_check_parts(spec, partition));
    double least = INFINITY, weight[AXES] = {0};
    for (int axis = AXES - spec->dimension; axis < AXES; axis++)
        least = fmin(least, spec->spacing[axis]);
    for (int axis = AXES - spec->dimension; axis < AXES; axis++)
        weight[axis] = least > 0 ? least / spec->spacing[axis] : 1;
    return grid_create_on(comm, spec, partition, weight, grid);
}

int grid_create(MPI_Comm comm, const GridSpec *spec, Grid **grid) {
    *grid = NULL;
    int ranks;
    TRY(MPI_Comm_size(comm, &ranks));
    TRY(grid_check_size(spec));
    Partition partition = {0};
    int status = partition_create(spec, ranks, &partition);
    if (status == 0)
        status = create_weighted(comm, spec, &partition, grid);
    partition_destroy(&partition);
    return status;
}

void grid_destroy(Grid *grid) {
    if (grid == NULL)
        return;
    halo_destroy(grid->halo);
    partition_destroy(&grid->partition);
    free(grid->scratch);
    (void)DMDestroy(&grid->dmda);
    free(grid);
}

int grid_add_noise(const Grid *grid, uint64_t seed, uint64_t stream, double deviation, Vec image) {
    const int64_t *start = grid->box.start, *size = grid->spec.size, rows = grid->box.count[AXIS_Y];
    double *values;
    TRY(VecGetArray(image, &values));
    for (int64_t row = 0, k = 0; row < row_count(grid); row++) {
        const int64_t z = start[AXIS_Z] + row / rows, y = start[AXIS_Y] + row % rows;
        const int64_t first =
            ((z * size[AXIS_Y] + y) * size[AXIS_X] + start[AXIS_X]) * grid->spec.components;
        for (int64_t i = first; i < first + row_length(grid); i++)
            values[k++] += deviation * random_normal(seed, stream, (uint64_t)i);
    }
    return VecRestoreArray(image, &values);
}

static int describe_dmda(DM dmda, const double *spacing, GridSpec *spec, int parts[AXES]) {
    PetscBool is_dmda = PETSC_FALSE;
    if (dmda != NULL)
        TRY(PetscObjectTypeCompare((PetscObject)dmda, DMDA, &is_dmda));
    if (!is_dmda)
        return BAD_INPUT("a space needs a DMDA");
    PetscInt dimension, size[AXES], ranks[AXES], components;
    DMBoundaryType ends[AXES];
    TRY(DMSetUp(dmda));
    TRY(DMDAGetInfo(dmda, &dimension, &size[AXIS_X], &size[AXIS_Y], &size[AXIS_Z], &ranks[AXIS_X],
                    &ranks[AXIS_Y], &ranks[AXIS_Z], &components, NULL, &ends[AXIS_X], &ends[AXIS_Y],
                    &ends[AXIS_Z], NULL));
    if (dimension < 2 || components > 2)
        return BAD_INPUT("the DMDA must be 2D or 3D, with one or two values a point");
    *spec = (GridSpec){.dimension = (int)dimension,
                       .size = {1, 1, 1},
                       .components = (int)components,
                       .periodic = ends[AXIS_X] == DM_BOUNDARY_PERIODIC};
    for (int axis = AXES - spec->dimension; axis < AXES; axis++) {
        if ((ends[axis] == DM_BOUNDARY_PERIODIC) != spec->periodic)
            return BAD_INPUT("the DMDA must be periodic along every axis or along none");
        spec->size[axis] = size[axis];
        spec->spacing[axis] = spacing != NULL ? spacing[AXIS_X - axis] : 1;
        if (!(spec->spacing[axis] > 0 && isfinite(spec->spacing[axis])))
            return BAD_INPUT("voxel sizes must be positive");
        parts[axis] = (int)ranks[axis];
    }
    return grid_check_size(spec);
}

static int adopt_dmda(DM dmda, const double *spacing, Partition *partition, Grid **grid) {
    static const PetscInt one_plane = 1;
    GridSpec spec;
    int parts[AXES] = {1, 1, 1};
    const PetscInt *lengths[AXES];
    TRY(describe_dmda(dmda, spacing, &spec, parts));
    TRY(DMDAGetOwnershipRanges(dmda, &lengths[AXIS_X], &lengths[AXIS_Y], &lengths[AXIS_Z]));
    if (spec.dimension == 2)
        lengths[AXIS_Z] = &one_plane;
    TRY(partition_from_lengths(parts, lengths, partition));
    TRY(create_weighted(PetscObjectComm((PetscObject)dmda), &spec, partition, grid));
    TRY(PetscObjectReference((PetscObject)dmda));
    (*grid)->dmda = dmda;
    return 0;
}

int pdmcc_space_create(DM dmda, const double *spacing, PdmccSpace **space) {
    Partition partition = {0};
    Grid *grid = NULL;
    error_capture_petsc();
    const int status = adopt_dmda(dmda, spacing, &partition, &grid);
    partition_destroy(&partition);
    if (status != 0)
        grid_destroy(grid);
    *space = status == 0 ? &grid->space : NULL;
    return error_release_petsc(status);
}
