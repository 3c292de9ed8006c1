/* Interfile: a text header that names a file of raw values. */
#include "io/array/path.h"
#include "io/array/raw.h"
#include "io/array/text.h"
#include "io/formats/interfile/geometry.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define DIRECT_PLANES "segment0"

enum { BLOCK_BYTES = 2048, MOST_DATA_SETS = 16 };
/* Two keys may give one number with different digits. */
static const double SAME_NUMBER = 1e-4;

static bool recognise(const Head *head) {
    char text[2 * HEAD_BYTES + 1];
    text_decode(head->bytes, HEAD_BYTES, text);
    return interfile_announced(text) || path_has_extension(head->path, ".hs") ||
           path_has_extension(head->path, ".hv") || path_has_extension(head->path, ".h33");
}

static bool try_data_file(Array *array, const char *name) {
    const int folder = name[0] == '/' ? 0 : (int)(path_base_name(array->path) - array->path);
    return snprintf(array->data_path, PATH_BYTES, "%.*s%s", folder, array->path, name) <
               PATH_BYTES &&
           path_find_any_case(array->data_path);
}

/* The name is relative to the header. One that was written on another machine may carry that
 * machine's folders, or be in Latin-1. */
static int find_data_file(const InterfileHeader *header, Array *array) {
    const char *value = NULL;
    TRY(interfile_text(header, "name of data file", &value));
    if (value == NULL)
        return BAD_INPUT("%s: \"name of data file\" is missing", array->path);
    const size_t length = strlen(value);
    const int quoted = length > 2 && strchr("\"'", value[0]) && value[length - 1] == value[0];
    char name[PATH_BYTES], utf8[2 * PATH_BYTES];
    snprintf(name, sizeof name, "%.*s", (int)length - 2 * quoted, value + quoted);
    for (char *at = strchr(name, '\\'); at != NULL; at = strchr(at, '\\'))
        *at = '/';
    text_from_latin1(name, utf8);
    if (try_data_file(array, name) || try_data_file(array, utf8) ||
        try_data_file(array, path_base_name(name)) || try_data_file(array, path_base_name(utf8)))
        return 0;
    return BAD_INPUT("%s: its data file %s is missing", array->path, name);
}

/* The defaults are the standard's. */
static int parse_element(const InterfileHeader *header, Element *element) {
    const char *format = NULL, *order = "BIGENDIAN";
    TRY(interfile_text(header, "number format", &format));
    TRY(interfile_text(header, "imagedata byte order", &order));
    TRY(interfile_refuse_other(header, "compression|data compression|data encode", "none|off",
                               "compressed or encoded data are not supported"));
    if (!interfile_is(order, "BIGENDIAN|LITTLEENDIAN"))
        return BAD_INPUT("%s: the byte order \"%.80s\" is neither LITTLEENDIAN nor BIGENDIAN",
                         header->path, order);
    if (format == NULL ||
        !interfile_is(format, "float|short float|long float|signed integer|unsigned integer"))
        return BAD_INPUT("%s: the \"number format\" is %.80s; float, signed integer and unsigned "
                         "integer are read",
                         header->path, format != NULL ? format : "missing");
    int64_t bytes = interfile_is(format, "short float")  ? 4
                    : interfile_is(format, "long float") ? 8
                                                         : 0;
    TRY(interfile_count(header, "number of bytes per pixel", &bytes));
    if (bytes < 1 || bytes > 8)
        return BAD_INPUT("%s: \"number of bytes per pixel\" must be 1, 2, 4 or 8", header->path);
    element->bytes = (int)bytes;
    element->kind = interfile_is(format, "signed integer")     ? ELEMENT_SIGNED
                    : interfile_is(format, "unsigned integer") ? ELEMENT_UNSIGNED
                                                               : ELEMENT_FLOAT;
    element->swapped = interfile_is(order, "BIGENDIAN") != host_is_big_endian();
    return 0;
}

/* Headers that describe something else than an array of values. */
static int refuse_other_contents(const InterfileHeader *header) {
    const char *study = "";
    TRY(interfile_text(header, "type of data", &study));
    if (interfile_is(study, "curve"))
        return interfile_refuse_other(header, "type of data", NULL, "curves are not read");
    TRY(interfile_refuse_other(header, "number of normalization components", NULL,
                               "expand the components into a sinogram of factors first"));
    return interfile_has(header, "matrix size [1]")
               ? 0
               : interfile_refuse_other(header, "data set [1]", NULL,
                                        "this is a main header; give the header that it names");
}

