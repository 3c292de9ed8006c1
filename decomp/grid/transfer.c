/* Transfers between two grids: products of interpolations along the axes, and their transposes. */
#include "decomp/grid/transfer.h"

#include "base/log.h"
#include "decomp/field.h"

#include <string.h>

/* The rows of the window that a fine row reads. */
typedef struct {
    int count;
    int64_t row[4];
    double weight[4];
} RowTaps;

INLINE RowTaps row_taps(const GridTransfer *transfer, int plane, int64_t z, int64_t y) {
    static const Taps single_layer = {.weight = {1, 0}};
    const Taps *across = transfer->fine->spec.dimension == 3
                             ? &transfer->taps[AXIS_Z][plane == AXIS_Z][z]
                             : &single_layer;
    const Taps *down = &transfer->taps[AXIS_Y][plane == AXIS_Y][y];
    RowTaps taps;
    taps.count = 0;
    for (int k = 0; k < 4; k++) {
        taps.row[taps.count] =
            (across->first + k / 2) * transfer->window.box.count[AXIS_Y] + down->first + k % 2;
        taps.weight[taps.count] = across->weight[k / 2] * down->weight[k % 2];
        taps.count += taps.weight[taps.count] != 0;
    }
    return taps;
}

/* In both, fine[2i] is the even node of the pair at the window's index i, which runs from `first`
 * to `end`. Unless it `varies`, the stencil is (½ 1 ½). */
INLINE void expand(int components, int64_t first, int64_t end, bool varies, const double *taps,
                   int64_t stride, const double *coarse, double *fine) {
#pragma omp simd
    for (int64_t i = first; i < end; i++) {
#pragma GCC unroll 2
        for (int c = 0; c < components; c++) {
            const double *at = coarse + i * components + c;
            fine[2 * i * components + c] = !varies
                                               ? at[0]
                                               : taps[EVEN_BEFORE * stride + i] * at[-components] +
                                                     taps[EVEN_AT * stride + i] * at[0] +
                                                     taps[EVEN_AFTER * stride + i] * at[components];
            fine[(2 * i + 1) * components + c] =
                !varies ? 0.5 * (at[0] + at[components])
                        : taps[ODD_AT * stride + i] * at[0] +
                              taps[ODD_AFTER * stride + i] * at[components];
        }
    }
}

INLINE void contract(int components, int64_t first, int64_t end, bool varies, const double *taps,
                     int64_t stride, const double *fine, double *coarse) {
#pragma omp simd
    for (int64_t i = first; i < end; i++) {
#pragma GCC unroll 2
        for (int c = 0; c < components; c++) {
            const double *even = fine + 2 * i * components + c;
            coarse[i * components + c] =
                !varies ? even[0] + 0.5 * (even[-components] + even[components])
                        : taps[EVEN_AFTER * stride + i - 1] * even[-2 * components] +
                              taps[ODD_AFTER * stride + i - 1] * even[-components] +
                              taps[EVEN_AT * stride + i] * even[0] +
                              taps[ODD_AT * stride + i] * even[components] +
                              taps[EVEN_BEFORE * stride + i + 1] * even[2 * components];
        }
    }
}

/* The paper's stencil is the same everywhere but near the ends of the box. */
INLINE void transfer_along(int components, bool restricts, const GridTransfer *transfer,
                           int plane) {
    const int64_t width = transfer->window.box.count[AXIS_X], ends = 2;
    const bool is_uniform = transfer->stencil == STENCIL_PAPER && width > 2 * ends;
    const int64_t skipped = !restricts, first = is_uniform ? ends : skipped;
    const int64_t end = is_uniform ? width - ends : skipped;
    const int64_t stride = width + 2, others[2][2] = {{skipped, first}, {end, width - skipped}};
    const double *taps = transfer->pair_taps[plane == AXIS_X] + 1;
    double *fine = transfer->padded[plane] + 2 * (int64_t)components,
           *coarse = transfer->coarse_row;
    if (restricts)
        contract(components, first, end, false, taps, stride, fine, coarse);
    else
        expand(components, first, end, false, taps, stride, coarse, fine);
    for (int i = 0; i < 2; i++) {
        if (restricts)
            contract(components, others[i][0], others[i][1], true, taps, stride, fine, coarse);
        else
            expand(components, others[i][0], others[i][1], true, taps, stride, coarse, fine);
    }
}

