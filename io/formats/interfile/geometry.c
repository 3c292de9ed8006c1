/* PET headers follow STIR's dialect, and SPECT headers Interfile 3.3. */
#include "io/formats/interfile/geometry.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { MAX_DIMENSIONS = 5, KEY_BYTES = 96, MM_PER_CM = 10 };

static const char *indexed(char key[KEY_BYTES], const char *stem, int index) {
    snprintf(key, KEY_BYTES, "%s [%d]", stem, index);
    return key;
}

static int required_count(const InterfileHeader *header, const char *key, int64_t *value) {
    *value = 0;
    TRY(interfile_count(header, key, value));
    return *value > 0 ? 0 : BAD_INPUT("%s: \"%s\" is missing or 0", header->path, key);
}

static int read_length(const InterfileHeader *header, const char *key, double *length) {
    TRY(interfile_real(header, key, length));
    return *length >= 0 ? 0 : BAD_INPUT("%s: \"%s\" is negative", header->path, key);
}

/* Interfile counts its axes from 1, fastest first; the stored axes are 3. */
static int read_axis(const InterfileHeader *header, int index, char letter, Stored *stored) {
    char key[KEY_BYTES];
    const int a = 3 - index;
    stored->letters[a] = letter;
    TRY(required_count(header, indexed(key, "matrix size", index), &stored->shape[a]));
    snprintf(key, sizeof key, "scaling factor (mm/pixel) [%d]|scale factor (mm/pixel) [%d]", index,
             index);
    return read_length(header, key, &stored->spacing[a]);
}

/* 0 if it has no label. */
static int axis_letter(const InterfileHeader *header, int index, char *letter) {
    static const struct {
        char letter;
        const char *labels;
    } known[] = {{'x', "x"},
                 {'y', "y"},
                 {'z', "z|axial coordinate|plane"},
                 {'b', "tangential coordinate|bin coordinate|bin"},
                 {'v', "view|projection"},
                 {'s', "segment"},
                 {'t', "timing positions"}};
    char key[KEY_BYTES];
    const char *label = NULL;
    TRY(interfile_text(header, indexed(key, "matrix axis label", index), &label));
    *letter = '\0';
    for (size_t i = 0; label != NULL && i < sizeof known / sizeof *known; i++)
        if (interfile_is(label, known[i].labels))
            *letter = known[i].letter;
    if (label != NULL && *letter == '\0')
        return BAD_INPUT("%s: axis %d has the unknown label \"%.80s\"", header->path, index, label);
    return 0;
}

static int refuse_several(const InterfileHeader *header, const char *key, const char *what) {
    int64_t count = 1;
    TRY(interfile_count(header, key, &count));
    if (count > 1)
        return BAD_INPUT("%s: holds %" PRId64 " %s, which is not supported; extract or sum them",
                         header->path, count, what);
    return 0;
}

static int describe_image(const InterfileHeader *header, const char *letters, Array *array) {
    Stored *stored = &array->stored;
    TRY(refuse_several(header, "matrix size [4]", "volumes"));
    TRY(read_axis(header, 1, letters[1] ? letters[1] : 'x', stored));
    TRY(read_axis(header, 2, letters[2] ? letters[2] : 'y', stored));
    const char *depth = NULL;
    TRY(interfile_text(header, "matrix size [3]", &depth));
    if (depth != NULL || letters[3] != '\0')
        return read_axis(header, 3, letters[3] ? letters[3] : 'z', stored);
    stored->shape[0] = 1;
    stored->letters[0] = 'z';
    TRY(interfile_count(header, "total number of images", &stored->shape[0]));
    TRY(interfile_count(header, "number of slices", &stored->shape[0]));
    double pixels = 0;
    TRY(read_length(header, "slice thickness (pixels)", &pixels));
    TRY(read_length(
        header, "centre-centre slice separation (pixels)|center-center slice separation (pixels)",
        &pixels));
    stored->spacing[0] = pixels * stored->spacing[2];
    return 0;
}

