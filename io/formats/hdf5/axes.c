/* The names of a dataset's axes, and the coordinates along them. */
#include "io/array/words.h"
#include "io/formats/hdf5/meaning.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { NAME_BYTES = 128, TEXT_BYTES = 4096, MOST_COORDINATES = 1 << 22 };

/* A name may be the path of a dataset of coordinates. */
typedef struct {
    int count;
    char of[STORED_MAX_AXES + 1][NAME_BYTES];
} Names;

static void add_name(Names *names, const char *name, size_t length) {
    if (names->count <= STORED_MAX_AXES)
        snprintf(names->of[names->count++], NAME_BYTES, "%.*s", (int)length, name);
}

/* "theta:y:x", "z, y, x", or a list of texts. */
static Names listed_names(hid_t object, const char *key) {
    static const char *const around = " []()'\"";
    char text[TEXT_BYTES] = "";
    Names names = {0};
    if (!hdf5_texts(object, key, text, sizeof text))
        return names;
    const char *separators = strpbrk(text, ":,") != NULL ? ":," : " ";
    for (const char *at = text;; at++) {
        size_t length = strcspn(at, separators);
        const char *name = at + PetscMin(length, strspn(at, around)), *end = at + length;
        while (end > name && strchr(around, end[-1]) != NULL)
            end--;
        add_name(&names, name, end - name);
        if (*(at += length) == '\0')
            return names;
    }
}

/* ilastik's JSON has a "key" for each axis. */
static Names tagged_names(hid_t dataset) {
    char text[TEXT_BYTES] = "";
    Names names = {0};
    hdf5_text(dataset, "axistags", text, sizeof text);
    for (const char *at = text; (at = strstr(at, "\"key\"")) != NULL;) {
        at += strlen("\"key\"");
        at += strspn(at, " :\"");
        add_name(&names, at, strcspn(at, "\""));
    }
    return names;
}

/* The first dimension scale of each axis. */
static Names scale_names(hid_t dataset, int rank) {
    Names names = {0};
    hvl_t lists[STORED_MAX_AXES];
    const hid_t attribute = H5Aopen(dataset, "DIMENSION_LIST", H5P_DEFAULT);
    const hid_t space = H5Aget_space(attribute), type = H5Tvlen_create(H5T_STD_REF_OBJ);
    if (H5Sget_simple_extent_npoints(space) == rank && H5Aread(attribute, type, lists) >= 0)
        for (; names.count < rank; free(lists[names.count++].p))
            if (lists[names.count].len > 0)
                H5Rget_name(dataset, H5R_OBJECT, lists[names.count].p, names.of[names.count],
                            NAME_BYTES);
    hdf5_release(type);
    hdf5_release(space);
    hdf5_release(attribute);
    return names;
}

static Names image_names(hid_t dataset, int rank) {
    char mode[32] = "";
    if (rank != 3 || !hdf5_text(dataset, "INTERLACE_MODE", mode, sizeof mode))
        return (Names){0};
    return strcmp(mode, "INTERLACE_PLANE") == 0 ? (Names){3, {"c", "y", "x"}}
                                                : (Names){3, {"y", "x", "c"}};
}

static Names find_names(const Array *array, hid_t group, hid_t dataset) {
    const int rank = array->stored.rank;
    char signal[NAME_BYTES];
    Names names = listed_names(dataset, "axes");
    if (names.count == 0 && hdf5_text(group, "signal", signal, sizeof signal) &&
        strcmp(signal, path_base_name(array->member)) == 0)
        names = listed_names(group, "axes");
    if (names.count > 0 && names.count != rank)
        array_warn(array, "its attribute axes does not name its %d axes, and is not applied", rank);
    if (names.count != rank)
        names = listed_names(dataset, "DIMENSION_LABELS");
    if (names.count != rank)
        names = tagged_names(dataset);
    if (names.count != rank)
        names = scale_names(dataset, rank);
    if (names.count != rank)
        names = image_names(dataset, rank);
    if (names.count != rank && rank == 3 && strstr(array->member, "exchange/data") != NULL)
        names = (Names){3, {"theta", "y", "x"}};
    return names;
}

static bool has_role(const Array *array, const char *role) {
    return array->role != NULL && strcmp(array->role, role) == 0;
}

/* Beside views, x is the bins and y the planes. Once some names are known, the other axes take the
 * letters that are left. Projections that are to be denoised are just a volume. */
static void name_axes(Array *array, const Names *names) {
    char letters[STORED_MAX_AXES + 1] = "";
    const int rank = array->stored.rank;
    for (int a = 0; a < rank; a++) {
        const char letter = axis_letter(path_base_name(names->of[a]));
        letters[a] = letter == '\0' ? '?'
                     : letter == 's' && !has_role(array, "kspace") && !has_role(array, "maps")
                         ? 'z'
                         : letter;
    }
    const bool has_views = strchr(letters, 'v') != NULL;
    if (letters[strspn(letters, "?")] == '\0' || (has_views && has_role(array, "image")))
        return;
    for (int a = 0; a < rank && has_views; a++)
        letters[a] = letters[a] == 'x' ? 'b' : letters[a] == 'y' ? 'z' : letters[a];
    bool is_inferred = has_views;
    for (const char *free = has_views ? "bz" : "xyz"; *free != '\0'; free++)
        if (strchr(letters, *free) == NULL && strchr(letters, '?') != NULL) {
            *strrchr(letters, '?') = *free;
            is_inferred = true;
        }
    if (strchr(letters, '?') != NULL)
        return;
    memcpy(array->stored.letters, letters, rank);
    if (is_inferred)
        array_note(array, "its axes are taken as %s%s", letters,
                   has_views ? " (v views, z planes, b bins)" : "");
}

