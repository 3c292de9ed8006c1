/* A PET sinogram, in STIR's or Siemens' dialect. */
#include "io/formats/interfile/geometry.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

enum { MM_PER_CM = 10 };
/* Siemens rounds the angle between views to six digits. */
static const double ARC_TOLERANCE = 1e-4;

/* Siemens' headers name the scanner, but do not describe it. */
static const struct {
    const char *names;
    Rings rings;
} KNOWN_SCANNERS[] = {{"2008|mMR|Siemens mMR", {504, 328, 7, 4.0625, 9}},
                      {"1104|1094|2011|mCT|Siemens mCT", {672, 421, 7, 4.054, 0}},
                      {"1080|ECAT 1080|Biograph 16", {672, 412, 7, 4, 0}}};

/* STIR writes 0 or a negative number for what is not set, which leaves *value as it was. */
static int read_if_set(const InterfileHeader *header, const char *key, double unit, double *value) {
    double given = 0;
    TRY(interfile_real(header, key, &given));
    if (given > 0)
        *value = unit * given;
    return 0;
}

int interfile_rings(const InterfileHeader *header, Rings *rings) {
    TRY(interfile_refuse_other(
        header, "scanner geometry (BlocksOnCylindrical/Cylindrical/Generic)|PET scanner type",
        "cylindrical", "only cylindrical scanners are supported"));
    TRY(interfile_refuse_other(header, "name of crystal map", NULL,
                               "only cylindrical scanners are supported"));
    double layers = 1;
    TRY(read_if_set(header, "number of detector layers", 1, &layers));
    if (layers > 1)
        return interfile_refuse_other(header, "number of detector layers", NULL,
                                      "only one is supported");
    const char *name = "";
    TRY(interfile_text(header, "originating system", &name));
    for (size_t i = 0; i < sizeof KNOWN_SCANNERS / sizeof *KNOWN_SCANNERS; i++)
        if (interfile_is(name, KNOWN_SCANNERS[i].names))
            *rings = KNOWN_SCANNERS[i].rings;
    const double known_detectors = rings->detectors;
    TRY(read_if_set(header, "number of detectors per ring", 1, &rings->detectors));
    if (rings->detectors != known_detectors)
        rings->gap_period = 0;
    TRY(read_if_set(header, "gantry crystal radius (cm)", MM_PER_CM, &rings->inner_radius));
    TRY(read_if_set(header, "inner ring diameter (cm)", MM_PER_CM / 2.0, &rings->inner_radius));
    double depth = -1;
    TRY(interfile_real(header, "average depth of interaction (cm)", &depth));
    rings->depth = depth >= 0 ? MM_PER_CM * depth : rings->depth;
    return read_if_set(header, "distance between rings (cm)", MM_PER_CM, &rings->ring_pitch);
}

static int describe_corrections(const InterfileHeader *header, Array *array, bool *arc_corrected) {
    const char *applied = interfile_is_siemens(header) ? "" : "arc correction", *method = "none";
    TRY(interfile_text(header, "applied corrections", &applied));
    TRY(interfile_text(header, "method of attenuation correction", &method));
    *arc_corrected = interfile_lists(
        applied, "arc correction|arc corrected|arc-correction|radial arc-correction");
    array_state_number(array, "arc-corrected", *arc_corrected);
    if (!interfile_is(method, "none") ||
        interfile_lists(applied, "attenuation|attenuation correction|attenuation corrected|"
                                 "measured attenuation correction|"
                                 "calculated attenuation correction"))
        array_state_number(array, "attenuation-corrected", 1);
    return 0;
}

/* Without arc correction, bin i from the centre lies at R sin(π i / detectors), where R includes
 * the depth of interaction. Siemens gives the bin size at the inner radius instead. */
