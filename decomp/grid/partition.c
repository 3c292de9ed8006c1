/* Which rank owns which box of a grid. */
#include "decomp/grid/partition.h"

#include <math.h>
#include <stdlib.h>

/* Below this many nodes a rank, a coarse level spends its time on messages, so ranks merge. */
enum { FEWEST_COARSE_NODES = 2048 };

static int allocate_cuts(const int parts[AXES], Partition *partition) {
    *partition = (Partition){0};
    for (int axis = 0; axis < AXES; axis++) {
        partition->parts[axis] = parts[axis];
        ALLOCATE(partition->cuts[axis], parts[axis] + 1);
    }
    return 0;
}

/* The nodes of the largest box plus a charge for its cut faces. Faces across x are strided and
 * shorten the vector loops, so they cost most; ties go to the slower axis. */
static double split_cost(const int64_t size[AXES], const int parts[AXES]) {
    static const double face_charge[AXES] = {4, 4.5, 12};
    double length[AXES], volume = 1;
    for (int axis = 0; axis < AXES; axis++) {
        length[axis] = ceil((double)size[axis] / parts[axis]);
        volume *= length[axis];
    }
    double cost = volume;
    for (int axis = 0; axis < AXES; axis++)
        if (parts[axis] > 1)
            cost += face_charge[axis] * volume / length[axis];
    return cost;
}

static void choose_blocks(const GridSpec *spec, int ranks, int best[AXES]) {
    double least = INFINITY;
    for (int z = spec->dimension == 3 && spec->split != SPLIT_COLUMNS ? ranks : 1; z >= 1; z--) {
        for (int y = ranks % z == 0 ? ranks / z : 0; y >= 1; y--) {
            const int parts[AXES] = {z, y, ranks / (z * y)};
            if (ranks % (z * y) != 0 || split_cost(spec->size, parts) >= least)
                continue;
            least = split_cost(spec->size, parts);
            for (int axis = 0; axis < AXES; axis++)
                best[axis] = parts[axis];
        }
    }
}

int partition_create(const GridSpec *spec, int ranks, Partition *partition) {
    int parts[AXES] = {1, 1, 1};
    if (spec->split == SPLIT_SLABS)
        parts[AXES - spec->dimension] = ranks;
    else
        choose_blocks(spec, ranks, parts);
    TRY(allocate_cuts(parts, partition));
    for (int axis = 0; axis < AXES; axis++) {
        const int64_t size = spec->size[axis], block = (size + parts[axis] - 1) / parts[axis];
        for (int64_t i = 0; i <= parts[axis]; i++)
            partition->cuts[axis][i] = spec->split == SPLIT_SLABS
                                           ? PetscMin(i * block, size)
                                           : (i * size + parts[axis] - 1) / parts[axis];
    }
    return 0;
}

int partition_from_lengths(const int parts[AXES], const PetscInt *const lengths[AXES],
                           Partition *partition) {
    TRY(allocate_cuts(parts, partition));
    for (int axis = 0; axis < AXES; axis++)
        for (int i = 0; i < parts[axis]; i++)
            partition->cuts[axis][i + 1] = partition->cuts[axis][i] + lengths[axis][i];
    return 0;
}

/* How many neighbouring parts along each axis pool their nodes on the first of them. */
static void choose_merging(const Partition *partition, int merged[AXES]) {
    const int *parts = partition->parts;
    for (int axis = 0; axis < AXES; axis++)
        merged[axis] = 1;
    for (;;) {
        double volume = 1, shortest = INFINITY;
        int thinnest = -1;
        for (int axis = 0; axis < AXES; axis++) {
            const double size = (double)partition->cuts[axis][parts[axis]];
            const double length = size / ceil((double)parts[axis] / merged[axis]);
            volume *= length;
            if (merged[axis] < parts[axis] && length < shortest)
                shortest = length, thinnest = axis;
        }
        if (thinnest < 0 || volume >= FEWEST_COARSE_NODES)
            return;
        merged[thinnest] *= 2;
    }
}

int partition_halve(const Partition *fine, const bool is_halved[AXES], Partition *coarse) {
    TRY(allocate_cuts(fine->parts, coarse));
    for (int axis = 0; axis < AXES; axis++)
        for (int i = 0; i <= fine->parts[axis]; i++)
            coarse->cuts[axis][i] = (fine->cuts[axis][i] + is_halved[axis]) >> is_halved[axis];
    return 0;
}

bool partition_merge(Partition *partition) {
    int merged[AXES];
    bool has_changed = false;
    choose_merging(partition, merged);
    for (int axis = 0; axis < AXES; axis++) {
        const int parts = partition->parts[axis], group = merged[axis];
        int64_t *cuts = partition->cuts[axis];
        for (int i = 0; i < parts; i++) {
            const int64_t kept = cuts[PetscMin((i + group - 1) / group * group, parts)];
            has_changed |= cuts[i] != kept;
            cuts[i] = kept;
        }
    }
    return has_changed;
}

int partition_coarsen(const Partition *fine, const GridSpec *coarse_spec, Partition *coarse) {
    const int *parts = fine->parts;
    if (coarse_spec->split == SPLIT_SLABS) /* FFTW dictates these */
        return partition_create(coarse_spec, parts[AXIS_Z] * parts[AXIS_Y] * parts[AXIS_X], coarse);
    TRY(partition_halve(fine, (bool[]){true, true, true}, coarse));
    partition_merge(coarse);
    return 0;
}

Box partition_box(const Partition *partition, int rank) {
    Box box;
    for (int axis = AXES - 1; axis >= 0; axis--) {
        const int64_t *cut = partition->cuts[axis] + rank % partition->parts[axis];
        box.start[axis] = cut[0];
        box.count[axis] = cut[1] - cut[0];
        rank /= partition->parts[axis];
    }
    return box;
}

Box partition_largest(const Partition *partition) {
    Box box = {0};
    for (int axis = 0; axis < AXES; axis++)
        for (int i = 0; i < partition->parts[axis]; i++)
            box.count[axis] =
                PetscMax(box.count[axis], partition->cuts[axis][i + 1] - partition->cuts[axis][i]);
    return box;
}

int partition_locate(const Partition *partition, const int64_t point[AXES], int64_t *offset) {
    int rank = 0;
    *offset = 0;
    for (int axis = 0; axis < AXES; axis++) {
        const int64_t *cuts = partition->cuts[axis];
        int low = 0, high = partition->parts[axis]; /* cuts[low] ≤ point < cuts[high] */
        while (high - low > 1) {
            const int middle = (low + high) / 2;
            if (cuts[middle] <= point[axis])
                low = middle;
            else
                high = middle;
        }
        rank = rank * partition->parts[axis] + low;
        *offset = *offset * (cuts[high] - cuts[low]) + point[axis] - cuts[low];
    }
    return rank;
}

void partition_destroy(Partition *partition) {
    for (int axis = 0; axis < AXES; axis++)
        free(partition->cuts[axis]);
    *partition = (Partition){0};
}
