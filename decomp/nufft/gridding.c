#include "decomp/nufft/gridding.h"

#include "decomp/nufft/order.h"

#include <stdlib.h>

/* A group's samples are sorted into bands of this many rows, and along each. */
enum { BAND_ROWS = 4 };
enum { VECTOR = WIDEST_KERNEL };

/* The first tap along one axis, before it wraps. */
static int64_t first_tap(int32_t frequency, int64_t length, int width, float *place) {
    const int64_t fixed = frequency * length - width * (INT64_C(1) << 31);
    *place = (float)(0x1p-31 * (uint32_t)fixed - 1);
    return (fixed - (uint32_t)fixed) / (INT64_C(1) << 32) + 1;
}

/* Returns the group, and leaves only the sign in the stamp's number. */
static int64_t stamp_sample(const Gridding *gridding, const Oversampling *grid, Frequency frequency,
                            Stamp *stamp) {
    int64_t tap[AXES] = {0};
    for (int part = 0; part < AXES; part++) {
        const int axis = gridding->axis[part];
        if (grid->length[axis] > 1)
            tap[part] = first_tap(frequency.along[axis], grid->length[axis], grid->width,
                                  &stamp->place[part]);
    }
    stamp->row = (int32_t)(tap[ACROSS_ROWS] + (tap[ACROSS_ROWS] < 0 ? gridding->rows : 0));
    stamp->column = (int32_t)(tap[ALONG_ROWS] + (tap[ALONG_ROWS] < 0 ? gridding->columns : 0));
    stamp->number = (tap[0] + tap[1] + tap[2]) % 2 != 0 ? ~0 : 0;
    return tap[ACROSS_PLANES] - gridding->first_plane;
}

static int sort_groups(Gridding *gridding, Stamp **unsorted, uint32_t **keys, int32_t **order) {
    ALLOCATE(*unsorted, gridding->largest_group);
    ALLOCATE(*keys, gridding->largest_group);
    ALLOCATE(*order, gridding->largest_group);
    for (int64_t group = 0; group < gridding->groups; group++) {
        Stamp *stamps = gridding->stamps + gridding->group_start[group];
        const int64_t count = gridding->group_start[group + 1] - gridding->group_start[group];
        for (int32_t i = 0; i < count; i++) {
            stamps[i].number ^= i;
            (*unsorted)[i] = stamps[i];
            (*keys)[i] =
                (uint32_t)(stamps[i].row / BAND_ROWS * gridding->columns + stamps[i].column);
        }
        if (gridding->rows == 1) /* these planes all fit in the cache */
            continue;
        TRY(order_by_keys(count, *keys, *order));
        for (int64_t i = 0; i < count; i++)
            stamps[i] = (*unsorted)[(*order)[i]];
    }
    return 0;
}

static int stamp_samples(const Oversampling *grid, const Frequency *frequencies, int64_t count,
                         Gridding *gridding) {
    Stamp end;
    if (count > 0) {
        gridding->first_plane = stamp_sample(gridding, grid, frequencies[0], &end);
        gridding->groups = stamp_sample(gridding, grid, frequencies[count - 1], &end) + 1;
    }
    ALLOCATE(gridding->stamps, count);
    ALLOCATE(gridding->group_start, gridding->groups + 1);
    for (int64_t i = 0; i < count; i++) {
        if (i > 0 && frequencies[i].along[AXIS_X] < frequencies[i - 1].along[AXIS_X])
            return FAILURE("the frequencies of a NUFFT must rise along x");
    }
    int64_t *sizes = gridding->group_start + 1;
    for (int64_t i = 0; i < count; i++)
        sizes[stamp_sample(gridding, grid, frequencies[i], &gridding->stamps[i])]++;
    for (int64_t group = 0; group < gridding->groups; group++) {
        gridding->largest_group = PetscMax(gridding->largest_group, sizes[group]);
        sizes[group] += sizes[group - 1];
    }
    return 0;
}

int gridding_create(const NufftSpec *spec, const Oversampling *grid, const Frequency *frequencies,
                    int64_t count, Gridding *gridding) {
    const bool is_volume = spec->dimension == 3;
    *gridding = (Gridding){.width = grid->width,
                           .lanes = grid->lanes,
                           .axis = {AXIS_X, is_volume ? AXIS_Y : AXIS_Z, AXES - spec->dimension}};
    gridding->rows = grid->length[gridding->axis[ACROSS_ROWS]];
    gridding->columns = grid->length[gridding->axis[ALONG_ROWS]];
    gridding->pitch = (gridding->columns + GHOST_CELLS) * grid->lanes;
    for (int part = 0; part < AXES; part++) {
        const int axis = gridding->axis[part];
        if (grid->length[axis] > 1)
            fit_kernel(grid->width, spec->size[axis], grid->length[axis], gridding->terms[part]);
        else
            gridding->terms[part][0][0] = 1;
    }
    TRY(stamp_samples(grid, frequencies, count, gridding));
    Stamp *unsorted = NULL;
    uint32_t *keys = NULL;
    int32_t *order = NULL;
    const int status = sort_groups(gridding, &unsorted, &keys, &order);
    free(unsorted);
    free(keys);
    free(order);
    return status;
}

void gridding_release(Gridding *gridding) {
    free(gridding->group_start);
    free(gridding->stamps);
}

/* A row of one sample's taps fills `vectors` vectors, with zeros at the end. */
typedef struct {
    int lanes, vectors;
    bool is_volume, spreads;
} Variant;

