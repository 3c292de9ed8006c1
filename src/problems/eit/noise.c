/* Alternates between the best reciprocal fit under the present weights, and weights from its
 * residuals. */
#include "problems/eit/noise.h"

#include "base/median.h"
#include "problems/eit/misfit.h"

#include <math.h>
#include <stdlib.h>

enum { ROUNDS = 3, FEWEST_REPEATS = 12 };
static const double TYPICAL_NOISE = 1e-3; /* of each value, and of their root mean square */
static const double LEAST_NOISE = 1e-6;   /* likewise: exact data still need finite weights */
static const double OUTLIER = 3;          /* deviations */
static const double MEDIAN_OF_NORMAL = 0.6745;

typedef struct {
    const double *values, *sizes;
    int64_t count, channels, measured;
    double rms; /* of the sizes */
    double unexplained;
    double *residuals, *scaled, *response;
    Misfit misfit;
} Estimate;

double measured_rms(const double *values, int64_t count) {
    double sum = 0;
    int64_t measured = 0;
    for (int64_t i = 0; i < count; i++)
        if (!isnan(values[i])) {
            sum += values[i] * values[i];
            measured++;
        }
    return measured > 0 ? sqrt(sum / (double)measured) : 0;
}

double measured_size(const double *values, int64_t count) {
    double sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += isnan(values[i]) ? 0 : fabs(values[i]);
    return sum;
}

/* √(1 + (ratio · size / rms)²): the deviation, up to one factor. */
static double profile(const Estimate *estimate, double ratio, int64_t i) {
    return hypot(1, ratio * estimate->sizes[i] / estimate->rms);
}

/* The factor for one ratio, and the negative log-likelihood of Student's t with 4 degrees. */
static int try_ratio(Estimate *estimate, double ratio, double *factor, double *cost) {
    int64_t measured = 0;
    *cost = 0;
    for (int64_t i = 0; i < estimate->count; i++)
        if (!isnan(estimate->values[i])) {
            estimate->scaled[measured++] = estimate->residuals[i] / profile(estimate, ratio, i);
            *cost += log(profile(estimate, ratio, i));
        }
    TRY(median_magnitude(MPI_COMM_SELF, estimate->scaled, measured, factor));
    *factor = fmax(*factor / MEDIAN_OF_NORMAL, LEAST_NOISE * estimate->rms);
    for (int64_t i = 0; i < measured; i++)
        *cost += log(*factor) + 2.5 * log1p(0.25 * pow(estimate->scaled[i] / *factor, 2));
    return 0;
}

/* A channel may be noisier than the rest; 0 if it was used too seldom to tell. */
static int channel_factor(Estimate *estimate, double ratio, int64_t channel, double *factor) {
    int64_t measured = 0;
    for (int64_t i = channel; i < estimate->count; i += estimate->channels)
        if (!isnan(estimate->values[i]))
            estimate->scaled[measured++] =
                estimate->residuals[i] / (MEDIAN_OF_NORMAL * profile(estimate, ratio, i));
    return median_magnitude(MPI_COMM_SELF, estimate->scaled,
                            measured >= FEWEST_REPEATS ? measured : 0, factor);
}

static int fit_deviations(Estimate *estimate, double *deviations) {
    static const double RATIOS[] = {0, 0.5, 1, 2, 4, 8, 16};
    double least = INFINITY, ratio = 0, factor = 0;
    for (size_t k = 0; k < sizeof RATIOS / sizeof *RATIOS; k++) {
        double trial, cost;
        TRY(try_ratio(estimate, RATIOS[k], &trial, &cost));
        if (cost < least) {
            least = cost;
            ratio = RATIOS[k];
            factor = trial;
        }
    }
    for (int64_t channel = 0; channel < estimate->channels; channel++) {
        double own;
        TRY(channel_factor(estimate, ratio, channel, &own));
        for (int64_t i = channel; i < estimate->count; i += estimate->channels)
            deviations[i] = fmax(fmax(factor, own) * profile(estimate, ratio, i),
                                 fabs(estimate->residuals[i]) / OUTLIER);
    }
    return 0;
}

static int refine_deviations(const Protocol *protocol, Estimate *estimate, double *deviations) {
    ALLOCATE(estimate->residuals, estimate->count);
    ALLOCATE(estimate->scaled, estimate->count);
    ALLOCATE(estimate->response, protocol->pairs);
    for (int round = 0; round < ROUNDS; round++) {
        TRY(misfit_create(protocol, estimate->values, deviations, &estimate->misfit));
        const int64_t offsets = protocol->common != NULL ? protocol->patterns.columns : 0;
        const int64_t repeats = estimate->measured - estimate->misfit.whitener.rows - offsets;
        /* The median needs most values to have been measured more than once. */
        if (repeats < FEWEST_REPEATS || 3 * repeats < estimate->measured)
            return 0;
        misfit_minimiser(&estimate->misfit, estimate->response);
        protocol_measure(protocol, estimate->response, estimate->residuals);
        const double shrinkage = sqrt((double)repeats / (double)estimate->measured);
        for (int64_t i = 0; i < estimate->count; i++)
            estimate->residuals[i] = (estimate->values[i] - estimate->residuals[i]) / shrinkage;
        protocol_remove_offsets(protocol, deviations, estimate->residuals);
        estimate->unexplained = measured_size(estimate->residuals, estimate->count) /
                                measured_size(estimate->sizes, estimate->count);
        TRY(fit_deviations(estimate, deviations));
    }
    return 0;
}

int eit_estimate_noise(const Protocol *protocol, const double *values, const double *sizes,
                       double *deviations, double *unexplained) {
    const int64_t count = protocol->patterns.columns * protocol->channels.columns;
    Estimate estimate = {.values = values,
                         .sizes = sizes,
                         .count = count,
                         .channels = protocol->channels.columns,
                         .rms = measured_rms(sizes, count)};
    for (int64_t i = 0; i < count; i++) {
        estimate.measured += !isnan(values[i]);
        deviations[i] = TYPICAL_NOISE * hypot(estimate.rms, sizes[i]);
    }
    const int status = refine_deviations(protocol, &estimate, deviations);
    *unexplained = estimate.unexplained;
    misfit_destroy(&estimate.misfit);
    free(estimate.residuals);
    free(estimate.scaled);
    free(estimate.response);
    return status;
}
