/* The grid with ⌈n/2⌉ nodes along each axis, and the weights of the interpolation from it. */
#include "decomp/grid/partition.h"
#include "decomp/grid/transfer.h"

#include <stdlib.h>

enum { SMALLEST_COARSENED = 5 }; /* nodes along the longest axis */

bool grid_has_coarser(const int64_t size[AXES]) {
    return PetscMax(size[AXIS_Z], PetscMax(size[AXIS_Y], size[AXIS_X])) >= SMALLEST_COARSENED;
}

/* A coarse difference spans `stride` fine ones and stands for a cell of `volume` fine ones. */
static int create_coarse_grid(const Grid *fine, Stencil stencil, Grid **coarse) {
    GridSpec spec = fine->spec;
    double stride[AXES], weight[AXES], volume = 1;
    for (int axis = 0; axis < AXES; axis++) {
        const int64_t size = fine->spec.size[axis];
        spec.size[axis] = (size + 1) / 2;
        stride[axis] =
            stencil == STENCIL_PAPER && size > 1 ? 2 : (double)size / (double)spec.size[axis];
        spec.spacing[axis] *= stride[axis];
        volume *= stride[axis];
    }
    for (int axis = 0; axis < AXES; axis++)
        weight[axis] = fine->weight[axis] * volume / stride[axis];
    Partition partition = {0};
    int status = partition_coarsen(&fine->partition, &spec, &partition);
    if (status == 0)
        status = grid_create_on(fine->space.comm, &spec, &partition, weight, coarse);
    partition_destroy(&partition);
    return status;
}

static Taps taps_at(const GridTransfer *transfer, Stencil stencil, int axis, Placing placing,
                    int64_t index) {
    const int64_t n = transfer->fine->spec.size[axis], coarse = transfer->coarse->spec.size[axis];
    const bool staggered = stencil == STENCIL_STAGGERED && placing == BETWEEN_NODES;
    /* The fine point in coarse indices, as a fraction so that rounding cannot move it. */
    const int64_t denominator = 2 * n;
    const int64_t numerator = stencil == STENCIL_PAPER ? index * n
                              : staggered              ? 2 * ((index + 1) * coarse - n)
                                                       : (2 * index + 1) * coarse - n;
    Taps taps = {.first = (numerator + denominator) / denominator - 1};
    taps.weight[1] = (double)(numerator - taps.first * denominator) / (double)denominator;
    taps.weight[0] = 1 - taps.weight[1];
    if (transfer->fine->spec.periodic)
        return taps;
    for (int tap = 0; tap < 2; tap++) {
        const int64_t at = taps.first + tap;
        if (at >= 0 && at < coarse - staggered)
            continue;
        if (!staggered) /* an image goes on level past the end, while a flux is zero there */
            taps.weight[1 - tap] = 1;
        taps.weight[tap] = 0;
    }
    return taps;
}

static int make_taps(GridTransfer *transfer, Stencil stencil, Box *window) {
    const Box *box = &transfer->fine->box;
    *window = (Box){.count = {1, 0, 0}};
    if (box_volume(box) == 0)
        return 0;
    for (int axis = AXES - transfer->fine->spec.dimension; axis < AXES; axis++) {
        const int64_t start = box->start[axis], count = box->count[axis];
        window->start[axis] = start / 2 - 1;
        window->count[axis] = (start + count - 1) / 2 + 2 - window->start[axis];
        for (Placing placing = 0; placing < PLACINGS; placing++) {
            ALLOCATE(transfer->taps[axis][placing], count);
            Taps *taps = transfer->taps[axis][placing];
            for (int64_t i = 0; i < count; i++) {
                taps[i] = taps_at(transfer, stencil, axis, placing, start + i);
                taps[i].first -= window->start[axis];
            }
        }
    }
    return 0;
}

/* Each array has a zero before and after the window's own width. */
static int make_pair_taps(GridTransfer *transfer, Placing placing) {
    const Box *box = &transfer->fine->box, *window = &transfer->window.box;
    const int64_t stride = window->count[AXIS_X] + 2;
    ALLOCATE(transfer->pair_taps[placing], PAIR_TAPS * stride);
    for (int64_t i = 0; i < box->count[AXIS_X] && box_volume(box) > 0; i++) {
        const Taps *taps = &transfer->taps[AXIS_X][placing][i];
        const int64_t index = box->start[AXIS_X] + i, pair = index / 2 - window->start[AXIS_X];
        for (int tap = 0; tap < 2; tap++) {
            const int64_t array = (index % 2 ? ODD_AT : EVEN_AT) + taps->first + tap - pair;
            if (taps->weight[tap] != 0)
                transfer->pair_taps[placing][array * stride + 1 + pair] = taps->weight[tap];
        }
    }
    return 0;
}

static int allocate_buffers(GridTransfer *transfer) {
    const Grid *fine = transfer->fine;
    const int components = fine->spec.components;
    const int64_t width = transfer->window.box.count[AXIS_X];
    for (Placing placing = 0; placing < PLACINGS; placing++)
        TRY(make_pair_taps(transfer, placing));
    for (int plane = AXES - fine->spec.dimension; plane < PLANES; plane++) {
        ALLOCATE(transfer->padded[plane], 2 * (width + 3) * components);
        transfer->row[plane] =
            transfer->padded[plane] + (4 + fine->box.start[AXIS_X] % 2) * components;
    }
    ALLOCATE(transfer->remote, transfer->window.remote_size * MOST_OPEN_PAIRS * PLANES);
    ALLOCATE(transfer->coarse_row, width * components);
    return 0;
}

static void destroy(Transfer *base) {
    GridTransfer *transfer = (GridTransfer *)base;
    for (Placing placing = 0; placing < PLACINGS; placing++) {
        for (int axis = 0; axis < AXES; axis++)
            free(transfer->taps[axis][placing]);
        free(transfer->pair_taps[placing]);
    }
    for (int plane = 0; plane < PLANES; plane++)
        free(transfer->padded[plane]);
    free(transfer->remote);
    window_destroy(&transfer->window);
    free(transfer->coarse_row);
    grid_destroy(transfer->coarse);
    free(transfer);
}

int grid_coarsen(Space *space, Stencil stencil, Transfer **created) {
    static const TransferOps ops = {grid_prolong, grid_restrict, destroy};
    Grid *fine = grid_of(space);
    *created = NULL;
    if (!grid_has_coarser(fine->spec.size))
        return 0;
    GridTransfer *transfer;
    ALLOCATE(transfer, 1);
    *created = &transfer->base;
    transfer->base = (Transfer){.ops = &ops, .fine = space};
    transfer->fine = fine;
    transfer->stencil = stencil;
    TRY(create_coarse_grid(fine, stencil, &transfer->coarse));
    transfer->base.coarse = &transfer->coarse->space;
    Box window;
    TRY(agree(space->comm, make_taps(transfer, stencil, &window)));
    TRY(window_create(transfer->coarse, &window, &transfer->window));
    return agree(space->comm, allocate_buffers(transfer));
}
