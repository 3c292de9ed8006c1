/* The patterns are the device's, or the file's stimulation structs, or else pairs whose skip is
 * given, stated or recognised. */
#include "io/formats/eit/readings.h"

#include "io/array/format.h"
#include "io/formats/eit/frames.h"
#include "io/formats/eit/pairs.h"
#include "io/formats/eit/stimulation.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { DEVICE_ELECTRODES = 16, DEVICE_READINGS = 208, INSPECTED_FRAMES = 16 };

static bool is_recording(const Array *array) {
    return array->format == &goettingen_format || array->format == &draeger_format;
}

bool eit_is_readings(const char *spec, const Array *array) {
    if (is_recording(array))
        return true;
    return path_has_extension(array->path, ".mat") &&
           (strcmp(spec, array->path) != 0 || member_has_role(array->member, "vv") ||
            member_has_role(array->member, "meas"));
}

/* False if the file has no such variable beside the readings. */
static bool read_number(const Array *array, const char *name, double *value) {
    const int64_t start[ARRAY_MAX_AXES] = {0};
    Array *number = NULL;
    const bool found = array_open_companion(array, name, &number) == 0 && number != NULL &&
                       number->info.rank == 0 && array_read(number, start, start, 1, value) == 0;
    array_close(number);
    return found;
}

static bool fits_either_way(EitData *data, int64_t readings) {
    return eit_frames_fit(data, readings, true) || eit_frames_fit(data, readings, false);
}

/* The mean magnitudes of the first frames. */
static int inspect(const EitData *data, double *frames) {
    const int64_t count = PetscMin(data->frames, INSPECTED_FRAMES),
                  readings = data->source.readings;
    TRY(eit_frames_read_stored(data, 0, count, frames));
    for (int64_t i = 0; i < count * readings; i++) {
        const double share = isfinite(frames[i]) ? fabs(frames[i]) / (double)count : 0;
        frames[i % readings] = share + (i < readings ? 0 : frames[i % readings]);
    }
    return 0;
}

static int recognise_pairs(EitData *data, int skip) {
    const ArrayInfo *info = array_info(data->source.array);
    char shape[ARRAY_SHAPE_TEXT];
    int axis = 0;
    while (axis < info->rank && !pair_scheme_exists(info->shape[axis], skip))
        axis++;
    if (info->rank > 2 || axis == info->rank || !eit_frames_fit(data, info->shape[axis], axis == 0))
        return BAD_INPUT("%s: is %s, and no ring of electrodes%s gives so many readings; save "
                         "EIDORS's stimulation structs in the same file, with -v7",
                         data->name, array_shape_text(info, shape),
                         skip >= 0 ? " with that skip" : "");
    double *frames;
    ALLOCATE(frames, INSPECTED_FRAMES * data->source.readings);
    const int status = inspect(data, frames);
    const PairScheme scheme = pair_scheme_find(frames, data->source.readings, skip);
    free(frames);
    TRY(status);
    data->skip = scheme.skip;
    data->file->silent = false;
    if (skip < 0)
        array_note(data->file, "its readings are taken to be of %d electrodes with skip %d",
                   scheme.electrodes, scheme.skip);
    return pair_scheme_apply(&scheme, data);
}

/* EIDORS also keeps full tables, of which a model selects the readings of its stimulation. */
static int describe_eidors(EitData *data, int skip) {
    const Array *array = data->source.array;
    char shape[ARRAY_SHAPE_TEXT];
    double number;
    if (read_number(array, "FR", &number) && number > 0)
        data->frame_rate = number;
    if (skip < 0 && array->format == &matlab_format)
        TRY(stimulation_read(array->path, data));
    if (data->pattern != NULL) {
        const int readings = data->source.readings;
        if (fits_either_way(data, readings))
            return 0;
        if (!fits_either_way(data, (int64_t)data->electrodes * data->electrodes))
            return BAD_INPUT("%s: the patterns do not fit the data: its stimulation gives %d "
                             "readings, but %s is %s",
                             data->name, readings, array->member,
                             array_shape_text(&array->info, shape));
        free(data->pattern);
        free(data->channel);
        free(data->source.place);
        data->pattern = data->channel = NULL;
        data->source.place = NULL;
    }
    if (skip < 0 && read_number(array, "skip", &number) && number >= 0 && number < MOST_ELECTRODES)
        skip = (int)number;
    return recognise_pairs(data, skip);
}

int eit_readings_describe(EitData *data, int skip) {
    const Array *array = data->source.array;
    data->drive = DRIVE_CURRENTS;
    data->origin = is_recording(array) ? EIT_RECORDING : EIT_EIDORS;
    if (data->origin == EIT_EIDORS)
        return describe_eidors(data, skip);
    data->source.zero_is_gap = true;
    data->skip = PetscMax(skip, 0);
    const PairScheme scheme = {DEVICE_ELECTRODES, data->skip, .is_turning = true};
    if (data->skip >= DEVICE_ELECTRODES / 2 - 1)
        return BAD_INPUT("--skip: the %d readings of %s allow at most %d", DEVICE_READINGS,
                         data->name, DEVICE_ELECTRODES / 2 - 2);
    eit_frames_fit(data, DEVICE_READINGS, false);
    return pair_scheme_apply(&scheme, data);
}
