#include "problems/pet/values.h"

#include "base/log.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

/* A body attenuates by e⁻⁶ at most, so far more is a mistake of units. */
static const double LARGEST_PLAUSIBLE_DEPTH = 12;
/* Rays in air hold less than this share of the activity. */
static const double MOST_IN_AIR = 0.15;

void faults_find(const int64_t shape[AXES], const Box *box, double *values, Faults *faults) {
    const int64_t *start = box->start, *count = box->count;
    for (int64_t i = 0; i < box_volume(box); i++) {
        faults->too_large += values[i] > LARGEST_VALUE;
        if (values[i] >= 0)
            continue;
        const int64_t row = i / count[2], z = start[0] + row / count[1];
        const int64_t place =
            (z * shape[1] + start[1] + row % count[1]) * shape[2] + start[2] + i % count[2];
        faults->first = faults->negative++ > 0 ? PetscMin(faults->first, place) : place;
        values[i] = 0;
    }
}

int faults_report(const Inputs *inputs, const char *name, const int64_t shape[AXES],
                  const char *names, Faults faults) {
    MPI_Comm comm = inputs->comm;
    int64_t first = faults.negative > 0 ? faults.first : INT64_MAX;
    int64_t sums[] = {faults.negative, faults.too_large};
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_INT64_T, MPI_SUM, comm));
    TRY(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT64_T, MPI_MIN, comm));
    if (sums[1] > 0)
        return BAD_INPUT("%s: it has values above %g; check its type and byte order", name,
                         LARGEST_VALUE);
    const long long negative = sums[0];
    const char *noun = negative == 1 ? "value" : "values";
    if (negative == 0)
        return 0;
    if (option_given(inputs->options, "clip-negative")) {
        log_note(comm, "%s: %lld negative %s set to 0", name, negative, noun);
        return 0;
    }
    char slice[32] = "", middle[32] = "";
    if (shape[0] > 1)
        (void)snprintf(slice, sizeof slice, "%lld, ", (long long)(first / shape[2] / shape[1]));
    if (strchr(names, ',') != NULL)
        (void)snprintf(middle, sizeof middle, "%lld, ", (long long)(first / shape[2] % shape[1]));
    return BAD_INPUT("%s: %lld negative %s, the first at (%s%s) = (%s%s%lld); --clip-negative "
                     "sets them to 0",
                     name, negative, noun, shape[0] > 1 ? "slice, " : "", names, slice, middle,
                     (long long)(first % shape[2]));
}

int pet_read_box(const Inputs *inputs, Array *array, const char *names, const Box *box,
                 double *values) {
    const ArrayInfo *info = array_info(array);
    const bool repeats = info->shape[AXIS_Z] == 1;
    Box part = box_volume(box) > 0 ? *box : (Box){0};
    if (repeats) {
        part.start[AXIS_Z] = 0;
        part.count[AXIS_Z] = PetscMin(part.count[AXIS_Z], 1);
    }
    TRY(array_read(array, part.start, part.count, 1, values));
    Faults faults = {0};
    faults_find(info->shape, &part, values, &faults);
    if (repeats && box->start[AXIS_Z] > 0) /* another rank has the same values */
        faults.negative = 0;
    TRY(faults_report(inputs, info->name, info->shape, names, faults));
    for (int64_t i = box_volume(&part); i < box_volume(box); i++)
        values[i] = values[i - box_volume(&part)];
    return 0;
}

int pet_open_optional(const Inputs *inputs, const char *name, Array **array) {
    if (option_given(inputs->options, name))
        return array_open(inputs->comm, option_text(inputs->options, name), name, array);
    return array_open_companion(inputs->input, name, array);
}

int pet_arrange_bins(const Inputs *inputs, const int64_t wanted[AXES], Array *array) {
    const ArrayInfo *info = array_info(array);
    const char *given = option_text(inputs->options, "axes");
    char letters[AXES + 1] = {0}, text[ARRAY_SHAPE_TEXT];
    for (int i = 0, length = 0; given != NULL && given[i] != '\0' && length < AXES; i++)
        if (info->rank != 2 || tolower((unsigned char)given[i]) != 'z')
            letters[length++] = given[i];
    TRY(array_arrange(array, given != NULL ? letters : NULL, "vb|zvb", "zvb"));
    const int64_t *shape = info->shape;
    if ((shape[0] != 1 && shape[0] != wanted[0]) || shape[1] != wanted[1] || shape[2] != wanted[2])
        return BAD_INPUT("%s: its shape is %s (slices x views x bins), but the sinogram's is "
                         "%lldx%lldx%lld",
                         info->name, array_shape_text(info, text), (long long)wanted[0],
                         (long long)wanted[1], (long long)wanted[2]);
    static const char *const keys[] = {"bin-size", "first-angle", "arc", "arc-corrected"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        double ours, theirs;
        if (array_number(inputs->input, keys[i], &ours) && array_number(array, keys[i], &theirs) &&
            fabs(ours - theirs) > 0.03 * fmax(fabs(ours), 1))
            log_warning(inputs->comm,
                        "%s: its %s is %g and the sinogram's %g, but it is used bin by bin",
                        info->name, keys[i], theirs, ours);
    }
    return 0;
}

int pet_open_background(const Inputs *inputs, double *level, Array **array) {
    const bool given = option_given(inputs->options, "background");
    const bool is_number = given && option_is_number(inputs->options, "background");
    *level = is_number ? option_real(inputs->options, "background") : 0;
    if (!given && !array_number(inputs->input, "background", level))
        *level = 0;
    if (!(*level >= 0 && *level <= LARGEST_VALUE))
        return BAD_INPUT("%s: the background must lie between 0 and %g, not %g",
                         given ? "--background" : array_info(inputs->input)->name, LARGEST_VALUE,
                         *level);
    return is_number ? 0 : pet_open_optional(inputs, "background", array);
}

int pet_report_depth(MPI_Comm comm, const char *name, const char *reading, double *deepest) {
    TRY(MPI_Allreduce(MPI_IN_PLACE, deepest, 1, MPI_DOUBLE, MPI_MAX, comm));
    if (*deepest > 8 * LARGEST_PLAUSIBLE_DEPTH)
        return BAD_INPUT("%s: read as attenuation %s, it lets only exp(-%.3g) through; check its "
                         "units",
                         name, reading, *deepest);
    (*deepest > LARGEST_PLAUSIBLE_DEPTH ? log_warning : log_note)(
        comm, "%s: read as attenuation %s, it lets %.3g through on the deepest ray", name, reading,
        exp(-*deepest));
    return 0;
}

int pet_report_overlap(MPI_Comm comm, const char *name, double deepest, double sums[2]) {
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, comm));
    if (deepest > 0 && sums[0] > MOST_IN_AIR * fabs(sums[0] + sums[1]))
        log_warning(comm,
                    "%s: much of the activity lies on rays that miss it; check its position, "
                    "orientation and pixel size, and --bin-size",
                    name);
    return 0;
}
