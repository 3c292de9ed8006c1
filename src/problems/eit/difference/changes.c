#include "problems/eit/difference/changes.h"

#include "base/log.h"
#include "base/median.h"
#include "problems/eit/calibration.h"

#include <math.h>
#include <stdlib.h>

enum { SAMPLED_FRAMES = 512 };
/* No body changes its typical reading by this factor. */
static const double UNLIKELY_RATIO = 5;

static bool reads_electrodes(const EitData *data) {
    bool is_identity = data->drive == DRIVE_CURRENTS && data->channels == data->electrodes;
    for (int k = 0; is_identity && k < data->channels * data->electrodes; k++)
        is_identity = data->channel[k] == (k % (data->electrodes + 1) == 0);
    return is_identity;
}

/* The model's potentials have the mean zero, and a device's may have any. */
static void remove_offsets(const Changes *changes, double *frame) {
    const int channels = changes->data->channels;
    for (int p = 0; changes->reads_electrodes && p < changes->data->patterns; p++) {
        double mean = 0;
        for (int c = 0; c < channels; c++)
            mean += frame[p * channels + c] / channels;
        for (int c = 0; c < channels && !isnan(mean); c++)
            frame[p * channels + c] -= mean;
    }
}

static bool has_gap(const Changes *changes) {
    for (int64_t i = 0; i < eit_data_size(changes->data); i++)
        if (isnan(changes->frame[i]) && !isnan(changes->data->value[i]))
            return true;
    return false;
}

static int read_frame(Changes *changes, int64_t frame) {
    const EitData *data = changes->data;
    TRY(eit_data_read_frames(data, frame, 1, changes->frame));
    for (int step = 2; step < 2 * (LONGEST_GAP + 1) && has_gap(changes); step++) {
        const int64_t other = frame + (step % 2 == 0 ? -step : step) / 2;
        if (other < 0 || other >= data->frames)
            continue;
        TRY(eit_data_read_frames(data, other, 1, changes->neighbour));
        for (int64_t i = 0; i < eit_data_size(data); i++)
            if (isnan(changes->frame[i]))
                changes->frame[i] = changes->neighbour[i];
    }
    for (int64_t i = 0; i < eit_data_size(data); i++)
        if (isnan(data->value[i]))
            changes->frame[i] = NAN;
    remove_offsets(changes, changes->frame);
    return 0;
}

int changes_of_frame(Changes *changes, int64_t frame, double *values) {
    TRY(read_frame(changes, frame));
    for (int64_t k = 0; k < changes->count; k++) {
        const double change = changes->frame[changes->reading[k]] / changes->reference[k] - 1;
        values[k] = isfinite(change) ? change : 0;
    }
    return 0;
}

/* Leaves it in changes->frame. */
static int find_reference(const Options *options, EitData *data, EitData *reference,
                          Changes *changes) {
    if (option_given(options, "reference-frame"))
        return read_frame(changes, option_integer(options, "reference-frame"));
    if (reference != NULL)
        TRY(eit_match_reference(data, reference));
    TRY(PetscArraycpy(changes->frame, (reference != NULL ? reference : data)->value,
                      eit_data_size(data)));
    remove_offsets(changes, changes->frame);
    return 0;
}

static int list_readings(EitData *data, Changes *changes) {
    ALLOCATE(changes->reading, eit_data_size(data));
    ALLOCATE(changes->reference, eit_data_size(data));
    for (int i = 0; i < eit_data_size(data); i++)
        if (fabs(changes->frame[i]) > 0) {
            changes->reference[changes->count] = changes->frame[i];
            changes->reading[changes->count++] = i;
        }
    if (changes->count == 0)
        return BAD_INPUT("%s: no reading is measured throughout, and non-zero in the reference",
                         data->name);
    return 0;
}

static int take_sample(Changes *changes) {
    const int64_t frames = changes->data->frames, count = PetscMin(frames, SAMPLED_FRAMES);
    TRY(dense_create(changes->count, count, &changes->sample));
    for (int64_t k = 0; k < count; k++)
        TRY(changes_of_frame(changes, k * frames / count, dense_at(changes->sample, 0, k)));
    return 0;
}

static int check_scale(MPI_Comm comm, const Changes *changes) {
    double *ratios = changes->neighbour, ratio;
    for (int64_t k = 0; k < changes->count; k++)
        ratios[k] = 1 + *dense_at(changes->sample, k, changes->sample.columns / 2);
    TRY(median_magnitude(MPI_COMM_SELF, ratios, changes->count, &ratio));
    if (ratio > UNLIKELY_RATIO || ratio < 1 / UNLIKELY_RATIO)
        log_warning(comm,
                    "%s: its readings are %.3g times the reference's; check that both have the "
                    "same unit and current",
                    changes->data->name, ratio);
    return 0;
}

static int create_here(MPI_Comm comm, const Options *options, EitData *data, EitData *reference,
                       Changes *changes) {
    *changes = (Changes){.data = data, .reads_electrodes = reads_electrodes(data)};
    ALLOCATE(changes->frame, eit_data_size(data));
    ALLOCATE(changes->neighbour, eit_data_size(data));
    TRY(eit_average_frames(data));
    TRY(find_reference(options, data, reference, changes));
    TRY(list_readings(data, changes));
    TRY(take_sample(changes));
    return check_scale(comm, changes);
}

int changes_create(MPI_Comm comm, const Options *options, EitData *data, EitData *reference,
                   Changes *changes) {
    return agree(comm, create_here(comm, options, data, reference, changes));
}

void changes_destroy(Changes *changes) {
    FREE_ALL(changes->reading, changes->reference, changes->sample.values, changes->frame,
             changes->neighbour);
}
