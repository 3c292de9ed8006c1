/* The finer grid of a NUFFT, and the Kaiser-Bessel kernel that interpolates from it. */
#ifndef PDMCC_DECOMP_NUFFT_KERNEL_H
#define PDMCC_DECOMP_NUFFT_KERNEL_H

#include "decomp/nufft/nufft.h"

/* A kernel's taps along one axis fill a vector, and each is a polynomial in the sample's place. */
enum { WIDEST_KERNEL = 8, KERNEL_TERMS = 9 };

typedef float Floats
    __attribute__((vector_size(WIDEST_KERNEL * sizeof(float)), aligned(4), may_alias));

typedef struct {
    int width;            /* of the kernel, in cells */
    int lanes;            /* the channels that are interpolated together: 1, 2 or 4 */
    int64_t length[AXES]; /* even, but 1 for z in 2D */
} Oversampling;

/* The cheapest that is accurate enough. Only the lanes depend on the channels. */
Oversampling choose_oversampling(const NufftSpec *spec);

/* A sample at p cells has its first tap at ⌊p − width/2⌋ + 1. The weights of its taps are
 * Σ_j terms[j] u^j, where u in [−1, 1) spans the fraction of p − width/2.
 *
 * They alternate in sign. With the sign of the first tap, that puts the image in the middle of the
 * finer grid. */
void fit_kernel(int width, int64_t size, int64_t length, Floats terms[KERNEL_TERMS]);
/* For each of `size` pixels, the factor that undoes the kernel, over √size. */
void fill_deapodisation(int width, int64_t size, int64_t length, double *factors);

#endif
