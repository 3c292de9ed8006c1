/* The slices are in the order of their counter, and each is read as FILE:slice=N. */
#include "io/formats/ismrmrd/slices.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { COUNTER_VALUES = UINT16_MAX + 1 };
static const double EVEN_TOLERANCE = 0.1; /* in mm */

typedef struct {
    int64_t count;
    int *counters;
    int64_t *first_row; /* of the table, plus 1, for each value of the counter */
    Array *open;        /* the slice that was read last */
    int64_t open_index;
} Slices;

static bool counter_varies(const ReadoutIndex *index, int counter) {
    for (int64_t i = 1; i < index->count; i++)
        if (index->readouts[i].head.counters[counter] != index->readouts[0].head.counters[counter])
            return true;
    return false;
}

bool readouts_differ_in_slice(const RawData *raw) {
    for (int c = COUNTER_SLICE + 1; c < COUNTER_REPETITION; c++)
        if (counter_varies(&raw->index, c))
            return false;
    return counter_varies(&raw->index, COUNTER_SLICE);
}

static void name_slice(const Array *array, int64_t index, char spec[2 * PATH_BYTES]) {
    const Slices *slices = array->state;
    snprintf(spec, (size_t)2 * PATH_BYTES, "%s:%.4000s%sslice=%d", array->path, array->member,
             array->member[0] != '\0' ? "," : "", slices->counters[index]);
}

static int open_slice(Array *array, int64_t index) {
    Slices *slices = array->state;
    char spec[2 * PATH_BYTES];
    const bool has_told = slices->open != NULL;
    name_slice(array, index, spec);
    array_close(slices->open);
    slices->open_index = -1;
    TRY(array_open_whole(array->comm, spec, array->role, array->silent || has_told, &slices->open));
    slices->open_index = index;
    return 0;
}

static int read_slices(Array *array, const Block *block, double *values) {
    const Slices *slices = array->state;
    const int rank = array->stored.rank - 1;
    Block part = {0};
    memcpy(part.start, block->start + 1, rank * sizeof *part.start);
    memcpy(part.count, block->count + 1, rank * sizeof *part.count);
    for (int64_t s = block->start[0]; s < block->start[0] + block->count[0]; s++) {
        if (s != slices->open_index)
            TRY(open_slice(array, s));
        const Stored *own = &slices->open->stored;
        if (own->rank != rank ||
            memcmp(own->shape, array->stored.shape + 1, rank * sizeof *own->shape) != 0)
            return BAD_INPUT("%s: differs in shape from the first slice", slices->open->name);
        TRY(slices->open->format->read(slices->open, &part, values));
        values += block_volume(&part, rank) * element_components(array->stored.element);
    }
    return 0;
}

static void close_slices(Array *array) {
    Slices *slices = array->state;
    array_close(slices->open);
    free(slices->counters);
    free(slices->first_row);
    free(slices);
}

static const ArrayFormat slices_format = {.name = "ISMRMRD",
                                          .has_members = true,
                                          .read = read_slices,
                                          .name_slice = name_slice,
                                          .close = close_slices};

static int list_slices(const ReadoutIndex *index, Slices *slices) {
    ALLOCATE(slices->first_row, COUNTER_VALUES);
    ALLOCATE(slices->counters, COUNTER_VALUES);
    for (int64_t i = index->count - 1; i >= 0; i--)
        slices->first_row[index->readouts[i].head.counters[COUNTER_SLICE]] =
            index->readouts[i].index + 1;
    for (int value = 0; value < COUNTER_VALUES; value++)
        if (slices->first_row[value] > 0)
            slices->counters[slices->count++] = value;
    return 0;
}

/* The distance from each slice to the next along slice_dir: 0 if the file gives no positions, and
 * NaN if they are not even steps. */
static int measure_step(AcquisitionTable *table, const Slices *slices, double *step) {
    AcquisitionHead first, head;
    TRY(table_read_heads(table, slices->first_row[slices->counters[0]] - 1, 1, &first));
    const float *normal = first.prescription.direction[0];
    *step = 0;
    for (int64_t s = slices->count - 1; s > 0; s--) {
        TRY(table_read_heads(table, slices->first_row[slices->counters[s]] - 1, 1, &head));
        double offset[COORDINATES];
        for (int k = 0; k < COORDINATES; k++) {
            offset[k] = (double)head.prescription.position[k] - first.prescription.position[k];
            if (s == slices->count - 1)
                *step += offset[k] * normal[k] / (double)s;
        }
        for (int k = 0; k < COORDINATES; k++)
            if (!(fabs(offset[k] - (double)s * *step * normal[k]) < EVEN_TOLERANCE))
                *step = NAN;
    }
    return 0;
}

int slices_open(Array *array, RawData *raw) {
    Slices *slices;
    ALLOCATE(slices, 1);
    double step = 0;
    int status = list_slices(&raw->index, slices);
    if (status == 0)
        status = measure_step(&raw->table, slices, &step);
    array->format->close(array);
    array->format = &slices_format;
    array->state = slices;
    TRY(status);
    TRY(open_slice(array, 0));

    const Stored *own = &slices->open->stored;
    Stored *stored = &array->stored;
    *stored = *own;
    stored->rank++;
    memcpy(stored->shape + 1, own->shape, own->rank * sizeof *own->shape);
    memcpy(stored->letters + 1, own->letters, own->rank);
    memcpy(stored->spacing + 1, own->spacing, own->rank * sizeof *own->spacing);
    stored->shape[0] = slices->count;
    stored->letters[0] = 's';
    stored->spacing[0] = fabs(step);
    memcpy(array->numbers, slices->open->numbers, sizeof array->numbers);
    array_state_number(array, "slice-step", step);
    return 0;
}
