/* The Fourier transform of an image at any frequencies t, in cycles a pixel:
 *
 *     v(t) = N^(−1/2) Σ_r x(r) exp(−2πi t·r),
 *
 * for N pixels, with r counted from pixel ⌊n/2⌋. It is taken in single precision, by an FFT on a
 * finer grid and interpolation from there.
 *
 * A rank holds a slab of the image, and the samples in some range of t along x. Rows are
 * transformed along x and sent to the ranks whose samples they reach. Those transform one plane
 * across x after another, and row after row, so that only the rows under the kernel exist at a
 * time. */
#ifndef PDMCC_DECOMP_NUFFT_NUFFT_H
#define PDMCC_DECOMP_NUFFT_NUFFT_H

#include "decomp/fft/line.h"
#include "decomp/grid/grid.h"

/* Near the rounding error of single precision. */
#define NUFFT_BEST_ACCURACY 1e-6

typedef struct {
    float re, im;
} Single;

/* In units of 2⁻³² cycles a pixel, which wrap as the transform does. */
typedef struct {
    int32_t along[AXES];
} Frequency;

static inline int32_t fixed_frequency(double cycles_a_pixel) {
    return (int32_t)(uint32_t)llrint(0x1p32 * cycles_a_pixel);
}

typedef struct {
    int dimension;
    int channels; /* images a pass, such as coils */
    int64_t size[AXES];
    int64_t total_samples; /* on all ranks; it weighs the kernel's cost against the grid's */
    double accuracy;       /* the relative error in the 2-norm, for an image of white noise */
} NufftSpec;

/* These two are not collective. How many samples cost as much time as all the planes do. */
double nufft_plane_cost(const NufftSpec *spec);
/* The memory of a rank with these shares of the image's layers and of the planes. */
double nufft_bytes(const NufftSpec *spec, double layer_share, double plane_share, double samples);

/* Rows and samples are numbered from 0 on each rank. A row meets the channels in order. */
typedef struct {
    void *context;
    /* If NULL, `visit` must fill the values. */
    void (*load)(void *context, int channel, int64_t row, Complex *values);
    /* A run of samples arrives as the transform, and leaves as what the adjoint is applied to. */
    void (*visit)(void *context, int channel, int64_t first, int64_t count, Complex *values);
    /* If NULL, the adjoint is not taken. */
    void (*store)(void *context, int channel, int64_t row, const Complex *values);
} NufftPass;

typedef struct Nufft Nufft;

/* The rest are collective. Slabs follow each other in the order of the ranks, and may be empty.
 * This rank's frequencies rise along x; they are not kept. */
int nufft_create(MPI_Comm comm, const NufftSpec *spec, const Box *slab,
                 const Frequency *frequencies, int64_t count, Nufft **nufft);
void nufft_destroy(Nufft *nufft);
void nufft_run(const Nufft *nufft, const NufftPass *pass);

/* The same on slabs that lie channel after channel, or are NULL. `out` may be `in`. */
void nufft_run_images(const Nufft *nufft, const Single *in,
                      void (*visit)(void *, int, int64_t, int64_t, Complex *), void *context,
                      Single *out);

#endif
