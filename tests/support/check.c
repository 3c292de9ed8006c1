#include "support/check.h"

#include "base/random.h"

#include <math.h>
#include <stdio.h>

static int failures;

void check_that(bool holds, const char *text, const char *file, int line) {
    if (holds)
        return;
    fprintf(stderr, "%s:%d: does not hold: %s\n", file, line, text);
    failures++;
}

void check_near(double value, double expected, double tolerance, const char *text, const char *file,
                int line) {
    if (fabs(value - expected) <= tolerance)
        return;
    fprintf(stderr, "%s:%d: %s is %.15g, not within %.3g of %.15g\n", file, line, text, value,
            tolerance, expected);
    failures++;
}

int fill_normal(Vec vector, uint64_t seed) {
    PetscInt first, end;
    double *values;
    TRY(VecGetOwnershipRange(vector, &first, &end));
    TRY(VecGetArray(vector, &values));
    for (PetscInt i = first; i < end; i++)
        values[i - first] = random_normal(seed, 0, (uint64_t)i);
    return VecRestoreArray(vector, &values);
}

int check_adjoint(void *context, LinearMap forward, LinearMap adjoint, Vec domain, Vec range) {
    Vec *u, *v;
    TRY(VecDuplicateVecs(domain, 2, &u));
    TRY(VecDuplicateVecs(range, 2, &v));
    for (int i = 0; i < 2; i++) { /* the outputs too, which the maps must overwrite */
        TRY(fill_normal(u[i], 1 + i));
        TRY(fill_normal(v[i], 3 + i));
    }
    TRY(forward(context, u[0], v[1]));
    TRY(adjoint(context, v[0], u[1]));
    double left, right, image_norm, probe_norm;
    TRY(VecDot(v[1], v[0], &left));
    TRY(VecDot(u[0], u[1], &right));
    TRY(VecNorm(v[1], NORM_2, &image_norm));
    TRY(VecNorm(v[0], NORM_2, &probe_norm));
    CHECK(image_norm > 0);
    CHECK_NEAR(left, right, 1e-12 * image_norm * probe_norm);
    TRY(VecDestroyVecs(2, &u));
    return VecDestroyVecs(2, &v);
}

int run_cases(int argc, char **argv, const Case *cases) {
    if (PetscInitialize(&argc, &argv, NULL, NULL) != 0)
        return 1;
    error_capture_petsc();
    for (const Case *test = cases; test->name != NULL; test++) {
        const int before = failures;
        if (test->run() != 0) {
            fprintf(stderr, "%s: error: %s\n", test->name, pdmcc_error_message());
            MPI_Abort(PETSC_COMM_WORLD, 1);
        }
        MPI_Allreduce(MPI_IN_PLACE, &failures, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD);
        (void)PetscPrintf(PETSC_COMM_WORLD, "%s %s\n", failures > before ? "FAILED" : "ok",
                          test->name);
    }
    error_release_petsc(0);
    return PetscFinalize() != 0 || failures > 0;
}
