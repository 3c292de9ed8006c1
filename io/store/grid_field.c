/* Fields of a grid, to and from files. Where the grid orders its axes as the files do, a rank's box
 * moves in one transfer; otherwise in slices, through a buffer of bounded size. */
#include "io/store/grid_field.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { BUFFER_VALUES = 1 << 19, TILE = 32, SHAPE_BYTES = 200 };

/* A rank's box, by the axes of the file. */
typedef struct {
    int64_t size[AXES];
    Box box;
    int64_t stride[AXES]; /* in the rank's memory, in nodes */
    bool reordered;
} FileView;

/* One end of a transfer: an array, or a dataset with perhaps a leading index. */
typedef struct {
    const Grid *grid;
    Array *array;
    Store *store;
    const char *name;
    int direction; /* of a dual plane, or -1 */
    bool writing;
} Channel;

static FileView file_view(const Grid *grid) {
    FileView view = {0};
    int64_t stride = 1;
    for (int a = AXES - 1; a >= 0; a--) {
        const int axis = grid->spec.file_axis[a];
        view.size[axis] = grid->spec.size[a];
        view.box.start[axis] = grid->box.start[a];
        view.box.count[axis] = grid->box.count[a];
        view.stride[axis] = stride;
        view.reordered |= axis != a;
        stride *= grid->box.count[a];
    }
    return view;
}

static void append_axis(StoreBlock *block, int64_t length, int64_t start, int64_t count) {
    block->shape[block->rank] = length;
    block->start[block->rank] = start;
    block->count[block->rank++] = count;
}

/* The array's axes are the grid's, but for any of length 1 on either side. */
static int read_array_box(const Channel *channel, const FileView *view, const Box *box,
                          double *values) {
    const ArrayInfo *info = array_info(channel->array);
    const bool owns = box_volume(box) > 0;
    int64_t start[ARRAY_MAX_AXES] = {0}, count[ARRAY_MAX_AXES] = {0};
    for (int i = 0, a = 0; i < info->rank && owns; i++) {
        while (a < AXES - 1 && view->size[a] == 1)
            a++;
        start[i] = info->shape[i] > 1 ? box->start[a] : 0;
        count[i] = info->shape[i] > 1 ? box->count[a++] : 1;
    }
    double unowned[2]; /* an array of one value has no count to say that the block is empty */
    return array_read(channel->array, start, count, channel->grid->spec.components,
                      owns ? values : unowned);
}

static int move_box(const Channel *channel, const FileView *view, const Box *box, double *values) {
    if (channel->array != NULL)
        return read_array_box(channel, view, box, values);
    const GridSpec *spec = &channel->grid->spec;
    StoreBlock block = {.type = spec->components == 2 ? STORE_COMPLEX : STORE_REAL};
    if (channel->direction >= 0)
        append_axis(&block, spec->dimension, channel->direction, 1);
    for (int a = AXES - spec->dimension; a < AXES; a++)
        append_axis(&block, view->size[a], box->start[a], box->count[a]);
    return channel->writing ? store_write(channel->store, channel->name, &block, values)
                            : store_read(channel->store, channel->name, &block, values);
}

/* Copies between a slice in file order and the field, in tiles that stay in the cache. */
static void reorder(const Channel *channel, const FileView *view, const Box *slice, double *field,
                    double *buffer) {
    const int components = channel->grid->spec.components;
    const int64_t *count = slice->count, *stride = view->stride;
    for (int a = 0; a < AXES; a++)
        field += (slice->start[a] - view->box.start[a]) * stride[a] * components;
    for (int64_t first = 0; first < count[AXIS_X]; first += TILE) {
        const int64_t end = first + TILE < count[AXIS_X] ? first + TILE : count[AXIS_X];
        for (int64_t row = 0; row < count[AXIS_Z] * count[AXIS_Y]; row++) {
            const int64_t offset =
                row / count[AXIS_Y] * stride[AXIS_Z] + row % count[AXIS_Y] * stride[AXIS_Y];
            for (int64_t x = first; x < end; x++) {
                double *held = field + (offset + x * stride[AXIS_X]) * components;
                double *filed = buffer + (row * count[AXIS_X] + x) * components;
                for (int c = 0; c < components; c++)
                    if (channel->writing)
                        filed[c] = held[c];
                    else
                        held[c] = filed[c];
            }
        }
    }
}

