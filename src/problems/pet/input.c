/* Reading and checking the counts, the background, the factors and the attenuation. */
#include "problems/pet/scan.h"

#include "base/log.h"
#include "problems/pet/values.h"

#include <math.h>
#include <stdlib.h>

/* A ray is in air below this share of the deepest. */
static const double AIR = 0.01;
/* Standard errors of --centre auto that draw a warning (bins) and a refusal (of the detector). */
static const double ROUGH_CENTRE = 0.5, WORST_CENTRE = 0.03;

typedef struct {
    Inputs inputs;
    Scan *scan;
    Geometry *geometry;
} Reader;

/* Closes the array, which may be NULL. `opened` is the status of opening it. */
static int read_bins(const Reader *reader, int opened, Array *array, double *values) {
    const Inputs *inputs = &reader->inputs;
    int status = opened;
    if (status == 0 && array != NULL)
        status = pet_arrange_bins(inputs, array_info(inputs->input)->shape, array);
    if (status == 0 && array != NULL)
        status = pet_read_box(inputs, array, "view, bin", &reader->scan->block, values);
    array_close(array);
    return status;
}

static int read_factors(const Reader *reader) {
    Array *array = NULL;
    const int status = pet_open_optional(&reader->inputs, "factors", &array);
    return read_bins(reader, status, array, reader->scan->factors);
}

static int read_background(const Reader *reader) {
    Scan *scan = reader->scan;
    Array *array = NULL;
    double level;
    const int status = pet_open_background(&reader->inputs, &level, &array);
    for (int64_t i = 0; i < scan->bins; i++)
        scan->background[i] = level;
    return read_bins(reader, status, array, scan->background);
}

static int settle_centre(const Reader *reader) {
    Scan *scan = reader->scan;
    Geometry *geometry = reader->geometry;
    const char *name = array_info(reader->inputs.input)->name;
    const bool is_auto = option_given(reader->inputs.options, "centre") &&
                         !option_is_number(reader->inputs.options, "centre");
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
        status = pet_read_box(&reader->inputs, array, "row, column", &box, map);
    if (status == 0)
        status = pet_project(projector, map, reader->scan->work);
    free(map);
    return status;
}

static int check_overlap(const Scan *scan, const char *name, double deepest) {
    const double *b = scan->counts, *c = scan->background;
    double sums[2] = {0};
    for (int64_t i = 1; i < scan->bins; i++)
        if (scan->factors[i] > 0 && scan->factors[i - 1] > 0)
            sums[scan->work[i] > AIR * deepest] += (b[i] - c[i]) * (b[i - 1] - c[i - 1]);
    return pet_report_overlap(scan->comm, name, deepest, sums);
}

static int attenuate(const Reader *reader, Array *array) {
    Scan *scan = reader->scan;
    const char *name = array_info(array)->name;
    AttenuationGrid map;
    double deepest = 0;
    TRY(pet_place_attenuation(scan->comm, reader->geometry, reader->inputs.input, array, &map));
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
    TRY(pet_report_depth(scan->comm, name, map.reading, &deepest));
    return check_overlap(scan, name, deepest);
}

static int read_attenuation(const Reader *reader) {
    if (!option_given(reader->inputs.options, "attenuation"))
        return 0;
    Array *array = NULL;
    int status = array_open(reader->scan->comm, option_text(reader->inputs.options, "attenuation"),
                            "attenuation", &array);
    if (status == 0)
        status = attenuate(reader, array);
    array_close(array);
    return status;
}

int pet_scan_read(Scan *scan, const Options *options, Geometry *geometry, Array *sinogram,
                  Vec image) {
    const Reader reader = {{scan->comm, options, sinogram}, scan, geometry};
    TRY(pet_read_box(&reader.inputs, sinogram, "view, bin", &scan->block, scan->counts));
    TRY(read_background(&reader));
    TRY(read_factors(&reader));
    TRY(settle_centre(&reader));
    TRY(read_attenuation(&reader));
    TRY(spread_create(scan->grid, geometry->spread, &scan->spread));
    TRY(pet_scan_prepare(scan, image));
    return pet_scan_check(scan, array_info(sinogram)->name);
}
