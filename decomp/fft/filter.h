/* A circulant T = F* diag(weights) F on the fields of a slab grid, and systems in T and the
 * Laplacian. Every call is collective. */
#ifndef PDMCC_DECOMP_FFT_FILTER_H
#define PDMCC_DECOMP_FFT_FILTER_H

#include "decomp/fft/fft.h"

typedef struct Filter Filter;

/* If the weights vary along the split axis, `axes` is the dimension and they are this rank's part
 * of spectrum_layout(grid, axes). If not, `axes` is one less and they are one layer of that
 * layout. On a real grid they must be even in the frequency. NULL makes T zero. The filter takes
 * them over, even if it fails. */
int filter_create(const Grid *grid, int axes, double *weights, Filter **filter);
void filter_destroy(Filter *filter);

/* out = T(x − origin) and *energy = ½⟨x − origin, out⟩. All but x may be NULL. */
int filter_apply(Filter *filter, Vec x, Vec origin, Vec out, double *energy);

/* The axes along which the Laplacian L of filter_solve is periodic whatever the grid's boundary. */
const bool *filter_wrap(const Filter *filter);
/* values ← (T + shift + σL)⁻¹ (values + addend). The addend may be NULL. T + shift must be
 * positive at the zero frequency. */
int filter_solve(Filter *filter, double shift, double sigma, Vec values, Vec addend);

#endif
