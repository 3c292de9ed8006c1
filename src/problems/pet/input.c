/* Reading and checking the counts, the background, the factors and the attenuation. */
#include "problems/pet/scan.h"

#include "base/log.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* Larger values overflow the squares that the solver takes. */
static const double LARGEST_VALUE = 1e60;
/* A body attenuates by e⁻⁶ at most, so far more is a mistake of units. */
static const double LARGEST_PLAUSIBLE_DEPTH = 12;
/* A ray is in air below this share of the deepest, and such rays hold little of the activity. */
static const double AIR = 0.01, MOST_IN_AIR = 0.15;
/* Standard errors of --centre auto that draw a warning (bins) and a refusal (of the detector). */
static const double ROUGH_CENTRE = 0.5, WORST_CENTRE = 0.03;

typedef struct {
    Scan *scan;
    const Options *options;
    Geometry *geometry;
    Array *sinogram;
} Reader;

/* Refuses or clips the negative values of a box of an array with three axes, the last two of which
 * are called `names`. `counted` is false on ranks that repeat another's box. */
static int check_values(const Reader *reader, const ArrayInfo *info, const char *names,
                        const Box *box, bool counted, double *values) {
    enum { NEGATIVE, TOO_LARGE, FAULTS };
    MPI_Comm comm = reader->scan->comm;
    const int64_t *shape = info->shape, *start = box->start, *count = box->count;
    int64_t first = INT64_MAX, faults[FAULTS] = {0};
    for (int64_t i = 0; i < box_volume(box); i++) {
        faults[TOO_LARGE] += values[i] > LARGEST_VALUE;
        if (values[i] >= 0)
            continue;
        const int64_t row = i / count[2], z = start[0] + row / count[1];
        first = PetscMin(first, (z * shape[1] + start[1] + row % count[1]) * shape[2] + start[2] +
                                    i % count[2]);
        faults[NEGATIVE] += counted;
        values[i] = 0;
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, faults, FAULTS, MPI_INT64_T, MPI_SUM, comm));
    TRY(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT64_T, MPI_MIN, comm));
    if (faults[TOO_LARGE] > 0)
        return BAD_INPUT("%s: it has values above %g; check its type and byte order", info->name,
                         LARGEST_VALUE);
    const long long negative = faults[NEGATIVE];
    const char *noun = negative == 1 ? "value" : "values";
    if (negative == 0)
        return 0;
    if (option_given(reader->options, "clip-negative")) {
        log_note(comm, "%s: %lld negative %s set to 0", info->name, negative, noun);
        return 0;
    }
    char slice[32] = "";
    if (shape[0] > 1)
        (void)snprintf(slice, sizeof slice, "%lld, ", (long long)(first / shape[2] / shape[1]));
    return BAD_INPUT("%s: %lld negative %s, the first at (%s%s) = (%s%lld, %lld); --clip-negative "
                     "sets them to 0",
                     info->name, negative, noun, shape[0] > 1 ? "slice, " : "", names, slice,
                     (long long)(first / shape[2] % shape[1]), (long long)(first % shape[2]));
}

/* Fills a box with non-negative numbers. An array of one slice serves for all. */
static int read_box(const Reader *reader, Array *array, const char *names, const Box *box,
                    double *values) {
    const ArrayInfo *info = array_info(array);
    const bool repeats = info->shape[AXIS_Z] == 1;
    Box part = box_volume(box) > 0 ? *box : (Box){0};
    if (repeats) {
        part.start[AXIS_Z] = 0;
        part.count[AXIS_Z] = PetscMin(part.count[AXIS_Z], 1);
    }
    TRY(array_read(array, part.start, part.count, 1, values));
    TRY(check_values(reader, info, names, &part, !repeats || box->start[AXIS_Z] == 0, values));
    for (int64_t i = box_volume(&part); i < box_volume(box); i++)
        values[i] = values[i - box_volume(&part)];
    return 0;
}

