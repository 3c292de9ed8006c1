#include "decomp/field.h"

#include <math.h>

int borrow_arrays(int count, const Vec *fields, double **arrays) {
    for (int i = 0; i < count; i++)
        if (fields[i] != NULL)
            TRY(VecGetArray(fields[i], &arrays[i]));
    return 0;
}

int return_arrays(int count, const Vec *fields, double **arrays) {
    for (int i = 0; i < count; i++)
        if (fields[i] != NULL)
            TRY(VecRestoreArray(fields[i], &arrays[i]));
    return 0;
}

VECTORISED static void clamp_values(int64_t count, const double *x, double lower, double upper,
                                    double *out) {
#pragma omp simd
    for (int64_t i = 0; i < count; i++)
        out[i] = smaller(larger(x[i], lower), upper);
}

int clamp_field(Vec x, double lower, double upper, Vec out) {
    if (lower == -INFINITY && upper == INFINITY)
        return VecCopy(x, out);
    PetscInt count;
    double *values, *clamped;
    TRY(VecGetLocalSize(x, &count));
    TRY(VecGetArray(x, &values));
    TRY(VecGetArray(out, &clamped));
    clamp_values(count, values, lower, upper, clamped);
    TRY(VecRestoreArray(x, &values));
    return VecRestoreArray(out, &clamped);
}

/* PETSc has reduced over the ranks of the Vec, which may be this one alone. */
static int finish_reduction(Vec x, MPI_Op operation, double *value) {
    int ranks;
    TRY(MPI_Comm_size(PetscObjectComm((PetscObject)x), &ranks));
    return ranks > 1 ? 0
                     : MPI_Allreduce(MPI_IN_PLACE, value, 1, MPI_DOUBLE, operation, field_comm(x));
}

int field_dot(Vec a, Vec b, double *dot) {
    TRY(VecDot(a, b, dot));
    return finish_reduction(a, MPI_SUM, dot);
}

int field_norm(Vec x, NormType type, double *norm) {
    if (type == NORM_2) {
        TRY(field_dot(x, x, norm));
        *norm = sqrt(*norm);
        return 0;
    }
    TRY(VecNorm(x, type, norm));
    return finish_reduction(x, type == NORM_1 ? MPI_SUM : MPI_MAX, norm);
}

int field_sum(Vec x, double *sum) {
    TRY(VecSum(x, sum));
    return finish_reduction(x, MPI_SUM, sum);
}

int field_mean(Vec x, double *mean) {
    PetscInt size;
    TRY(VecGetSize(x, &size));
    double count = (double)size;
    TRY(finish_reduction(x, MPI_SUM, &count));
    TRY(field_sum(x, mean));
    *mean /= count;
    return 0;
}

int field_range(Vec x, double *least, double *greatest) {
    TRY(VecMin(x, NULL, least));
    TRY(VecMax(x, NULL, greatest));
    TRY(finish_reduction(x, MPI_MIN, least));
    return finish_reduction(x, MPI_MAX, greatest);
}

VECTORISED static double squared_separation(int64_t count, const double *a, const double *b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < count; i++)
        sum += (a[i] - b[i]) * (a[i] - b[i]);
    return sum;
}

int field_separation(Vec a, Vec b, double *distance) {
    const double *first, *second;
    PetscInt count;
    TRY(VecGetLocalSize(a, &count));
    TRY(VecGetArrayRead(a, &first));
    TRY(VecGetArrayRead(b, &second));
    double sum = squared_separation(count, first, second);
    TRY(VecRestoreArrayRead(a, &first));
    TRY(VecRestoreArrayRead(b, &second));
    TRY(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, field_comm(a)));
    *distance = sqrt(sum);
    return 0;
}
