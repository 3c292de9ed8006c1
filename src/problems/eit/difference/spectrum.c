/* By divide and conquer, which is several times as fast as the routine that PETSc declares. */
#include "problems/eit/difference/spectrum.h"

#include <petscblaslapack.h>
#include <stdlib.h>

#define LAPACKsyevd_ PETSCBLAS(syevd, SYEVD)
BLAS_EXTERN void LAPACKsyevd_(const char *, const char *, const PetscBLASInt *, double *,
                              const PetscBLASInt *, double *, double *, const PetscBLASInt *,
                              PetscBLASInt *, const PetscBLASInt *, PetscBLASInt *);

/* LAPACK sorts upwards, so it is given the negative. */
static int decompose(Dense matrix, double *eigenvalues) {
    const PetscBLASInt size = (PetscBLASInt)matrix.rows;
    const PetscBLASInt reals = 1 + 6 * size + 2 * size * size, integers = 3 + 5 * size;
    PetscBLASInt trouble;
    double *work;
    ALLOCATE(work, reals + integers);
    for (int64_t i = 0; i < matrix.rows * matrix.rows; i++)
        matrix.values[i] = -matrix.values[i];
    LAPACKsyevd_("V", "L", &size, matrix.values, &size, eigenvalues, work, &reals,
                 (PetscBLASInt *)(work + reals), &integers, &trouble);
    free(work);
    for (int k = 0; k < size; k++)
        eigenvalues[k] = -eigenvalues[k];
    return trouble == 0 && eigenvalues[0] > 0
               ? 0
               : FAILURE("a matrix of the linearised model has no positive eigenvalue");
}

int spectrum_find(MPI_Comm comm, double least, Dense *matrix, double *eigenvalues) {
    const int size = (int)matrix->rows;
    int rank;
    TRY(MPI_Comm_rank(comm, &rank));
    TRY(agree(comm, rank == 0 ? decompose(*matrix, eigenvalues) : 0));
    TRY(MPI_Bcast(matrix->values, size * size, MPI_DOUBLE, 0, comm));
    TRY(MPI_Bcast(eigenvalues, size, MPI_DOUBLE, 0, comm));
    matrix->columns = 0;
    while (matrix->columns < size && eigenvalues[matrix->columns] > least * eigenvalues[0])
        matrix->columns++;
    return 0;
}
