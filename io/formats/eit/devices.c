/* The recordings of Göttingen's Goe-MF II (.get) and of Dräger's PulmoVista (.eit), as arrays of
 * frames × 208 readings. Both hold little-endian records of one length, which begin with those. */
#include "io/array/format.h"
#include "io/array/path.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { READINGS = 208, GOETTINGEN_RECORD = 1024, TEXT_BYTES = 1 << 14 };
enum { DRAEGER_VERSION = 51, DRAEGER_RECORD = 5495, DRAEGER_TIME = 8 };

typedef struct {
    int descriptor;
    int64_t size;
    int64_t first, stride; /* where the readings of frame 0 begin, and how far on the next do */
} Recording;

static int open_recording(Array *array, Recording **recording) {
    ALLOCATE(*recording, 1);
    array->state = *recording;
    return file_open(array->path, &(*recording)->descriptor, &(*recording)->size);
}

static int count_frames(Array *array, int64_t header, int64_t record, int bytes) {
    Recording *recording = array->state;
    const int64_t body = recording->size - header;
    if (body < record || body % record != 0)
        return BAD_INPUT("%s: is truncated or no %s recording: it has %" PRId64
                         " bytes for frames, and each takes %" PRId64,
                         array->path, array->format->name, PetscMax(body, 0), record);
    recording->first += header;
    recording->stride = record;
    array->stored = (Stored){.rank = 2,
                             .shape = {body / record, READINGS},
                             .element = {ELEMENT_FLOAT, bytes, false, host_is_big_endian()}};
    return 0;
}

/* The number after `key` and a colon or an equals sign. */
static void state_rate(Array *array, const char *text, const char *key) {
    const char *at = strstr(text, key);
    if (at == NULL)
        return;
    at += strlen(key);
    const double rate = strtod(at + strspn(at, " :="), NULL);
    if (rate > 0 && isfinite(rate))
        array_state_number(array, "frame_rate", rate);
}

static bool recognise_goettingen(const Head *head) {
    return path_has_extension(head->path, ".get");
}

static int open_goettingen(Array *array, const char *role) {
    Recording *recording;
    char path[PATH_BYTES], text[TEXT_BYTES];
    int64_t length;
    (void)role;
    TRY(open_recording(array, &recording));
    TRY(count_frames(array, 0, GOETTINGEN_RECORD, sizeof(float)));
    snprintf(path, sizeof path, "%.*sprl", (int)(strlen(array->path) - strlen("get")), array->path);
    if (path_find_any_case(path) && file_read_start(path, text, sizeof text, &length) == 0)
        state_rate(array, text, "Framerate");
    return 0;
}

static bool recognise_draeger(const Head *head) {
    return path_has_extension(head->path, ".eit");
}

/* Three 32-bit words come before the text: the version, the header's length less 8, and a third. */
static int open_draeger(Array *array, const char *role) {
    Recording *recording;
    char header[TEXT_BYTES];
    double words[3];
    int64_t length;
    (void)role;
    TRY(open_recording(array, &recording));
    TRY(file_read_start(array->path, header, sizeof header, &length));
    const int64_t text = 3 * sizeof(uint32_t);
    for (int64_t i = text; i < length; i++)
        if (header[i] == '\0')
            header[i] = ' ';
    if (length <= text || strstr(header + text, "Draeger") == NULL)
        return BAD_INPUT("%s: is not a Draeger recording; for another maker's .eit file, read it "
                         "with EIDORS and save its `vv` as a .mat file",
                         array->path);
    element_convert((Element){ELEMENT_UNSIGNED, 4, false, host_is_big_endian()}, header, 3, words);
    if (words[0] != DRAEGER_VERSION)
        return BAD_INPUT("%s: has Draeger's format %.0f, and only %d is read; read it with EIDORS "
                         "and save its `vv` as a .mat file",
                         array->path, words[0], DRAEGER_VERSION);
    state_rate(array, header + text, "Framerate [Hz]");
    recording->first = DRAEGER_TIME;
    return count_frames(array, (int64_t)words[1] + 8, DRAEGER_RECORD, sizeof(double));
}

static int read_recording(Array *array, const Block *block, double *values) {
    const Recording *recording = array->state;
    const Element element = array->stored.element;
    char bytes[READINGS * sizeof(double)];
    for (int64_t f = 0; f < block->count[0]; f++) {
        TRY(file_read(array->path, recording->descriptor,
                      recording->first + (block->start[0] + f) * recording->stride +
                          block->start[1] * element.bytes,
                      block->count[1] * element.bytes, bytes));
        element_convert(element, bytes, block->count[1], values + f * block->count[1]);
    }
    return 0;
}

static void close_recording(Array *array) {
    Recording *recording = array->state;
    if (recording->descriptor >= 0)
        close(recording->descriptor);
    free(recording);
}

const ArrayFormat goettingen_format = {.name = "Goe-MF II",
                                       .recognise = recognise_goettingen,
                                       .open = open_goettingen,
                                       .read = read_recording,
                                       .close = close_recording};

const ArrayFormat draeger_format = {.name = "Draeger",
                                    .recognise = recognise_draeger,
                                    .open = open_draeger,
                                    .read = read_recording,
                                    .close = close_recording};
