/* Least squares in the reciprocal part, in each pattern's two numbers, and in the leaks, in turn.
 */
#include "problems/eit/device.h"

#include "problems/eit/misfit.h"

#include <math.h>
#include <stdlib.h>

enum { ROUNDS = 5, FEWEST_REPEATS = 3 }; /* the second for each unknown */
static const double MOST_LEFT = 0.6;     /* of the weighted residual's length */
static const double GAIN_SPREAD = 0.05;

typedef struct {
    Protocol protocol; /* a view, whose common gains are the leaks */
    const double *values, *deviations;
    int64_t patterns, channels;
    double *gains, *leaks;
    double *levelled, *reciprocal, *modes, *response;
    Misfit misfit;
} Device;

static double weight_of(const Device *device, int64_t i) {
    return isnan(device->values[i]) ? 0 : pow(device->deviations[i], -2);
}

static double rest_of(const Device *device, int64_t i) {
    return isnan(device->values[i]) ? 0 : device->levelled[i] - device->reciprocal[i];
}

static int fit_reciprocal(Device *device) {
    for (int64_t i = 0; i < device->patterns * device->channels; i++)
        device->levelled[i] = device->values[i] / device->gains[i / device->channels];
    TRY(misfit_create(&device->protocol, device->levelled, device->deviations, &device->misfit));
    misfit_minimiser(&device->misfit, device->response);
    protocol_measure(&device->protocol, device->response, device->reciprocal);
    return 0;
}

static void fit_leaks(Device *device) {
    for (int64_t c = 0; c < device->channels; c++) {
        double along = 0, length = 0;
        for (int64_t p = 0, i = c; p < device->patterns; p++, i += device->channels) {
            along += weight_of(device, i) * device->modes[p] * rest_of(device, i);
            length += weight_of(device, i) * device->modes[p] * device->modes[p];
        }
        device->leaks[c] = length > 0 ? along / length : 0;
    }
}

/* Its gain and its common mode. The prior on the gain settles what reciprocity leaves open. */
static void fit_pattern(Device *device, int64_t p) {
    const double prior = pow(GAIN_SPREAD, -2);
    double signal = prior, mixed = 0, leak = 0, along[2] = {prior * (1 - device->gains[p]), 0};
    for (int64_t c = 0, i = p * device->channels; c < device->channels; c++, i++) {
        const double weight = weight_of(device, i), part = device->reciprocal[i];
        signal += weight * part * part;
        mixed += weight * part * device->leaks[c];
        leak += weight * device->leaks[c] * device->leaks[c];
        along[0] += weight * part * rest_of(device, i);
        along[1] += weight * device->leaks[c] * rest_of(device, i);
    }
    const double determinant = signal * leak - mixed * mixed;
    if (!(determinant > 0))
        return;
    const double change = (leak * along[0] - mixed * along[1]) / determinant;
    device->modes[p] = (signal * along[1] - mixed * along[0]) / determinant;
    device->gains[p] *= exp(fmin(fmax(change, -0.1), 0.1));
    for (int64_t i = p * device->channels; i < (p + 1) * device->channels; i++)
        device->reciprocal[i] *= 1 + change;
}

static int fit_device(Device *device, bool *found) {
    int64_t repeats = 0, unknowns = 0;
    for (int64_t p = 0; p < device->patterns; p++) {
        const int64_t before = repeats;
        device->gains[p] = device->modes[p] = 1;
        for (int64_t i = p * device->channels; i < (p + 1) * device->channels; i++)
            repeats += !isnan(device->values[i]);
        unknowns += repeats > before ? 2 : 0;
    }
    TRY(fit_reciprocal(device));
    const double first = device->misfit.floor;
    repeats -= device->misfit.whitener.rows;
    if (repeats < FEWEST_REPEATS * (unknowns + device->channels))
        return 0;
    fit_leaks(device);
    device->protocol.common = device->leaks;
    for (int round = 0; round < ROUNDS; round++) {
        TRY(fit_reciprocal(device));
        for (int64_t p = 0; p < device->patterns; p++)
            fit_pattern(device, p);
        fit_leaks(device);
    }
    *found = device->misfit.floor < MOST_LEFT * MOST_LEFT * first;
    return 0;
}

int eit_fit_device(const Protocol *protocol, const double *values, const double *deviations,
                   double *gains, double *leaks, bool *found) {
    const int64_t patterns = protocol->patterns.columns, channels = protocol->channels.columns;
    double *work;
    ALLOCATE(work, 2 * patterns * channels + patterns + protocol->pairs);
    Device device = {.protocol = *protocol,
                     .values = values,
                     .deviations = deviations,
                     .patterns = patterns,
                     .channels = channels,
                     .gains = gains,
                     .leaks = leaks,
                     .levelled = work};
    device.reciprocal = device.levelled + patterns * channels;
    device.modes = device.reciprocal + patterns * channels;
    device.response = device.modes + patterns;
    *found = false;
    const int status = fit_device(&device, found);
    misfit_destroy(&device.misfit);
    free(work);
    return status;
}
