/* A reference replaces the data by  data − reference + model(background),  which cancels what the
 * device and the model get wrong in both. Each value is then weighted by its noise and by the part
 * of the signal that the model cannot be trusted to explain. */
#include "problems/eit/calibration.h"

#include "problems/eit/background.h"
#include "problems/eit/contacts.h"
#include "problems/eit/device.h"
#include "problems/eit/gains.h"
#include "problems/eit/noise.h"
#include "problems/eit/plausibility.h"
#include "problems/eit/unseen.h"
#include "problems/eit/visibility.h"

#include <math.h>
#include <stdlib.h>

/* Patterns that differ by less than this share of their largest entry are the same ones. */
static const double SAME_PATTERN = 1e-3;
/* What the model gets wrong, as a share of each raw value or of its change from the reference.
 * No value counts as smaller than LEAST_SIGNAL times their root mean square. */
static const double RAW_MODEL_ERROR = 0.005, CHANGE_MODEL_ERROR = 0.02, LEAST_SIGNAL = 0.5;
/* A body whose uniform fit leaves less than this share of the data may well be uniform. */
static const double UNIFORM_RESIDUAL = 0.02;
/* The background is first fitted on a mesh with no more nodes, if there is one. */
static const int64_t FITTED_NODES = 20000;
enum { GAIN_ROUNDS = 2 };
/* Over what the weights allow for. The public tanks reach 2.5. */
static const double MOST_MISFIT = 5;

typedef struct {
    MPI_Comm comm;
    const Frames *frames;
    Protocol *protocol;
    Term *term; /* on which the background is fitted */
    Calibration *calibration;
    double unexplained; /* of the latest values that were weighed */
    bool are_alike;     /* the contacts, in the latest fit */
} Work;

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
static int weigh(Work *work, const EitData *data, const double *signal, double model_error) {
    const int64_t count = eit_data_size(data);
    double *deviations = work->calibration->deviations;
    work->unexplained = 0;
    if (data->noise != NULL)
        return PetscArraycpy(deviations, data->noise, count);
    const double least = LEAST_SIGNAL * measured_rms(signal, count);
    TRY(agree(work->comm, eit_estimate_noise(work->protocol, signal, data->value, deviations,
                                             &work->unexplained)));
    for (int64_t i = 0; i < count; i++)
        deviations[i] = hypot(deviations[i], model_error * hypot(signal[i], least));
    TRY(MPI_Bcast(&work->unexplained, 1, MPI_DOUBLE, 0, work->comm));
    return MPI_Bcast(deviations, (int)count, MPI_DOUBLE, 0, work->comm);
}

/* calibration->uniform ← the model's values, at the offsets of `data`; and what they leave. */
static void compare(const Work *work, const Term *term, const EitData *data) {
    Calibration *calibration = work->calibration;
    const int64_t count = eit_data_size(data);
    double *left = calibration->values;
    protocol_measure(work->protocol, term->model.response, calibration->uniform);
    for (int64_t i = 0; i < count; i++)
        left[i] = data->value[i] - calibration->uniform[i];
    protocol_remove_offsets(work->protocol, NULL, left);
    for (int64_t i = 0; i < count; i++)
        calibration->uniform[i] = data->value[i] - left[i];
    calibration->residual = measured_rms(left, count) / measured_rms(data->value, count);
}

static int settle_signs(const Work *work, EitData *data) {
    double *uniform = work->calibration->uniform;
    protocol_measure(work->protocol, work->term->model.response, uniform);
    for (int64_t i = 0; i < eit_data_size(data); i++) {
        if (work->frames->are_magnitudes)
            data->value[i] = copysign(data->value[i], uniform[i]);
        if (isnan(data->value[i]))
            uniform[i] = NAN;
    }
    protocol_remove_offsets(work->protocol, NULL, uniform);
    protocol_remove_offsets(work->protocol, NULL, data->value);
    return agree(work->comm, eit_check_signs(data, uniform));
}

/* Scales a body of conductivity 1 to the data, or to the reference. */
static int guess(Work *work) {
    const Frames *frames = work->frames;
    EitData *fitted = frames->reference != NULL ? frames->reference : frames->data;
    const int64_t count = eit_data_size(fitted);
    TRY(eit_guess_background(work->term, 1));
    if (frames->reference != NULL)
        TRY(settle_signs(work, frames->data));
    TRY(settle_signs(work, fitted));
    const double sizes[] = {measured_size(fitted->value, count),
                            measured_size(work->calibration->uniform, count)};
    if (!(sizes[0] > 0 && sizes[1] > 0))
        return BAD_INPUT("%s: no reading depends on the body; check the channels", fitted->name);
    return eit_guess_background(work->term,
                                pow(sizes[0] / sizes[1], fitted->drive == DRIVE_CURRENTS ? -1 : 1));
}

static int fit_uniform(Work *work, const EitData *data, bool are_alike) {
    work->are_alike = are_alike;
    TRY(eit_fit_background(work->term, work->calibration->measured, work->frames->contact,
                           are_alike));
    compare(work, work->term, data);
    return 0;
}

static int fit_raw(Work *work, const EitData *data) {
    Calibration *calibration = work->calibration;
    TRY(weigh(work, data, data->value, RAW_MODEL_ERROR));
    TRY(misfit_create_shared(work->comm, work->protocol, data->value, calibration->deviations,
                             &calibration->misfit));
    return fit_uniform(work, data, false);
}

