/* `pdmcc simulate eit`: by default the paper's set-up. */
#ifndef PDMCC_PROBLEMS_EIT_SIMULATE_H
#define PDMCC_PROBLEMS_EIT_SIMULATE_H

#include "base/options.h"
#include "io/store/store.h"

extern const OptionSpec eit_simulate_options[];

/* Collective. */
int eit_simulate(MPI_Comm comm, const Options *options, Store *store);

#endif
