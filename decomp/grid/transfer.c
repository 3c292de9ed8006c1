/* Transfers between two grids: products of interpolations along the axes, and their transposes. */
#include "decomp/grid/transfer.h"

#include "base/log.h"

#include <string.h>

RowTaps row_taps(const GridTransfer *transfer, int plane, int64_t row) {
    static const Taps single_layer = {.weight = {1, 0}};
    const int64_t rows = transfer->fine->box.count[AXIS_Y];
    const int64_t *size = transfer->window.box.count;
    const Taps *z = transfer->fine->spec.dimension == 3
                        ? &transfer->taps[AXIS_Z][plane == AXIS_Z][row / rows]
                        : &single_layer;
    const Taps *y = &transfer->taps[AXIS_Y][plane == AXIS_Y][row % rows];
    RowTaps taps = {0};
    for (int k = 0; k < 4; k++) {
        const int64_t window_row = (z->first + k / 2) * size[AXIS_Y] + y->first + k % 2;
        taps.offset[taps.count] = window_row * size[AXIS_X] * transfer->fine->spec.components;
        taps.weight[taps.count] = z->weight[k / 2] * y->weight[k % 2];
        taps.count += taps.weight[taps.count] != 0;
    }
    return taps;
}

/* In both, fine[2i] is the even node of the pair at the window's index i. */
INLINE void expand(int components, int64_t width, const double *taps, const double *coarse,
                   double *fine) {
    const int64_t stride = width + 2;
#pragma omp simd
    for (int64_t i = 1; i < width - 1; i++) {
#pragma GCC unroll 2
        for (int c = 0; c < components; c++) {
            const double *at = coarse + i * components + c;
            fine[2 * i * components + c] = taps[EVEN_BEFORE * stride + i] * at[-components] +
                                           taps[EVEN_AT * stride + i] * at[0] +
                                           taps[EVEN_AFTER * stride + i] * at[components];
            fine[(2 * i + 1) * components + c] =
                taps[ODD_AT * stride + i] * at[0] + taps[ODD_AFTER * stride + i] * at[components];
        }
    }
}

INLINE void contract(int components, int64_t width, const double *taps, const double *fine,
                     double *coarse) {
    const int64_t stride = width + 2;
#pragma omp simd
    for (int64_t i = 0; i < width; i++) {
#pragma GCC unroll 2
        for (int c = 0; c < components; c++) {
            const double *even = fine + 2 * i * components + c;
            coarse[i * components + c] = taps[EVEN_AFTER * stride + i - 1] * even[-2 * components] +
                                         taps[ODD_AFTER * stride + i - 1] * even[-components] +
                                         taps[EVEN_AT * stride + i] * even[0] +
                                         taps[ODD_AT * stride + i] * even[components] +
                                         taps[EVEN_BEFORE * stride + i + 1] * even[2 * components];
        }
    }
}

VECTORISED static void interpolate(const GridTransfer *transfer, int plane, int64_t row) {
    const int components = transfer->fine->spec.components;
    const int64_t width = transfer->window.box.count[AXIS_X];
    const double *along = transfer->pair_taps[plane == AXIS_X] + 1;
    const RowTaps taps = row_taps(transfer, plane, row);
    memset(transfer->coarse_row, 0, (size_t)(width * components) * sizeof(double));
    for (int k = 0; k < taps.count; k++)
        add_scaled(width * components, taps.weight[k], transfer->copy[plane] + taps.offset[k],
                   transfer->coarse_row);
    if (components == 1)
        expand(1, width, along, transfer->coarse_row, transfer->padded[plane] + 2);
    else
        expand(2, width, along, transfer->coarse_row, transfer->padded[plane] + 4);
}

VECTORISED static void accumulate(const GridTransfer *transfer, int plane, int64_t row) {
    const int components = transfer->fine->spec.components;
    const int64_t width = transfer->window.box.count[AXIS_X];
    const double *along = transfer->pair_taps[plane == AXIS_X] + 1;
    const RowTaps taps = row_taps(transfer, plane, row);
    if (components == 1)
        contract(1, width, along, transfer->padded[plane] + 2, transfer->coarse_row);
    else
        contract(2, width, along, transfer->padded[plane] + 4, transfer->coarse_row);
    for (int k = 0; k < taps.count; k++)
        add_scaled(width * components, taps.weight[k], transfer->coarse_row,
                   transfer->copy[plane] + taps.offset[k]);
}

