/* A reference replaces the data by  data − reference + model(background),  which cancels what the
 * device and the model get wrong in both. Each value is then weighted by its noise and by the part
 * of the signal that a plane model cannot be trusted to explain. */
#include "problems/eit/calibration.h"

#include "problems/eit/background.h"
#include "problems/eit/noise.h"

#include "problems/eit/knob.h"
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* Patterns that differ by less than this share of their largest entry are the same ones. */
static const double SAME_PATTERN = 1e-3;
/* No body that the model describes leaves this much of the data to a uniform one. */
static const double WORST_RESIDUAL = 0.7;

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
                 double model_error, double floor, double *deviations) {
    const int64_t count = eit_data_size(data);
    if (data->noise != NULL)
        return PetscArraycpy(deviations, data->noise, count);
    const double rms = measured_rms(signal, count);
    TRY(eit_estimate_noise(protocol, signal, data->value, deviations));
    for (int64_t i = 0; i < count; i++)
        deviations[i] = hypot(deviations[i], model_error * hypot(signal[i], floor * rms));
    return 0;
}

static int fit_uniform(const EitData *data, const double *contact, double spread, Term *term,
                       Calibration *calibration) {
    const Protocol *protocol = term->model.protocol;
    const int64_t count = eit_data_size(data);
    TRY(weigh(data, protocol, data->value, knob("MA", 0.005), knob("FA", 0.3),
              calibration->deviations));
    TRY(misfit_create(protocol, data->value, calibration->deviations, &calibration->misfit));
    TRY(eit_fit_background(term, calibration->measured, contact, spread));
    protocol_measure(protocol, term->model.response, calibration->uniform);
    for (int64_t i = 0; i < count; i++)
        calibration->values[i] = data->value[i] - calibration->uniform[i];
    calibration->residual =
        measured_rms(calibration->values, count) / measured_rms(data->value, count);
    if (term->background == 0)
        return BAD_INPUT("%s: the patterns do not fit the data, which have the opposite sign; "
                         "positive current enters the body",
                         data->name);
    if (!(calibration->residual < WORST_RESIDUAL))
        return BAD_INPUT("%s: the patterns do not fit the data: a uniform body leaves %.0f %% of "
                         "them; check the order of the patterns, channels and electrodes",
                         data->name, 100 * calibration->residual);
    return 0;
}

static int correct_by(const EitData *data, const EitData *reference, const Protocol *protocol,
                      Calibration *calibration) {
    double *values = calibration->values;
    for (int64_t i = 0; i < eit_data_size(data); i++)
        values[i] = data->value[i] - reference->value[i];
    TRY(weigh(data, protocol, values, knob("MR", 0.01), knob("FR", 1), calibration->deviations));
    for (int64_t i = 0; i < eit_data_size(data); i++) {
        values[i] += calibration->uniform[i];
        if (data->noise != NULL && reference->noise != NULL)
            calibration->deviations[i] = hypot(data->noise[i], reference->noise[i]);
    }
    return misfit_create(protocol, values, calibration->deviations, &calibration->misfit);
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
    if (reference == NULL) {
        TRY(fit_uniform(data, contact, knob("SA", 0.1), term, calibration));
        TRY(PetscArraycpy(calibration->values, data->value, count));
    } else {
        TRY(fit_uniform(reference, contact, knob("SR", 0.5), term, calibration));
        TRY(correct_by(data, reference, term->model.protocol, calibration));
    }
    return 0;
}

void eit_calibration_destroy(Calibration *calibration) {
    misfit_destroy(&calibration->misfit);
    free(calibration->values);
    free(calibration->deviations);
    free(calibration->uniform);
}

/* squares_i ← ‖∂(weighted misfit)/∂x_i‖², one row of the whitener at a time. */
static int square_sensitivities(const Term *fine, Term *term, Vec squares) {
    const Dense whitener = fine->misfit->whitener;
    TRY(electrode_model_set_contact(&term->model, fine->model.contact));
    TRY(eit_term_solve_uniform(term, fine->background));
    for (int r = 0; r < whitener.rows; r++) {
        for (int k = 0; k < whitener.columns; k++)
            term->weights[k] = *dense_at(whitener, r, k);
        TRY(response_gradient(&term->model, term->weights, term->clamped));
        TRY(VecPointwiseMult(term->clamped, term->clamped, term->clamped));
        TRY(VecAXPY(squares, 1, term->clamped));
    }
    return 0;
}

/* The geometric mean, over the domain, of the sensitivity per unit of area. */
static int typical_sensitivity(const Term *fine, Mesh *mesh, Term *term, Vec *field, double *mean) {
    TRY(eit_term_create(mesh, fine->model.protocol, fine->linear_solver, term));
    TRY(space_create_field(&mesh->space, FIELD_PRIMAL, field));
    TRY(square_sensitivities(fine, term, *field));
    TRY(VecSqrtAbs(*field));
    TRY(VecPointwiseDivide(*field, *field, mesh->mass));
    TRY(VecLog(*field));
    TRY(VecDot(*field, mesh->mass, mean));
    *mean = exp(*mean / mesh->volume);
    return 0;
}

/* Noise pulls on a disc of radius r with the force sensitivity · πr², and the total variation
 * holds it back with α · 2πr. */
int eit_choose_alpha(const Term *term, double *alpha, char *reason, size_t capacity) {
    Mesh *mesh = term->model.mesh;
    while (mesh->coarser != NULL)
        mesh = mesh->coarser;
    Term coarsest = {0};
    Vec field = NULL;
    double sensitivity = 0;
    const int status = typical_sensitivity(term, mesh, &coarsest, &field, &sensitivity);
    (void)VecDestroy(&field);
    eit_term_destroy(&coarsest);
    const double share = knob("A", 0.1);
    *alpha = 0.5 * sensitivity * share * sqrt(mesh->volume / M_PI);
    snprintf(reason, capacity, "so that noise makes no object under %.0f %% of the domain's width",
             100 * share);
    return status;
}
