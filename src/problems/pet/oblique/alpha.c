/* α is near the deviation √(φh) of the noise in ∇E, where φ is the variance of a bin over its mean
 * and h = Σᵢ (fA)ᵢⱼ² / mᵢ is E's curvature along a voxel. A line that meets a voxel gives it a
 * weight of about half a pixel, so h ≈ ½ · pixel · sensitivity / (m / f). */
#include "problems/pet/oblique/alpha.h"

#include <stdio.h>
#include <stdlib.h>

/* A flat image spreads the counts thinner than the object does, which makes h too large. */
static const double DEVIATIONS = 0.5;
/* Even noiseless data differ from the model, by about this share over the pixels across. */
static const double MODEL_ERROR = 1;

/* A bin is compared with the views before and after it, which the same rank holds. The rows of a
 * list or a table have no neighbours, and are taken as counts. */
static int find_dispersion(Model *model, double *dispersion) {
    Scan *scan = &model->scan;
    const int64_t views = model->cylinder.segments.views;
    *dispersion = 1;
    if (model->rings == NULL || views < 3)
        return 0;
    scan->work = allocate((size_t)scan->bins, sizeof *scan->work);
    int status = agree(scan->comm, scan->work != NULL ? 0 : PDMCC_FAILURE);
    if (status == 0)
        status = pet_scan_dispersion(scan, (Neighbours){scan->bins / views, views}, dispersion);
    free(scan->work);
    scan->work = NULL;
    return status;
}

int model_guess_alpha(Model *model, Instance *instance) {
    enum { MEANS, FACTORS, COUNTS, SQUARES, SUMS };
    Scan *scan = &model->scan;
    double sums[SUMS] = {0}, dispersion;
    instance->problem.alpha = 1;
    if (scan->level == 0) {
        (void)snprintf(instance->alpha_reason, sizeof instance->alpha_reason,
                       "without counts, every value gives the same image");
        return 0;
    }
    for (int64_t i = 0; i < scan->bins; i++) {
        const double b = scan->factors[i] > 0 ? scan->counts[i] : 0;
        sums[MEANS] += b * (scan->level * scan->chords[i] + scan->background[i]);
        sums[FACTORS] += b * scan->factors[i];
        sums[COUNTS] += b;
        sums[SQUARES] += b * b;
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_DOUBLE, MPI_SUM, scan->comm));
    TRY(find_dispersion(model, &dispersion));
    const double error = MODEL_ERROR / (double)PetscMax(scan->slice.rows, scan->slice.columns);
    const double curvature =
        0.5 * scan->slice.pixel_size * scan->sensitivity * sums[FACTORS] / sums[MEANS];
    instance->noise.variance = fmax(dispersion, error * error * sums[SQUARES] / sums[COUNTS]);
    instance->problem.alpha = DEVIATIONS * sqrt(instance->noise.variance * curvature);
    return 0;
}
