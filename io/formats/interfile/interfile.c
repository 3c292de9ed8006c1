/* Interfile: a text header that names a file of raw values. */
#include "io/array/path.h"
#include "io/array/raw.h"
#include "io/array/text.h"
#include "io/formats/interfile/geometry.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { BLOCK_BYTES = 2048 };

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
    const char *format = NULL, *order = "BIGENDIAN", *compression = "none";
    TRY(interfile_text(header, "number format", &format));
    TRY(interfile_text(header, "imagedata byte order", &order));
    TRY(interfile_text(header, "compression|data compression", &compression));
    if (!interfile_is(compression, "none|off"))
        return BAD_INPUT("%s: its data are compressed, which is not supported", header->path);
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

static int parse_layout(const InterfileHeader *header, RawLayout *layout) {
    int64_t blocks = 0;
    TRY(interfile_count(header, "data starting block", &blocks));
    layout->offset = blocks * BLOCK_BYTES;
    TRY(interfile_count(header, "data offset in bytes|data offset in bytes [1]", &layout->offset));
    double factors[INTERFILE_MAX_LIST] = {1};
    int count = 1;
    TRY(interfile_list(header, "image scaling factor|image scaling factor [1]", factors, &count));
    for (int i = 0; i < count; i++)
        if (factors[i] != factors[0] || factors[i] == 0)
            return BAD_INPUT("%s: the \"image scaling factor\" is 0 or differs between planes, "
                             "which is not supported",
                             header->path);
    layout->slope = factors[0];
    return 0;
}

static int open_described(const InterfileHeader *header, Array *array, const char *role) {
    Stored *stored = &array->stored;
    Surroundings around = {0};
    RawLayout layout = {0};
    TRY(find_data_file(header, array));
    TRY(parse_element(header, &stored->element));
    TRY(parse_layout(header, &layout));
    TRY(interfile_geometry(header, array, &around));
    if (role != NULL && strcmp(role, "sinogram") == 0 && stored->letters[2] != 'b')
        return BAD_INPUT("%s: is an image, not a sinogram; `pdmcc denoise` takes images",
                         array->name);
    if (around.before + around.after > 0x1p48)
        return BAD_INPUT("%s: the header claims %.3g values", array->name,
                         around.before + around.after);
    layout.offset += (int64_t)around.before * stored->element.bytes;
    int64_t surplus;
    TRY(raw_open(array, layout, &surplus));
    surplus -= (int64_t)around.after * stored->element.bytes;
    if (surplus < 0)
        return BAD_INPUT("%s: is truncated: its last segments are missing", array->data_path);
    if (!header->ended)
        array_warn(array, "has no line !END OF INTERFILE, so some of it may be missing");
    else if (surplus > 0)
        array_warn(array, "%s has %" PRId64 " bytes more than the header accounts for",
                   array->data_path, surplus);
    return 0;
}

static int open_interfile(Array *array, const char *role) {
    if (array->member[0] != '\0' && !interfile_is(array->member, "segment0"))
        return BAD_INPUT("%s: only :segment0 may follow the name of an Interfile header",
                         array->name);
    InterfileHeader *header = calloc(1, sizeof *header);
    if (header == NULL)
        return FAILURE("out of memory");
    int status = interfile_parse(array->path, header);
    if (status == 0)
        status = open_described(header, array, role);
    free(header->text);
    free(header);
    return status;
}

const ArrayFormat interfile_format = {.name = "Interfile",
                                      .has_members = true,
                                      .has_data_file = true,
                                      .recognise = recognise,
                                      .open = open_interfile,
                                      .read = raw_read,
                                      .close = raw_close};
