#include "decomp/nufft/gridding.h"

#include "decomp/nufft/order.h"

#include <stdlib.h>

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
    stamp->row = (int32_t)tap[ACROSS_ROWS];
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
                (uint32_t)((stamps[i].row + gridding->rows) * gridding->columns + stamps[i].column);
        }
        if (gridding->rows == 1)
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
    for (int part = 0; part < AXES; part++) {
        const int axis = gridding->axis[part];
        if (grid->length[axis] > 1)
            fit_kernel(grid->width, spec->size[axis], grid->length[axis], gridding->terms[part]);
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
    bool spreads;
} Variant;

INLINE void weigh_taps(const Gridding *gridding, const Stamp *stamp, int part, Floats *weights) {
    const Floats *terms = gridding->terms[part];
    const float u = stamp->place[part], square = u * u;
    Floats even = terms[KERNEL_TERMS - 1], odd = terms[KERNEL_TERMS - 2];
    for (int j = KERNEL_TERMS - 3; j > 0; j -= 2) {
        even = even * square + terms[j];
        odd = odd * square + terms[j - 1];
    }
    *weights = even * square + terms[0] + odd * u;
}

/* Adds the rows under a sample to `sum`, each times its weight, or `sum` to them. */
INLINE void sweep_taps(int width, Variant variant, const Floats *weights, Single *const *rows,
                       int64_t offset, Floats *sum) {
    const int taps = variant.lanes == 4 ? variant.vectors : width;
#pragma GCC unroll 8
    for (int i = 0; i < taps; i++) {
        Floats *cells = (Floats *)(rows[i] + offset);
        const float weight = (*weights)[i];
#pragma GCC unroll 8
        for (int v = 0; v < variant.vectors; v++) {
            if (variant.spreads)
                cells[v] += weight * sum[v];
            else
                sum[v] += weight * cells[v];
        }
    }
}

INLINE void grid_sample(const Gridding *gridding, const Stamp *stamp, int tap, Variant variant,
                        Single *const *rows, float *values) {
    const int parts = 2 * variant.lanes;
    Floats across, along, spread[WIDEST_KERNEL], sum[WIDEST_KERNEL], value = {0};
    weigh_taps(gridding, stamp, ACROSS_PLANES, &across);
    weigh_taps(gridding, stamp, ALONG_ROWS, &along);
    if (gridding->rows > 1) {
        along *= across[tap];
        weigh_taps(gridding, stamp, ACROSS_ROWS, &across);
    }
#pragma GCC unroll 8
    for (int k = 0; k < VECTOR * variant.spreads; k++)
        value[k] = values[k % parts];
#pragma GCC unroll 8
    for (int v = 0; v < variant.vectors; v++) {
#pragma GCC unroll 8
        for (int k = 0; k < VECTOR; k++)
            spread[v][k] = along[(v * VECTOR + k) / parts];
        sum[v] = (Floats){0};
        if (variant.spreads)
            sum[v] = value * spread[v];
    }
    sweep_taps(gridding->width, variant, &across, rows, (int64_t)stamp->column * variant.lanes,
               sum);
    if (variant.spreads)
        return;
#pragma GCC unroll 8
    for (int v = 0; v < variant.vectors; v++)
        value += sum[v] * spread[v];
    if (parts == VECTOR)
        *(Floats *)values += value;
    for (int part = 0; part < parts && parts < VECTOR; part++) {
        float total = value[part];
        for (int k = part + parts; k < VECTOR; k += parts)
            total += value[k];
        values[part] += total;
    }
}

/* Each case is compiled by itself, so that a row of taps stays in registers. */
INLINE bool grid_if_fits(const Gridding *gridding, Variant variant, Single *const *rows,
                         Stamps stamps) {
    if (gridding->lanes != variant.lanes ||
        2 * variant.lanes * gridding->width > VECTOR * variant.vectors)
        return false;
    for (int64_t i = 0; i < stamps.count; i++)
        grid_sample(gridding, stamps.stamps + i, stamps.tap, variant, rows,
                    (float *)(stamps.values + i * variant.lanes));
    return true;
}

INLINE bool grid_by_width(const Gridding *gridding, bool spreads, Single *const *rows,
                          Stamps stamps) {
    return grid_if_fits(gridding, (Variant){1, 1, spreads}, rows, stamps) ||
           grid_if_fits(gridding, (Variant){1, 2, spreads}, rows, stamps) ||
           grid_if_fits(gridding, (Variant){2, 3, spreads}, rows, stamps) ||
           grid_if_fits(gridding, (Variant){2, 4, spreads}, rows, stamps) ||
           grid_if_fits(gridding, (Variant){4, 4, spreads}, rows, stamps) ||
           grid_if_fits(gridding, (Variant){4, 5, spreads}, rows, stamps) ||
           grid_if_fits(gridding, (Variant){4, 6, spreads}, rows, stamps) ||
           grid_if_fits(gridding, (Variant){4, 7, spreads}, rows, stamps) ||
           grid_if_fits(gridding, (Variant){4, 8, spreads}, rows, stamps);
}

VECTORISED static void grid_either_way(const Gridding *gridding, bool spreads, Single *const *rows,
                                       const Stamps *stamps) {
    if (spreads)
        (void)grid_by_width(gridding, true, rows, *stamps);
    else
        (void)grid_by_width(gridding, false, rows, *stamps);
}

void grid_stamps(const Gridding *gridding, Direction direction, Single *const *rows,
                 const Stamps *stamps) {
    grid_either_way(gridding, direction == DFT_BACKWARD, rows, stamps);
}
