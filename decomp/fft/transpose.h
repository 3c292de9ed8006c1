/* Turns slabs of whole layers into slabs of whole columns, and back.
 *
 * Layers are dealt as they are made, while they are in the cache: this rank's part of each goes to
 * its place in the columns, and the other parts to where their messages start. */
#ifndef PDMCC_DECOMP_FFT_TRANSPOSE_H
#define PDMCC_DECOMP_FFT_TRANSPOSE_H

#include "decomp/fft/line.h"

/* Of `size` items, the first that `rank` holds after the transposition. */
static inline int64_t transposed_start(int64_t size, int rank, int ranks) {
    return PetscMin(rank * ((size + ranks - 1) / ranks), size);
}

typedef struct Transpose Transpose;

/* Collective. This rank has `layers` layers, after those of lower ranks. A layer has `items` items
 * of `item_size` values, and is split between items. */
int transpose_create(MPI_Comm comm, int64_t layers, int64_t items, int64_t item_size,
                     Transpose **transpose);
void transpose_destroy(Transpose *transpose);
/* All layers of this rank's items, in C order. */
Complex *transpose_columns(const Transpose *transpose);
/* Forward, takes in one of this rank's layers, before the exchange; backward, hands it out after.
 */
void transpose_deal(const Transpose *transpose, Direction direction, int64_t layer,
                    Complex *values);
/* Collective. */
void transpose_exchange(const Transpose *transpose, Direction direction);

#endif
