/* ImageJ writes lines of key=value, and tifffile a JSON object that may have the same keys. */
#include "io/formats/tiff/description.h"

#include "io/array/words.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* ImageJ's calibration functions. */
enum { STRAIGHT_LINE = 0, UNCALIBRATED = 20 };

static const char *value_of(const char *text, const char *key) {
    char pattern[32];
    snprintf(pattern, sizeof pattern, text[0] == '{' ? "\"%s\":" : "\n%s=", key);
    const char *at = strstr(text, pattern);
    if (at == NULL)
        return "";
    at += strlen(pattern);
    return at + strspn(at, " \"[");
}

static int numbers_of(const char *text, const char *key, double *values, int capacity) {
    int count = 0;
    for (const char *at = value_of(text, key); count < capacity; at++) {
        char *end;
        const double value = strtod(at, &end);
        if (end != at)
            values[count++] = value;
        if (end == at || *(at = end) != ',')
            break;
    }
    return count;
}

static double number_of(const char *text, const char *key, double fallback) {
    numbers_of(text, key, &fallback, 1);
    return fallback;
}

static const char *word_of(const char *text, const char *key, char word[UNITS_BYTES]) {
    const char *at = value_of(text, key);
    snprintf(word, UNITS_BYTES, "%.*s", (int)strcspn(at, "\"\r\n"), at);
    return word;
}

/* Dots per inch describe a print, not the object, so they are not believed. ImageJ leaves out a
 * spacing of 1, and counts its origin in pixels. */
static void read_spacing(Array *array, TIFF *file, const char *text, bool has_slices) {
    static const char *const unit_keys[] = {"zunit", "yunit", "unit"};
    static const char *const origin_keys[] = {"zorigin", "yorigin", "xorigin"};
    Placement *placement = &array->stored.placement;
    char word[UNITS_BYTES];
    uint16_t tag_unit;
    float down = 0, across = 0;
    TIFFGetFieldDefaulted(file, TIFFTAG_RESOLUTIONUNIT, &tag_unit);
    TIFFGetField(file, TIFFTAG_YRESOLUTION, &down);
    TIFFGetField(file, TIFFTAG_XRESOLUTION, &across);
    const double stated = unit_millimetres(word_of(text, "unit", word));
    const double common = stated > 0 ? stated : tag_unit == RESUNIT_CENTIMETER ? 10 : 0;
    const double sizes[] = {number_of(text, "spacing", has_slices && stated > 0),
                            down > 0 ? 1.0 / down : 0, across > 0 ? 1.0 / across : 0};
    if (common == 0 && word[0] != '\0' && strncmp(word, "pixel", 5) != 0)
        array_warn(array, "its unit '%s' is not known, so its voxel size is not used", word);
    else if (common == 0 && (down != across || (sizes[0] > 0 && sizes[0] != sizes[2])))
        array_warn(array, "its resolution differs between axes but has no metric unit, so it is "
                          "not used; see --voxel-size");
    if (sizes[0] > 0 && *value_of(text, "spacing") == '\0')
        array_note(array, "it has no spacing, so slices are 1 %s apart, as in ImageJ", word);
    for (int a = 0; a < PLACEMENT_AXES; a++) {
        const double own = unit_millimetres(word_of(text, unit_keys[a], word));
        const double size = fabs(sizes[a]) * (own > 0 ? own : common);
        placement->spacing[a] = isfinite(size) ? size : 0;
        placement->has_origin[2 - a] = *value_of(text, origin_keys[a]) != '\0' && size > 0;
        placement->origin[2 - a] -= number_of(text, origin_keys[a], 0) * placement->spacing[a];
    }
    if (placement->has_origin[0] || placement->has_origin[1] || placement->has_origin[2])
        memset(placement->has_origin, true, sizeof placement->has_origin);
}

