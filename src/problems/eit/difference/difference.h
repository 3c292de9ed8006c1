/* `pdmcc eit --difference`: Modality's functions of the same names. */
#ifndef PDMCC_PROBLEMS_EIT_DIFFERENCE_DIFFERENCE_H
#define PDMCC_PROBLEMS_EIT_DIFFERENCE_DIFFERENCE_H

#include "problems/modality.h"

/* Collective. Whether the options and the data ask for a difference. */
int difference_is_wanted(MPI_Comm comm, const Options *options, bool *is_wanted);
int difference_outline(MPI_Comm comm, const Options *options, int ranks, Outline *outline);
int difference_load(MPI_Comm comm, const Options *options, Instance *instance);

#endif
