#include "problems/eit/unseen.h"

#include "problems/eit/gains.h"

#include <math.h>
#include <stdlib.h>

/* Of the length of all unseen readings, so that they weigh alike however many they are. */
static const double DOUBT = 0.03;

/* Where a larger share of the electrodes is lost, an object may well stand beside them. */
static const double MOST_LOST = 0.25;

static bool has_narrow_gap(const EitData *data) {
    int lost = 0;
    for (int e = 0; e < data->electrodes; e++) {
        bool is_read = false;
        for (int64_t c = 0; c < data->channels && !is_read; c++)
            is_read = data->channel[c * data->electrodes + e] != 0 &&
                      any_measured(data->value + c, data->patterns, data->channels);
        lost += !is_read;
    }
    return lost <= MOST_LOST * data->electrodes;
}

static bool is_unseen(const EitData *data, int64_t reading) {
    const int64_t p = reading / data->channels, c = reading % data->channels;
    bool touches = false;
    for (int e = 0; e < data->electrodes && isnan(data->value[reading]); e++)
        touches |=
            data->pattern[p * data->electrodes + e] * data->channel[c * data->electrodes + e] != 0;
    return touches && !any_measured(data->value + p * data->channels, data->channels, 1) &&
           !any_measured(data->value + c, data->patterns, data->channels);
}

int protocol_create_with_unseen(const EitData *data, Protocol *protocol) {
    if (!has_narrow_gap(data))
        return protocol_create(data, protocol);
    EitData filled = *data;
    ALLOCATE(filled.value, eit_data_size(data));
    for (int64_t i = 0; i < eit_data_size(data); i++)
        filled.value[i] = is_unseen(data, i) ? 0 : data->value[i];
    const int status = protocol_create(&filled, protocol);
    free(filled.value);
    return status;
}

/* The whole frame may differ from the reference by a factor, as when the water has warmed. */
int eit_fill_unseen(const ElectrodeModel *model, const EitData *data, const EitData *reference,
                    double *values, double *deviations) {
    const int64_t count = eit_data_size(data);
    double factor, *uniform, squares = 0;
    if (!has_narrow_gap(data))
        return 0;
    TRY(typical_ratio(data->value, reference->value, count, 1, INFINITY, &factor));
    ALLOCATE(uniform, count);
    protocol_measure(model->protocol, model->response, uniform);
    for (int64_t i = 0; i < count; i++)
        if (is_unseen(data, i)) {
            values[i] = factor * uniform[i];
            squares += values[i] * values[i];
        }
    for (int64_t i = 0; i < count; i++)
        if (is_unseen(data, i))
            deviations[i] = DOUBT * sqrt(squares);
    free(uniform);
    return 0;
}
