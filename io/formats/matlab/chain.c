#include "io/formats/matlab/chain.h"

#include "io/array/element.h"
#include "io/array/path.h"

#include <matio.h>
#include <unistd.h>
#include <zlib.h>

enum { HEADER_BYTES = 128, TAG_BYTES = 8, BUFFER_BYTES = 1 << 15 };

static bool inflates(const char *path, int descriptor, int64_t at, int64_t end) {
    unsigned char in[BUFFER_BYTES], out[BUFFER_BYTES];
    z_stream stream = {0};
    int status = inflateInit(&stream);
    while (status == Z_OK) {
        if (stream.avail_in == 0) {
            stream.next_in = in;
            stream.avail_in = PetscMin(end - at, BUFFER_BYTES);
            if (file_read(path, descriptor, at, stream.avail_in, in) != 0)
                break;
            at += stream.avail_in;
        }
        stream.next_out = out;
        stream.avail_out = sizeof out;
        status = inflate(&stream, Z_NO_FLUSH);
    }
    inflateEnd(&stream);
    /* Some writers flush the stream without ending it, and leave no checksum. */
    return status == Z_STREAM_END || status == Z_BUF_ERROR;
}

static int follow_chain(const char *path, int descriptor, int64_t size, int64_t place) {
    char order[2];
    TRY(file_read(path, descriptor, HEADER_BYTES - sizeof order, sizeof order, order));
    const Element word = {ELEMENT_UNSIGNED, 4, false, (order[0] == 'M') != host_is_big_endian()};
    for (int64_t at = HEADER_BYTES, element = 0; at < size; element++) {
        char bytes[TAG_BYTES];
        double tag[2];
        TRY(file_read(path, descriptor, at, TAG_BYTES, bytes));
        element_convert(word, bytes, 2, tag);
        const int64_t start = at + TAG_BYTES;
        at = start + (int64_t)tag[1];
        if (at > size)
            return BAD_INPUT("%s: is truncated", path);
        const bool sound = tag[0] == MAT_T_COMPRESSED
                               ? element != place || inflates(path, descriptor, start, at)
                               : tag[0] == MAT_T_MATRIX;
        if (!sound)
            return BAD_INPUT("%s: is a damaged MATLAB file", path);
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
