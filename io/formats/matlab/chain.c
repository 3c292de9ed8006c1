#include "io/formats/matlab/chain.h"

#include "io/array/format.h"

#include <matio.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

enum { HEADER_BYTES = 128, BUFFER_BYTES = 1 << 15, MOST_NESTING = 100 };

/* The bytes [at, end) of the file, perhaps inflated. */
typedef struct {
    const char *path;
    int descriptor;
    bool swapped, compressed;
    int64_t at, end;
    int64_t taken; /* after inflation */
    z_stream zlib;
    int status; /* zlib's */
    unsigned char in[BUFFER_BYTES];
} Stream;

/* Skips the bytes if `out` is NULL. False if there are too few. */
static bool take(Stream *stream, void *out, int64_t bytes) {
    stream->taken += bytes;
    if (!stream->compressed) {
        stream->at += bytes;
        return stream->at <= stream->end &&
               (out == NULL ||
                file_read(stream->path, stream->descriptor, stream->at - bytes, bytes, out) == 0);
    }
    unsigned char skipped[BUFFER_BYTES];
    z_stream *zlib = &stream->zlib;
    while (bytes > 0 && stream->status == Z_OK) {
        if (zlib->avail_in == 0) {
            zlib->next_in = stream->in;
            zlib->avail_in = PetscMin(stream->end - stream->at, BUFFER_BYTES);
            if (file_read(stream->path, stream->descriptor, stream->at, zlib->avail_in,
                          stream->in) != 0)
                return false;
            stream->at += zlib->avail_in;
        }
        const int64_t room = PetscMin(bytes, BUFFER_BYTES);
        zlib->next_out = out != NULL ? out : skipped;
        zlib->avail_out = room;
        stream->status = inflate(zlib, Z_NO_FLUSH);
        bytes -= room - zlib->avail_out;
        if (out != NULL)
            out = zlib->next_out;
    }
    return bytes == 0;
}

static bool take_word(Stream *stream, int64_t *word) {
    char bytes[4];
    double value = 0;
    const bool taken = take(stream, bytes, sizeof bytes);
    if (taken)
        element_convert((Element){ELEMENT_UNSIGNED, 4, false, stream->swapped}, bytes, 1, &value);
    *word = (int64_t)value;
    return taken;
}

/* After a matrix's tag come its flags, its sizes and its name, and then its values or further
 * matrices. A struct has two more parts before those. */
enum { FLAGS, SIZES, NAME, FIELD_NAME_LENGTH, FIELD_NAMES };

typedef struct {
    int64_t end; /* in bytes taken */
    int64_t part, class;
    double values, name_length;
} Matrix;

typedef struct {
    int64_t type, length; /* of a small element, `length` is its four bytes of data */
    bool is_small;
} Tag;

static bool is_plain(const Matrix *matrix) {
    return matrix->class >= MAT_C_CHAR && matrix->class <= MAT_C_UINT64;
}

/* Reads the flags and the sizes. */
static bool take_header(Stream *stream, Tag tag, Matrix *matrix) {
    int64_t word = 0;
    if (matrix->part == FLAGS) {
        const bool taken = !tag.is_small && tag.length == 8 && take_word(stream, &word);
        matrix->class = word & 255;
        return taken;
    }
    if (matrix->part != SIZES || matrix->class == MAT_C_OPAQUE)
        return true;
    if (tag.is_small || tag.type != MAT_T_INT32)
        return false;
    matrix->values = 1;
    for (int64_t i = 0; i < tag.length / 4; i++) {
        if (!take_word(stream, &word))
            return false;
        matrix->values *= (double)word;
    }
    return true;
}

/* libmatio does not skip a part of the wrong type, or a field's name, but reads it as the next. */
static bool part_is_modest(Tag tag, Matrix *matrix, const Matrix *parent, double most) {
    const bool is_struct = matrix->class == MAT_C_STRUCT;
    const bool is_lone = parent == NULL && is_plain(matrix); /* whose size its reader checks */
    if (matrix->class == MAT_C_OPAQUE)
        return true;
    if (matrix->part == SIZES)
        return is_lone || matrix->class == MAT_C_SPARSE || matrix->values <= most;
    if (matrix->part == NAME && !is_lone)
        return tag.type == MAT_T_INT8 &&
               (tag.is_small || tag.length == 0 || parent == NULL || parent->class != MAT_C_STRUCT);
    if (is_struct && matrix->part == FIELD_NAME_LENGTH) {
        matrix->name_length = (double)PetscMax(tag.length, 1);
        return tag.type == MAT_T_INT32 && tag.is_small;
    }
    if (is_struct && matrix->part == FIELD_NAMES)
        return tag.type == MAT_T_INT8 && matrix->values * (double)(tag.is_small ? 4 : tag.length) <=
                                             most * matrix->name_length;
    return true;
}

/* libmatio allocates what the parts claim, so no claim may exceed `most`. It goes on where an inner
 * matrix says that it ends, so no part of one may reach beyond that. The values of a plain array at
 * the top are not passed over, since that would inflate them all. */
