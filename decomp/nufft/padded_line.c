#include "decomp/nufft/padded_line.h"

#include <stdlib.h>
#include <string.h>

enum { CACHE_LINE = 8, TILE = 4 }; /* in Singles */

/* Guessed plans are within a fifth of timed ones at the lengths that are chosen, and they are the
 * same in every run. */
int padded_line_create(int64_t size, int64_t length, PaddedLine *line) {
    line->size = size;
    line->length = length;
    /* An odd number of cache lines, so that a transposition does not crowd one set of the cache. */
    line->pitch = ((length + CACHE_LINE - 1) / CACHE_LINE | 1) * CACHE_LINE;
    ALLOCATE(line->padded, length);
    ALLOCATE(line->returned, length);
    for (Direction direction = DFT_FORWARD; direction <= DFT_BACKWARD; direction++) {
        line->plan[direction] = fftwf_plan_dft_1d(
            (int)length, (fftwf_complex *)line->padded, (fftwf_complex *)line->returned,
            direction == DFT_FORWARD ? FFTW_FORWARD : FFTW_BACKWARD, FFTW_ESTIMATE);
        if (line->plan[direction] == NULL)
            return FAILURE("FFTW has no plan for length %lld", (long long)length);
    }
    return 0;
}

void padded_line_release(PaddedLine *line) {
    for (Direction direction = DFT_FORWARD; direction <= DFT_BACKWARD; direction++)
        if (line->plan[direction] != NULL)
            fftwf_destroy_plan(line->plan[direction]);
    free(line->padded);
    free(line->returned);
}

void padded_line_forward(const PaddedLine *line, Single *spectrum) {
    fftwf_execute_dft(line->plan[DFT_FORWARD], (fftwf_complex *)line->padded,
                      (fftwf_complex *)spectrum);
}

const Single *padded_line_backward(const PaddedLine *line, Single *spectrum) {
    fftwf_execute_dft(line->plan[DFT_BACKWARD], (fftwf_complex *)spectrum,
                      (fftwf_complex *)line->returned);
    return line->returned + (padded_line_input(line) - line->padded);
}

/* Four Singles, moved as if each were a double. */
typedef double Moved __attribute__((vector_size(TILE * sizeof(Single)), aligned(4), may_alias));
typedef float Added __attribute__((vector_size(TILE * sizeof(Single)), aligned(4), may_alias));

INLINE void transpose_tile(const Single *in, int64_t in_pitch, Single *out, int64_t out_pitch,
                           bool adds) {
    Moved rows[TILE];
#pragma GCC unroll 4
    for (int i = 0; i < TILE; i++)
        rows[i] = *(const Moved *)(in + i * in_pitch);
#pragma GCC unroll 4
    for (int j = 0; j < TILE; j++) {
        const Moved column = {rows[0][j], rows[1][j], rows[2][j], rows[3][j]};
        Added *to = (Added *)(out + j * out_pitch);
        if (adds)
            *to += (Added)column;
        else
            *to = (Added)column;
    }
}

INLINE void transpose_edge(int64_t lines, int64_t length, Strided in, Strided out, bool adds) {
    for (int64_t i = 0; i < lines; i++) {
        for (int64_t j = i < lines - lines % TILE ? length - length % TILE : 0; j < length; j++) {
            const Single value = in.first[i * in.pitch + j];
            Single *to = out.first + j * out.pitch + i;
            *to = adds ? (Single){to->re + value.re, to->im + value.im} : value;
        }
    }
}

/* The inner loop runs along the shorter side, so that each cache line is finished at once. */
INLINE void transpose_tiles(int64_t lines, int64_t length, Strided in, Strided out, bool adds) {
    const bool is_wide = length > lines;
    for (int64_t a = 0; a + TILE <= (is_wide ? length : lines); a += TILE) {
        for (int64_t b = 0; b + TILE <= (is_wide ? lines : length); b += TILE) {
            const int64_t i = is_wide ? b : a, j = is_wide ? a : b;
            transpose_tile(in.first + i * in.pitch + j, in.pitch, out.first + j * out.pitch + i,
                           out.pitch, adds);
        }
    }
    if (lines % TILE != 0 || length % TILE != 0)
        transpose_edge(lines, length, in, out, adds);
}

VECTORISED static void transpose_singles(int64_t lines, int64_t length, Strided in, Strided out,
                                         bool adds) {
    if (adds)
        transpose_tiles(lines, length, in, out, true);
    else if ((lines == 1 && out.pitch == 1) || (length == 1 && in.pitch == 1))
        memcpy(out.first, in.first, lines * length * sizeof *in.first);
    else
        transpose_tiles(lines, length, in, out, false);
}

void transpose_lines(int64_t lines, int64_t length, Strided in, Strided out, bool adds) {
    transpose_singles(lines, length, in, out, adds);
}
