/* The first Cooley-Tukey stage of a transform of length p·m, for an odd prime p that FFTW has no
 * vector code for. What remains is p transforms of length m. */
#ifndef PDMCC_DECOMP_FFT_PRIME_H
#define PDMCC_DECOMP_FFT_PRIME_H

#include "decomp/fft/line.h"

typedef struct PrimeStage PrimeStage;

int prime_stage_create(int64_t prime, int64_t cofactor, PrimeStage **stage);
void prime_stage_destroy(PrimeStage *stage);
/* Output k + p·l of the whole transform is output l of the transform of out[k·m … k·m + m − 1]. */
void prime_stage_run(const PrimeStage *stage, Direction direction, const Complex *in, Complex *out);

#endif