static int describe_spect(const InterfileHeader *header, Array *array) {
    Stored *stored = &array->stored;
    TRY(refuse_several(header, "number of detector heads", "detector heads"));
    TRY(read_axis(header, 1, 'b', stored));
    TRY(read_axis(header, 2, 'z', stored));
    stored->letters[0] = 'v';
    TRY(required_count(header, "number of projections", &stored->shape[0]));
    double first = 0, arc = 0;
    const char *direction = "CW";
    TRY(interfile_real(header, "start angle", &first));
    TRY(read_length(header, "extent of rotation", &arc));
    TRY(interfile_text(header, "direction of rotation", &direction));
    if (arc == 0 || !interfile_is(direction, "CW|CCW"))
        return BAD_INPUT("%s: needs an \"extent of rotation\", and CW or CCW as its direction",
                         header->path);
    if (stored->spacing[2] > 0)
        array_state_number(array, "bin-size", stored->spacing[2]);
    array_state_number(array, "centre", (double)(stored->shape[2] - 1) / 2);
    array_state_number(array, "first-angle", first);
    array_state_number(array, "arc", interfile_is(direction, "CW") ? -arc : arc);
    return 0;
}

/* Without arc correction, bin i from the centre lies at R sin(π i / detectors). */
static int describe_bins(const InterfileHeader *header, Array *array) {
    const char *corrections = "arc correction";
    double size = 0, diameter = 0, depth = 0, detectors = 0;
    TRY(interfile_text(header, "applied corrections", &corrections));
    TRY(read_length(header, "default bin size (cm)", &size));
    TRY(read_length(header, "effective central bin size (cm)|bin size (cm)", &size));
    TRY(read_length(header, "inner ring diameter (cm)", &diameter));
    TRY(read_length(header, "average depth of interaction (cm)", &depth));
    TRY(read_length(header, "number of detectors per ring", &detectors));
    const bool even = interfile_lists(corrections, "arc correction") ||
                      interfile_lists(corrections, "arc corrected");
    if (!even && diameter > 0) {
        const double radius = diameter / 2 + depth;
        array_state_number(array, "ring-radius", MM_PER_CM * radius);
        size = detectors > 0 ? M_PI * radius / detectors : size;
    } else if (!even) {
        array_warn(array, "is not arc-corrected and gives no ring diameter, so its bins are taken "
                          "to be evenly spaced");
    }
    if (size > 0)
        array->stored.spacing[2] = MM_PER_CM * size;
    if (array->stored.spacing[2] > 0)
        array_state_number(array, "bin-size", array->stored.spacing[2]);
    array_state_number(array, "centre", floor((double)array->stored.shape[2] / 2));
    return 0;
}

typedef struct {
    int count, direct; /* the segment of ring differences about 0 */
    double planes[INTERFILE_MAX_LIST], least[INTERFILE_MAX_LIST], most[INTERFILE_MAX_LIST];
} Segments;

static int read_segments(const InterfileHeader *header, int plane_axis, Segments *segments) {
    char key[KEY_BYTES];
    int lows = 0, highs = 0;
    int64_t stated = 1;
    TRY(interfile_list(header, indexed(key, "matrix size", plane_axis), segments->planes,
                       &segments->count));
    TRY(interfile_list(header, "segment table", segments->planes, &segments->count));
    TRY(interfile_count(header, "matrix size [4]|number of segments", &stated));
    TRY(interfile_list(header, "minimum ring difference per segment", segments->least, &lows));
    TRY(interfile_list(header, "maximum ring difference per segment", segments->most, &highs));
    if (segments->count != stated || lows != highs || (lows != 0 && lows != stated))
        return BAD_INPUT("%s: \"%s\" and the ring differences must have one entry for each of its "
                         "%" PRId64 " segments (any but one are oblique segments)",
                         header->path, key, stated);
    const char *table = NULL; /* Siemens lists segment 0 first, and no ring differences */
    TRY(interfile_text(header, "segment table", &table));
    segments->direct = lows == 0 && (stated == 1 || table != NULL) ? 0 : -1;
    for (int s = 0; s < segments->count; s++) {
        const double planes = segments->planes[s];
        if (planes < 1 || planes > 0x1p48 || planes != floor(planes))
            return BAD_INPUT("%s: \"%s\" holds %g, which is no number of planes", header->path, key,
                             planes);
        if (lows > 0 && segments->least[s] == -segments->most[s])
            segments->direct = s;
    }
    return 0;
}

