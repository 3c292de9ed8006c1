/* Reads frames from their file as they are needed, and puts each reading in its place. */
#include "io/formats/eit/frames.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

bool eit_frames_fit(EitData *data, int64_t readings, bool frames_are_last) {
    const ArrayInfo *info = array_info(data->source.array);
    int64_t total = 1;
    for (int a = 0; a < info->rank; a++)
        total *= info->shape[a];
    const int axis = total == readings ? -1 : frames_are_last ? info->rank - 1 : 0;
    const int64_t frames = axis >= 0 && info->rank > 1 ? info->shape[axis] : 1;
    if (readings < 1 || readings > MOST_READINGS || total / frames != readings ||
        info->rank - (axis >= 0) > 2)
        return false;
    data->source.readings = (int)readings;
    data->source.frame_axis = axis;
    data->frames = frames;
    return true;
}

/* A complex reading counts with its magnitude, and the sign of its real part. */
int eit_frames_read_stored(const EitData *data, int64_t first, int64_t count, double *values) {
    const EitSource *source = &data->source;
    const ArrayInfo *info = array_info(source->array);
    const int components = 1 + info->is_complex;
    int64_t start[ARRAY_MAX_AXES] = {0}, counts[ARRAY_MAX_AXES];
    for (int a = 0; a < info->rank; a++) {
        start[a] = a == source->frame_axis ? first : 0;
        counts[a] = a == source->frame_axis ? count : info->shape[a];
    }
    double *block;
    ALLOCATE(block, count * source->readings * components);
    const int status = array_read_raw(source->array, start, counts, components, block);
    for (int64_t f = 0; f < count; f++)
        for (int64_t k = 0; k < source->readings; k++) {
            const double *value =
                block +
                components * (source->frame_axis > 0 ? k * count + f : f * source->readings + k);
            *values++ = info->is_complex ? copysign(hypot(value[0], value[1]), value[0]) : *value;
        }
    free(block);
    return status;
}

static int place_frame(const EitData *data, int64_t frame, const double *stored, double *values) {
    const EitSource *source = &data->source;
    bool is_blank = true;
    for (int k = 0; k < source->readings; k++)
        is_blank = is_blank && !(fabs(stored[k]) > 0);
    for (int64_t i = 0; i < eit_data_size(data); i++)
        values[i] = NAN;
    for (int k = 0; k < source->readings && !is_blank; k++) {
        const int place = source->place != NULL ? source->place[k] : k;
        if (place < 0 || (source->zero_is_gap && stored[k] == 0))
            continue;
        if (isinf(stored[k]))
            return BAD_INPUT("%s: pattern %d has an infinite value on channel %d of frame %" PRId64
                             "; NaN marks what was not measured",
                             data->name, place / data->channels + 1, place % data->channels + 1,
                             frame);
        values[place] = stored[k];
    }
    return 0;
}

int eit_data_read_frames(const EitData *data, int64_t first, int64_t count, double *values) {
    double *stored;
    ALLOCATE(stored, count * data->source.readings);
    int status = eit_frames_read_stored(data, first, count, stored);
    for (int64_t f = 0; f < count && status == 0; f++)
        status = place_frame(data, first + f, stored + f * data->source.readings,
                             values + f * eit_data_size(data));
    free(stored);
    return status;
}
