/* An Interfile image: its slices, and where it lies. */
#include "io/array/path.h"
#include "io/formats/interfile/geometry.h"

#include <math.h>
#include <string.h>

#define THICKNESS "slice thickness (pixels)"

/* Direction cosines are written with about six decimals. */
static const double COSINE_TOLERANCE = 1e-4;

/* STIR writes such a header beside each image, for the program Analyze. */
static bool is_for_analyze(const InterfileHeader *header) {
    const int entry = interfile_find(header, THICKNESS);
    return entry >= 0 && header->entries[entry].for_analyze;
}

static int read_thickness(const InterfileHeader *header, Array *array, double pixels) {
    Stored *stored = &array->stored;
    TRY(interfile_length(header, THICKNESS, &pixels));
    stored->spacing[0] = is_for_analyze(header) ? pixels : pixels * stored->spacing[2];
    if (!is_for_analyze(header) && path_has_extension(header->path, ".ahv"))
        array_warn(array, "its slice thickness is read in pixels, as its key says, but STIR writes "
                          "mm there; prefer the .hv header");
    else if (is_for_analyze(header) && stored->element.kind != ELEMENT_FLOAT)
        array_warn(array, "STIR leaves the scale of integers out of this header; prefer the .hv");
    double apart = 0;
    TRY(interfile_length(
        header, "centre-centre slice separation (pixels)|center-center slice separation (pixels)",
        &apart));
    if (apart > 0)
        stored->spacing[0] = apart * stored->spacing[2];
    return 0;
}

/* Interfile 3.3 has no third axis, but a number of images: slices, or the frames of a series. */
static int stack_images(const InterfileHeader *header, Array *array) {
    Stored *stored = &array->stored;
    const char *study = "";
    TRY(interfile_text(header, "type of data", &study));
    stored->shape[0] = 1;
    TRY(interfile_count(header, "total number of images", &stored->shape[0]));
    TRY(interfile_count(header, "number of slices", &stored->shape[0]));
    const bool are_frames = interfile_is(study, "dynamic|gated") && stored->shape[0] > 1 &&
                            !interfile_has(header, "number of slices");
    stored->letters[0] = are_frames ? 't' : 'z';
    return are_frames ? 0 : read_thickness(header, array, interfile_is(study, "tomographic"));
}

static bool is_by_castor(const InterfileHeader *header) {
    const char *version = "";
    (void)interfile_text(header, "version of keys", &version);
    return interfile_has(header, "CASToR version") || strncmp(version, "CASToR", 6) == 0;
}

/* In STIR's images the axis passes through pixel ⌊n/2⌋, unless the first two offsets give X and Y
 * of pixel 0; the third gives Z of the middle slice. Other programs centre their images. */
static int locate(const InterfileHeader *header, Stored *stored) {
    const bool by_stir = (interfile_has(header, "PET data type") || is_for_analyze(header)) &&
                         !interfile_is_siemens(header) && !is_by_castor(header);
    Placement *placement = &stored->placement;
    for (int index = 1; index <= PLACEMENT_AXES; index++) {
        const int s = 3 - index;
        const char *letter = strchr(PLACEMENT_LETTERS, stored->letters[s]);
        if (letter == NULL)
            continue;
        const int a = (int)(letter - PLACEMENT_LETTERS), k = COORDINATES - 1 - a;
        const double middle = (double)(stored->shape[s] - 1) / 2;
        char key[INTERFILE_KEY_BYTES];
        double offset = 0;
        TRY(interfile_real(header, interfile_indexed(key, "first pixel offset (mm)", index),
                           &offset));
        if (is_by_castor(header) && offset != 0)
            return interfile_refuse_other(header, key, NULL, "CASToR's offsets are not read");
        if (*letter == 'z' || !interfile_has(header, key) || is_by_castor(header))
            offset -= (by_stir && *letter != 'z' ? ceil(middle) : middle) * stored->spacing[s];
        placement->has_origin[k] = stored->spacing[s] > 0;
        placement->origin[k] = offset * placement->direction[a][k];
    }
    return 0;
}

/* Siemens may give the directions of x and y as DICOM does; the image is then centred. */
static int follow_cosines(const InterfileHeader *header, Array *array) {
    double c[INTERFILE_MAX_LIST] = {1, 0, 0, 0, 1, 0};
    int count = 6;
    TRY(interfile_list(header, "image orientation", c, &count));
    if (count == 6 && c[0] == 1 && c[4] == 1) {
        array_state_number(array, "scanner-axes", 1);
        return 0;
    }
    const double normal[COORDINATES] = {c[1] * c[5] - c[2] * c[4], c[2] * c[3] - c[0] * c[5],
                                        c[0] * c[4] - c[1] * c[3]};
    const double *directions[PLACEMENT_AXES] = {normal, c + 3, c};
    Placement *placement = &array->stored.placement;
    *placement = (Placement){.is_oriented = true};
    for (int a = 0; a < PLACEMENT_AXES; a++) {
        const double *d = directions[a];
        if (count != 6 || !(fabs(hypot(hypot(d[0], d[1]), d[2]) - 1) < COSINE_TOLERANCE))
            return interfile_refuse_other(header, "image orientation", NULL,
                                          "it needs two unit vectors at a right angle");
        memcpy(placement->direction[a], d, sizeof normal);
    }
    return 0;
}

/* The standard does not say which way the axes of other slices than transverse ones run. */
static int place(const InterfileHeader *header, Array *array, const char *role) {
    const char *slices = "transverse", *oblique = "N";
    TRY(interfile_text(header, "slice orientation", &slices));
    TRY(interfile_text(header, "oblique reconstruction", &oblique));
    const bool is_oblique = interfile_is(oblique, "Y|yes");
    if (interfile_is(slices, "transverse|transaxial|axial|unknown") && !is_oblique) {
        TRY(locate(header, &array->stored));
        return follow_cosines(header, array);
    }
    const char *key = is_oblique ? "oblique reconstruction" : "slice orientation";
    if (role != NULL && strcmp(role, "attenuation") == 0)
        return interfile_refuse_other(header, key, NULL, "only transverse slices can be placed");
    array->stored.placement = (Placement){0};
    array_warn(array, "by its \"%s\" its slices are not transverse, so its orientation is unknown",
               key);
    return 0;
}

int interfile_describe_image(const InterfileHeader *header, const char *letters, Array *array,
                             const char *role) {
    Stored *stored = &array->stored;
    TRY(interfile_refuse_several(header, "matrix size [4]", "volumes"));
    TRY(interfile_refuse_several(header, "matrix size [5]", "volumes"));
    TRY(interfile_axis(header, 1, letters[1] ? letters[1] : 'x', stored));
    TRY(interfile_axis(header, 2, letters[2] ? letters[2] : 'y', stored));
    if (!interfile_has(header, "matrix size [3]") && letters[3] == '\0') {
        TRY(stack_images(header, array));
        TRY(interfile_length(header, "scaling factor (mm/pixel) [3]", &stored->spacing[0]));
        return place(header, array, role);
    }
    TRY(read_thickness(header, array, 0)); /* unless the axis has its own */
    TRY(interfile_axis(header, 3, letters[3] ? letters[3] : 'z', stored));
    return place(header, array, role);
}