/* Several dialects each have a key for one number. Those that differ from `neutral` must agree. */
static int merge_number(const InterfileHeader *header, const char *key, double neutral,
                        double *merged) {
    double values[INTERFILE_MAX_LIST];
    int count = 0;
    TRY(interfile_list(header, key, values, &count));
    for (int i = 0; i < count; i++) {
        if (values[i] != values[0])
            return interfile_refuse_other(header, key, NULL, "it must not differ between planes");
        if (values[i] == neutral)
            continue;
        if (*merged != neutral && fabs(values[i] - *merged) > SAME_NUMBER * fabs(*merged))
            return interfile_refuse_other(header, key, NULL, "another key contradicts it");
        if (values[i] == 0)
            return interfile_refuse_other(header, key, NULL, "a scale must not be 0");
        *merged = *merged != neutral ? *merged : values[i];
    }
    return 0;
}

/* "quantification units" is a scale if it is a number, and else names the units. MedCon writes an
 * approximate scale there, beside its own slope and intercept. */
static int parse_scale(const InterfileHeader *header, int data_set, Stored *stored) {
    static const char *const slopes[] = {"image scaling factor", "NUD/rescale slope",
                                         "data rescale slope", "image slope"};
    static const char *const intercepts[] = {"NUD/rescale intercept", "data rescale offset",
                                             "image intercept"};
    char key[INTERFILE_KEY_BYTES], *end;
    const char *units = "";
    stored->scale = 1;
    TRY(merge_number(header, interfile_indexed(key, slopes[0], data_set), 1, &stored->scale));
    for (size_t i = 0; i < sizeof slopes / sizeof *slopes; i++)
        TRY(merge_number(header, slopes[i], 1, &stored->scale));
    for (size_t i = 0; i < sizeof intercepts / sizeof *intercepts; i++)
        TRY(merge_number(header, intercepts[i], 0, &stored->offset));
    TRY(interfile_text(header, "quantification units", &units));
    (void)strtod(units, &end);
    if (*units != '\0' && end[strspn(end, "0123456789,eE+-")] == '\0') {
        if (!interfile_has(header, "NUD/rescale slope"))
            TRY(merge_number(header, "quantification units", 1, &stored->scale));
        units = "";
    }
    if (*units == '\0')
        TRY(interfile_text(header, "units", &units));
    snprintf(stored->units, sizeof stored->units, "%s", units);
    return 0;
}

/* A Siemens file may hold prompts and randoms, one after the other. They count from 1. */
typedef struct {
    int count, chosen;
} DataSets;

/* `wanted` is a "scan data type description", or "" for the prompts, or else the first. */
static int choose_data_set(const InterfileHeader *header, const char *wanted, Array *array,
                           DataSets *sets) {
    int64_t count = 1;
    TRY(interfile_count(header, "number of scan data types", &count));
    *sets = (DataSets){(int)PetscMax(1, PetscMin(count, MOST_DATA_SETS)), *wanted == '\0'};
    for (int i = sets->count; i > 0; i--) {
        char key[INTERFILE_KEY_BYTES];
        const char *name = "";
        TRY(interfile_text(header, interfile_indexed(key, "scan data type description", i), &name));
        if (interfile_is(name, *wanted != '\0' ? wanted : "prompts"))
            sets->chosen = i;
        else if (interfile_is(name, "randoms") && *wanted == '\0' && sets->count > 1)
            array_state_number(array, "holds-randoms", 1);
    }
    if (sets->chosen > 0)
        return 0;
    return BAD_INPUT("%s: only :segment0, a \"scan data type description\" of the header, or both "
                     "as in :segment0,randoms may follow its name",
                     array->name);
}

/* Without an offset of its own, a data set follows the one before. */
static int find_offset(const InterfileHeader *header, int data_set, double set_bytes,
                       double *offset) {
    int64_t blocks = 0, bytes = -1;
    TRY(interfile_count(header, "data starting block", &blocks));
    TRY(interfile_count(header, "data offset in bytes|data offset in bytes [1]", &bytes));
    *offset = (double)(bytes >= 0 ? bytes : blocks * BLOCK_BYTES);
    for (int i = 2; i <= data_set; i++) {
        char key[INTERFILE_KEY_BYTES];
        bytes = -1;
        TRY(interfile_count(header, interfile_indexed(key, "data offset in bytes", i), &bytes));
        *offset = bytes >= 0 ? (double)bytes : *offset + set_bytes;
    }
    return 0;
}