/* An array of the sinogram's shape, or of one slice's. --axes holds for it too. */
static int read_bins(const Reader *reader, Array *array, double *values) {
    const ArrayInfo *info = array_info(array), *wanted = array_info(reader->sinogram);
    const char *given = option_text(reader->options, "axes");
    char letters[AXES + 1] = {0}, texts[2][ARRAY_SHAPE_TEXT];
    for (int i = 0, length = 0; given != NULL && given[i] != '\0' && length < AXES; i++)
        if (info->rank != 2 || tolower((unsigned char)given[i]) != 'z')
            letters[length++] = given[i];
    TRY(array_arrange(array, given != NULL ? letters : NULL, "vb|zvb", "zvb"));
    const int64_t *shape = info->shape;
    if ((shape[AXIS_Z] != 1 && shape[AXIS_Z] != wanted->shape[AXIS_Z]) ||
        shape[AXIS_VIEW] != wanted->shape[AXIS_VIEW] || shape[AXIS_BIN] != wanted->shape[AXIS_BIN])
        return BAD_INPUT("%s: its shape is %s (slices x views x bins), but the sinogram's is %s",
                         info->name, array_shape_text(info, texts[0]),
                         array_shape_text(wanted, texts[1]));
    static const char *const keys[] = {"bin-size", "first-angle", "arc", "arc-corrected"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        double ours, theirs;
        if (array_number(reader->sinogram, keys[i], &ours) &&
            array_number(array, keys[i], &theirs) &&
            fabs(ours - theirs) > 0.03 * fmax(fabs(ours), 1))
            log_warning(reader->scan->comm,
                        "%s: its %s is %g and the sinogram's %g, but it is used bin by bin",
                        info->name, keys[i], theirs, ours);
    }
    return read_box(reader, array, "view, bin", &reader->scan->block, values);
}

/* From the option of that name, else from an array of that name beside the sinogram. */
static int read_optional_bins(const Reader *reader, const char *name, double *values) {
    Array *array = NULL;
    int status =
        option_given(reader->options, name)
            ? array_open(reader->scan->comm, option_text(reader->options, name), name, &array)
            : array_open_companion(reader->sinogram, name, &array);
    if (status == 0 && array != NULL)
        status = read_bins(reader, array, values);
    array_close(array);
    return status;
}

static int read_background(const Reader *reader) {
    Scan *scan = reader->scan;
    const bool given = option_given(reader->options, "background");
    const bool is_number = given && option_is_number(reader->options, "background");
    double level = is_number ? option_real(reader->options, "background") : 0;
    if (!given && !array_number(reader->sinogram, "background", &level))
        level = 0;
    if (!(level >= 0 && level <= LARGEST_VALUE))
        return BAD_INPUT("%s: the background must lie between 0 and %g, not %g",
                         given ? "--background" : array_info(reader->sinogram)->name, LARGEST_VALUE,
                         level);
    for (int64_t i = 0; i < scan->bins; i++)
        scan->background[i] = level;
    return is_number ? 0 : read_optional_bins(reader, "background", scan->background);
}

static int settle_centre(const Reader *reader) {
    Scan *scan = reader->scan;
    Geometry *geometry = reader->geometry;
    const char *name = array_info(reader->sinogram)->name;
    const bool is_auto =
        option_given(reader->options, "centre") && !option_is_number(reader->options, "centre");
    Centre found;
    if (isnan(geometry->centre))
        return 0;
    TRY(pet_scan_find_centre(scan, is_auto ? NAN : geometry->centre, &found));
    if (!is_auto && !isnan(found.bin))
        log_warning(scan->comm,
                    "%s: if --arc is right, its counts put the centre of rotation at bin %g +- "
                    "%.2f, not %g; give --centre %g or --centre auto",
                    name, found.bin, found.error, geometry->centre, found.bin);
    if (!is_auto)
        return 0;
    if (!(found.error < WORST_CENTRE * (double)scan->scanner->bins))
        return BAD_INPUT("--centre auto: %s has too few views or counts to tell, or --arc or "
                         "--axes is wrong; give the bin",
                         name);
    (found.error > ROUGH_CENTRE ? log_warning : log_note)(
        scan->comm, "%s: --centre auto finds bin %g +- %.2f", name, found.bin, found.error);
    TRY(pet_geometry_space_bins(geometry, geometry->bin_size, found.bin, geometry->ring_radius));
    pet_projector_destroy(scan->projector);
    return pet_projector_create(scan->grid, scan->scanner, &scan->slice, &scan->projector);
}

