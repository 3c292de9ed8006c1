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

/* After a matrix's tag come its flags, its sizes, its name, and then its values or further
 * matrices. libmatio allocates what they claim, so no claim may exceed `most`. The values of a
 * plain array at the top are not passed over, since that would inflate them all. libmatio goes on
 * where an inner matrix says that it ends, so no part of one may reach beyond that. */
static bool claims_are_modest(Stream *stream, double most) {
    enum { FLAGS, SIZES, NAME, FIELD_NAME_LENGTH, FIELD_NAMES };
    int64_t type, length, word = 0, class = 0, ends[MOST_NESTING] = {INT64_MAX};
    bool is_struct[MOST_NESTING] = {false};
    double fields = 0; /* in a struct array, for each byte of its field names */
    for (int part = FLAGS, matrices = 1, depth = 0; take_word(stream, &type); part++) {
        const bool is_small = type >> 16 != 0; /* four bytes of data, within the tag */
        if (!take_word(stream, &length) || (!is_small && (double)length > most))
            return false;
        while (stream->taken - 8 == ends[depth])
            depth--;
        if (stream->taken + (is_small ? 0 : length) > ends[depth])
            return false;
        if (type == MAT_T_MATRIX) {
            if (++depth == MOST_NESTING)
                return false;
            ends[depth] = stream->taken + length;
            part = FLAGS - 1;
            matrices++;
            continue;
        }
        const bool has_sizes = part == SIZES && class != MAT_C_OPAQUE;
        if ((part == FLAGS && (is_small || length != 8)) ||
            (has_sizes && is_small && (double)length > most))
            return false;
        int64_t left = is_small ? 0 : (length + 7) / 8 * 8;
        double values = 1;
        for (int i = 0; (part == FLAGS || has_sizes) && !is_small && i < length / 4;
             i++, left -= 4) {
            if (!take_word(stream, &word))
                return false;
            class = part == FLAGS && i == 0 ? word & 255 : class;
            values *= (double)word;
        }
        is_struct[depth] = part == FLAGS ? class == MAT_C_STRUCT : is_struct[depth];
        if (part == NAME && depth > 0 && is_struct[depth - 1] && left > 0)
            return false; /* a field has no name, so libmatio would take this for its values */
        if (has_sizes)
            fields = is_small ? (double)length : values;
        if (class == MAT_C_STRUCT && part == FIELD_NAME_LENGTH)
            fields /= (double)PetscMax(length, 1);
        if (class == MAT_C_STRUCT && part == FIELD_NAMES &&
            fields * (double)(is_small ? 4 : length) > most)
            return false;
        const bool is_plain = class >= MAT_C_CHAR && class <= MAT_C_UINT64;
        if (has_sizes && class != MAT_C_SPARSE && values > most && (matrices > 1 || !is_plain))
            return false;
        left = PetscMax(PetscMin(left, ends[depth] - stream->taken), 0);
        if ((part == NAME && matrices == 1 && is_plain) || !take(stream, NULL, left))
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
