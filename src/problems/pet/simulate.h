/* Simulated scans of a Shepp-Logan phantom. */
#ifndef PDMCC_PET_SIMULATE_H
#define PDMCC_PET_SIMULATE_H

#include "problems/modality.h"

extern const OptionSpec pet_simulate_options[];

/* Modality.simulate. */
int pet_simulate(MPI_Comm comm, const Options *options, Store *store);

/* Collective. Adds the phantom to a zero image, across that share of its width. */
int pet_draw_phantom(const Grid *grid, double activity, double width, Vec truth);

/* A Poisson draw that depends on the seed and the index alone. */
double pet_random_counts(uint64_t seed, uint64_t index, double mean);

#endif
