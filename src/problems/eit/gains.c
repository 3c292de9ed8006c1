/* Medians along the channels and the patterns in turn. They pass over the few readings on driven
 * electrodes, where a contact looks like a gain. */
#include "problems/eit/gains.h"

#include "base/median.h"
#include "problems/eit/noise.h"

#include <math.h>
#include <stdlib.h>

enum { ROUNDS = 3, FEWEST_READINGS = 2 }; /* the second for each gain */
/* Gains that leave more than the first share of the median difference are not its cause, and one
 * below the second share of the median reading needs none. */
static const double MOST_LEFT = 0.35, LEAST_DIFFERENCE = 0.01;

typedef struct {
    double ratio, weight;
} Vote;

static int compare_votes(const void *a, const void *b) {
    const double left = ((const Vote *)a)->ratio, right = ((const Vote *)b)->ratio;
    return (left > right) - (left < right);
}

int typical_ratio(const double *values, const double *model, int64_t count, int64_t stride,
                  double cap, double *ratio) {
    Vote *votes;
    size_t cast = 0;
    double rest = 0;
    ALLOCATE(votes, count);
    for (int64_t i = 0; i < count * stride; i += stride)
        if (isfinite(values[i] / model[i]) && values[i] != 0) {
            votes[cast] = (Vote){values[i] / model[i], fmin(fabs(model[i]), cap)};
            rest += 0.5 * votes[cast++].weight;
        }
    qsort(votes, cast, sizeof *votes, compare_votes);
    *ratio = 1;
    for (size_t k = 0; k < cast && rest > 0; rest -= votes[k++].weight)
        *ratio = votes[k].ratio;
    free(votes);
    return 0;
}

int measured_median(const double *values, int64_t count, double *median) {
    double *measured;
    int64_t kept = 0;
    ALLOCATE(measured, count);
    for (int64_t i = 0; i < count; i++)
        if (!isnan(values[i]))
            measured[kept++] = values[i];
    const int status = median_magnitude(MPI_COMM_SELF, measured, kept, median);
    free(measured);
    return status;
}

/* `levelled` is the reference over `gains`, and stays so. */
typedef struct {
    const double *uniform;
    double *levelled, *gains, *work;
    double cap;
} Levelling;

static int level_line(const Levelling *levelling, int64_t first, int64_t count, int64_t stride) {
    double gain;
    TRY(typical_ratio(levelling->levelled + first, levelling->uniform + first, count, stride,
                      levelling->cap, &gain));
    for (int64_t i = first; i < first + count * stride; i += stride) {
        levelling->levelled[i] /= gain;
        levelling->gains[i] *= gain;
    }
    return 0;
}

typedef struct {
    double median, rms;
} Difference;

static int measure_difference(const Levelling *levelling, int64_t count, Difference *difference) {
    for (int64_t i = 0; i < count; i++)
        levelling->work[i] = levelling->levelled[i] - levelling->uniform[i];
    difference->rms = measured_rms(levelling->work, count);
    return measured_median(levelling->work, count, &difference->median);
}

static int level(const EitData *reference, Levelling *levelling, bool *found) {
    const int64_t count = eit_data_size(reference), channels = reference->channels;
    Difference before, after;
    double overall;
    int64_t measured = 0;
    TRY(measured_median(reference->value, count, &levelling->cap));
    TRY(typical_ratio(reference->value, levelling->uniform, count, 1, levelling->cap, &overall));
    for (int64_t i = 0; i < count; i++) {
        levelling->levelled[i] = reference->value[i] / overall;
        levelling->gains[i] = 1;
        measured += !isnan(reference->value[i]);
    }
    TRY(measure_difference(levelling, count, &before));
    for (int round = 0; round < ROUNDS; round++) {
        for (int64_t c = 0; c < channels; c++)
            TRY(level_line(levelling, c, reference->patterns, channels));
        for (int64_t i = 0; i < count; i += channels)
            TRY(level_line(levelling, i, channels, 1));
    }
    TRY(measure_difference(levelling, count, &after));
    *found = measured >= FEWEST_READINGS * (channels + reference->patterns) &&
             before.median * fabs(overall) > LEAST_DIFFERENCE * levelling->cap &&
             after.median < MOST_LEFT * before.median && after.rms < before.rms;
    return 0;
}

static void divide(const double *gains, EitData *data) {
    for (int64_t i = 0; i < eit_data_size(data); i++) {
        data->value[i] /= gains[i];
        if (data->noise != NULL)
            data->noise[i] /= fabs(gains[i]);
    }
}

int eit_remove_gains(const double *uniform, EitData *data, EitData *reference, bool *found) {
    const int64_t count = eit_data_size(reference);
    double *work;
    ALLOCATE(work, 3 * count);
    Levelling levelling = {
        .uniform = uniform, .levelled = work, .gains = work + count, .work = work + 2 * count};
    const int status = level(reference, &levelling, found);
    if (status == 0 && *found) {
        divide(levelling.gains, data);
        divide(levelling.gains, reference);
    }
    free(work);
    return status;
}
