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
    TRY(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)a)));
    *distance = sqrt(sum);
    return 0;
}
