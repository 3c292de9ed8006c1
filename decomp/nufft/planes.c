/* The transforms within a plane, and the sweep over a rank's planes. A plane enters a ring when the
 * first samples reach it, and its counterpart leaves the other ring after the last have. */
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

static void enter_plane(const Nufft *nufft, int64_t plane, int lanes, Single *cells) {
    const Gridding *gridding = &nufft->gridding;
    const PaddedLine *line = &nufft->lines[ALONG_ROWS];
    cross_plane(nufft, DFT_FORWARD, plane, lanes);
    for (int64_t row = 0; row < gridding->rows; row++, cells += gridding->pitch) {
        for (int lane = 0; lane < lanes; lane++) {
            copy_singles(line->size, middle_row(nufft, lane, row), padded_line_input(line));
            padded_line_forward(line, nufft->block + lane * line->pitch);
        }
        transpose_lines(gridding->lanes, line->length, (Strided){nufft->block, line->pitch},
                        (Strided){cells, gridding->lanes}, false);
        copy_singles((int64_t)GHOST_CELLS * gridding->lanes, cells,
                     cells + line->length * gridding->lanes);
    }
}

/* Leaves the cells zero. */
static void leave_plane(const Nufft *nufft, int64_t plane, int lanes, Single *cells) {
    const Gridding *gridding = &nufft->gridding;
    const PaddedLine *line = &nufft->lines[ALONG_ROWS];
    for (int64_t row = 0; row < gridding->rows; row++, cells += gridding->pitch) {
        const float *ghosts = (float *)(cells + line->length * gridding->lanes);
        for (int i = 0; i < 2 * GHOST_CELLS * gridding->lanes; i++)
            ((float *)cells)[i] += ghosts[i];
        transpose_lines(line->length, gridding->lanes, (Strided){cells, gridding->lanes},
                        (Strided){nufft->block, line->pitch}, false);
        memset(cells, 0, gridding->pitch * sizeof *cells);
        for (int lane = 0; lane < lanes; lane++)
            copy_singles(line->size, padded_line_backward(line, nufft->block + lane * line->pitch),
                         middle_row(nufft, lane, row));
    }
    cross_plane(nufft, DFT_BACKWARD, plane, lanes);
}

static Single *ring_plane(const Nufft *nufft, Direction direction, int64_t plane) {
    return nufft->rings[direction] + plane % nufft->gridding.width * nufft->plane_size;
}

static void visit_group(const Nufft *nufft, const NufftPass *pass, Batch batch, int64_t group) {
    const Gridding *gridding = &nufft->gridding;
    const int64_t first = gridding->group_start[group];
    const int64_t count = gridding->group_start[group + 1] - first;
    Single *planes[2][WIDEST_KERNEL];
    for (int tap = 0; tap < gridding->width; tap++)
        for (Direction direction = DFT_FORWARD; direction <= DFT_BACKWARD; direction++)
            planes[direction][tap] = ring_plane(nufft, direction, group + tap);
    if (pass->load != NULL)
        interpolate_group(gridding, group, planes[DFT_FORWARD], nufft->values);
    for (int lane = 0; lane < gridding->lanes && count > 0; lane++) {
        Complex *values = nufft->values + lane * gridding->largest_group;
        if (lane < batch.count)
            pass->visit(pass->context, batch.first + lane, first, count, values);
        else
            memset(values, 0, count * sizeof *values);
    }
    if (pass->store != NULL)
        spread_group(gridding, group, planes[DFT_BACKWARD], nufft->values);
}

void visit_planes(const Nufft *nufft, const NufftPass *pass, Batch batch) {
    const int64_t planes = nufft->peers[nufft->rank].planes, lag = nufft->gridding.width - 1;
    for (int64_t plane = 0, group = -lag; group < planes; plane++, group++) {
        if (pass->load != NULL && plane < planes)
            enter_plane(nufft, plane, batch.count, ring_plane(nufft, DFT_FORWARD, plane));
        if (group >= 0 && group < nufft->gridding.groups)
            visit_group(nufft, pass, batch, group);
        if (pass->store != NULL && group >= 0)
            leave_plane(nufft, group, batch.count, ring_plane(nufft, DFT_BACKWARD, group));
    }
}