/* Leaves the map's line integrals in scan->work. */
static int integrate_map(const Reader *reader, Array *array, Projector *projector) {
    const Box box = pet_projector_box(projector);
    double *map = allocate((size_t)box_volume(&box), sizeof *map);
    int status = agree(reader->scan->comm, map != NULL ? 0 : PDMCC_FAILURE);
    if (status == 0)
        status = read_box(reader, array, "row, column", &box, map);
    if (status == 0)
        status = pet_project(projector, map, reader->scan->work);
    free(map);
    return status;
}

/* Activity lies in matter. Products of neighbours weigh the object above noise and scatter. */
static int check_overlap(const Scan *scan, const char *name, double deepest) {
    const double *b = scan->counts, *c = scan->background;
    double sums[2] = {0};
    for (int64_t i = 1; i < scan->bins; i++)
        if (scan->factors[i] > 0 && scan->factors[i - 1] > 0)
            sums[scan->work[i] > AIR * deepest] += (b[i] - c[i]) * (b[i - 1] - c[i - 1]);
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, scan->comm));
    if (deepest > 0 && sums[0] > MOST_IN_AIR * fabs(sums[0] + sums[1]))
        log_warning(scan->comm,
                    "%s: much of the activity lies on rays that miss it; check its position, "
                    "orientation and pixel size, and --bin-size",
                    name);
    return 0;
}

static int attenuate(const Reader *reader, Array *array) {
    Scan *scan = reader->scan;
    const char *name = array_info(array)->name;
    AttenuationGrid map;
    double deepest = 0;
    TRY(pet_place_attenuation(scan->comm, reader->geometry, reader->sinogram, array, &map));
    Projector *projector = NULL;
    int status = pet_projector_create(scan->grid, scan->scanner, &map.slice, &projector);
    if (status == 0)
        status = integrate_map(reader, array, projector);
    pet_projector_destroy(projector);
    TRY(status);
    for (int64_t i = 0; i < scan->bins; i++) {
        scan->work[i] *= map.unit;
        deepest = fmax(deepest, scan->work[i]);
        scan->factors[i] *= exp(-scan->work[i]);
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, &deepest, 1, MPI_DOUBLE, MPI_MAX, scan->comm));
    if (deepest > 8 * LARGEST_PLAUSIBLE_DEPTH)
        return BAD_INPUT("%s: read as attenuation %s, it lets only exp(-%.3g) through; check its "
                         "units",
                         name, map.reading, deepest);
    (deepest > LARGEST_PLAUSIBLE_DEPTH ? log_warning : log_note)(
        scan->comm, "%s: read as attenuation %s, it lets %.3g through on the deepest ray", name,
        map.reading, exp(-deepest));
    return check_overlap(scan, name, deepest);
}

static int read_attenuation(const Reader *reader) {
    if (!option_given(reader->options, "attenuation"))
        return 0;
    Array *array = NULL;
    int status = array_open(reader->scan->comm, option_text(reader->options, "attenuation"),
                            "attenuation", &array);
    if (status == 0)
        status = attenuate(reader, array);
    array_close(array);
    return status;
}

int pet_scan_read(Scan *scan, const Options *options, Geometry *geometry, Array *sinogram,
                  Vec image) {
    const Reader reader = {scan, options, geometry, sinogram};
    const char *name = array_info(sinogram)->name;
    TRY(read_box(&reader, sinogram, "view, bin", &scan->block, scan->counts));
    TRY(read_background(&reader));
    TRY(read_optional_bins(&reader, "factors", scan->factors));
    TRY(settle_centre(&reader));
    TRY(read_attenuation(&reader));
    TRY(pet_scan_prepare(scan, image));
    if (scan->sensitivity == 0)
        return BAD_INPUT("%s: no bin sees the image; check --centre, --pixel-size and --factors",
                         name);
    if (scan->level > LARGEST_VALUE || (scan->level > 0 && scan->level < 1 / LARGEST_VALUE))
        return BAD_INPUT(
            "%s: its counts need an activity near %.1g, which is out of range; rescale "
            "the counts or --factors",
            name, scan->level);
    if (scan->left_out > 0)
        log_warning(scan->comm,
                    "%s: the counts in %.0f %s are left out, because no pixel and no background "
                    "can explain them; check --size, --factors and --background",
                    name, scan->left_out, scan->left_out == 1 ? "bin" : "bins");
    if (scan->level == 0)
        log_warning(scan->comm, "%s: no bin that sees the image has counts, so the image is zero",
                    name);
    return 0;
}
