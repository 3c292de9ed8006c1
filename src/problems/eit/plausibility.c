/* A body may be far from uniform, so a poor uniform fit alone refuses nothing. */
#include "problems/eit/plausibility.h"

#include "base/log.h"
#include "problems/eit/gains.h"

#include <math.h>

/* Shares of the readings, which count by their size up to the median. */
static const double MANY_NEGATIVE = 0.1, MOST_OPPOSITE = 0.75;
/* Factors between a frame and its reference. */
static const double ODD_SCALE = 8, WRONG_SCALE = 50;
/* Shares that break reciprocity. The public tanks reach 0.05. */
static const double ODD_DISORDER = 0.15, WRONG_DISORDER = 0.3;
/* Shares that a uniform body leaves. A public reference reaches 0.09. */
static const double ODD_RESIDUAL = 0.15, WRONG_RESIDUAL = 0.7;

int eit_check_signs(const EitData *data, const double *uniform) {
    double cap, all = 0, opposite = 0, negative = 0;
    bool has_negative = false;
    TRY(measured_median(uniform, eit_data_size(data), &cap));
    for (int64_t i = 0; i < eit_data_size(data); i++) {
        const double weight = isnan(data->value[i]) ? 0 : fmin(fabs(uniform[i]), cap);
        all += weight;
        opposite += data->value[i] * uniform[i] < 0 ? weight : 0;
        negative += uniform[i] < 0 ? weight : 0;
        has_negative |= data->value[i] < 0;
    }
    if (!has_negative && negative > MANY_NEGATIVE * all)
        return BAD_INPUT(
            "%s: has no negative reading, but these patterns make %.0f %% of them so; if "
            "the device stores magnitudes, give --magnitudes",
            data->name, 100 * negative / all);
    if (opposite > MOST_OPPOSITE * all)
        return BAD_INPUT("%s: the patterns do not fit the data, which have the opposite sign; "
                         "positive current enters the body",
                         data->name);
    return 0;
}

int eit_check_scale(MPI_Comm comm, const EitData *data, const EitData *reference) {
    double sizes[2];
    TRY(measured_median(data->value, eit_data_size(data), &sizes[0]));
    TRY(measured_median(reference->value, eit_data_size(data), &sizes[1]));
    const double scale = sizes[0] / sizes[1], apart = fmax(scale, 1 / scale);
    if (apart > WRONG_SCALE)
        return BAD_INPUT(
            "%s: its readings are %.3g times those of --reference %s; give both in the "
            "same unit",
            data->name, scale, reference->name);
    if (apart > ODD_SCALE)
        log_warning(
            comm,
            "%s: its readings are %.3g times those of --reference %s; are both in the same unit?",
            data->name, scale, reference->name);
    return 0;
}

int eit_check_order(MPI_Comm comm, const EitData *data, double unexplained, double residual) {
    static const char *const ADVICE = "check the order of the patterns, channels and electrodes; "
                                      "unequal gains need a --reference";
    if (unexplained > ODD_DISORDER && residual > WRONG_RESIDUAL)
        return BAD_INPUT(
            "%s: the patterns do not fit the data: a uniform body leaves %.0f %% of them, "
            "and any body %.0f %%; %s",
            data->name, 100 * residual, 100 * unexplained, ADVICE);
    if (unexplained > ODD_DISORDER)
        log_warning(comm, "%s: %.0f %% of the data break reciprocity, and count as noise; %s",
                    data->name, 100 * unexplained, ADVICE);
    return 0;
}

void eit_check_reference(MPI_Comm comm, const EitData *reference, double residual) {
    if (residual > ODD_RESIDUAL)
        log_warning(comm,
                    "--reference %s: a uniform body leaves %.0f %% of it, which will distort the "
                    "image; check the shape of the body and the order of the electrodes, or image "
                    "the change alone with --difference",
                    reference->name, 100 * residual);
}

int eit_check_change(MPI_Comm comm, const EitData *data, double unexplained) {
    static const char *const ADVICE =
        "check that its patterns and channels are in the reference's order";
    if (unexplained > WRONG_DISORDER)
        return BAD_INPUT("%s: no body explains %.0f %% of it; %s", data->name, 100 * unexplained,
                         ADVICE);
    if (unexplained > ODD_DISORDER)
        log_warning(comm, "%s: %.0f %% of it breaks reciprocity, and counts as noise; %s",
                    data->name, 100 * unexplained, ADVICE);
    return 0;
}
