/* `pdmcc simulate eit --frames N`: a series of a body that breathes. */
#ifndef PDMCC_PROBLEMS_EIT_DIFFERENCE_BREATHING_H
#define PDMCC_PROBLEMS_EIT_DIFFERENCE_BREATHING_H

#include "base/options.h"
#include "io/store/store.h"

/* Collective. */
int eit_simulate_breathing(MPI_Comm comm, const Options *options, Store *store);

#endif
