/* The attributes that scale a dataset's values, size its voxels, or place it. */
#include "io/formats/hdf5/meaning.h"

#include "io/array/words.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

/* NeXus leads from group to group by "default", and names the dataset in "signal". */
bool hdf5_default_member(hid_t file, char member[PATH_BYTES]) {
    enum { MAX_DEPTH = 8, NAME_BYTES = 256 };
    snprintf(member, PATH_BYTES, "/");
    bool is_found = false, leads_on = true;
    for (int depth = 0; depth < MAX_DEPTH && leads_on && !is_found; depth++) {
        char name[NAME_BYTES];
        const hid_t group = H5Gopen2(file, member, H5P_DEFAULT);
        is_found = hdf5_text(group, "signal", name, sizeof name);
        leads_on = is_found || hdf5_text(group, "default", name, sizeof name);
        if (leads_on)
            snprintf(member + strlen(member), NAME_BYTES + 1, "%s%s", name, is_found ? "" : "/");
        hdf5_release(group);
    }
    if (!is_found)
        snprintf(member, PATH_BYTES, "/exchange/data");
    return H5Lexists(file, member, H5P_DEFAULT) > 0;
}

static bool has(hid_t dataset, const char *key) {
    return H5Aexists(dataset, key) > 0;
}

/* Leaves `value` alone if there is no such attribute. */
static int read_number(const Array *array, hid_t dataset, const char *key, double *value) {
    if (has(dataset, key) && (hdf5_numbers(dataset, key, value, 1) != 1 || !isfinite(*value)))
        return BAD_INPUT("%s: its attribute %s is not one finite number", array->name, key);
    return 0;
}

static int read_scaling(Array *array, hid_t dataset) {
    static const char *const pairs[][2] = {{"scale_factor", "add_offset"},
                                           {"RescaleSlope", "RescaleIntercept"},
                                           {"rescale_slope", "rescale_intercept"},
                                           {"scl_slope", "scl_inter"},
                                           {"scaling_factor", "add_offset"}};
    Stored *stored = &array->stored;
    for (size_t i = 0; i < sizeof pairs / sizeof *pairs; i++) {
        double scale = 1, offset = 0;
        TRY(read_number(array, dataset, pairs[i][0], &scale));
        TRY(read_number(array, dataset, pairs[i][1], &offset));
        if ((scale == 1 && offset == 0) || (stored->scale != 0 && !has(dataset, pairs[i][0])))
            continue;
        if (scale == 0 ||
            (stored->scale != 0 && (scale != stored->scale || offset != stored->offset)))
            return BAD_INPUT("%s: its attribute %s is 0, or contradicts another scale", array->name,
                             pairs[i][0]);
        stored->scale = scale;
        stored->offset = offset;
    }
    return 0;
}

static void read_missing(Array *array, hid_t dataset) {
    static const char *const keys[] = {"_FillValue", "missing_value"};
    Stored *stored = &array->stored;
    for (int i = 0; i < 2; i++) {
        double value = NAN;
        if (has(dataset, keys[i]) && hdf5_numbers(dataset, keys[i], &value, 1) != 1)
            array_warn(array, "its attribute %s is not one number, and is not applied", keys[i]);
        if (stored->element.kind == ELEMENT_FLOAT && stored->element.bytes == sizeof(float) &&
            fabs(value) < 3.4e38)
            value = (float)value;
        if (isnan(value))
            continue;
        if (stored->missing_key != NULL && value != stored->missing)
            array_warn(array,
                       "its _FillValue differs from its missing_value, which alone is applied");
        stored->missing_key = keys[i];
        stored->missing = value;
    }
}

/* A list has a value for every axis, or for the last few but those of channels. */
static void read_sizes(Array *array, hid_t dataset, const char *key, double millimetres) {
    Stored *stored = &array->stored;
    double sizes[STORED_MAX_AXES];
    int count = hdf5_numbers(dataset, key, sizes, PetscMax(stored->rank, PLACEMENT_AXES));
    if (has(dataset, key) && (count == 0 || millimetres == 0))
        array_warn(array, "its attribute %s is not a length for each axis, and is not applied",
                   key);
    const bool is_whole = count == stored->rank;
    for (int a = stored->rank - 1; a >= 0 && count > 0; a--)
        if (is_whole || stored->letters[a] != 'c')
            stored->spacing[a] = millimetres * sizes[--count];
}