int interfile_describe_bins(const InterfileHeader *header, const Rings *rings, int64_t bins,
                            double *size, Array *array) {
    bool arc_corrected;
    TRY(describe_corrections(header, array, &arc_corrected));
    TRY(read_if_set(header, "default bin size (cm)", MM_PER_CM, size));
    TRY(read_if_set(header, "bin size (cm)", MM_PER_CM, size));
    TRY(read_if_set(header, "effective central bin size (cm)", MM_PER_CM, size));
    if (!arc_corrected) {
        const double inner = rings->inner_radius;
        const double radius = inner > 0 ? inner + rings->depth : *size * rings->detectors / M_PI;
        if (interfile_is_siemens(header) && inner > 0 && *size > 0)
            *size *= radius / inner;
        else if (rings->detectors > 0)
            *size = M_PI * radius / rings->detectors;
        if (radius > 0)
            array_state_number(array, "ring-radius", radius);
    }
    if (*size > 0)
        array_state_number(array, "bin-size", *size);
    array_state_number(array, "centre", floor((double)bins / 2));
    return 0;
}

/* A view that sums k of the scanner's lies at their mean angle. */
int interfile_describe_views(const InterfileHeader *header, const Rings *rings, int axis,
                             double views, Array *array) {
    const double mashed = rings->detectors / (2 * views);
    char key[INTERFILE_KEY_BYTES];
    double first = 0, step = 0;
    TRY(interfile_real(header, "view offset (degrees)", &first));
    TRY(interfile_real(header, interfile_indexed(key, "scale factor (degree/pixel)", axis), &step));
    const bool half_turn = step == 0 || fabs(step * views / 180 - 1) < ARC_TOLERANCE;
    if (half_turn && mashed > 1 && mashed == floor(mashed))
        first += (mashed - 1) * 180 / rings->detectors;
    array_state_number(array, "first-angle", first);
    array_state_number(array, "arc", half_turn ? 180 : step * views);
    return 0;
}

static int read_segments(const InterfileHeader *header, int plane_axis, SegmentLists *segments) {
    char key[INTERFILE_KEY_BYTES];
    int lows = 0, highs = 0;
    int64_t stated = 1;
    TRY(interfile_list(header, interfile_indexed(key, "matrix size", plane_axis), segments->planes,
                       &segments->count));
    TRY(interfile_list(header, "segment table", segments->planes, &segments->count));
    TRY(interfile_count(header, "matrix size [4]", &stated));
    TRY(interfile_count(header, "number of segments", &stated));
    TRY(interfile_list(header, "minimum ring difference per segment", segments->least, &lows));
    TRY(interfile_list(header, "maximum ring difference per segment", segments->most, &highs));
    if (segments->count != stated || lows != highs || (lows != 0 && lows != stated))
        return BAD_INPUT("%s: \"%s\" and the ring differences must have one entry for each of its "
                         "%" PRId64 " segments",
                         header->path, key, stated);
    segments->has_differences = lows > 0;
    /* Siemens lists segment 0 first, and no ring differences. */
    const bool has_table = interfile_has(header, "segment table");
    segments->direct = lows == 0 && (stated == 1 || has_table) ? 0 : -1;
    double total = 0, claimed = 0;
    for (int s = 0; s < segments->count; s++) {
        const double planes = segments->planes[s];
        if (planes < 1 || planes > 0x1p48 || planes != floor(planes))
            return BAD_INPUT("%s: \"%s\" holds %g, which is no number of planes", header->path, key,
                             planes);
        if (lows > 0 && segments->least[s] == -segments->most[s])
            segments->direct = s;
        total += planes;
    }
    if (has_table)
        TRY(interfile_real(header, key, &claimed));
    if (claimed != 0 && claimed != total)
        return BAD_INPUT("%s: its \"segment table\" adds up to %.0f planes, but \"%s\" is %g",
                         header->path, total, key, claimed);
    return 0;
}

/* Merged ring differences put a plane between each two rings too. Siemens' scale factor is the
 * distance between those planes, half a ring, whatever the span. */
