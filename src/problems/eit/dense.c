/* Thin wrappers of BLAS and LAPACK that accept empty matrices. */
#include "problems/eit/dense.h"

#include <petscblaslapack.h>

/* petscblaslapack.h does not declare these. */
#define LAPACKlacpy_ PETSCBLAS(lacpy, LACPY)
#define LAPACKlaset_ PETSCBLAS(laset, LASET)
#define LAPACKpstrf_ PETSCBLAS(pstrf, PSTRF)
typedef const PetscBLASInt *Size;
BLAS_EXTERN void LAPACKlacpy_(const char *, Size, Size, const double *, Size, double *, Size);
BLAS_EXTERN void LAPACKlaset_(const char *, Size, Size, const double *, const double *, double *,
                              Size);
BLAS_EXTERN void LAPACKpstrf_(const char *, Size, double *, Size, PetscBLASInt *, PetscBLASInt *,
                              const double *, double *, PetscBLASInt *);

#define SIZE(count) (&(PetscBLASInt){(PetscBLASInt)(count)})
#define STRIDE(matrix) SIZE(PetscMax((matrix).stride, 1))

int dense_create(int64_t rows, int64_t columns, Dense *matrix) {
    *matrix = dense_view(NULL, rows, columns);
    ALLOCATE(matrix->values, rows * columns);
    return 0;
}

void dense_copy(Dense from, Dense to) {
    LAPACKlacpy_("A", SIZE(to.rows), SIZE(to.columns), from.values, STRIDE(from), to.values,
                 STRIDE(to));
}

void dense_zero(Dense matrix) {
    const double zero = 0;
    LAPACKlaset_("A", SIZE(matrix.rows), SIZE(matrix.columns), &zero, &zero, matrix.values,
                 STRIDE(matrix));
}

static const char *turn_of(Dense matrix) {
    return matrix.turned ? "T" : "N";
}

void dense_multiply(double factor, Dense left, Dense right, double keep, Dense out) {
    const int64_t inner = left.turned ? left.rows : left.columns;
    if (out.columns == 1 && !right.turned && inner > 0) /* with no terms, gemv would not scale */
        BLASgemv_(turn_of(left), SIZE(left.rows), SIZE(left.columns), &factor, left.values,
                  STRIDE(left), right.values, SIZE(1), &keep, out.values, SIZE(1));
    else
        BLASgemm_(turn_of(left), turn_of(right), SIZE(out.rows), SIZE(out.columns), SIZE(inner),
                  &factor, left.values, STRIDE(left), right.values, STRIDE(right), &keep,
                  out.values, STRIDE(out));
}

double dense_dot(const double *a, const double *b, int64_t count) {
    return BLASdot_(SIZE(count), a, SIZE(1), b, SIZE(1));
}

int dense_cholesky(Dense matrix) {
    PetscBLASInt trouble;
    LAPACKpotrf_("L", SIZE(matrix.rows), matrix.values, STRIDE(matrix), &trouble);
    return trouble == 0 ? 0 : FAILURE("a matrix of the electrode model is not positive definite");
}

int64_t dense_cholesky_pivoted(Dense matrix, double least_pivot, PetscBLASInt *order,
                               double *work) {
    PetscBLASInt rank = 0, is_singular;
    LAPACKpstrf_("L", SIZE(matrix.rows), matrix.values, STRIDE(matrix), order, &rank, &least_pivot,
                 work, &is_singular);
    for (int64_t k = 0; k < matrix.rows; k++)
        order[k]--;
    return rank;
}

int dense_cholesky_shifted(Dense matrix) {
    for (int64_t r = 0; r < matrix.rows; r++)
        *dense_at(matrix, r, r) += 1;
    return dense_cholesky(matrix);
}

void dense_whiten(Dense factor, Dense sources) {
    BLAStrsm_("L", "L", turn_of(factor), "N", SIZE(sources.rows), SIZE(sources.columns),
              &(double){1}, factor.values, STRIDE(factor), sources.values, STRIDE(sources));
}

void dense_solve(Dense factor, Dense sources) {
    PetscBLASInt trouble; /* only with an argument */
    LAPACKpotrs_("L", SIZE(sources.rows), SIZE(sources.columns), factor.values, STRIDE(factor),
                 sources.values, STRIDE(sources), &trouble);
}