static int read_geometry(Array *array, hid_t dataset) {
    Stored *stored = &array->stored;
    char unit[UNITS_BYTES] = "mm";
    if (!hdf5_text(dataset, "spacing_units", unit, sizeof unit))
        hdf5_text(dataset, "spacing_unit", unit, sizeof unit);
    read_sizes(array, dataset, "element_size_um", 1e-3);
    read_sizes(array, dataset, "spacing", unit_millimetres(unit));
    if (stored->rank == 2) /* the thickness of a slice */
        hdf5_numbers(dataset, "spacing_z", &stored->placement.spacing[0], 1);
    for (int a = stored->rank - 1, from_end = 0; a >= 0; a--, from_end++) {
        char key[] = "spacing_?";
        if (stored->letters[a] != '\0' || from_end < 3)
            key[strlen(key) - 1] = stored->letters[a] ? stored->letters[a] : "xyz"[from_end];
        hdf5_numbers(dataset, key, &stored->spacing[a], 1);
    }
    for (int key = 0; key < PLACEMENT_KEYS; key++) {
        double values[COORDINATES];
        const int count = hdf5_numbers(dataset, placement_keys[key], values, COORDINATES);
        if (has(dataset, placement_keys[key]) &&
            !placement_set(&stored->placement, key, values, count))
            return BAD_INPUT("%s: its attribute %s is damaged", array->name, placement_keys[key]);
    }
    if (stored->placement.is_oriented && stored->rank <= PLACEMENT_AXES &&
        stored->letters[0] == '\0')
        memcpy(stored->letters, &PLACEMENT_LETTERS[PLACEMENT_AXES - stored->rank], stored->rank);
    return 0;
}

/* Programs disagree on the units, the order or the sign of these. */
static void warn_of_others(const Array *array, hid_t dataset) {
    static const char *const keys[] = {"scale",      "offset",      "slope",       "intercept",
                                       "voxel_size", "voxelsize",   "pixel_size",  "resolution",
                                       "origin",     "direction",   "orientation", "affine",
                                       "transform",  "valid_range", "valid_min",   "valid_max"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++)
        if (has(dataset, keys[i]))
            array_warn(array,
                       "its attribute %s is not applied; docs/formats.md lists those that are",
                       keys[i]);
}

static int refuse_encodings(const Array *array, hid_t dataset) {
    static const char *const refused[][2] = {{"IMAGE_SUBCLASS", "IMAGE_INDEXED"},
                                             {"DISPLAY_ORIGIN", "LL"},
                                             {"DISPLAY_ORIGIN", "UR"},
                                             {"DISPLAY_ORIGIN", "LR"},
                                             {"_Unsigned", "true"}};
    char text[32];
    double number = 0;
    for (size_t i = 0; i < sizeof refused / sizeof *refused; i++)
        if (hdf5_text(dataset, refused[i][0], text, sizeof text) &&
            strcasecmp(text, refused[i][1]) == 0 && (i > 0 || has(dataset, "PALETTE")))
            return BAD_INPUT("%s: has the attribute %s = %s, which is not read; save plain values",
                             array->name, refused[i][0], text);
    if (hdf5_numbers(dataset, "IMAGE_WHITE_IS_ZERO", &number, 1) == 1 && number != 0)
        array_warn(array, "it is marked IMAGE_WHITE_IS_ZERO, but its values are not inverted");
    return 0;
}

int hdf5_read_meaning(Array *array, hid_t dataset) {
    TRY(refuse_encodings(array, dataset));
    TRY(read_scaling(array, dataset));
    read_missing(array, dataset);
    if (!hdf5_text(dataset, "units", array->stored.units, UNITS_BYTES))
        hdf5_text(dataset, "unit", array->stored.units, UNITS_BYTES);
    warn_of_others(array, dataset);
    return read_geometry(array, dataset);
}
