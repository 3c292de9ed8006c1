/* The unnormalised discrete Fourier transform of lines. */
#ifndef PDMCC_DECOMP_FFT_LINE_H
#define PDMCC_DECOMP_FFT_LINE_H

#include "base/error.h"
#include "base/simd.h"

#include <math.h>

/* C's own complex product checks for infinities, which keeps loops from vectorising. */
typedef struct {
    double re, im;
} Complex;

INLINE Complex complex_sum(Complex a, Complex b) {
    return (Complex){a.re + b.re, a.im + b.im};
}

INLINE Complex complex_difference(Complex a, Complex b) {
    return (Complex){a.re - b.re, a.im - b.im};
}

INLINE Complex complex_scaled(double factor, Complex a) {
    return (Complex){factor * a.re, factor * a.im};
}

INLINE Complex complex_product(Complex a, Complex b) {
    return (Complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

/* conj(a) · b. */
INLINE Complex complex_inner(Complex a, Complex b) {
    return (Complex){a.re * b.re + a.im * b.im, a.re * b.im - a.im * b.re};
}

INLINE double complex_square(Complex a) {
    return a.re * a.re + a.im * a.im;
}

/* exp(2πi · turns). */
static inline Complex complex_turn(double turns) {
    const double angle = 2 * M_PI * (turns - round(turns));
    return (Complex){cos(angle), sin(angle)};
}

/* The signed frequency in place `index` of a transform's output. */
static inline int64_t signed_frequency(int64_t index, int64_t length) {
    return index < (length + 1) / 2 ? index : index - length;
}

typedef enum { DFT_FORWARD, DFT_BACKWARD } Direction;

/* The doubles in a vector of AVX2. */
enum { LANES = 4 };

typedef struct {
    int count;
    int64_t stride; /* from one value of a line to the next */
    Complex *line[LANES];
} Lines;

typedef struct Dft Dft;

/* Collective. `heavy` says that it will run often enough to repay timing FFTW's candidates. */
int dft_create(MPI_Comm comm, int64_t length, bool heavy, Dft **dft);
void dft_destroy(Dft *dft);
/* One contiguous line. `in` is overwritten, and may be `out`. */
void dft_run(const Dft *dft, Direction direction, Complex *in, Complex *out);
/* How many lines it takes at once: LANES with any stride, or one contiguous line. */
int dft_lanes(const Dft *dft);
/* As dft_run, for up to that many lines. */
void dft_run_lines(const Dft *dft, Direction direction, const Lines *in, const Lines *out);

/* The cheapest length at which to take a cyclic convolution of `length` values: itself, or one
 * that holds twice as many. */
int64_t convolution_length(int64_t length);

#endif