static bool claims_are_modest(Stream *stream, double most) {
    Matrix nest[MOST_NESTING] = {{.end = INT64_MAX}}, *matrix = nest;
    for (Tag tag; take_word(stream, &tag.type);) {
        const int64_t small_bytes = tag.type >> 16;
        tag.is_small = small_bytes != 0;
        tag.type &= UINT16_MAX;
        if (small_bytes > 4 || !take_word(stream, &tag.length))
            return false;
        while (stream->taken - 8 == matrix->end)
            matrix--;
        const int64_t length = tag.is_small ? 0 : tag.length, first = stream->taken;
        if ((double)length > most || first + length > matrix->end)
            return false;
        if (tag.type == MAT_T_MATRIX && !tag.is_small) {
            const int64_t last_header = matrix->class == MAT_C_STRUCT ? FIELD_NAMES : NAME;
            if (matrix->part <= last_header || ++matrix == nest + MOST_NESTING)
                return false;
            *matrix = (Matrix){.end = first + length};
            continue;
        }
        if (!take_header(stream, tag, matrix) ||
            !part_is_modest(tag, matrix, matrix == nest ? NULL : matrix - 1, most))
            return false;
        const int64_t next = PetscMin(first + (length + 7) / 8 * 8, matrix->end);
        if ((matrix->part++ == NAME && matrix == nest && is_plain(matrix)) ||
            !take(stream, NULL, next - stream->taken))
            break;
    }
    return true;
}

/* Some writers flush a compressed stream without ending it, and leave no checksum. */
static bool element_is_sound(Stream *stream, int64_t type, bool to_the_end) {
    int64_t length;
    const double most = (double)(stream->end - stream->at) + UINT16_MAX;
    if (type != MAT_T_COMPRESSED)
        return type == MAT_T_MATRIX && claims_are_modest(stream, most);
    stream->compressed = true;
    stream->zlib = (z_stream){0};
    stream->status = inflateInit(&stream->zlib);
    bool sound = take_word(stream, &type) && take_word(stream, &length) && type == MAT_T_MATRIX &&
                 claims_are_modest(stream, (most - UINT16_MAX) * DEFLATE_RATIO + UINT16_MAX);
    if (to_the_end)
        take(stream, NULL, INT64_MAX / 2);
    sound &=
        stream->status == Z_OK || stream->status == Z_STREAM_END || stream->status == Z_BUF_ERROR;
    inflateEnd(&stream->zlib);
    stream->compressed = false;
    return sound;
}

/* A variable of version 4 begins with its type, rows, columns, complexity and name's length. The
 * type may be in either byte order, and its thousands give the order of the rest. */
static int follow_version_4(Stream *stream) {
    static const int widths[10] = {8, 4, 4, 2, 2, 1};
    for (stream->at = 0; stream->at < stream->end;) {
        int64_t words[5];
        bool sound = take_word(stream, &words[0]);
        if (words[0] >= 5000)
            words[0] = __builtin_bswap32((uint32_t)words[0]);
        stream->swapped = (words[0] >= 1000) != host_is_big_endian();
        for (int i = 1; i < 5; i++)
            sound &= take_word(stream, &words[i]);
        const double bytes = (double)words[4] + (double)words[1] * (double)words[2] *
                                                    widths[words[0] / 10 % 10] *
                                                    (words[3] != 0 ? 2 : 1);
        if (!sound || words[0] >= 5000 || words[4] > UINT16_MAX || words[4] == 0 ||
            bytes > (double)(stream->end - stream->at))
            return BAD_INPUT(
                "%s: is damaged or truncated, or not a binary MATLAB file (Octave needs save -v7)",
                stream->path);
        stream->at += (int64_t)bytes;
    }
    return 0;
}

static int follow_chain(const char *path, int descriptor, int64_t size, int64_t place) {
    Stream stream = {.path = path, .descriptor = descriptor, .at = HEADER_BYTES - 4, .end = size};
    char mark[4] = "";
    take(&stream, mark, sizeof mark);
    if (memcmp(mark, "\0\1IM", 4) != 0 && memcmp(mark, "\1\0MI", 4) != 0)
        return follow_version_4(&stream);
    stream.swapped = (mark[2] == 'M') != host_is_big_endian();
    for (int64_t element = 0; stream.at < size; element++) {
        int64_t type, length;
        if (!take_word(&stream, &type) || !take_word(&stream, &length) || length > size - stream.at)
            return BAD_INPUT("%s: is truncated", path);
        stream.end = stream.at + length;
        if ((place < 0 || element == place) && !element_is_sound(&stream, type, element == place))
            return BAD_INPUT("%s: is a damaged MATLAB file", path);
        stream.at = stream.end;
        stream.end = size;
    }
    return 0;
}

int matlab_check_chain(const char *path, int64_t place) {
    int descriptor;
    int64_t size;
    TRY(file_open(path, &descriptor, &size));
    const int status = follow_chain(path, descriptor, size, place);
    close(descriptor);
    return status;
}
