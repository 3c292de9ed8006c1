/* The eigenvectors of a small symmetric matrix that has no negative eigenvalue. */
#ifndef PDMCC_PROBLEMS_EIT_DIFFERENCE_SPECTRUM_H
#define PDMCC_PROBLEMS_EIT_DIFFERENCE_SPECTRUM_H

#include "problems/eit/dense.h"

/* Collective, so that all ranks have the vectors of rank 0's matrix, with the same signs.
 * Overwrites the matrix with them, from the greatest eigenvalue down. Its `columns` then counts
 * those whose eigenvalue exceeds `least` times the greatest. */
int spectrum_find(MPI_Comm comm, double least, Dense *matrix, double *eigenvalues);

#endif