static int space_planes(const InterfileHeader *header, const Rings *rings,
                        const SegmentLists *segments, int plane_axis, double *spacing) {
    char key[INTERFILE_KEY_BYTES];
    double span = 0, ring_count = 0, stated = 0;
    TRY(read_if_set(header, "axial compression", 1, &span));
    TRY(read_if_set(header, "number of rings", 1, &ring_count));
    TRY(interfile_length(header, interfile_indexed(key, "scale factor (mm/pixel)", plane_axis),
                         &stated));
    const double planes = segments->planes[segments->direct];
    const bool merged = segments->most[segments->direct] > 0 || span > 1 ||
                        (planes > 1 && planes == 2 * ring_count - 1);
    const bool single = !merged && (span == 1 || planes == ring_count);
    *spacing = rings->ring_pitch / (merged ? 2 : 1);
    if (stated > 0 && !interfile_has(header, "distance between rings (cm)"))
        *spacing = single && interfile_is_siemens(header) ? 2 * stated : stated;
    return 0;
}

static int describe_planes(const InterfileHeader *header, const Rings *rings, int plane_axis,
                           Array *array, Selection *selection) {
    SegmentLists segments = {0};
    TRY(read_segments(header, plane_axis, &segments));
    if (!selection->direct_planes_only && (segments.count > 1 || segments.direct < 0))
        return interfile_describe_segments(header, rings, &segments, plane_axis, array);
    if (segments.direct < 0)
        return BAD_INPUT("%s: has oblique segments only, and no known segment 0", header->path);
    Stored *stored = &array->stored;
    const int a = 3 - plane_axis;
    stored->letters[a] = 'z';
    stored->shape[a] = (int64_t)segments.planes[segments.direct];
    const double plane_values = (double)stored->shape[1 - a] * (double)stored->shape[2];
    for (int s = 0; s < segments.count; s++)
        if (s != segments.direct)
            *(s < segments.direct ? &selection->before : &selection->after) +=
                segments.planes[s] * plane_values;
    return space_planes(header, rings, &segments, plane_axis, &stored->spacing[a]);
}

static int check_kind(const InterfileHeader *header, const Array *array, const char *role) {
    const char *kind = "emission";
    TRY(interfile_text(header, "PET data type", &kind));
    if (role != NULL && strcmp(role, "sinogram") == 0)
        return interfile_refuse_other(header, "PET data type", "emission",
                                      "only emission data are reconstructed");
    if (role != NULL && strcmp(role, "factors") == 0 &&
        interfile_is(kind, "attenuation correction|normalisation|normalization"))
        array_warn(array,
                   "its \"PET data type\" is %.80s; --factors takes the inverse of corrections "
                   "that multiply the data",
                   kind);
    return 0;
}

int interfile_describe_sinogram(const InterfileHeader *header, const char *letters, Array *array,
                                Selection *selection) {
    const int view_axis = letters[2] == 'v' ? 2 : 3, plane_axis = 5 - view_axis;
    const bool flat = letters[3] == '\0' && letters[4] == '\0';
    TRY(interfile_refuse_several(header, letters[4] == 't' ? "matrix size [4]" : "matrix size [5]",
                                 "time-of-flight bins"));
    if (letters[1] != 'b' || letters[view_axis] != 'v' || (!flat && letters[plane_axis] != 'z') ||
        strchr("st", letters[4]) == NULL)
        return BAD_INPUT("%s: the axis labels must be tangential coordinate, then view and axial "
                         "coordinate in either order, then segment",
                         header->path);
    Rings rings = {0};
    TRY(check_kind(header, array, selection->role));
    TRY(interfile_rings(header, &rings));
    Stored *stored = &array->stored;
    TRY(interfile_axis(header, 1, 'b', stored));
    TRY(interfile_axis(header, view_axis, 'v', stored));
    const double views = (double)stored->shape[3 - view_axis];
    stored->shape[3 - plane_axis] = 1;
    if (!flat || interfile_has(header, "matrix size [3]"))
        TRY(describe_planes(header, &rings, plane_axis, array, selection));
    TRY(interfile_describe_views(header, &rings, view_axis, views, array));
    return interfile_describe_bins(header, &rings, stored->shape[2], &stored->spacing[2], array);
}