static int read_calibration(Array *array, const char *text) {
    Stored *stored = &array->stored;
    const double function = number_of(text, "cf", UNCALIBRATED);
    if (function != UNCALIBRATED && function != STRAIGHT_LINE)
        return BAD_INPUT("%s: its ImageJ calibration cf=%g is not a straight line; save it as "
                         "32-bit, which applies it",
                         array->name, function);
    if (function == STRAIGHT_LINE) {
        stored->offset = number_of(text, "c0", 0);
        stored->scale = number_of(text, "c1", 1);
    }
    if (strcmp(word_of(text, "vunit", stored->units), "Gray Value") == 0)
        stored->units[0] = '\0';
    for (int key = 0; key < PLACEMENT_KEYS; key++) {
        double values[COORDINATES];
        const int count = numbers_of(text, placement_keys[key], values, COORDINATES);
        if (count > 0 && !placement_set(&stored->placement, key, values, count))
            return BAD_INPUT("%s: its %s is damaged", array->name, placement_keys[key]);
    }
    return 0;
}

/* ImageJ calls the three samples of deep colour channels too. */
static Stack imagej_stack(const char *text, int samples) {
    const double frames = number_of(text, "frames", 1), images = number_of(text, "images", 1);
    double channels = number_of(text, "channels", 1);
    const double slices = number_of(text, "slices", fmax(1, images / channels / frames));
    if (channels == samples && channels * slices * frames != images)
        channels = 1;
    return (Stack){.dialect = "ImageJ",
                   .rank = 3,
                   .shape = {frames, slices, channels},
                   .letters = "tzc",
                   .may_be_contiguous = true};
}

/* The shape is that of the whole array, so its last axes make up a page. */
static Stack tifffile_stack(const char *text, double page_values) {
    double shape[STORED_MAX_AXES], volume = 1;
    char axes[UNITS_BYTES];
    const int rank = numbers_of(text, "shape", shape, STORED_MAX_AXES);
    const bool is_named = (int)strlen(word_of(text, "axes", axes)) == rank;
    int outer = rank;
    while (outer > 0 && volume < page_values)
        volume *= shape[--outer];
    Stack stack = {.dialect = "tifffile", .may_be_contiguous = *value_of(text, "truncated") == 't'};
    for (int a = 0; a < rank && volume == page_values; a++) {
        const int at = stack.rank + stack.page_axes;
        if (shape[a] == 1 || at == (int)sizeof stack.letters)
            continue;
        const int letter = is_named ? tolower((unsigned char)axes[a]) : 'q';
        stack.shape[at] = shape[a];
        /* Q and I are unknown axes, and S the samples. Any other counts as frames. */
        stack.letters[at] = strchr("qis", letter)    ? '\0'
                            : strchr("zyxc", letter) ? (char)letter
                                                     : 't';
        ++*(a < outer ? &stack.rank : &stack.page_axes);
    }
    return stack;
}

/* The private tags of other programs, which may give the pages another meaning. */
static void warn_of_dialects(const Array *array, TIFF *file) {
    static const struct {
        uint32_t tag;
        const char *loss;
    } dialects[] = {{33445, "the scaling in its MD FileTag"},
                    {33629, "MetaMorph's UIC2 tag, with any plane but the first,"},
                    {34361, "FluoView's MM_Header, with its axes and voxel size,"},
                    {34412, "Zeiss's CZ_LSMINFO, with its axes and voxel size,"},
                    {42112, "GDAL_METADATA, with any scale and offset,"},
                    {42113, "GDAL_NODATA, which marks missing values,"}};
    for (int i = 0; i < TIFFGetTagListCount(file); i++)
        for (size_t d = 0; d < sizeof dialects / sizeof *dialects; d++)
            if (TIFFGetTagListEntry(file, i) == dialects[d].tag)
                array_warn(array, "%s is not read", dialects[d].loss);
}

int tiff_describe(Array *array, TIFF *file, int samples, double page_values, Stack *stack) {
    const char *text = NULL;
    if (!TIFFGetField(file, TIFFTAG_IMAGEDESCRIPTION, &text) || text == NULL)
        text = "";
    warn_of_dialects(array, file);
    const bool is_imagej = text[0] != '{' && strstr(text, "ImageJ=") != NULL;
    if (!is_imagej && (strstr(text, "<OME") != NULL || strstr(text, ":OME ") != NULL)) {
        read_spacing(array, file, "", false);
        return ome_describe(array, text, samples, stack);
    }
    if (is_imagej)
        *stack = imagej_stack(text, samples);
    else if (text[0] == '{')
        *stack = tifffile_stack(text, page_values);
    else
        text = "";
    read_spacing(array, file, text, is_imagej && stack->shape[1] > 1);
    return read_calibration(array, text);
}