INLINE void weigh_taps(const Gridding *gridding, const Stamp *stamp, Variant variant,
                       Floats weights[AXES]) {
    for (int part = 0; part < AXES; part += variant.is_volume ? 1 : 2) {
        const Floats *terms = gridding->terms[part];
        const float u = stamp->place[part], square = u * u;
        Floats even = terms[KERNEL_TERMS - 1], odd = terms[KERNEL_TERMS - 2];
        for (int j = KERNEL_TERMS - 3; j > 0; j -= 2) {
            even = even * square + terms[j];
            odd = odd * square + terms[j - 1];
        }
        weights[part] = even * square + terms[0] + odd * u;
    }
}

/* Adds the rows under a sample to `row`, each times its weight, or `row` to them. */
INLINE void sweep_rows(const Gridding *gridding, const Stamp *stamp, Variant variant,
                       const Floats weights[AXES], Single *const *planes, Floats *row) {
    const int width = gridding->width;
    int64_t at = stamp->row;
    for (int j = 0; j < (variant.is_volume ? width : 1); j++) {
        const int64_t offset = at * gridding->pitch + (int64_t)stamp->column * variant.lanes;
        const Floats across = variant.is_volume ? weights[ACROSS_PLANES] * weights[ACROSS_ROWS][j]
                                                : weights[ACROSS_PLANES];
        for (int i = 0; i < width; i++) {
            Floats *cells = (Floats *)(planes[i] + offset);
            const float weight = across[i];
#pragma GCC unroll 8
            for (int v = 0; v < variant.vectors; v++) {
                if (variant.spreads)
                    cells[v] += weight * row[v];
                else
                    row[v] += weight * cells[v];
            }
        }
        at = at + 1 < gridding->rows ? at + 1 : 0;
    }
}

INLINE void grid_sample(const Gridding *gridding, const Stamp *stamp, Variant variant,
                        Single *const *planes, Complex *values) {
    const int parts = 2 * variant.lanes;
    const float sign = stamp->number < 0 ? -1 : 1;
    double *own = (double *)(values + (stamp->number < 0 ? ~stamp->number : stamp->number));
    const int64_t stride = 2 * gridding->largest_group;
    Floats weights[AXES], along[WIDEST_KERNEL], row[WIDEST_KERNEL], value = {0};
    weigh_taps(gridding, stamp, variant, weights);
#pragma GCC unroll 8
    for (int k = 0; k < VECTOR * variant.spreads; k++)
        value[k] = (float)own[k % parts / 2 * stride + k % 2];
    value *= sign;
#pragma GCC unroll 8
    for (int v = 0; v < variant.vectors; v++) {
#pragma GCC unroll 8
        for (int k = 0; k < VECTOR; k++)
            along[v][k] = weights[ALONG_ROWS][(v * VECTOR + k) / parts];
        row[v] = variant.spreads ? value * along[v] : (Floats){0};
    }
    sweep_rows(gridding, stamp, variant, weights, planes, row);
    if (variant.spreads)
        return;
#pragma GCC unroll 8
    for (int v = 0; v < variant.vectors; v++)
        value += row[v] * along[v];
    value *= sign;
#pragma GCC unroll 8
    for (int part = 0; part < parts; part++) {
        float sum = value[part];
        for (int k = part + parts; k < VECTOR; k += parts)
            sum += value[k];
        own[part / 2 * stride + part % 2] = sum;
    }
}

INLINE void grid_samples(const Gridding *shared, int64_t group, Variant variant,
                         Single *const *planes, Complex *values) {
    const Gridding gridding = *shared; /* a copy, which no store can change */
    const Stamp *const end = gridding.stamps + gridding.group_start[group + 1];
    for (const Stamp *stamp = gridding.stamps + gridding.group_start[group]; stamp < end; stamp++)
        grid_sample(&gridding, stamp, variant, planes, values);
}

/* Each case is compiled by itself, so that a row stays in registers. */
INLINE void grid_by_width(const Gridding *gridding, int64_t group, bool is_volume, bool spreads,
                          Single *const *planes, Complex *values) {
#define GRID_IF(some_lanes, vectors)                                                               \
    if (gridding->lanes == (some_lanes) && 2 * (some_lanes)*gridding->width <= VECTOR * (vectors)) \
    return grid_samples(gridding, group, (Variant){some_lanes, vectors, is_volume, spreads},       \
                        planes, values)
    GRID_IF(1, 1);
    GRID_IF(1, 2);
    GRID_IF(2, 3);
    GRID_IF(2, 4);
    GRID_IF(4, 4);
    GRID_IF(4, 5);
    GRID_IF(4, 6);
    GRID_IF(4, 7);
    GRID_IF(4, 8);
#undef GRID_IF
}

VECTORISED static void grid_group(const Gridding *gridding, int64_t group, bool spreads,
                                  Single *const *planes, Complex *values) {
    if (gridding->rows > 1 && spreads)
        grid_by_width(gridding, group, true, true, planes, values);
    else if (gridding->rows > 1)
        grid_by_width(gridding, group, true, false, planes, values);
    else if (spreads)
        grid_by_width(gridding, group, false, true, planes, values);
    else
        grid_by_width(gridding, group, false, false, planes, values);
}

void interpolate_group(const Gridding *gridding, int64_t group, Single *const *planes,
                       Complex *values) {
    grid_group(gridding, group, false, planes, values);
}

void spread_group(const Gridding *gridding, int64_t group, Single *const *planes, Complex *values) {
    grid_group(gridding, group, true, planes, values);
}
