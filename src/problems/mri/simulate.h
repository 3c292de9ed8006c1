/* Simulated MRI. Positions are (z, y, x) in [−1, 1], across the field of view. */
#ifndef PDMCC_PROBLEMS_MRI_SIMULATE_H
#define PDMCC_PROBLEMS_MRI_SIMULATE_H

#include "base/options.h"
#include "decomp/fft/fft.h"
#include "io/store/store.h"

extern const OptionSpec mri_simulate_options[];
int mri_simulate(MPI_Comm comm, const Options *options, Store *store);

/* phantom.c: a head, with values in [0, 1], and the smooth phase that it has in a scanner. */
double phantom_magnitude(const double position[AXES]);
Complex phantom_phase(const double position[AXES]);
/* One of a ring of coils around the head, whose squared magnitudes add up to 1. */
Complex phantom_coil(int coil, int coils, const double position[AXES]);

#endif