static int open_values(const InterfileHeader *header, const Selection *selection, DataSets sets,
                       Array *array) {
    const double size = array->stored.element.bytes;
    const double around = size * (selection->before + selection->after);
    int64_t bytes, surplus;
    double offset;
    TRY(stored_bytes(array, &bytes));
    TRY(find_offset(header, sets.chosen, (double)bytes + around, &offset));
    if (offset + around > 0x1p52)
        return BAD_INPUT("%s: the header claims %.3g bytes", array->name, offset + around);
    const int status = raw_open(
        array, (RawLayout){.offset = (int64_t)(offset + size * selection->before)}, &surplus);
    if (status == PDMCC_BAD_INPUT && array->segments != NULL) {
        char cause[PATH_BYTES];
        snprintf(cause, sizeof cause, "%s", pdmcc_error_message());
        return BAD_INPUT("%s: its segment table gives %d planes, but %s", header->path,
                         array->segments->planes, cause);
    }
    TRY(status);
    surplus -= (int64_t)(size * selection->after);
    if (surplus < 0)
        return BAD_INPUT("%s: is truncated: its last segments are missing", array->data_path);
    if (array->segments != NULL && surplus > 0 && sets.chosen == sets.count)
        return BAD_INPUT("%s: its segment table gives %d planes, but %s has %" PRId64
                         " bytes more than those",
                         header->path, array->segments->planes, array->data_path, surplus);
    if (!header->ended && !interfile_is_siemens(header)) /* whose images never have that line */
        array_warn(array, "has no line !END OF INTERFILE, so some of it may be missing");
    else if (surplus > 0 && sets.chosen == sets.count)
        array_warn(array, "%s has %" PRId64 " bytes more than the header accounts for",
                   array->data_path, surplus);
    return 0;
}

static int open_list(const InterfileHeader *header, Array *array, const char *role) {
    if (role != NULL && strcmp(role, "sinogram") != 0)
        return BAD_INPUT("%s: holds list-mode events, which only `pdmcc pet` takes, as its input",
                         header->path);
    if (array->member[0] != '\0')
        return BAD_INPUT("%s: nothing may follow the name of a list-mode file", array->name);
    TRY(find_data_file(header, array));
    return interfile_open_list(header, array);
}

static int open_described(const InterfileHeader *header, Array *array, const char *role) {
    Selection selection = {.role = role};
    const char *wanted = array->member;
    if (strncasecmp(wanted, DIRECT_PLANES, strlen(DIRECT_PLANES)) == 0) {
        selection.direct_planes_only = true;
        wanted += strlen(DIRECT_PLANES);
        wanted += *wanted == ',';
    }
    DataSets sets;
    TRY(refuse_other_contents(header));
    TRY(find_data_file(header, array));
    TRY(parse_element(header, &array->stored.element));
    TRY(choose_data_set(header, wanted, array, &sets));
    TRY(parse_scale(header, sets.chosen, &array->stored));
    TRY(interfile_geometry(header, array, &selection));
    if (role != NULL && strcmp(role, "sinogram") == 0 && array->stored.letters[2] != 'b')
        return BAD_INPUT("%s: is an image, not a sinogram; `pdmcc denoise` takes images",
                         array->name);
    return open_values(header, &selection, sets, array);
}

static int open_interfile(Array *array, const char *role) {
    InterfileHeader *header = calloc(1, sizeof *header);
    if (header == NULL)
        return FAILURE("out of memory");
    int status = interfile_parse(array->path, header);
    if (status == 0)
        status = (interfile_is_list(header) ? open_list : open_described)(header, array, role);
    free(header->text);
    free(header);
    return status;
}

static bool describe(const Array *array, const char *key, char *text, size_t capacity) {
    const Segments *segments = array->segments;
    if (segments == NULL || strcmp(key, "description") != 0)
        return false;
    int most = 0;
    for (int s = 0; s < segments->count; s++)
        most = PetscMax(most, PetscMax(segments->segment[s].most, -segments->segment[s].least));
    char events[128] = "";
    if (segments->is_list && !interfile_summarise_list(array, events, sizeof events))
        return false;
    snprintf(text, capacity, "%s%d rings, %d segments with ring differences up to %d", events,
             segments->rings, segments->count, most);
    return true;
}

const ArrayFormat interfile_format = {.name = "Interfile",
                                      .has_members = true,
                                      .has_data_file = true,
                                      .recognise = recognise,
                                      .open = open_interfile,
                                      .read = interfile_read,
                                      .text = describe,
                                      .close = raw_close};