INLINE void transfer_plane(int components, const GridTransfer *transfer, CoarsePair *pair,
                           int plane, const RowTaps *taps) {
    const Window *window = &transfer->window;
    double *coarse = transfer->coarse_row;
    if (pair->restricts) {
        transfer_along(components, true, transfer, plane);
        for (int k = 0; k < taps->count; k++)
            window_add_row(window, &pair->planes[plane], taps->row[k], taps->weight[k], coarse);
        return;
    }
    if (taps->count == 0)
        memset(coarse, 0, (size_t)window->length * sizeof *coarse);
    else
        window_read_row(window, &pair->planes[plane], taps->row[0], false, taps->weight[0], coarse);
    for (int k = 1; k < taps->count; k++)
        window_read_row(window, &pair->planes[plane], taps->row[k], true, taps->weight[k], coarse);
    transfer_along(components, false, transfer, plane);
}

VECTORISED static void transfer_planes(const GridTransfer *transfer, CoarsePair *pair,
                                       int64_t row) {
    const int64_t rows = transfer->fine->box.count[AXIS_Y], z = row / rows, y = row % rows;
    for (int plane = 0; plane < PLANES; plane++) {
        if (!pair->is_used[plane])
            continue;
        const RowTaps taps = row_taps(transfer, plane, z, y);
        if (transfer->fine->spec.components == 1)
            transfer_plane(1, transfer, pair, plane, &taps);
        else
            transfer_plane(2, transfer, pair, plane, &taps);
    }
}

/* Compilers differ on how a VECTORISED function is called from another file. */
void transfer_row(const GridTransfer *transfer, CoarsePair *pair, int64_t row) {
    transfer_planes(transfer, pair, row);
}

static int64_t start_of(const Grid *grid, int plane) {
    return plane == PRIMAL_PLANE ? 0 : plane_offset(grid, plane);
}

int open_pair(const GridTransfer *transfer, int slot, CoarsePair *pair) {
    const Window *window = &transfer->window;
    TRY(borrow_arrays(2, pair->fields, pair->arrays));
    for (int plane = AXES - transfer->fine->spec.dimension; plane < PLANES; plane++) {
        const FieldKind kind = plane == PRIMAL_PLANE ? FIELD_PRIMAL : FIELD_DUAL;
        pair->is_used[plane] = pair->fields[kind] != NULL;
        if (!pair->is_used[plane])
            continue;
        pair->planes[plane] = (WindowPlane){
            .owned = pair->arrays[kind] + start_of(transfer->coarse, plane),
            .remote = transfer->remote + window->remote_size * (slot * PLANES + plane)};
        if (pair->restricts)
            memset(pair->planes[plane].remote, 0, (size_t)window->remote_size * sizeof(double));
        else
            TRY(window_fetch(window, &pair->planes[plane]));
    }
    return 0;
}

int close_pair(const GridTransfer *transfer, CoarsePair *pair) {
    for (int plane = 0; plane < PLANES && pair->restricts; plane++)
        if (pair->is_used[plane])
            TRY(window_finish_sum(&transfer->window, &pair->planes[plane]));
    return return_arrays(2, pair->fields, pair->arrays);
}

static int transfer_field(const GridTransfer *transfer, FieldKind kind, bool restricts, Vec coarse,
                          Vec fine) {
    static Event events[] = {{.name = "Prolong"}, {.name = "Restrict"}};
    const int64_t length = row_length(transfer->fine);
    CoarsePair pair = {.restricts = restricts};
    double *values;
    pair.fields[kind] = coarse;
    event_begin(&events[restricts]);
    TRY(open_pair(transfer, 0, &pair));
    TRY(VecGetArray(fine, &values));
    for (int64_t row = 0; row < row_count(transfer->fine); row++) {
        if (!restricts)
            transfer_planes(transfer, &pair, row);
        for (int plane = 0; plane < PLANES; plane++) {
            if (!pair.is_used[plane])
                continue;
            double *own = values + start_of(transfer->fine, plane) + row * length;
            memcpy(restricts ? transfer->row[plane] : own, restricts ? own : transfer->row[plane],
                   (size_t)length * sizeof *values);
        }
        if (restricts)
            transfer_planes(transfer, &pair, row);
    }
    TRY(VecRestoreArray(fine, &values));
    TRY(close_pair(transfer, &pair));
    event_end(&events[restricts]);
    return 0;
}

int grid_prolong(Transfer *base, FieldKind kind, Vec coarse, Vec fine) {
    return transfer_field((GridTransfer *)base, kind, false, coarse, fine);
}

int grid_restrict(Transfer *base, FieldKind kind, Vec fine, Vec coarse) {
    return transfer_field((GridTransfer *)base, kind, true, coarse, fine);
}
