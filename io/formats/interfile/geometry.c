/* The keys that all kinds of header share, and SPECT projections as Interfile 3.3 has them. */
#include "io/formats/interfile/geometry.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

int interfile_axis(const InterfileHeader *header, int index, char letter, Stored *stored) {
    char key[INTERFILE_KEY_BYTES];
    const int a = 3 - index;
    stored->letters[a] = letter;
    TRY(interfile_required_count(header, interfile_indexed(key, "matrix size", index),
                                 &stored->shape[a]));
    snprintf(key, sizeof key, "scaling factor (mm/pixel) [%d]|scale factor (mm/pixel) [%d]", index,
             index);
    return interfile_length(header, key, &stored->spacing[a]);
}

/* 0 if it has no label. */
static int axis_letter(const InterfileHeader *header, int index, char *letter) {
    static const struct {
        char letter;
        const char *labels;
    } known[] = {{'x', "x"},
                 {'y', "y"},
                 {'z', "z|axial coordinate|plane|number of sinograms"},
                 {'b', "tangential coordinate|bin coordinate|bin|sinogram projections"},
                 {'v', "view|projection|sinogram views"},
                 {'s', "segment"},
                 {'t', "timing positions|TOF bin|t|time"}};
    char key[INTERFILE_KEY_BYTES];
    const char *label = NULL;
    TRY(interfile_text(header, interfile_indexed(key, "matrix axis label", index), &label));
    *letter = '\0';
    for (size_t i = 0; label != NULL && i < sizeof known / sizeof *known; i++)
        if (interfile_is(label, known[i].labels))
            *letter = known[i].letter;
    if (label != NULL && *letter == '\0')
        return BAD_INPUT("%s: axis %d has the unknown label \"%.80s\"", header->path, index, label);
    return 0;
}

/* Each of these would be one more axis. */
static int refuse_series(const InterfileHeader *header) {
    static const struct {
        const char *key, *what;
    } series[] = {{"number of TOF time bins", "time-of-flight bins"},
                  {"number of time frames", "time frames"},
                  {"number of energy windows", "energy windows"},
                  {"number of time windows", "gates"},
                  {"number of gates", "gates"},
                  {"number of respiratory gates", "gates"},
                  {"number of cardiac gates", "gates"},
                  {"number of bed positions", "bed positions"},
                  {"number of horizontal bed offsets", "bed positions"},
                  {"number of image data types", "parametric images"},
                  {"total number of data sets", "data sets"},
                  {"matrix size [6]", "arrays"}};
    for (size_t i = 0; i < sizeof series / sizeof *series; i++)
        TRY(interfile_refuse_several(header, series[i].key, series[i].what));
    return 0;
}

/* The scanner's axes are LPS for a patient who lies head first and supine. Lying prone turns the
 * patient about Z, and lying feet first about Y. */
static int orient(const InterfileHeader *header, Array *array) {
    const char *entry = "unknown", *rotation = "unknown";
    TRY(interfile_text(header, "patient orientation", &entry));
    TRY(interfile_text(header, "patient rotation", &rotation));
    const bool feet_first = interfile_is(entry, "feet in|FFS|FFP");
    const bool prone = interfile_is(entry, "HFP|FFP") || interfile_is(rotation, "prone");
    if (interfile_is(entry, "HFDL|HFDR|FFDL|FFDR|other") ||
        interfile_is(rotation, "left|right|other"))
        array_warn(array, "its \"patient orientation\" or \"patient rotation\" is not followed: "
                          "the axes are labelled as for a patient who lies supine");
    else if (feet_first || prone || interfile_is(entry, "head in|HFS"))
        array_state_number(array, "patient-position", prone + 2 * feet_first);
    const double signs[COORDINATES] = {prone != feet_first ? -1 : 1, prone ? -1 : 1,
                                       feet_first ? -1 : 1};
    Placement *placement = &array->stored.placement;
    placement->is_oriented = true;
    for (int k = 0; k < COORDINATES; k++)
        placement->direction[PLACEMENT_AXES - 1 - k][k] = signs[k];
    return 0;
}

static int state_if_given(const InterfileHeader *header, const char *key, Array *array,
                          const char *name) {
    double value = 0;
    TRY(interfile_real(header, key, &value));
    if (interfile_has(header, key))
        array_state_number(array, name, value);
    return 0;
}

