/* A reference replaces the data by  data − reference + model(background),  which cancels what the
 * device and the model get wrong in both. Each value is then weighted by its noise and by the part
 * of the signal that a plane model cannot be trusted to explain. */
#include "problems/eit/calibration.h"

#include "problems/eit/background.h"
#include "problems/eit/noise.h"
#include "problems/eit/visibility.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* Patterns that differ by less than this share of their largest entry are the same ones. */
static const double SAME_PATTERN = 1e-3;
/* What the model gets wrong, as a share of each raw value or of its change from the reference.
 * No value counts as smaller than LEAST_SIGNAL times their root mean square. */
static const double RAW_MODEL_ERROR = 0.005, CHANGE_MODEL_ERROR = 0.02, LEAST_SIGNAL = 0.5;
/* The share of the data that a uniform fit leaves: up to the first the body may well be uniform,
 * and from the second on it is none that these patterns could have measured. */
static const double UNIFORM_RESIDUAL = 0.02, WORST_RESIDUAL = 0.7;
/* Of the logarithms of the contact impedances. Only a uniform body can tell them apart. */
static const double SPREAD_ALONE = 0.1, SPREAD_WITH_REFERENCE = 0.5;
/* Over what the weights allow for. The public tanks reach 2.1. */
static const double MOST_MISFIT = 5;

static bool same_vectors(const double *a, const double *b, int64_t count) {
    double largest = 0, apart = 0;
    for (int64_t i = 0; i < count; i++) {
        largest = fmax(largest, fabs(a[i]));
        apart = fmax(apart, fabs(a[i] - b[i]));
    }
    return apart <= SAME_PATTERN * largest;
}

int eit_match_reference(EitData *data, EitData *reference) {
    const int64_t electrodes = data->electrodes;
    if (reference->electrodes != electrodes || reference->patterns != data->patterns ||
        reference->channels != data->channels)
        return BAD_INPUT("--reference %s: has %d electrodes, %d patterns and %d channels, but %s "
                         "has %d, %d and %d",
                         reference->name, reference->electrodes, reference->patterns,
                         reference->channels, data->name, data->electrodes, data->patterns,
                         data->channels);
    if (reference->drive != data->drive ||
        !same_vectors(data->pattern, reference->pattern, data->patterns * electrodes) ||
        !same_vectors(data->channel, reference->channel, data->channels * electrodes))
        return BAD_INPUT("--reference %s: was measured with other patterns than %s",
                         reference->name, data->name);
    for (int64_t i = 0; i < eit_data_size(data); i++)
        if (isnan(data->value[i] + reference->value[i]))
            data->value[i] = reference->value[i] = NAN;
    if (measured_rms(data->value, eit_data_size(data)) == 0 ||
        measured_rms(reference->value, eit_data_size(data)) == 0)
        return BAD_INPUT("--reference %s: has no measurement in common with %s", reference->name,
                         data->name);
    return 0;
}

/* The deviations of `signal`, which is the data or their change from the reference. */
static int weigh(const EitData *data, const Protocol *protocol, const double *signal,
                 double model_error, double *deviations) {
    const int64_t count = eit_data_size(data);
    if (data->noise != NULL)
        return PetscArraycpy(deviations, data->noise, count);
    const double least = LEAST_SIGNAL * measured_rms(signal, count);
    TRY(eit_estimate_noise(protocol, signal, data->value, deviations));
    for (int64_t i = 0; i < count; i++)
        deviations[i] = hypot(deviations[i], model_error * hypot(signal[i], least));
    return 0;
}

/* Fits to the present misfit, and compares the outcome with the data. */
static int fit_uniform(const EitData *data, const double *contact, double spread, Term *term,
                       Calibration *calibration) {
    const int64_t count = eit_data_size(data);
    TRY(eit_fit_background(term, calibration->measured, contact, spread));
    if (term->background == 0)
        return BAD_INPUT("%s: the patterns do not fit the data, which have the opposite sign; "
                         "positive current enters the body",
                         data->name);
    protocol_measure(term->model.protocol, term->model.response, calibration->uniform);
    for (int64_t i = 0; i < count; i++)
        calibration->values[i] = data->value[i] - calibration->uniform[i];
    calibration->residual =
        measured_rms(calibration->values, count) / measured_rms(data->value, count);
    return 0;
}

