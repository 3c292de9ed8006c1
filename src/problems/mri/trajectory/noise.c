/* Two bounds on the noise, which are medians where there is little signal. One is over the
 * outermost samples. The other is over high differences along the outer half of the readouts: those
 * see only the border of the field of view, or beyond it if the readouts are oversampled. */
#include "base/median.h"
#include "problems/mri/survey.h"
#include "problems/mri/trajectory/term.h"

#include <stdlib.h>

enum { TAPS = 7, TAP_STEP = 3 };
static const double DIFFERENCE[TAPS] = {1, -6, 15, -20, 15, -6, 1};
static const double OUTER_SHARE = 0.5;
/* A receiver's filter or a resampling may empty the border, so it counts only down to this. */
static const double QUIETEST_BORDER = 0.2;

typedef struct {
    const TrajectoryTerm *term;
    const ShotSamples *samples;
    double *radii; /* squared; 0 for a sample that is not used */
    Complex *parts;
} Estimate;

/* The squared radius beyond which that share of the samples lie, less the quantile's error. */
static int least_radius(const Estimate *estimate, double share, double *least) {
    const Shots *shots = estimate->term->scan->shots;
    const double all = (double)shots->count * (double)shots->length;
    const double used = (double)estimate->term->spec.total_samples;
    const double wanted = fmin(fmax(share * used, FEWEST_NOISE_SAMPLES), used);
    TRY(quantile_magnitude(estimate->term->group, estimate->radii, estimate->samples->count,
                           1 - wanted / all, least));
    *least *= 1 - 1e-5;
    return 0;
}

static int64_t list_outermost(const Estimate *estimate, const Complex *values, double least) {
    int64_t count = 0;
    for (int64_t i = 0; i < estimate->samples->count; i++)
        if (estimate->radii[i] > least)
            estimate->parts[count++] =
                complex_scaled(sqrt(estimate->samples->weights[i].re), values[i]);
    return count;
}

static int64_t list_differences(const Estimate *estimate, const Complex *values, double least) {
    const int64_t length = estimate->term->scan->shots->readout;
    int64_t count = 0;
    for (int64_t start = 0; start < estimate->samples->count; start += length) {
        for (int64_t first = start; first + TAPS <= start + length; first += TAP_STEP) {
            Complex sum = {0, 0};
            double gain = 0;
            int tap = 0;
            for (; tap < TAPS && estimate->radii[first + tap] > least; tap++) {
                sum = complex_sum(sum, complex_scaled(DIFFERENCE[tap], values[first + tap]));
                gain += pow(DIFFERENCE[tap], 2) / estimate->samples->weights[first + tap].re;
            }
            if (tap == TAPS)
                estimate->parts[count++] = complex_scaled(1 / sqrt(gain), sum);
        }
    }
    return count;
}

static int check_centre(const Estimate *estimate, double middle) {
    const ShotSamples *samples = estimate->samples;
    const Scan *scan = estimate->term->scan;
    double energies[2] = {0}; /* of the inner half and the outer */
    for (int64_t coil = 0; coil < estimate->term->share.coils; coil++)
        for (int64_t i = 0; i < samples->count; i++)
            energies[estimate->radii[i] > middle] +=
                samples->weights[i].re * complex_square(samples->values[coil * samples->count + i]);
    TRY(MPI_Allreduce(MPI_IN_PLACE, energies, 2, MPI_DOUBLE, MPI_SUM, scan->comm));
    if (energies[1] > 2 * energies[0] &&
        estimate->term->spec.total_samples > 2 * (int64_t)FEWEST_NOISE_SAMPLES)
        array_warn(scan->trajectory,
                   "k-space is stronger at the edge of the trajectory than at its "
                   "centre; check the order of the samples");
    return 0;
}

static int find_bounds(const Estimate *estimate, double variances[2]) {
    const TrajectoryTerm *term = estimate->term;
    const ShotSamples *samples = estimate->samples;
    for (int64_t i = 0; i < samples->count; i++)
        for (int axis = 0; axis < AXES && samples->weights[i].re > 0; axis++)
            estimate->radii[i] += pow(0x1p-32 * samples->frequencies[i].along[axis], 2);
    for (int is_border = 0; is_border < 2; is_border++) {
        double least;
        TRY(least_radius(estimate, is_border ? OUTER_SHARE : NOISE_SHARE, &least));
        if (is_border)
            TRY(check_centre(estimate, least));
        for (int64_t coil = 0; coil < term->share.coils; coil++) {
            const int64_t count = (is_border ? list_differences : list_outermost)(
                estimate, samples->values + coil * samples->count, least);
            TRY(add_coil_variance(term->scan, term->group, (double *)estimate->parts, 2 * count,
                                  &variances[is_border]));
        }
        variances[is_border] *= term->share.member.part == 0;
    }
    return MPI_Allreduce(MPI_IN_PLACE, variances, 2, MPI_DOUBLE, MPI_SUM, term->scan->comm);
}

int bound_shot_noise(const TrajectoryTerm *term, const ShotSamples *samples, double *quietest) {
    Scan *scan = term->scan;
    double variances[2] = {0};
    const Estimate estimate = {term, samples, allocate(samples->count, sizeof(double)),
                               allocate(samples->count, sizeof(Complex))};
    int status =
        agree(scan->comm, estimate.radii != NULL && estimate.parts != NULL ? 0 : PDMCC_FAILURE);
    if (status == 0)
        status = find_bounds(&estimate, variances);
    free(estimate.radii);
    free(estimate.parts);
    *quietest = scan->edge_noise = sqrt(variances[0]);
    if (variances[1] > 0)
        *quietest = fmin(*quietest, fmax(sqrt(variances[1]), QUIETEST_BORDER * *quietest));
    return status;
}
