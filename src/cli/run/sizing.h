/* The memory that a solve will take, from the headers of its files. Both calls are collective. */
#ifndef PDMCC_CLI_RUN_SIZING_H
#define PDMCC_CLI_RUN_SIZING_H

#include "problems/modality.h"

int print_dry_run(MPI_Comm comm, const Modality *modality, const Options *options,
                  const PdmccSettings *settings);
int refuse_what_cannot_fit(MPI_Comm comm, const Modality *modality, const Options *options,
                           const PdmccSettings *settings);

#endif
