/* Dense matrices in one process, column after column, on the BLAS and LAPACK of PETSc. */
#ifndef PDMCC_PROBLEMS_EIT_DENSE_H
#define PDMCC_PROBLEMS_EIT_DENSE_H

#include "base/error.h"

typedef struct {
    double *values;
    int64_t rows, columns;
    int64_t stride; /* from one column to the next */
    bool turned;    /* products use the transpose */
} Dense;

/* Zeroed; release it with free(matrix->values). */
int dense_create(int64_t rows, int64_t columns, Dense *matrix);

static inline double *dense_at(Dense matrix, int64_t row, int64_t column) {
    return matrix.values + column * matrix.stride + row;
}

/* These four are views, and copy nothing. */
static inline Dense dense_view(const double *values, int64_t rows, int64_t columns) {
    return (Dense){(double *)values, rows, columns, rows, false};
}

static inline Dense dense_column(const double *values, int64_t rows) {
    return dense_view(values, rows, 1);
}

static inline Dense dense_part(Dense matrix, int64_t row, int64_t column, int64_t rows,
                               int64_t columns) {
    return (Dense){dense_at(matrix, row, column), rows, columns, matrix.stride, false};
}

static inline Dense turned(Dense matrix) {
    matrix.turned = !matrix.turned;
    return matrix;
}

void dense_copy(Dense from, Dense to);
void dense_zero(Dense matrix);
/* out ← factor · left · right + keep · out. */
void dense_multiply(double factor, Dense left, Dense right, double keep, Dense out);
double dense_dot(const double *a, const double *b, int64_t count);

/* Overwrites the lower triangle with the factor L of matrix = LLᵀ. */
int dense_cholesky(Dense matrix);
/* The same for a semidefinite matrix, whose row and column order[k] move to place k. Returns the
 * columns of L that are valid. `work` holds two values a row. */
int64_t dense_cholesky_pivoted(Dense matrix, double least_pivot, PetscBLASInt *order, double *work);
/* As dense_cholesky, for I + matrix. */
int dense_cholesky_shifted(Dense matrix);
/* sources ← L⁻¹ sources. */
void dense_whiten(Dense factor, Dense sources);
/* sources ← (LLᵀ)⁻¹ sources. */
void dense_solve(Dense factor, Dense sources);

#endif
