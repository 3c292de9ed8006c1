/* The complex routines of BLAS and LAPACK, which a real PETSc does not declare. Matrices are stored
 * column after column. */
#ifndef PDMCC_PROBLEMS_MRI_LAPACK_H
#define PDMCC_PROBLEMS_MRI_LAPACK_H

#include "problems/mri/scan.h"

/* Fortran takes every argument by address, and the length of each text after the others. */
#define INT(value) (&(const PetscBLASInt){(PetscBLASInt)(value)})
#define REAL(value) (&(const double){value})
#define COMPLEX(value) (&(const Complex){value, 0})
typedef const PetscBLASInt *Int;
typedef const char *Flag;

void zaxpy_(Int n, const Complex *alpha, const Complex *x, Int incx, Complex *y, Int incy);
void zgemv_(Flag transpose, Int m, Int n, const Complex *alpha, const Complex *a, Int lda,
            const Complex *x, Int incx, const Complex *beta, Complex *y, Int incy, size_t);
void zgemm_(Flag transpose_a, Flag transpose_b, Int m, Int n, Int k, const Complex *alpha,
            const Complex *a, Int lda, const Complex *b, Int ldb, const Complex *beta, Complex *c,
            Int ldc, size_t, size_t);
void zherk_(Flag triangle, Flag transpose, Int n, Int k, const double *alpha, const Complex *a,
            Int lda, const double *beta, Complex *c, Int ldc, size_t, size_t);
void ztrmv_(Flag triangle, Flag transpose, Flag diagonal, Int n, const Complex *a, Int lda,
            Complex *x, Int incx, size_t, size_t, size_t);
void ztrsm_(Flag side, Flag triangle, Flag transpose, Flag diagonal, Int m, Int n,
            const Complex *alpha, const Complex *a, Int lda, Complex *b, Int ldb, size_t, size_t,
            size_t, size_t);
void zpotrf_(Flag triangle, Int n, Complex *a, Int lda, PetscBLASInt *info, size_t);
void zheevr_(Flag job, Flag range, Flag triangle, Int n, Complex *a, Int lda, const double *low,
             const double *high, Int first, Int last, const double *accuracy, PetscBLASInt *found,
             double *values, Complex *vectors, Int ldv, PetscBLASInt *support, Complex *work,
             Int work_size, double *reals, Int reals_size, PetscBLASInt *integers,
             Int integers_size, PetscBLASInt *info, size_t, size_t, size_t);

#endif
