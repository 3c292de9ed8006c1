/* Whether k-space is a stack of slices that were encoded one by one. */
#ifndef PDMCC_PROBLEMS_MRI_STACK_H
#define PDMCC_PROBLEMS_MRI_STACK_H

#include "problems/modality.h"

/* Modality.find_stack. */
int mri_find_stack(MPI_Comm comm, Options *options, Stack *stack);

#endif