static int fit_raw(const EitData *data, const double *contact, double spread, Term *term,
                   Calibration *calibration) {
    const Protocol *protocol = term->model.protocol;
    TRY(weigh(data, protocol, data->value, RAW_MODEL_ERROR, calibration->deviations));
    TRY(misfit_create(protocol, data->value, calibration->deviations, &calibration->misfit));
    TRY(fit_uniform(data, contact, spread, term, calibration));
    if (calibration->residual < WORST_RESIDUAL)
        return 0;
    return BAD_INPUT("%s: the patterns do not fit the data: a uniform body leaves %.0f %% of them; "
                     "check the order of the patterns, channels and electrodes",
                     data->name, 100 * calibration->residual);
}

/* Objects bias a uniform fit: metal, for one, passes for a poor contact. */
static int fit_alone(const EitData *data, const double *contact, Term *term,
                     Calibration *calibration) {
    TRY(fit_raw(data, contact, SPREAD_ALONE, term, calibration));
    if (contact == NULL && calibration->residual > UNIFORM_RESIDUAL) {
        TRY(eit_overlook_objects(term, &calibration->misfit));
        TRY(fit_uniform(data, NULL, SPREAD_ALONE, term, calibration));
    }
    return PetscArraycpy(calibration->values, data->value, eit_data_size(data));
}

static int fit_with_reference(const EitData *data, const EitData *reference, const double *contact,
                              Term *term, Calibration *calibration) {
    double *values = calibration->values;
    TRY(fit_raw(reference, contact, SPREAD_WITH_REFERENCE, term, calibration));
    for (int64_t i = 0; i < eit_data_size(data); i++)
        values[i] = data->value[i] - reference->value[i];
    TRY(weigh(data, term->model.protocol, values, CHANGE_MODEL_ERROR, calibration->deviations));
    for (int64_t i = 0; i < eit_data_size(data); i++) {
        values[i] += calibration->uniform[i];
        if (data->noise != NULL && reference->noise != NULL)
            calibration->deviations[i] = hypot(data->noise[i], reference->noise[i]);
    }
    return 0;
}

int eit_calibrate(const EitData *data, const EitData *reference, const double *contact, Term *term,
                  Calibration *calibration) {
    const int64_t count = eit_data_size(data);
    ALLOCATE(calibration->values, count);
    ALLOCATE(calibration->deviations, count);
    ALLOCATE(calibration->uniform, count);
    for (int64_t i = 0; i < count; i++)
        calibration->measured += !isnan(data->value[i]);
    term->misfit = &calibration->misfit;
    TRY(reference != NULL ? fit_with_reference(data, reference, contact, term, calibration)
                          : fit_alone(data, contact, term, calibration));
    return misfit_create(term->model.protocol, calibration->values, calibration->deviations,
                         &calibration->misfit);
}

/* Each reading adds ½. Weights that the file gives lack the model's error, so the limit has it. */
Fit eit_expected_fit(const EitData *data, const Calibration *calibration) {
    const double noise = 0.5 * (double)calibration->measured;
    double model = 0;
    for (int64_t i = 0; data->noise != NULL && i < eit_data_size(data); i++) {
        const double change = calibration->values[i] - calibration->uniform[i];
        const double error = hypot(RAW_MODEL_ERROR * data->value[i], CHANGE_MODEL_ERROR * change);
        model += isnan(error) ? 0 : 0.5 * PetscSqr(error / calibration->deviations[i]);
    }
    return (Fit){.noise = noise,
                 .limit = MOST_MISFIT * noise + model,
                 .causes = "the shape of the body, the size and order of the electrodes, "
                           "--reference, --contact-impedance, --bounds and --alpha"};
}

void eit_calibration_destroy(Calibration *calibration) {
    misfit_destroy(&calibration->misfit);
    free(calibration->values);
    free(calibration->deviations);
    free(calibration->uniform);
}
