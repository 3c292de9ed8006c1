/* Transforms of LANES lines at once, one in each lane of a vector. */
#ifndef PDMCC_DECOMP_FFT_LANES_H
#define PDMCC_DECOMP_FFT_LANES_H

#include "decomp/fft/line.h"

/* An odd factor costs as much a point as it is large. Above this, a convolution is cheaper. */
enum { LARGEST_LANE_PRIME = 127 };

typedef struct LaneDft LaneDft;

/* `length` is no power of two, and no prime factor of it exceeds LARGEST_LANE_PRIME. */
int lane_dft_create(int length, LaneDft **dft);
void lane_dft_destroy(LaneDft *dft);
/* A line may be its own output. */
void lane_dft_run(const LaneDft *dft, Direction direction, const Lines *in, const Lines *out);

#endif
