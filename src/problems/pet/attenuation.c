/* Where an attenuation image lies, and its units.
 *
 * One that states its pixel size keeps it: it is presented on a grid of such pixels about the axis,
 * wide enough to hold it, with the sinogram's slices. Any other must lie on the image's grid. */
#include "problems/pet/geometry.h"

#include "base/log.h"
#include "base/option_values.h"

#include <math.h>
#include <string.h>

enum { X, Y, Z };
/* The grid is at most so many times as wide as the detector, or as fine as the map and the bins. */
static const double WIDEST = 2, FINEST = 4;
static const double ROUNDING = 0.01; /* of a header's lengths, in pixels */

/* Without units of its own, a map holds μ per cm if it states its pixel size, as scanners' do. */
static int read_unit(const ArrayInfo *info, bool is_measured, AttenuationGrid *grid) {
    static const char *const per_mm = "1/mm|/mm|mm-1|mm^-1|per mm";
    if (value_choice(info->units, "HU|Hounsfield|Hounsfield units|Bq/ml|Bq/cc|kBq/ml") >= 0)
        return BAD_INPUT("%s: its units are %s, but --attenuation takes mu at 511 keV, per cm",
                         info->name, info->units);
    const bool is_per_mm = value_choice(info->units, per_mm) >= 0;
    const bool is_per_cm =
        !is_per_mm && (is_measured || value_choice(info->units, "1/cm|/cm|cm-1|cm^-1|per cm") >= 0);
    grid->unit = is_per_cm ? 0.1 : 1;
    grid->reading = is_per_cm   ? "per cm, with lengths in mm"
                    : is_per_mm ? "per mm, with lengths in mm"
                                : "per unit of --pixel-size";
    return 0;
}

/* The map along one coordinate: the middle and the spread of its voxels' centres, and the spacing
 * and length of the axis that runs most nearly along it. */
typedef struct {
    double middle, spread, spacing, count;
} Extent;

static Extent extent_of(const ArrayInfo *info, int k) {
    const Placement *own = &info->placement;
    Extent extent = {.middle = own->origin[k]};
    double nearest = 0;
    for (int a = 0; a < AXES; a++) {
        double step[COORDINATES];
        placement_step(own, a, step);
        const double length = hypot(hypot(step[X], step[Y]), step[Z]);
        extent.middle += step[k] * (double)(info->shape[a] - 1) / 2;
        extent.spread += fabs(step[k]) * (double)(info->shape[a] - 1);
        if (fabs(step[k]) / length > nearest) {
            nearest = fabs(step[k]) / length;
            extent.spacing = length;
            extent.count = (double)info->shape[a];
        }
    }
    return extent;
}

/* A writer that was told no position leaves the first voxel at 0, where no scanner's axis is. */
static bool is_located(const Placement *own) {
    return own->is_oriented && own->has_origin[X] && own->has_origin[Y] &&
           (own->origin[X] != 0 || own->origin[Y] != 0 || own->origin[Z] != 0);
}

static Slice slice_around(const Geometry *geometry, const ArrayInfo *info) {
    const Scanner *scanner = &geometry->scanner;
    const Extent extents[] = {extent_of(info, X), extent_of(info, Y)};
    const double widest = 2 * WIDEST * fmax(-scanner->edges[0], scanner->edges[scanner->bins]);
    const double most = FINEST * fmax(fmax(extents[X].count, extents[Y].count), scanner->bins);
    double pixel = fmin(extents[X].spacing, extents[Y].spacing), widths[2], counts[2];
    for (int k = X; k <= Y; k++) {
        const double middle = is_located(&info->placement) ? extents[k].middle : 0;
        widths[k] = 2 * fabs(middle) + extents[k].spread + extents[k].spacing;
        pixel = fmax(pixel, fmin(widths[k], widest) / most);
    }
    for (int k = X; k <= Y; k++) { /* cut evenly, so that pixels stay on the map's own */
        counts[k] = ceil(widths[k] / pixel - ROUNDING);
        counts[k] -= 2 * fmax(floor((counts[k] - widest / pixel) / 2), 0);
        counts[k] = fmin(fmax(counts[k], 1), most + 2);
    }
    return (Slice){(int64_t)counts[Y], (int64_t)counts[X], pixel};
}

