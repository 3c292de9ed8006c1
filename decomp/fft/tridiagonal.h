/* Solves (d + c K*K) u = f along the split axis of a slab grid, for many columns at once, each
 * with its own d > 0. K is the plain difference along that axis, with the grid's boundary. */
#ifndef PDMCC_DECOMP_FFT_TRIDIAGONAL_H
#define PDMCC_DECOMP_FFT_TRIDIAGONAL_H

#include "decomp/grid/grid.h"

typedef struct Tridiagonal Tridiagonal;

/* Collective. There is a column for each double of one layer of a primal field. */
int tridiagonal_create(const Grid *grid, Tridiagonal **tridiagonal);
void tridiagonal_destroy(Tridiagonal *tridiagonal);

/* Every rank sets every column alike. Solutions come multiplied by `scale`. */
void tridiagonal_set(Tridiagonal *tridiagonal, int64_t column, double d, double c, double scale);
/* Collective. In place, on this rank's layers. */
int tridiagonal_solve(Tridiagonal *tridiagonal, double *values);

#endif
