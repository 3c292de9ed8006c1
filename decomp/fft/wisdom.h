/* FFTW's plans, and the timings behind them that outlive a run. */
#ifndef PDMCC_DECOMP_FFT_WISDOM_H
#define PDMCC_DECOMP_FFT_WISDOM_H

#include "base/error.h"

#include <fftw3-mpi.h>

/* `lines` transforms, from consecutive lines of `in` to interleaved lines of `out`. */
typedef struct {
    int length, lines;
    fftw_complex *in, *out;
} Batch;

/* Collective. The forward and the backward plan, from kept wisdom if there is some, else from
 * timings if `heavy`, else from a guess. The batch's arrays are overwritten. */
int plan_batch(MPI_Comm comm, const Batch *batch, bool heavy, fftw_plan plans[2]);

#endif
