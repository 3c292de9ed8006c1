/* The transform along x, which takes the image's rows to the planes of the ranks that need them.
 * Neighbours need some of the same planes, so on the way back their parts are added. */
#include "decomp/nufft/parts.h"

#include <string.h>

static int64_t own_rows(const Nufft *nufft) {
    return nufft->slab.count[AXIS_Z] * nufft->slab.count[AXIS_Y];
}

static double row_factor(const Nufft *nufft, int64_t row) {
    const Box *slab = &nufft->slab;
    const int64_t z = slab->start[AXIS_Z] + row / slab->count[AXIS_Y];
    const int64_t y = slab->start[AXIS_Y] + row % slab->count[AXIS_Y];
    return nufft->deapodisation[AXIS_Z][z] * nufft->deapodisation[AXIS_Y][y];
}

VECTORISED static void narrow_row(const Nufft *nufft, double factor, Single *restrict out) {
    const double *along = nufft->deapodisation[AXIS_X];
    const Complex *row = nufft->row;
    for (int64_t i = 0; i < nufft->spec.size[AXIS_X]; i++) {
        const Complex value = complex_scaled(factor * along[i], row[i]);
        out[i] = (Single){(float)value.re, (float)value.im};
    }
}

VECTORISED static void widen_row(const Nufft *nufft, double factor, const Single *in) {
    const double *along = nufft->deapodisation[AXIS_X];
    Complex *restrict row = nufft->row;
    for (int64_t i = 0, width = nufft->spec.size[AXIS_X]; i < width; i++)
        row[i] = complex_scaled(factor * along[i], (Complex){in[i].re, in[i].im});
}

/* Between the block's spectra, of `count` rows from `first`, and the peers. */
static void deal_block(const Nufft *nufft, Direction direction, int lane, int64_t first,
                       int64_t count) {
    const PaddedLine *line = &nufft->lines[ACROSS_PLANES];
    const int64_t rows = own_rows(nufft), pitch = nufft->gridding.lanes * rows;
    for (const Peer *peer = nufft->peers; peer < nufft->peers + nufft->ranks; peer++) {
        for (int64_t plane = 0, run; plane < peer->planes; plane += run) {
            const int64_t wrapped = (peer->first_plane + plane + line->length) % line->length;
            run = PetscMin(peer->planes - plane, line->length - wrapped);
            const Strided spectra = {nufft->block + wrapped, line->pitch};
            const Strided planes = {peer->of_my_rows + plane * pitch + lane * rows + first, pitch};
            if (direction == DFT_FORWARD)
                transpose_lines(count, run, spectra, planes, false);
            else
                transpose_lines(run, count, planes, spectra, true);
        }
    }
}

void transform_rows(const Nufft *nufft, const NufftPass *pass, Batch batch) {
    const PaddedLine *line = &nufft->lines[ACROSS_PLANES];
    for (int64_t first = 0; first < own_rows(nufft); first += BLOCK_ROWS) {
        const int64_t count = PetscMin(BLOCK_ROWS, own_rows(nufft) - first);
        for (int lane = 0; lane < batch.count; lane++) {
            for (int64_t i = 0; i < count; i++) {
                pass->load(pass->context, batch.first + lane, first + i, nufft->row);
                narrow_row(nufft, row_factor(nufft, first + i), padded_line_input(line));
                padded_line_forward(line, nufft->block + i * line->pitch);
            }
            deal_block(nufft, DFT_FORWARD, lane, first, count);
        }
    }
}

void return_rows(const Nufft *nufft, const NufftPass *pass, Batch batch) {
    const PaddedLine *line = &nufft->lines[ACROSS_PLANES];
    for (int64_t first = 0; first < own_rows(nufft); first += BLOCK_ROWS) {
        const int64_t count = PetscMin(BLOCK_ROWS, own_rows(nufft) - first);
        for (int lane = 0; lane < batch.count; lane++) {
            memset(nufft->block, 0, count * line->pitch * sizeof *nufft->block);
            deal_block(nufft, DFT_BACKWARD, lane, first, count);
            for (int64_t i = 0; i < count; i++) {
                widen_row(nufft, row_factor(nufft, first + i),
                          padded_line_backward(line, nufft->block + i * line->pitch));
                pass->store(pass->context, batch.first + lane, first + i, nufft->row);
            }
        }
    }
}