/* Compilers differ on how a VECTORISED function is called from another file. */
void interpolate_row(const GridTransfer *transfer, int plane, int64_t row) {
    interpolate(transfer, plane, row);
}

void accumulate_row(const GridTransfer *transfer, int plane, int64_t row) {
    accumulate(transfer, plane, row);
}

static int first_plane(const GridTransfer *transfer, FieldKind kind) {
    return kind == FIELD_PRIMAL ? PRIMAL_PLANE : AXES - transfer->fine->spec.dimension;
}

static int end_plane(FieldKind kind) {
    return kind == FIELD_PRIMAL ? PLANES : AXES;
}

static int64_t start_of(const Grid *grid, int plane) {
    return plane == PRIMAL_PLANE ? 0 : plane_offset(grid, plane);
}

int gather_windows(const GridTransfer *transfer, FieldKind kind, Vec coarse) {
    const double *values;
    TRY(VecGetArrayRead(coarse, &values));
    for (int plane = first_plane(transfer, kind); plane < end_plane(kind); plane++)
        TRY(window_gather(&transfer->window, values + start_of(transfer->coarse, plane),
                          transfer->copy[plane]));
    return VecRestoreArrayRead(coarse, &values);
}

void clear_windows(const GridTransfer *transfer, FieldKind kind) {
    for (int plane = first_plane(transfer, kind); plane < end_plane(kind); plane++)
        memset(transfer->copy[plane], 0, (size_t)transfer->window.size * sizeof(double));
}

int reduce_windows(const GridTransfer *transfer, FieldKind kind, Vec coarse) {
    double *values;
    TRY(VecGetArrayWrite(coarse, &values));
    for (int plane = first_plane(transfer, kind); plane < end_plane(kind); plane++)
        TRY(window_reduce(&transfer->window, transfer->copy[plane], MPI_SUM, 0,
                          values + start_of(transfer->coarse, plane)));
    return VecRestoreArrayWrite(coarse, &values);
}

int grid_prolong(Transfer *base, FieldKind kind, Vec coarse, Vec fine) {
    static Event event = {.name = "Prolong"};
    const GridTransfer *transfer = (GridTransfer *)base;
    const int64_t length = row_length(transfer->fine);
    double *values;
    event_begin(&event);
    TRY(gather_windows(transfer, kind, coarse));
    TRY(VecGetArrayWrite(fine, &values));
    for (int plane = first_plane(transfer, kind); plane < end_plane(kind); plane++) {
        for (int64_t row = 0; row < row_count(transfer->fine); row++) {
            interpolate(transfer, plane, row);
            memcpy(values + start_of(transfer->fine, plane) + row * length, transfer->row[plane],
                   (size_t)length * sizeof *values);
        }
    }
    event_end(&event);
    return VecRestoreArrayWrite(fine, &values);
}

int grid_restrict(Transfer *base, FieldKind kind, Vec fine, Vec coarse) {
    static Event event = {.name = "Restrict"};
    const GridTransfer *transfer = (GridTransfer *)base;
    const int64_t length = row_length(transfer->fine);
    const double *values;
    event_begin(&event);
    clear_windows(transfer, kind);
    TRY(VecGetArrayRead(fine, &values));
    for (int plane = first_plane(transfer, kind); plane < end_plane(kind); plane++) {
        for (int64_t row = 0; row < row_count(transfer->fine); row++) {
            memcpy(transfer->row[plane], values + start_of(transfer->fine, plane) + row * length,
                   (size_t)length * sizeof *values);
            accumulate(transfer, plane, row);
        }
    }
    TRY(VecRestoreArrayRead(fine, &values));
    TRY(reduce_windows(transfer, kind, coarse));
    event_end(&event);
    return 0;
}
