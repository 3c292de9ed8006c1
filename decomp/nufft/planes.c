/* The transforms within a plane, and the sweep over a rank's planes. Each row enters a ring, serves
 * the samples that reach it while it is in the cache, and leaves. A group of samples is visited
 * after its last plane, and then spread on the planes as they go back. */
#include "decomp/nufft/parts.h"

#include <string.h>

static void copy_singles(int64_t count, const Single *from, Single *to) {
    memcpy(to, from, count * sizeof *to);
}

/* The transform across the rows, between one peer's layers of a plane and `middle`. */
static void cross_layers(const Nufft *nufft, Direction direction, int64_t layers, Single *received,
                         Single *middle) {
    const PaddedLine *line = &nufft->lines[ACROSS_ROWS];
    const Strided spectra = {nufft->block, line->pitch};
    for (int64_t first = 0; first < layers; first += BLOCK_LINES) {
        const int64_t count = PetscMin(BLOCK_LINES, layers - first);
        const Strided columns = {middle + first, nufft->middle_pitch};
        if (direction == DFT_BACKWARD)
            transpose_lines(line->length, count, columns, spectra, false);
        for (int64_t i = 0; i < count; i++) {
            Single *layer = received + (first + i) * line->size;
            Single *spectrum = nufft->block + i * line->pitch;
            if (direction == DFT_BACKWARD) {
                copy_singles(line->size, padded_line_backward(line, spectrum), layer);
            } else {
                copy_singles(line->size, layer, padded_line_input(line));
                padded_line_forward(line, spectrum);
            }
        }
        if (direction == DFT_FORWARD)
            transpose_lines(count, line->length, spectra, columns, false);
    }
}

static Single *middle_row(const Nufft *nufft, int lane, int64_t row) {
    return nufft->middle + (lane * nufft->gridding.rows + row) * nufft->middle_pitch;
}

static void cross_plane(const Nufft *nufft, Direction direction, int64_t plane, int lanes) {
    for (int lane = 0; lane < lanes; lane++) {
        for (const Peer *peer = nufft->peers; peer < nufft->peers + nufft->ranks; peer++) {
            Single *middle = middle_row(nufft, lane, 0) + peer->first_layer;
            Single *received = peer->of_my_planes + (plane * nufft->gridding.lanes + lane) *
                                                        peer->layers * nufft->layer_rows;
            if (nufft->spec.dimension == 3)
                cross_layers(nufft, direction, peer->layers, received, middle);
            else if (direction == DFT_FORWARD)
                copy_singles(peer->layers, received, middle);
            else
                copy_singles(peer->layers, middle, received);
        }
    }
}

static int64_t wrapped(int64_t index, int64_t period) {
    return (index % period + period) % period;
}

/* `slot` counts rows, or in 2D planes. */
static Single *ring_row(const Nufft *nufft, Direction direction, int64_t slot) {
    return nufft->rings[direction] + wrapped(slot, nufft->gridding.width) * nufft->row_size;
}

static void list_ring(const Nufft *nufft, Direction direction, int64_t slot, Single **rows) {
    Single *const ring = nufft->rings[direction];
    rows[0] = ring_row(nufft, direction, slot);
    for (int tap = 1, width = nufft->gridding.width; tap < width; tap++) {
        Single *next = rows[tap - 1] + nufft->row_size;
        rows[tap] = next < ring + width * nufft->row_size ? next : ring;
    }
}

static void enter_row(const Nufft *nufft, int64_t row, int lanes, Single *cells) {
    const Gridding *gridding = &nufft->gridding;
    const PaddedLine *line = &nufft->lines[ALONG_ROWS];
    for (int lane = 0; lane < lanes; lane++) {
        copy_singles(line->size, middle_row(nufft, lane, wrapped(row, gridding->rows)),
                     padded_line_input(line));
        padded_line_forward(line, nufft->block + lane * line->pitch);
    }
    transpose_lines(gridding->lanes, line->length, (Strided){nufft->block, line->pitch},
                    (Strided){cells, gridding->lanes}, false);
    copy_singles((int64_t)GHOST_CELLS * gridding->lanes, cells,
                 cells + line->length * gridding->lanes);
}

VECTORISED static void add_singles(int64_t count, const Single *from, Single *restrict to) {
    for (int64_t i = 0; i < count; i++)
        to[i] = (Single){to[i].re + from[i].re, to[i].im + from[i].im};
}

/* Adds the row to `middle`, and leaves its cells zero. */
static void leave_row(const Nufft *nufft, int64_t row, int lanes, Single *cells) {
    const Gridding *gridding = &nufft->gridding;
    const PaddedLine *line = &nufft->lines[ALONG_ROWS];
    add_singles((int64_t)GHOST_CELLS * gridding->lanes, cells + line->length * gridding->lanes,
                cells);
    transpose_lines(line->length, gridding->lanes, (Strided){cells, gridding->lanes},
                    (Strided){nufft->block, line->pitch}, false);
    memset(cells, 0, nufft->row_size * sizeof *cells);
    for (int lane = 0; lane < lanes; lane++)
        add_singles(line->size, padded_line_backward(line, nufft->block + lane * line->pitch),
                    middle_row(nufft, lane, wrapped(row, gridding->rows)));
}

/* Empty if there is no such group. */
static Stamps stamps_of(const Nufft *nufft, Direction direction, int64_t group) {
    const Gridding *gridding = &nufft->gridding;
    if (group < 0 || group >= gridding->groups)
        return (Stamps){0};
    return (Stamps){gridding->stamps + gridding->group_start[group],
                    gridding->group_start[group + 1] - gridding->group_start[group],
                    nufft->pending[direction] +
                        group % gridding->width * gridding->largest_group * gridding->lanes,
                    0};
}