static int move_slices(const Channel *channel, const FileView *view, double *field) {
    const Grid *grid = channel->grid;
    const int slow = AXES - grid->spec.dimension;
    const int64_t layers = box_volume(&view->box) > 0 ? view->box.count[slow] : 0;
    const int64_t layer = layers > 0 ? box_volume(&view->box) / layers * grid->spec.components : 1;
    const int64_t step = BUFFER_VALUES / layer + 1;
    int64_t rounds = (layers + step - 1) / step;
    TRY(MPI_Allreduce(MPI_IN_PLACE, &rounds, 1, MPI_INT64_T, MPI_MAX, grid->space.comm));
    /* An aligned block would not fit the hole that the last one left. */
    double *buffer = malloc((size_t)(PetscMin(step, layers) * layer + 1) * sizeof *buffer);
    int status = agree(grid->space.comm, buffer != NULL ? 0 : FAILURE("out of memory"));
    for (int64_t round = 0; round < rounds && status == 0; round++) {
        const int64_t left = layers > round * step ? layers - round * step : 0;
        Box slice = view->box;
        slice.start[slow] += round * step;
        slice.count[slow] = left < step ? left : step;
        if (channel->writing && left > 0)
            reorder(channel, view, &slice, field, buffer);
        status = move_box(channel, view, &slice, buffer);
        if (!channel->writing && left > 0)
            reorder(channel, view, &slice, field, buffer);
    }
    free(buffer);
    return status;
}

static int move_planes(Channel channel, FieldKind kind, double *values) {
    const GridSpec *spec = &channel.grid->spec;
    const FileView view = file_view(channel.grid);
    const int first_axis = AXES - spec->dimension;
    const int64_t plane_values = box_volume(&view.box) * spec->components;
    for (int p = 0; p < (kind == FIELD_DUAL ? spec->dimension : 1); p++) {
        double *plane = plane_values > 0 ? values + p * plane_values : values;
        channel.direction = kind == FIELD_DUAL ? spec->file_axis[first_axis + p] - first_axis : -1;
        TRY(view.reordered ? move_slices(&channel, &view, plane)
                           : move_box(&channel, &view, &view.box, plane));
    }
    return 0;
}

static int read_field(Channel channel, FieldKind kind, Vec field) {
    double *values;
    TRY(VecGetArray(field, &values));
    const int status = move_planes(channel, kind, values);
    TRY(VecRestoreArray(field, &values));
    return status;
}

int grid_field_write(Store *store, const char *name, const Grid *grid, FieldKind kind, Vec field) {
    const double *values;
    TRY(VecGetArrayRead(field, &values));
    const Channel channel = {.grid = grid, .store = store, .name = name, .writing = true};
    const int status = move_planes(channel, kind, (double *)values);
    TRY(VecRestoreArrayRead(field, &values));
    TRY(status);
    const char *const keys[AXES] = {"spacing_z", "spacing_y", "spacing_x"};
    for (int a = AXES - grid->spec.dimension; a < AXES && kind == FIELD_PRIMAL; a++)
        if (grid->spec.spacing[a] > 0)
            TRY(store_set_number(store, name, keys[grid->spec.file_axis[a]],
                                 grid->spec.spacing[a]));
    return 0;
}

int grid_field_read(Store *store, const char *name, const Grid *grid, FieldKind kind, Vec field) {
    return read_field((Channel){.grid = grid, .store = store, .name = name}, kind, field);
}

/* "583x493", without the axes of length 1. */
static const char *shape_text(const int64_t *shape, int rank, char text[SHAPE_BYTES]) {
    int length = 0;
    for (int a = 0; a < rank; a++)
        if (shape[a] != 1)
            length += snprintf(text + length, SHAPE_BYTES - length, "%s%lld", length > 0 ? "x" : "",
                               (long long)shape[a]);
    return length > 0 ? text : "1";
}

int grid_field_load(Array *array, const Grid *grid, Vec field) {
    const ArrayInfo *info = array_info(array);
    const FileView view = file_view(grid);
    char texts[2][SHAPE_BYTES];
    const char *found = shape_text(info->shape, info->rank, texts[0]);
    const char *needed = shape_text(view.size, AXES, texts[1]);
    if (strcmp(found, needed) != 0)
        return BAD_INPUT("%s: its shape is %s, but the image's is %s", info->name, found, needed);
    return read_field((Channel){.grid = grid, .array = array}, FIELD_PRIMAL, field);
}