static int describe_planes(const InterfileHeader *header, int plane_axis, Array *array,
                           Surroundings *surroundings) {
    Segments segments = {0};
    TRY(read_segments(header, plane_axis, &segments));
    if (segments.direct < 0)
        return BAD_INPUT(
            "%s: has oblique segments, which are not supported, and no known segment 0",
            header->path);
    if (segments.count > 1 && array->member[0] == '\0')
        return BAD_INPUT("%s: has %d oblique segments, which are not supported; rebin them first "
                         "(STIR's SSRB), or take the direct planes alone as %s:segment0",
                         header->path, segments.count - 1, header->path);
    Stored *stored = &array->stored;
    const int a = 3 - plane_axis;
    stored->letters[a] = 'z';
    stored->shape[a] = (int64_t)segments.planes[segments.direct];
    const double plane_values = (double)stored->shape[1 - a] * (double)stored->shape[2];
    for (int s = 0; s < segments.count; s++)
        if (s != segments.direct)
            *(s < segments.direct ? &surroundings->before : &surroundings->after) +=
                segments.planes[s] * plane_values;
    /* Merged ring differences put a plane between each two rings too. */
    double between_rings = 0;
    char key[KEY_BYTES];
    TRY(read_length(header, "distance between rings (cm)", &between_rings));
    stored->spacing[a] = MM_PER_CM * between_rings / (segments.most[segments.direct] > 0 ? 2 : 1);
    return read_length(header, indexed(key, "scale factor (mm/pixel)", plane_axis),
                       &stored->spacing[a]);
}

static int describe_pet(const InterfileHeader *header, const char *letters, Array *array,
                        Surroundings *surroundings) {
    const int view_axis = letters[2] == 'v' ? 2 : 3, plane_axis = 5 - view_axis;
    const bool flat = letters[3] == '\0' && letters[4] == '\0';
    if (letters[1] != 'b' || letters[view_axis] != 'v' || (!flat && letters[plane_axis] != 'z') ||
        (letters[4] != '\0' && letters[4] != 's'))
        return BAD_INPUT("%s: the axis labels must be tangential coordinate, then view and axial "
                         "coordinate in either order, then segment",
                         header->path);
    TRY(refuse_several(header, "matrix size [5]|number of TOF time bins", "time-of-flight bins"));
    TRY(read_axis(header, 1, 'b', &array->stored));
    TRY(read_axis(header, view_axis, 'v', &array->stored));
    const char *depth = NULL;
    TRY(interfile_text(header, "matrix size [3]", &depth));
    array->stored.shape[3 - plane_axis] = 1;
    if (!flat || depth != NULL)
        TRY(describe_planes(header, plane_axis, array, surroundings));
    double first = 0;
    TRY(interfile_real(header, "view offset (degrees)", &first));
    array_state_number(array, "first-angle", first);
    array_state_number(array, "arc", 180);
    return describe_bins(header, array);
}

int interfile_geometry(const InterfileHeader *header, Array *array, Surroundings *surroundings) {
    TRY(refuse_several(header, "number of time frames", "time frames"));
    TRY(refuse_several(header, "number of energy windows", "energy windows"));
    char letters[MAX_DIMENSIONS + 2] = " ";
    for (int index = 1; index <= MAX_DIMENSIONS; index++)
        TRY(axis_letter(header, index, &letters[index]));
    const char *projections = NULL, *status = "", *kind = "";
    TRY(interfile_text(header, "number of projections", &projections));
    TRY(interfile_text(header, "process status", &status));
    TRY(interfile_text(header, "PET data type", &kind));
    array->stored.rank = 3;
    const bool labelled_pet = memchr(letters, 'v', sizeof letters) != NULL;
    if (projections != NULL && !labelled_pet && !interfile_is(status, "reconstructed"))
        return describe_spect(header, array);
    if (labelled_pet || letters[1] == 'b' || (letters[1] == '\0' && interfile_is(kind, "emission")))
        return describe_pet(header, letters, array, surroundings);
    return describe_image(header, letters, array);
}
