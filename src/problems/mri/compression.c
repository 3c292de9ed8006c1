/* Coil compression: the virtual coils are the principal components of the whitened k-space. They
 * are orthonormal mixtures, so white noise keeps its level. */
#include "problems/mri/calibration.h"
#include "problems/mri/lapack.h"
#include "problems/mri/survey.h"

#include <stdlib.h>
#include <string.h>

enum { MIXED_POINTS = 256 };

/* A matrix of points × coils gives the conjugate of the covariance, and so its eigenvectors are
 * those to multiply that matrix by. */
void add_covariance(const Scan *scan, int64_t points, const Complex *values, Complex *covariance) {
    if (points > 0)
        zherk_("L", "C", INT(scan->coils), INT(points), REAL(1), values, INT(points), REAL(1),
               covariance, INT(scan->coils), 1, 1);
}

/* Makes the largest entry real, since LAPACK's choice of phase may differ between machines. */
static void fix_phase(int64_t coils, const Complex *vector, Complex *fixed) {
    Complex largest = {0, 0};
    for (int64_t c = 0; c < coils; c++)
        if (complex_square(vector[c]) > (1 + 1e-6) * complex_square(largest))
            largest = vector[c];
    for (int64_t c = 0; c < coils; c++)
        fixed[c] =
            complex_scaled(1 / sqrt(complex_square(largest)), complex_inner(largest, vector[c]));
}

static int keep_principal(Scan *scan, Complex *covariance, Complex **vectors) {
    const int64_t coils = scan->coils;
    int count;
    ALLOCATE(scan->compression, (coils + MIXED_POINTS) * scan->kept_coils);
    ALLOCATE(*vectors, coils * (coils + 1));
    double *energies = (double *)(*vectors + coils * coils), sums[2] = {0};
    TRY(eigenvectors_above(coils, covariance, -1, &count, energies, *vectors));
    for (int64_t k = 0; k < count; k++) {
        sums[k < scan->kept_coils] += energies[count - 1 - k];
        if (k < scan->kept_coils)
            fix_phase(coils, *vectors + (count - 1 - k) * coils, scan->compression + k * coils);
    }
    if (count > 0)
        array_note(scan->kspace, "%d virtual coils keep %.4g %% of the energy of its %d",
                   scan->kept_coils, 100 * sums[1] / (sums[0] + sums[1]), scan->coils);
    return 0;
}

int choose_compression(Scan *scan, Complex *covariance) {
    Complex *vectors = NULL;
    TRY(MPI_Allreduce(MPI_IN_PLACE, covariance, scan->coils * scan->coils, MPI_C_DOUBLE_COMPLEX,
                      MPI_SUM, scan->comm));
    const int status = agree(scan->comm, keep_principal(scan, covariance, &vectors));
    free(vectors);
    TRY(status);
    scan->coils = scan->kept_coils;
    return MPI_Bcast(scan->compression, scan->recorded_coils * scan->kept_coils,
                     MPI_C_DOUBLE_COMPLEX, 0, scan->comm);
}

void scan_mix(const Scan *scan, int64_t points, Complex *values) {
    scan_whiten(scan, points, values);
    if (scan->compression == NULL)
        return;
    Complex *mixed = scan->compression + (int64_t)scan->recorded_coils * scan->coils;
    for (int64_t first = 0; first < points; first += MIXED_POINTS) {
        const int64_t count = PetscMin(MIXED_POINTS, points - first);
        zgemm_("N", "N", INT(count), INT(scan->coils), INT(scan->recorded_coils), COMPLEX(1),
               values + first, INT(points), scan->compression, INT(scan->recorded_coils),
               COMPLEX(0), mixed, INT(count), 1, 1);
        for (int64_t coil = 0; coil < scan->coils; coil++)
            memcpy(values + coil * points + first, mixed + coil * count, count * sizeof *mixed);
    }
}