static int locate_patient(const InterfileHeader *header, Array *array) {
    double tilt = 0;
    TRY(interfile_real(header, "gantry tilt angle (degrees)", &tilt));
    if (tilt != 0)
        return interfile_refuse_other(header, "gantry tilt angle (degrees)", NULL,
                                      "a tilted gantry is not supported");
    TRY(state_if_given(header, "start horizontal bed position (mm)", array, "bed-position"));
    TRY(state_if_given(header, "start vertical bed position (mm)", array, "bed-height"));
    return orient(header, array);
}

/* X_offset leads from the middle of a projection to the axis, towards higher bins. */
static int describe_spect_bins(const InterfileHeader *header, Array *array) {
    const double size = array->stored.spacing[2];
    const char *correction = "single value";
    double offset = 0;
    TRY(interfile_refuse_other(header, "centre of rotation|center of rotation",
                               "corrected|single value", "only one offset for all views is read"));
    TRY(interfile_text(header, "centre of rotation|center of rotation", &correction));
    if (!interfile_is(correction, "corrected"))
        TRY(interfile_real(header, "X offset", &offset));
    if (offset != 0 && size == 0)
        return BAD_INPUT("%s: its \"X_offset\" is in mm, but it gives no pixel size", header->path);
    if (size > 0)
        array_state_number(array, "bin-size", size);
    array_state_number(array, "centre",
                       (double)(array->stored.shape[2] - 1) / 2 + (size > 0 ? offset / size : 0));
    return 0;
}

static int describe_spect_views(const InterfileHeader *header, Array *array) {
    double first = 0, arc = 0;
    const char *direction = "CW", *mode = "stepped";
    TRY(interfile_real(header, "first projection angle in data set", &first));
    TRY(interfile_real(header, "start angle", &first));
    TRY(interfile_length(header, "extent of rotation", &arc));
    TRY(interfile_text(header, "direction of rotation", &direction));
    TRY(interfile_text(header, "acquisition mode", &mode));
    if (arc == 0 || !interfile_is(direction, "CW|CCW"))
        return BAD_INPUT("%s: needs an \"extent of rotation\", and CW or CCW as its direction",
                         header->path);
    arc *= interfile_is(direction, "CW") ? -1 : 1;
    if (interfile_is(mode, "continuous")) /* a view lies in the middle of its sweep */
        first += arc / (double)array->stored.shape[0] / 2;
    array_state_number(array, "first-angle", first);
    array_state_number(array, "arc", arc);
    return 0;
}

static int describe_spect(const InterfileHeader *header, Array *array) {
    Stored *stored = &array->stored;
    TRY(interfile_refuse_several(header, "number of detector heads", "detector heads"));
    TRY(interfile_refuse_several(header, "number of images in time window", "gates"));
    TRY(interfile_axis(header, 1, 'b', stored));
    TRY(interfile_axis(header, 2, 'z', stored));
    stored->letters[0] = 'v';
    TRY(interfile_required_count(header, "number of projections", &stored->shape[0]));
    TRY(describe_spect_bins(header, array));
    return describe_spect_views(header, array);
}

/* The standard lets this key override every other count. */
static int check_total(const InterfileHeader *header, const Stored *stored) {
    int64_t total = 0;
    TRY(interfile_count(header, "total number of images", &total));
    if (total <= stored->shape[0])
        return 0;
    return BAD_INPUT("%s: its \"total number of images\" is %" PRId64 ", but one set has %" PRId64
                     "; several frames, gates or heads are not supported",
                     header->path, total, stored->shape[0]);
}

int interfile_describe_study(const InterfileHeader *header, Array *array) {
    TRY(refuse_series(header));
    return locate_patient(header, array);
}

int interfile_geometry(const InterfileHeader *header, Array *array, Selection *selection) {
    TRY(interfile_describe_study(header, array));
    char letters[INTERFILE_DIMENSIONS + 2] = " ";
    for (int index = 1; index <= INTERFILE_DIMENSIONS; index++)
        TRY(axis_letter(header, index, &letters[index]));
    const char *status = "", *kind = "";
    TRY(interfile_text(header, "process status", &status));
    TRY(interfile_text(header, "PET data type", &kind));
    array->stored.rank = 3;
    const bool has_views = memchr(letters, 'v', sizeof letters) != NULL;
    if (interfile_has(header, "number of projections") && !has_views &&
        !interfile_is(status, "reconstructed"))
        TRY(describe_spect(header, array));
    else if (has_views || letters[1] == 'b' ||
             (letters[1] == '\0' && interfile_is(kind, "emission")))
        return interfile_describe_sinogram(header, letters, array, selection);
    else
        TRY(interfile_describe_image(header, letters, array, selection->role));
    return check_total(header, &array->stored);
}