/* Grids those at the front of each group that begin in that row, and moves past them. */
static void grid_row(const Nufft *nufft, Direction direction, int64_t row, Stamps *groups) {
    const Gridding *gridding = &nufft->gridding;
    Single *rows[WIDEST_KERNEL];
    list_ring(nufft, direction, row, rows);
    for (Stamps *rest = groups; rest < groups + gridding->width; rest++) {
        Stamps run = {rest->stamps, 0, rest->values, rest->tap};
        while (run.count < rest->count && run.stamps[run.count].row == row)
            run.count++;
        if (run.count == 0)
            continue;
        grid_stamps(gridding, direction, rows, &run);
        *rest = (Stamps){run.stamps + run.count, rest->count - run.count,
                         run.values + run.count * gridding->lanes, run.tap};
    }
}

/* Only the rows that samples reach are transformed. */
static void sweep_volume_plane(const Nufft *nufft, Direction direction, int64_t plane, int lanes) {
    const int width = nufft->gridding.width;
    Stamps groups[WIDEST_KERNEL];
    int64_t first = INT32_MAX, last = INT32_MIN;
    for (int tap = 0; tap < width; tap++) {
        groups[tap] = stamps_of(nufft, direction, plane - tap);
        groups[tap].tap = tap;
        if (groups[tap].count > 0) {
            first = PetscMin(first, groups[tap].stamps[0].row);
            last = PetscMax(last, groups[tap].stamps[groups[tap].count - 1].row);
        }
    }
    for (int64_t row = first; row < last + width; row++) {
        if (direction == DFT_FORWARD)
            enter_row(nufft, row, lanes, ring_row(nufft, direction, row));
        grid_row(nufft, direction, direction == DFT_FORWARD ? row - (width - 1) : row, groups);
        if (direction == DFT_BACKWARD)
            leave_row(nufft, row, lanes, ring_row(nufft, direction, row));
    }
}

static void sweep_flat_plane(const Nufft *nufft, Direction direction, int64_t plane, int lanes) {
    const int64_t group = direction == DFT_FORWARD ? plane - (nufft->gridding.width - 1) : plane;
    const Stamps stamps = stamps_of(nufft, direction, group);
    Single *rows[WIDEST_KERNEL];
    list_ring(nufft, direction, group, rows);
    if (direction == DFT_FORWARD)
        enter_row(nufft, 0, lanes, ring_row(nufft, direction, plane));
    grid_stamps(&nufft->gridding, direction, rows, &stamps);
    if (direction == DFT_BACKWARD)
        leave_row(nufft, 0, lanes, ring_row(nufft, direction, plane));
}

static void sweep_plane(const Nufft *nufft, Direction direction, int64_t plane, int lanes) {
    if (direction == DFT_FORWARD)
        cross_plane(nufft, direction, plane, lanes);
    else
        memset(nufft->middle, 0, (middle_row(nufft, lanes, 0) - nufft->middle) * sizeof(Single));
    if (nufft->spec.dimension == 3)
        sweep_volume_plane(nufft, direction, plane, lanes);
    else
        sweep_flat_plane(nufft, direction, plane, lanes);
    if (direction == DFT_BACKWARD)
        cross_plane(nufft, direction, plane, lanes);
}

/* Between one lane of a group's values, and the same in the samples' own order. */
static void unpack_lane(Stamps stamps, int lanes, int lane, Complex *values) {
    for (int64_t i = 0; i < stamps.count; i++) {
        const int32_t flips = -(stamps.stamps[i].number < 0);
        const Single value = stamps.values[i * lanes + lane];
        values[stamps.stamps[i].number ^ flips] =
            complex_scaled(flips | 1, (Complex){value.re, value.im});
    }
}

static void pack_lane(Stamps stamps, int lanes, int lane, const Complex *values) {
    for (int64_t i = 0; i < stamps.count; i++) {
        const int32_t flips = -(stamps.stamps[i].number < 0);
        const Complex value = complex_scaled(flips | 1, values[stamps.stamps[i].number ^ flips]);
        stamps.values[i * lanes + lane] = (Single){(float)value.re, (float)value.im};
    }
}

/* Lanes beyond the batch carry old values, which go nowhere. */
static void visit_group(const Nufft *nufft, const NufftPass *pass, Batch batch, int64_t group) {
    const int lanes = nufft->gridding.lanes;
    const Stamps in = stamps_of(nufft, DFT_FORWARD, group);
    if (in.count == 0)
        return;
    for (int lane = 0; lane < batch.count; lane++) {
        if (pass->load != NULL)
            unpack_lane(in, lanes, lane, nufft->values);
        pass->visit(pass->context, batch.first + lane, nufft->gridding.group_start[group], in.count,
                    nufft->values);
        if (pass->store != NULL)
            pack_lane(stamps_of(nufft, DFT_BACKWARD, group), lanes, lane, nufft->values);
    }
    memset(in.values, 0, in.count * lanes * sizeof *in.values);
}

void visit_planes(const Nufft *nufft, const NufftPass *pass, Batch batch) {
    const int64_t planes = nufft->peers[nufft->rank].planes, lag = nufft->gridding.width - 1;
    for (int64_t plane = 0, group = -lag; group < planes; plane++, group++) {
        if (pass->load != NULL && plane < planes)
            sweep_plane(nufft, DFT_FORWARD, plane, batch.count);
        visit_group(nufft, pass, batch, group);
        if (pass->store != NULL && group >= 0)
            sweep_plane(nufft, DFT_BACKWARD, group, batch.count);
    }
}
