/* Fourier transforms along the last few axes of a grid that is split into slabs.
 *
 * There is one operation: load an image row by row, transform it, visit its spectrum line by line,
 * transform back and store the rows. Each step works on what the last one left in the cache, and
 * only a transform along the split axis communicates or holds a whole slab. Transforms are
 * unnormalised, with the zero frequency first. */
#ifndef PDMCC_DECOMP_FFT_FFT_H
#define PDMCC_DECOMP_FFT_FFT_H

#include "decomp/fft/line.h"
#include "decomp/grid/grid.h"

typedef struct {
    int axes;     /* how many are transformed, from x upwards; 0 to the dimension */
    int channels; /* images a pass, such as coils; 0 means 1 */
    bool once;    /* it will not be iterated, so it is planned by guess */
    /* These two are for a 2D grid with `axes` 1. */
    bool paired;         /* a pass has ⌈rows / 2⌉ rows, for two real rows in each */
    int64_t line_length; /* rows are padded with zeros to this length, unless it is 0 */
} FftSpec;

/* This rank's part of a spectrum, in C order. Its lines run along the last transformed axis. */
typedef struct {
    int axis[AXES]; /* the grid's axis in each place */
    Box box;        /* by place */
} SpectrumLayout;

SpectrumLayout spectrum_layout(const Grid *grid, int axes);

static inline int64_t layout_lines(const SpectrumLayout *layout) {
    return layout->box.count[0] * layout->box.count[1];
}

/* Rows and lines are numbered from 0 on each rank. A row or a line meets the channels in order. */
typedef struct {
    void *context;
    /* If NULL, `visit` must fill each line. */
    void (*load)(void *context, int channel, int64_t row, Complex *values);
    void (*visit)(void *context, int channel, int64_t line, Complex *spectrum);
    /* If NULL, nothing is transformed back. */
    void (*store)(void *context, int channel, int64_t row, const Complex *values);
    /* Optional: true for a line that is to become zero unvisited, which saves its transforms. */
    bool (*skips)(void *context, int64_t line);
    int channels; /* 0 means 1 */
} FftPass;

typedef struct Fft Fft;

/* Collective. The grid must outlive the transform. */
int fft_create(const Grid *grid, const FftSpec *spec, Fft **fft);
void fft_destroy(Fft *fft);
/* Collective. Without a transform along the split axis, the rows of one layer across that axis
 * are all loaded before its lines are visited, and stored after, so a pass may work in place. */
void fft_run(const Fft *fft, const FftPass *pass);

/* The product of the transformed lengths: there and back multiplies an image by it. */
double fft_points(const Fft *fft);

#endif