/* Programs put Z = 0 in the scanner's middle, at the first slice, or somewhere on the bed. A map
 * that is long enough, but does not lie on both sides of 0, is taken to follow one of the latter.
 */
static int place_slices(MPI_Comm comm, const Geometry *geometry, const ArrayInfo *info,
                        Placement *grid) {
    const Extent extent = extent_of(info, Z);
    const double slices = (double)geometry->slices;
    if (!geometry->has_thickness) {
        if (extent.count != 1 && extent.count != slices)
            return BAD_INPUT("%s: it has %.0f slices and the sinogram %.0f, whose thickness is not "
                             "known; give --slice-thickness",
                             info->name, extent.count, slices);
        grid->spacing[AXIS_Z] = extent.spacing;
    }
    grid->has_origin[Z] = is_located(&info->placement) && info->placement.has_origin[Z] &&
                          extent.count > 1 && geometry->has_thickness;
    const double length = extent.spread + extent.spacing;
    const double spare = (length - (slices - 1) * grid->spacing[AXIS_Z]) / 2;
    const double shift = grid->has_origin[Z] ? fabs(extent.middle) : 0;
    if (extent.count == 1 || shift <= spare)
        return 0;
    if (spare >= 0 && shift > extent.spread / 2 - ROUNDING * extent.spacing) {
        grid->has_origin[Z] = false;
        log_warning(comm,
                    "%s: its position, %.4g mm along the axis, would leave slices without "
                    "attenuation, so its middle is put at the sinogram's instead",
                    info->name, extent.middle);
        return 0;
    }
    log_warning(comm,
                "%s: it is %.4g mm long and %.4g mm off the middle, so some of the sinogram's "
                "slices have no attenuation; check its position and spacing",
                info->name, length, shift);
    return 0;
}

static void compare_patients(MPI_Comm comm, const Array *sinogram, const Array *map) {
    static const char *const keys[] = {"patient-position", "bed-position", "bed-height"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        double ours, theirs;
        if (array_number(sinogram, keys[i], &ours) && array_number(map, keys[i], &theirs) &&
            fabs(ours - theirs) > 0.5)
            log_warning(comm,
                        "%s: its %s differs from the sinogram's, but it is not moved for that",
                        array_info(map)->name, keys[i]);
    }
}

int pet_place_attenuation(MPI_Comm comm, const Geometry *geometry, const Array *sinogram,
                          Array *map, AttenuationGrid *grid) {
    const ArrayInfo *info = array_info(map);
    const Placement *own = &info->placement;
    TRY(array_arrange(map, NULL, "yx|zyx", "zyx"));
    const bool is_measured = own->spacing[AXIS_Y] > 0 && own->spacing[AXIS_X] > 0;
    TRY(read_unit(info, is_measured, grid));
    if (grid->unit != 1 && !geometry->has_bin_size)
        log_warning(comm,
                    "%s: it is in mm, but the bins' size is not known and is taken as 1 mm; "
                    "give --bin-size",
                    info->name);
    grid->slice = is_measured ? slice_around(geometry, info) : geometry->slice;
    const int64_t size[AXES] = {geometry->slices, grid->slice.rows, grid->slice.columns};
    double flag;
    /* Axes that are the scanner's are the image's, whatever either file says of the patient. */
    const bool has_our_axes = array_number(map, "scanner-axes", &flag);
    Placement at = pet_geometry_placement(geometry, &grid->slice, has_our_axes ? own : NULL);
    at.has_origin[X] = at.has_origin[Y] = is_located(own);
    char code[PLACEMENT_AXES + 1];
    if (own->is_oriented && !has_our_axes && !geometry->directions.is_oriented &&
        strcmp(placement_code(own, code), "LPS") != 0)
        log_warning(comm,
                    "%s: its orientation is %s, and the sinogram states none, so the map is "
                    "flipped to LPS; check that it then lies as the image does",
                    info->name, code);
    compare_patients(comm, sinogram, map);
    if (is_measured && (own->spacing[AXIS_Z] > 0 || info->shape[AXIS_Z] == 1))
        TRY(place_slices(comm, geometry, info, &at));
    return array_place(map, size, &at, true);
}
