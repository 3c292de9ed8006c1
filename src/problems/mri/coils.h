/* The data term with coil maps, for its two files. A = PFS takes an image to the samples of every
 * coil, which are kept packed: coil after coil, and line after line of the spectrum. */
#ifndef PDMCC_PROBLEMS_MRI_COILS_H
#define PDMCC_PROBLEMS_MRI_COILS_H

#include "decomp/fft/filter.h"
#include "problems/mri/term.h"

typedef struct {
    Term term;
    Complex *maps;
    Fft *fft;

    /* The samples of `period` lines, which the following lines repeat. */
    int64_t period, length;
    int64_t *line_start; /* period + 1 of them */
    int32_t *frequency;
    double *weights;
    int64_t count; /* of one coil's samples on this rank */
    Complex *data, *gathered;

    /* The splitting; NULL until it begins. */
    Complex *dual, *residual; /* z and Ax − b */
    Vec pull;                 /* A*z */
    double dual_step;
    Filter *metric;
} Coils;

/* A run of samples. `values` arrives as those of Ax, and leaves as what A* is applied to. */
typedef struct {
    int64_t first, count; /* among the packed samples */
    const double *weights;
    Complex *values;
} Samples;

typedef void (*SampleVisit)(void *context, const Samples *samples);

/* One transform of each coil there and back, with a visit between. Without x there is no way
 * there, and without `out` no way back. */
int coils_pass(const Coils *coils, Vec x, SampleVisit visit, void *context, Vec out);

/* coil_steps.c */
Splitting coils_splitting(void);

#endif
