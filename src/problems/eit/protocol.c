/* The basis of a protocol, by Gram-Schmidt, and measurements as functions of the response. */
#include "problems/eit/protocol.h"

#include "base/simd.h"

#include <math.h>
#include <stdlib.h>

/* A vector with less than this fraction of its length outside the basis adds nothing to it. */
static const double NEGLIGIBLE = 1e-7;
/* A channel whose weights sum to more than this share of their sizes reads the common mode. */
static const double UNBALANCED = 1e-3;

/* Currents sum to zero and potentials have no origin, so the last electrode is redundant. */
static void ground(const double *vector, int electrodes, bool is_current, double *grounded) {
    double mean = 0;
    for (int e = 0; e < electrodes; e++)
        mean += vector[e] / electrodes;
    for (int e = 0; e < electrodes - 1; e++)
        grounded[e] = vector[e] - (is_current ? mean : vector[electrodes - 1]);
}

/* Not by BLAS, whose rounding may differ from rank to rank. */
static double dot(const double *a, const double *b, int64_t count) {
    double sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

static void extend_basis(Dense *basis, double *vector) {
    const double length = sqrt(dot(vector, vector, basis->rows));
    for (int pass = 0; pass < 2; pass++) /* the second removes the rounding */
        for (int64_t a = 0; a < basis->columns; a++) {
            const double *unit = dense_at(*basis, 0, a);
            add_scaled(basis->rows, -dot(unit, vector, basis->rows), unit, vector);
        }
    const double rest = sqrt(dot(vector, vector, basis->rows));
    if (rest <= NEGLIGIBLE * length || basis->columns == basis->rows)
        return;
    for (int64_t e = 0; e < basis->rows; e++)
        *dense_at(*basis, e, basis->columns) = vector[e] / rest;
    basis->columns++;
}

bool any_measured(const double *values, int count, int step) {
    for (int64_t i = 0; i < count; i++)
        if (!isnan(values[i * step]))
            return true;
    return false;
}

/* Extends the basis to a pattern or a channel, and gives its coordinates. */
static void absorb(Protocol *protocol, const double *vector, double *coordinates) {
    const bool is_current = protocol->drive == DRIVE_CURRENTS;
    double grounded[MOST_ELECTRODES] = {0};
    ground(vector, protocol->electrodes, is_current, grounded);
    extend_basis(&protocol->basis, grounded);
    ground(vector, protocol->electrodes, is_current, grounded);
    for (int64_t a = 0; a < protocol->basis.columns; a++)
        coordinates[a] = dot(dense_at(protocol->basis, 0, a), grounded, protocol->basis.rows);
}

static int find_common_gains(const EitData *data, Protocol *protocol) {
    for (int64_t c = 0; c < data->channels && data->drive == DRIVE_CURRENTS; c++) {
        double sum = 0, size = 0;
        for (int e = 0; e < data->electrodes; e++) {
            sum += data->channel[c * data->electrodes + e];
            size += fabs(data->channel[c * data->electrodes + e]);
        }
        if (fabs(sum) <= UNBALANCED * size)
            continue;
        if (protocol->common == NULL)
            ALLOCATE(protocol->common, data->channels);
        protocol->common[c] = sum;
    }
    return 0;
}

int protocol_create(const EitData *data, Protocol *protocol) {
    const int electrodes = data->electrodes, free_electrodes = electrodes - 1;
    *protocol = (Protocol){.drive = data->drive, .electrodes = electrodes};
    TRY(dense_create(free_electrodes, free_electrodes, &protocol->basis));
    TRY(dense_create(free_electrodes, data->patterns, &protocol->patterns));
    TRY(dense_create(free_electrodes, data->channels, &protocol->channels));
    ALLOCATE(protocol->pair, electrodes * free_electrodes / 2);
    TRY(find_common_gains(data, protocol));
    protocol->basis.columns = 0;
    for (int64_t p = 0; p < data->patterns; p++)
        if (any_measured(data->value + p * data->channels, data->channels, 1))
            absorb(protocol, data->pattern + p * electrodes, dense_at(protocol->patterns, 0, p));
    const int driven = (int)protocol->basis.columns;
    for (int64_t c = 0; c < data->channels; c++)
        if (any_measured(data->value + c, data->patterns, data->channels))
            absorb(protocol, data->channel + c * electrodes, dense_at(protocol->channels, 0, c));
    for (int a = 0; a < driven; a++)
        for (int b = a; b < protocol->basis.columns; b++) {
            protocol->pair[protocol->pairs][0] = a;
            protocol->pair[protocol->pairs++][1] = b;
        }
    return driven > 0 ? 0 : BAD_INPUT("%s: no measured pattern drives any current", data->name);
}

void protocol_destroy(Protocol *protocol) {
    FREE_ALL(protocol->basis.values, protocol->patterns.values, protocol->channels.values,
             protocol->pair, protocol->common);
}

static double coefficient(const Protocol *protocol, int pattern, int channel, int pair) {
    const double *drive = dense_at(protocol->patterns, 0, pattern);
    const double *read = dense_at(protocol->channels, 0, channel);
    const int a = protocol->pair[pair][0], b = protocol->pair[pair][1];
    return drive[a] * read[b] + (a != b ? drive[b] * read[a] : 0);
}

void protocol_row(const Protocol *protocol, int pattern, int channel, double *row) {
    for (int k = 0; k < protocol->pairs; k++)
        row[k] = coefficient(protocol, pattern, channel, k);
}

void protocol_measure(const Protocol *protocol, const double *response, double *values) {
    for (int p = 0; p < protocol->patterns.columns; p++)
        for (int c = 0; c < protocol->channels.columns; c++, values++) {
            *values = 0;
            for (int k = 0; k < protocol->pairs; k++)
                *values += coefficient(protocol, p, c, k) * response[k];
        }
}

void protocol_remove_offsets(const Protocol *protocol, const double *deviations, double *values) {
    const int64_t channels = protocol->channels.columns;
    for (int64_t p = 0; protocol->common != NULL && p < protocol->patterns.columns; p++) {
        double along = 0, length = 0, *row = values + p * channels;
        for (int64_t c = 0; c < channels; c++) {
            if (isnan(row[c]))
                continue;
            const double weight = deviations != NULL ? pow(deviations[p * channels + c], -2) : 1;
            along += weight * protocol->common[c] * row[c];
            length += weight * protocol->common[c] * protocol->common[c];
        }
        if (length > 0)
            add_scaled(channels, -along / length, protocol->common, row);
    }
}