/* Objects bias a uniform fit: metal, for one, passes for a poor contact. */
static int fit_alone(Work *work) {
    const EitData *data = work->frames->data;
    Calibration *calibration = work->calibration;
    TRY(fit_raw(work, data));
    TRY(eit_check_order(work->comm, data, work->unexplained, calibration->residual));
    if (work->frames->contact != NULL || calibration->residual <= UNIFORM_RESIDUAL)
        return 0;
    TRY(eit_overlook_objects(work->term, &calibration->misfit));
    return fit_uniform(work, data, true);
}

/* `table` has room for a leak of each channel and a gain of each pattern, and may be taken over. */
static int adopt_device(Work *work, double **table) {
    EitData *data = work->frames->data, *reference = work->frames->reference;
    double *leaks = *table, *gains = leaks + data->channels;
    bool found;
    TRY(agree(work->comm, eit_fit_device(work->protocol, reference->value,
                                         work->calibration->deviations, gains, leaks, &found)));
    TRY(MPI_Bcast(&found, 1, MPI_C_BOOL, 0, work->comm));
    if (!found)
        return 0;
    TRY(MPI_Bcast(*table, data->channels + data->patterns, MPI_DOUBLE, 0, work->comm));
    work->protocol->common = leaks;
    *table = NULL;
    for (int64_t i = 0; i < eit_data_size(data); i++) {
        data->value[i] /= gains[i / data->channels];
        reference->value[i] /= gains[i / data->channels];
    }
    return fit_raw(work, reference);
}

static int calibrate_device(Work *work) {
    const EitData *data = work->frames->data;
    if (work->protocol->common != NULL || data->noise != NULL)
        return 0;
    double *table = allocate(data->channels + data->patterns, sizeof *table);
    int status = agree(work->comm, table == NULL ? PDMCC_FAILURE : 0);
    if (status == 0)
        status = adopt_device(work, &table);
    free(table);
    return status;
}

static int fit_reference(Work *work) {
    EitData *data = work->frames->data, *reference = work->frames->reference;
    Calibration *calibration = work->calibration;
    TRY(agree(work->comm, eit_check_scale(work->comm, data, reference)));
    compare(work, work->term, reference);
    /* Gains mislead the fit of the contacts, and wrong contacts that of the gains. */
    for (int round = 0; round < GAIN_ROUNDS; round++) {
        bool found;
        TRY(agree(work->comm, eit_remove_gains(calibration->uniform, data, reference, &found)));
        calibration->has_gains |= found;
        if (found || round == 0)
            TRY(fit_raw(work, reference));
    }
    TRY(calibrate_device(work));
    TRY(eit_check_order(work->comm, reference, work->unexplained, calibration->residual));
    eit_check_reference(work->comm, reference, calibration->residual);
    return 0;
}

static int correct(Work *work, const Term *term) {
    const EitData *data = work->frames->data, *reference = work->frames->reference;
    Calibration *calibration = work->calibration;
    double *values = calibration->values;
    for (int64_t i = 0; i < eit_data_size(data); i++)
        values[i] = data->value[i] - reference->value[i];
    TRY(weigh(work, data, values, CHANGE_MODEL_ERROR));
    for (int64_t i = 0; i < eit_data_size(data); i++) {
        values[i] += calibration->uniform[i];
        if (data->noise != NULL && reference->noise != NULL)
            calibration->deviations[i] = hypot(data->noise[i], reference->noise[i]);
    }
    TRY(agree(work->comm,
              eit_fill_unseen(&term->model, data, reference, values, calibration->deviations)));
    return eit_check_change(work->comm, data, work->unexplained);
}

static int calibrate(Work *work, Term *term) {
    const Frames *frames = work->frames;
    Calibration *calibration = work->calibration;
    term->misfit = work->term->misfit = &calibration->misfit;
    TRY(guess(work));
    TRY(frames->reference != NULL ? fit_reference(work) : fit_alone(work));
    if (work->term != term) {
        term->background = work->term->background;
        TRY(electrode_model_set_contact(&term->model, work->term->model.contact));
        work->term = term;
        TRY(fit_uniform(work, frames->reference != NULL ? frames->reference : frames->data,
                        work->are_alike));
    }
    TRY(frames->reference != NULL
            ? correct(work, term)
            : PetscArraycpy(calibration->values, frames->data->value, eit_data_size(frames->data)));
    TRY(misfit_create_shared(work->comm, work->protocol, calibration->values,
                             calibration->deviations, &calibration->misfit));
    return frames->contact == NULL
               ? eit_overlook_contacts(term, frames->data, frames->reference != NULL,
                                       &calibration->misfit)
               : 0;
}

static int allocate_tables(const EitData *data, Calibration *calibration) {
    const int64_t count = eit_data_size(data);
    ALLOCATE(calibration->values, count);
    ALLOCATE(calibration->deviations, count);
    ALLOCATE(calibration->uniform, count);
    for (int64_t i = 0; i < count; i++)
        calibration->measured += !isnan(data->value[i]);
    return 0;
}

int eit_calibrate(const Frames *frames, Term *term, Calibration *calibration) {
    Mesh *mesh = term->model.mesh;
    Term coarse = {0};
    Work work = {mesh->space.comm, frames, frames->protocol, term, calibration, 0, false};
    TRY(agree(work.comm, allocate_tables(frames->data, calibration)));
    while (mesh->coarser != NULL && mesh->space.total_nodes > FITTED_NODES)
        mesh = mesh->coarser;
    int status = 0;
    if (mesh != term->model.mesh) {
        work.term = &coarse;
        status = eit_term_create(mesh, work.protocol, term->linear_solver, &coarse);
    }
    if (status == 0)
        status = calibrate(&work, term);
    eit_term_destroy(&coarse);
    return status;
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
