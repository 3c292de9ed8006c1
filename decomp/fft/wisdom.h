/* FFTW's plans, and the timings behind them that outlive a run. */
#ifndef PDMCC_DECOMP_FFT_WISDOM_H
#define PDMCC_DECOMP_FFT_WISDOM_H

#include "base/error.h"

#include <fftw3-mpi.h>

typedef struct {
    int length;
    fftw_complex *in, *out;
} PlannedLine;

/* Collective. The forward and the backward plan, from kept wisdom if there is some, else from
 * timings if `heavy`, else from a guess. The two arrays are overwritten. */
int plan_line(MPI_Comm comm, const PlannedLine *line, bool heavy, fftw_plan plans[2]);

#endif
