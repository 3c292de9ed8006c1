/* Thin wrappers of BLAS and LAPACK that accept empty matrices. */
#include "problems/eit/dense.h"

#include <petscblaslapack.h>
#include <string.h>

int dense_create(int64_t rows, int64_t columns, Dense *matrix) {
    *matrix = dense_view(NULL, rows, columns);
    ALLOCATE(matrix->values, rows * columns);
    return 0;
}

void dense_copy(Dense from, Dense to) {
    for (int64_t j = 0; j < to.columns; j++)
        memcpy(dense_at(to, 0, j), dense_at(from, 0, j), to.rows * sizeof(double));
}

void dense_zero(Dense matrix) {
    for (int64_t j = 0; j < matrix.columns; j++)
        memset(dense_at(matrix, 0, j), 0, matrix.rows * sizeof(double));
}

static PetscBLASInt stride_of(Dense matrix) {
    return (PetscBLASInt)PetscMax(matrix.stride, 1);
}

static const char *turn_of(Dense matrix) {
    return matrix.turned ? "T" : "N";
}

void dense_multiply(double factor, Dense left, Dense right, double keep, Dense out) {
    const PetscBLASInt rows = out.rows, columns = out.columns, one = 1;
    const PetscBLASInt inner = left.turned ? left.rows : left.columns;
    const PetscBLASInt strides[3] = {stride_of(left), stride_of(right), stride_of(out)};
    if (columns == 1 && !right.turned && inner > 0) { /* with no terms, gemv would not scale */
        const PetscBLASInt shape[2] = {left.rows, left.columns};
        BLASgemv_(turn_of(left), &shape[0], &shape[1], &factor, left.values, &strides[0],
                  right.values, &one, &keep, out.values, &one);
        return;
    }
    BLASgemm_(turn_of(left), turn_of(right), &rows, &columns, &inner, &factor, left.values,
              &strides[0], right.values, &strides[1], &keep, out.values, &strides[2]);
}

double dense_dot(const double *a, const double *b, int64_t count) {
    double sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

int dense_cholesky(Dense matrix) {
    const PetscBLASInt size = matrix.rows, stride = stride_of(matrix);
    PetscBLASInt trouble;
    LAPACKpotrf_("L", &size, matrix.values, &stride, &trouble);
    return trouble == 0 ? 0 : FAILURE("a matrix of the electrode model is not positive definite");
}

int dense_cholesky_shifted(Dense matrix) {
    for (int64_t r = 0; r < matrix.rows; r++)
        *dense_at(matrix, r, r) += 1;
    return dense_cholesky(matrix);
}

void dense_whiten(Dense factor, Dense sources) {
    const PetscBLASInt rows = sources.rows, columns = sources.columns;
    const PetscBLASInt strides[2] = {stride_of(factor), stride_of(sources)};
    const double one = 1;
    BLAStrsm_("L", "L", turn_of(factor), "N", &rows, &columns, &one, factor.values, &strides[0],
              sources.values, &strides[1]);
}

void dense_solve(Dense factor, Dense sources) {
    dense_whiten(factor, sources);
    dense_whiten(turned(factor), sources);
}
