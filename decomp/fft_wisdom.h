/* FFTW's plans, and the timings behind them that outlive a run. */
#ifndef PDMCC_DECOMP_FFT_WISDOM_H
#define PDMCC_DECOMP_FFT_WISDOM_H

#include "base/error.h"

#include <fftw3-mpi.h>

/* Collective. The forward and the backward plan from `in` to `out`, both of which are overwritten.
 * They come from kept wisdom if there is some, else from timings if `heavy`, else from a guess. */
int plan_line_pair(MPI_Comm comm, int64_t length, bool heavy, fftw_complex *in, fftw_complex *out,
                   fftw_plan plans[2]);

#endif