typedef struct {
    double first, step;
    bool is_even;
    char units[UNITS_BYTES];
} Coordinates;

/* Measured angles and positions jitter, so they may be a tenth of a step from even. */
static bool read_coordinates(hid_t group, const char *name, int64_t length, Coordinates *found) {
    const hid_t dataset = H5Dopen2(group, name, H5P_DEFAULT), space = H5Dget_space(dataset);
    const bool fits = length > 1 && length <= MOST_COORDINATES &&
                      H5Sget_simple_extent_npoints(space) == length &&
                      H5Dget_storage_size(dataset) > 0;
    double *values = fits ? allocate(length, sizeof *values) : NULL;
    const bool read = values != NULL && H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL,
                                                H5P_DEFAULT, values) >= 0;
    if (read) {
        *found = (Coordinates){values[0], (values[length - 1] - values[0]) / (double)(length - 1),
                               true, ""};
        for (int64_t i = 0; i < length; i++)
            found->is_even &=
                fabs(values[i] - found->first - (double)i * found->step) < 0.1 * fabs(found->step);
        hdf5_text(dataset, "units", found->units, sizeof found->units);
    }
    free(values);
    hdf5_release(space);
    hdf5_release(dataset);
    return read;
}

static int take_angles(Array *array, const char *name, int64_t views, const Coordinates *angles) {
    const double span = angles->step * (double)(views - 1);
    const bool unstated = angles->units[0] == '\0';
    const bool radians =
        unstated ? fabs(span) < 2 * M_PI + 0.01 : tolower((unsigned char)angles->units[0]) == 'r';
    const double degrees = radians ? 180 / M_PI : 1;
    if (!angles->is_even && has_role(array, "sinogram"))
        return BAD_INPUT("%s: the angles in its %s are not evenly spaced", array->name, name);
    if (unstated && radians)
        array_note(array, "%s has no units and spans only %.3g, so it is taken as radians", name,
                   span);
    if (angles->is_even) {
        array_state_number(array, "first-angle", degrees * angles->first);
        array_state_number(array, "arc", degrees * angles->step * (double)views);
    }
    return 0;
}

static void take_positions(Array *array, const char *name, int s, const Coordinates *positions) {
    Stored *stored = &array->stored;
    const double millimetres = unit_millimetres(positions->units);
    const int axis = placement_axis(stored->letters[s]);
    if (strchr("ctms", stored->letters[s] != '\0' ? stored->letters[s] : '?') != NULL)
        return;
    if (!positions->is_even || (millimetres == 0 && positions->step != 1)) {
        array_warn(array, "its coordinates %s are %s, and are not applied", name,
                   positions->is_even ? "not in a unit of length" : "not evenly spaced");
        return;
    }
    stored->spacing[s] = millimetres * fabs(positions->step);
    if (stored->letters[s] == 'b' && millimetres > 0)
        array_state_number(array, "bin-size", stored->spacing[s]);
    if (axis < 0 || millimetres == 0 || memchr(stored->letters, 'v', stored->rank) != NULL)
        return;
    Placement *placement = &stored->placement;
    placement->has_origin[2 - axis] = true;
    placement->origin[2 - axis] = millimetres * positions->first;
    placement->is_oriented |= positions->step < 0;
    for (int a = 0; a < PLACEMENT_AXES; a++)
        if (a == axis || placement->direction[a][2 - a] == 0)
            placement->direction[a][2 - a] = a == axis && positions->step < 0 ? -1 : 1;
}

int hdf5_read_axes(Array *array, hid_t group, hid_t dataset) {
    Stored *stored = &array->stored;
    char word[STORED_MAX_AXES + 2] = "";
    if (hdf5_text(dataset, "axes", word, sizeof word) && (int)strlen(word) == stored->rank &&
        strpbrk(word, ":, ") == NULL) { /* our own way: a letter an axis */
        for (int a = 0; a < stored->rank; a++)
            stored->letters[a] = (char)tolower((unsigned char)word[a]);
        return 0;
    }
    const Names names = find_names(array, group, dataset),
                scales = scale_names(dataset, stored->rank);
    if (names.count != stored->rank)
        return 0;
    name_axes(array, &names);
    for (int s = 0; s < stored->rank; s++) {
        Coordinates found;
        const char *name = scales.of[s][0] != '\0' ? scales.of[s] : names.of[s];
        if (!read_coordinates(group, name, stored->shape[s], &found))
            continue;
        if (axis_letter(path_base_name(names.of[s])) == 'v')
            TRY(take_angles(array, name, stored->shape[s], &found));
        else
            take_positions(array, name, s, &found);
    }
    if (has_role(array, "sinogram") && (H5Lexists(group, "data_white", H5P_DEFAULT) > 0 ||
                                        H5Lexists(group, "data_dark", H5P_DEFAULT) > 0))
        array_warn(array, "its data_white and data_dark are not applied: the values are taken as "
                          "emission counts, not as transmitted intensities");
    return 0;
}
