/* Reads a block as runs of consecutive values, through one small buffer. */
#include "io/array/raw.h"

#include "io/array/path.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>
#include <zlib.h>

/* Reading through a gap of up to SMALL_GAP bytes is cheaper than another system call. */
enum { BUFFER_BYTES = 1 << 18, SMALL_GAP = 4096 };

typedef struct {
    const char *path;
    int descriptor;
    gzFile inflater;
    RawLayout layout;
    int64_t end;                /* of the values, in bytes */
    int64_t held_from, held_to; /* the elements in the buffer */
    unsigned char *buffer;
} Raw;

static int open_gzipped(Raw *raw, int64_t size) {
    if (raw->end / DEFLATE_RATIO > size)
        return BAD_INPUT("%s: the header claims %" PRId64 " bytes, more than the file can hold",
                         raw->path, raw->end);
    raw->inflater = gzopen(raw->path, "rb");
    return raw->inflater == NULL ? BAD_INPUT("%s: cannot be read", raw->path) : 0;
}

int raw_open(Array *array, RawLayout layout, int64_t *surplus) {
    int64_t bytes, size;
    TRY(stored_bytes(array, &bytes));
    Raw *raw;
    ALLOCATE(raw, 1);
    array->state = raw;
    raw->path = array->data_path[0] != '\0' ? array->data_path : array->path;
    const int64_t offset = layout.offset;
    raw->layout = layout;
    if (layout.slope != 0) {
        array->stored.scale = layout.slope;
        array->stored.offset = layout.intercept;
    }
    raw->end = offset + bytes;
    TRY(file_open(raw->path, &raw->descriptor, &size));
    ALLOCATE(raw->buffer, PetscMin(bytes, BUFFER_BYTES));
    if (layout.gzipped)
        return open_gzipped(raw, size);
    if (offset > size || bytes > size - offset)
        return BAD_INPUT("%s: is truncated: the header promises %" PRId64
                         " bytes of data, and there are %" PRId64,
                         raw->path, bytes, offset > size ? 0 : size - offset);
    if (surplus != NULL)
        *surplus = size - offset - bytes;
    return 0;
}

void raw_close(Array *array) {
    Raw *raw = array->state;
    if (raw->descriptor >= 0)
        close(raw->descriptor);
    if (raw->inflater != NULL)
        gzclose(raw->inflater);
    free(raw->buffer);
    free(raw);
}

static int fill_buffer(Raw *raw, int64_t offset, int bytes) {
    if (raw->inflater == NULL)
        return file_read(raw->path, raw->descriptor, offset, bytes, raw->buffer);
    bool sound = gzseek(raw->inflater, offset, SEEK_SET) == offset &&
                 gzread(raw->inflater, raw->buffer, bytes) == bytes;
    if (sound && offset + bytes == raw->end) { /* one step further, zlib tests its checksum */
        char beyond;
        sound = gzread(raw->inflater, &beyond, 1) >= 0;
    }
    return sound ? 0 : BAD_INPUT("%s: its compressed data are damaged or truncated", raw->path);
}

/* Converts elements [from, to), filling the buffer no further than element `horizon`. */
static int read_run(Raw *raw, Element element, int64_t from, int64_t to, int64_t horizon,
                    double *values) {
    const int size = element_size(element);
    while (from < to) {
        if (from >= raw->held_to) {
            raw->held_from = from;
            raw->held_to = PetscMin(horizon, from + BUFFER_BYTES / size);
            TRY(fill_buffer(raw, raw->layout.offset + from * size,
                            (int)(raw->held_to - from) * size));
        }
        const int64_t count = PetscMin(to, raw->held_to) - from;
        element_convert(element, raw->buffer + (from - raw->held_from) * size, count, values);
        values += count * element_components(element);
        from += count;
    }
    return 0;
}

int raw_read_run(Array *array, int64_t first, int64_t count, double *values) {
    Raw *raw = array->state;
    raw->held_to = 0;
    return read_run(raw, array->stored.element, first, first + count, first + count, values);
}

int raw_read(Array *array, const Block *block, double *values) {
    Raw *raw = array->state;
    const Stored *stored = &array->stored;
    /* A run spans axis `outer` in part and the faster axes in full. */
    int outer = stored->rank - 1;
    int64_t inner = 1;
    while (outer > 0 && block->count[outer] == stored->shape[outer])
        inner *= stored->shape[outer--];
    const int64_t run = block->count[outer] * inner, gap = stored->shape[outer] * inner - run;
    const bool through_gaps = outer > 0 && gap * element_size(stored->element) <= SMALL_GAP;

    int64_t index[STORED_MAX_AXES] = {0};
    raw->held_to = 0;
    do {
        int64_t from = 0;
        for (int a = 0; a <= outer; a++)
            from = from * stored->shape[a] + block->start[a] + index[a];
        from *= inner;
        const int64_t runs_ahead =
            through_gaps ? block->count[outer - 1] - 1 - index[outer - 1] : 0;
        const int64_t horizon = from + run + runs_ahead * (run + gap);
        TRY(read_run(raw, stored->element, from, from + run, horizon, values));
        values += run * element_components(stored->element);
    } while (next_index(index, block->count, outer));
    return 0;
}
