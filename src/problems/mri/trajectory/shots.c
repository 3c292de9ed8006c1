#include "problems/mri/trajectory/shots.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum { CHUNK_VALUES = 1 << 19 };

static Listed listed_with(Array *array, int extra_axis) {
    return (Listed){array, extra_axis, extra_axis >= 0 ? array_info(array)->shape[extra_axis] : 1};
}

static int shared_rank(const Listed *listed) {
    return array_info(listed->array)->rank - (listed->extra_axis >= 0);
}

static int own_axis(const Listed *listed, int shared_axis) {
    return shared_axis + (listed->extra_axis >= 0 && shared_axis >= listed->extra_axis);
}

static int64_t shared_length(const Listed *listed, int shared_axis) {
    return array_info(listed->array)->shape[own_axis(listed, shared_axis)];
}

static bool share_axes(const Listed *a, const Listed *b) {
    bool equal = shared_rank(a) == shared_rank(b) && shared_rank(a) > 0;
    for (int axis = 0; equal && axis < shared_rank(a); axis++)
        equal = shared_length(a, axis) == shared_length(b, axis);
    return equal;
}

/* The axis that --axes or the file calls the coils': −1 for none, and −2 if nothing says. */
static int named_coil_axis(const ArrayInfo *info, const char *given) {
    int found = -1, named = 0;
    for (const char *c = given != NULL ? given : info->axes; *c != '\0'; c++) {
        found = tolower((unsigned char)*c) == 'c' ? named : found;
        named += tolower((unsigned char)*c) != 's';
    }
    return named == info->rank && (found >= 0 || given != NULL) ? found : -2;
}

/* Tries no coils, then the first axis, the last and the others. */
static bool find_coils(Array *kspace, const char *axes, Shots *shots) {
    const int rank = array_info(kspace)->rank, named = named_coil_axis(array_info(kspace), axes);
    for (int turn = -1; turn < rank; turn++) {
        const int axis = turn <= 0 ? turn : rank - turn;
        shots->kspace = listed_with(kspace, axis);
        if ((named == -2 || named == axis) && share_axes(&shots->kspace, &shots->trajectory))
            return true;
    }
    return false;
}

/* Coordinates lie along the last axis or the first. Failing that, complex values are kx + i ky. */
static bool find_coordinates(const Scan *scan, const char *axes, Shots *shots) {
    const ArrayInfo *info = array_info(scan->trajectory);
    const int candidates[] = {info->rank - 1, 0, -1};
    for (int i = 0; i < 3 && info->rank > 0; i++) {
        shots->trajectory = listed_with(scan->trajectory, candidates[i]);
        const int64_t extras = shots->trajectory.extras;
        if ((candidates[i] >= 0 ? extras == 2 || extras == 3 : info->is_complex) &&
            find_coils(scan->kspace, axes, shots))
            return true;
    }
    return false;
}

int shots_match(const Scan *scan, const char *axes, Shots *shots) {
    const ArrayInfo *kspace = array_info(scan->kspace), *trajectory = array_info(scan->trajectory);
    char shapes[2][ARRAY_SHAPE_TEXT];
    array_shape_text(kspace, shapes[0]);
    const char *other = strpbrk(kspace->axes, "mts");
    if (other != NULL)
        return BAD_INPUT("%s: its axis %c holds separate images; extract one with 'pdmcc export "
                         "--slice %c=0'",
                         kspace->name, *other, *other);
    if (!find_coordinates(scan, axes, shots))
        return BAD_INPUT("%s: the shape %s of the trajectory does not match the k-space in %s, %s; "
                         "it needs the same axes but the coils', and a first or last axis of 2 or "
                         "3 coordinates",
                         trajectory->name, array_shape_text(trajectory, shapes[1]), kspace->name,
                         shapes[0]);
    if (!kspace->is_complex)
        return BAD_INPUT("%s: is a real array of %s, but k-space is complex", kspace->name,
                         shapes[0]);
    shots->mask = (Listed){scan->mask, -1, 1};
    if (scan->mask != NULL && !share_axes(&shots->mask, &shots->kspace))
        return BAD_INPUT("%s: the shape %s of the mask does not match the k-space in %s, %s; with "
                         "a trajectory it needs the same axes but the coils'",
                         array_info(scan->mask)->name,
                         array_shape_text(array_info(scan->mask), shapes[1]), kspace->name,
                         shapes[0]);
    shots->count = shared_length(&shots->kspace, 0);
    shots->length = shots->readout = 1;
    for (int axis = 1; axis < shared_rank(&shots->kspace); axis++)
        shots->length *= shots->readout = shared_length(&shots->kspace, axis);
    return 0;
}

/* `buffers` hold the values as they are read, and with the extra axis first. */
static int read_chunk(const Listed *listed, int64_t first_shot, int64_t shots, Complex *buffers[2],
                      Chunk *chunk) {
    const ArrayInfo *info = array_info(listed->array);
    int64_t start[ARRAY_MAX_AXES] = {0}, count[ARRAY_MAX_AXES], inner = 1;
    memcpy(count, info->shape, sizeof count);
    start[own_axis(listed, 0)] = shots > 0 ? first_shot : 0;
    count[own_axis(listed, 0)] = shots;
    TRY(array_read(listed->array, start, count, 2, (double *)buffers[0]));
    chunk->values = buffers[listed->extra_axis > 0];
    for (int axis = listed->extra_axis + 1; axis < info->rank; axis++)
        inner *= count[axis];
    const Complex *value = buffers[0];
    for (int64_t outer = 0; outer < chunk->count && listed->extra_axis > 0; outer += inner)
        for (int64_t extra = 0; extra < listed->extras; extra++)
            for (int64_t i = 0; i < inner; i++)
                buffers[1][extra * chunk->count + outer + i] = *value++;
    return 0;
}

int shots_read(const Scan *scan, const Listed *listed, Portion portion,
               void (*take)(void *context, Chunk chunk), void *context) {
    const Shots *shots = scan->shots;
    const int64_t most = (shots->count + portion.parts - 1) / portion.parts;
    const int64_t step = PetscMin(CHUNK_VALUES / (listed->extras * shots->length) + 1, most);
    const int64_t values = step * listed->extras * shots->length;
    const int64_t first = portion_start(portion, shots->count);
    Complex *room = allocate((listed->extra_axis > 0 ? 2 : 1) * values, sizeof *room);
    int status = agree(scan->comm, room != NULL ? 0 : PDMCC_FAILURE);
    for (int64_t done = 0; done < most && status == 0; done += step) {
        const int64_t now =
            PetscMax(0, PetscMin(step, portion_count(portion, shots->count) - done));
        Chunk chunk = {done * shots->length, now * shots->length, NULL};
        status = read_chunk(listed, first + done, now, (Complex *[]){room, room + values}, &chunk);
        if (status == 0 && now > 0)
            take(context, chunk);
    }
    free(room);
    return status;
}
