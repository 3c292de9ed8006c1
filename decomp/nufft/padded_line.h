/* FFTW's transform, in single precision, of a line that stands in the middle of a longer one of
 * zeros; and the transposition that turns the next axis into lines. Nothing here is collective. */
#ifndef PDMCC_DECOMP_NUFFT_PADDED_LINE_H
#define PDMCC_DECOMP_NUFFT_PADDED_LINE_H

#include "decomp/nufft/nufft.h"

#include <fftw3.h>

typedef struct {
    int64_t size, length;
    int64_t pitch;    /* between spectra in one array, which keeps each aligned as FFTW needs */
    Single *padded;   /* the forward transform's input */
    Single *returned; /* the backward transform's output */
    fftwf_plan plan[2];
} PaddedLine;

/* `line` arrives zeroed. Release it even if this fails. */
int padded_line_create(int64_t size, int64_t length, PaddedLine *line);
void padded_line_release(PaddedLine *line);

/* Where the `size` values go before a forward transform. */
static inline Single *padded_line_input(const PaddedLine *line) {
    return line->padded + line->length / 2 - line->size / 2;
}

void padded_line_forward(const PaddedLine *line, Single *spectrum);
/* The adjoint. Returns the `size` values, which last until the next call. */
const Single *padded_line_backward(const PaddedLine *line, Single *spectrum);

/* Lines of Singles, each `pitch` after the last. */
typedef struct {
    Single *first;
    int64_t pitch;
} Strided;

/* Value j of line i of `in` becomes value i of line j of `out`, or is added to it. */
void transpose_lines(int64_t lines, int64_t length, Strided in, Strided out, bool adds);

#endif
