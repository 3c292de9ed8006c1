/* NumPy's .npy, versions 1 to 3: a Python dictionary, then the values. */
#include "io/array/path.h"
#include "io/array/raw.h"
#include "io/array/whole_file.h"
#include "io/render/picture.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { MAGIC_BYTES = 6, HEADER_LIMIT = 1 << 14 };

static bool recognise(const Head *head) {
    return memcmp(head->bytes, "\x93NUMPY", MAGIC_BYTES) == 0;
}

static const char *skip_spaces(const char *text) {
    return text + strspn(text, " \t\r\n");
}

static bool is_quote(char c) {
    return c == '\'' || c == '"';
}

/* What follows 'key': in the dictionary, or "". */
static const char *value_of(const char *dictionary, const char *key) {
    const char *at = strstr(dictionary, key);
    if (at == NULL || !is_quote(at[strlen(key)]))
        return "";
    at = skip_spaces(at + strlen(key) + 1);
    return *at == ':' ? skip_spaces(at + 1) : "";
}

static int damaged(const Array *array, const char *key) {
    return BAD_INPUT("%s: the .npy header is damaged: it has no valid '%s'", array->name, key);
}

/* '<c8': byte order, kind, size. */
static int parse_type(Array *array, const char *text) {
    if (*text == '[')
        return BAD_INPUT("%s: holds a structured array; save one numeric field of it", array->name);
    if (!is_quote(*text++))
        return damaged(array, "descr");
    Element *element = &array->stored.element;
    element->swapped = *text == (host_is_big_endian() ? '<' : '>');
    if (*text != '\0' && strchr("<>|=", *text) != NULL)
        text++;
    const char kind = *text;
    if (!isalpha((unsigned char)kind))
        return damaged(array, "descr");
    if (strchr("buifc", kind) == NULL)
        return BAD_INPUT("%s: holds %s, not numbers; save a numeric array", array->name,
                         kind == 'O' ? "pickled Python objects" : "text, dates or raw bytes");
    char *end;
    const long size = strtol(text + 1, &end, 10);
    if (!is_quote(*end) || size < 1 || size > 32 || (kind == 'c' && size % 2 != 0))
        return damaged(array, "descr");
    element->is_complex = kind == 'c';
    element->bytes = (int)size / element_components(*element);
    element->kind = kind == 'i'                  ? ELEMENT_SIGNED
                    : kind == 'b' || kind == 'u' ? ELEMENT_UNSIGNED
                                                 : ELEMENT_FLOAT;
    return 0;
}

static int parse_shape(Array *array, const char *text) {
    Stored *stored = &array->stored;
    if (*text != '(')
        return damaged(array, "shape");
    for (text = skip_spaces(text + 1); *text != ')';) {
        if (!isdigit((unsigned char)*text) || stored->rank == STORED_MAX_AXES)
            return damaged(array, "shape");
        char *end;
        stored->shape[stored->rank++] = strtoll(text, &end, 10);
        text = skip_spaces(end + (*end == 'L')); /* Python 2 wrote 256L */
        if (*text != ',' && *text != ')')
            return damaged(array, "shape");
        text = skip_spaces(text + (*text == ','));
    }
    if (stored->rank == 0)
        stored->shape[stored->rank++] = 1;
    return 0;
}

static int parse_order(Array *array, const char *text) {
    Stored *stored = &array->stored;
    stored->column_major = strncmp(text, "True", 4) == 0;
    if (!stored->column_major)
        return strncmp(text, "False", 5) == 0 ? 0 : damaged(array, "fortran_order");
    for (int low = 0, high = stored->rank - 1; low < high; low++, high--) {
        const int64_t kept = stored->shape[low];
        stored->shape[low] = stored->shape[high];
        stored->shape[high] = kept;
    }
    return 0;
}

static int open_npy(Array *array, const char *role) {
    (void)role;
    char header[HEADER_LIMIT] = {0};
    int64_t length;
    TRY(file_read_start(array->path, header, sizeof header, &length));
    const unsigned char *bytes = (const unsigned char *)header;
    const int version = bytes[MAGIC_BYTES], start = version == 1 ? 10 : 12;
    if (length >= start && (version < 1 || version > 3))
        return BAD_INPUT("%s: is .npy version %d; versions 1 to 3 are read", array->name, version);
    int64_t end = 0;
    for (int i = start - 1; i >= 8; i--)
        end = end * 256 + bytes[i];
    end += start;
    if (end > length)
        return BAD_INPUT("%s: the .npy header is %s", array->name,
                         length < HEADER_LIMIT - 1 ? "truncated" : "longer than 16 KiB");
    header[end] = '\0';
    TRY(parse_type(array, value_of(header + start, "descr")));
    TRY(parse_shape(array, value_of(header + start, "shape")));
    TRY(parse_order(array, value_of(header + start, "fortran_order")));
    int64_t surplus;
    TRY(raw_open(array, (RawLayout){.offset = end}, &surplus));
    if (surplus > 0)
        array_warn(array, "only its first array is read; %" PRId64 " more bytes follow", surplus);
    return 0;
}

const ArrayFormat npy_format = {.name = "NumPy",
                                .recognise = recognise,
                                .open = open_npy,
                                .read = raw_read,
                                .close = raw_close};

static void write_header(FILE *stream, const Picture *picture) {
    enum { PREFIX_BYTES = 10, ALIGNMENT = 64 };
    const ArrayInfo *info = &picture->info;
    char text[512];
    const char *type = picture->is_labels ? "u1" : info->is_complex ? "c16" : "f8";
    int length = sprintf(text, "{'descr': '%c%s', 'fortran_order': False, 'shape': (",
                         host_is_big_endian() ? '>' : '<', type);
    for (int a = 0; a < info->rank; a++)
        length += sprintf(text + length, "%" PRId64 ", ", info->shape[a]);
    length += sprintf(text + length, ")}");
    const int padded = ((PREFIX_BYTES + length) / ALIGNMENT + 1) * ALIGNMENT - PREFIX_BYTES;
    fprintf(stream, "\x93NUMPY%c%c%c%c%-*s\n", 1, 0, padded % 256, padded / 256, padded - 1, text);
}

static int write_npy(FILE *stream, void *context) {
    Picture *picture = context;
    const ArrayInfo *info = &picture->info;
    const size_t length = image_width(info) * image_components(info);
    write_header(stream, picture);
    for (int64_t rows = image_planes(info) * image_height(info); rows > 0; rows--) {
        const double *row;
        TRY(picture_next_row(picture, &row));
        if (!picture->is_labels)
            fwrite(row, sizeof *row, length, stream);
        for (size_t i = 0; picture->is_labels && i < length; i++)
            fputc((int)row[i], stream);
        if (ferror(stream))
            return WRITE_FAILED;
    }
    return 0;
}

int npy_write(const char *path, Picture *picture) {
    return whole_file_write(path, write_npy, picture);
}
