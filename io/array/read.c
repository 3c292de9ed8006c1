/* Reads a block of an array's view, transposing it piece by piece if the file has another order. */
#include "io/array/format.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { PIECE_VALUES = 1 << 20 };

int64_t block_volume(const Block *block, int rank) {
    int64_t volume = 1;
    for (int a = 0; a < rank; a++)
        volume *= block->count[a];
    return volume;
}

bool next_index(int64_t *index, const int64_t *count, int rank) {
    for (int a = rank - 1; a >= 0; a--) {
        if (++index[a] < count[a])
            return true;
        index[a] = 0;
    }
    return false;
}

/* The caller's block in stored axes, and the step in the caller's values along each. */
static int locate(const Array *array, const int64_t *start, const int64_t *count, Block *block,
                  int64_t *stride) {
    const ArrayInfo *info = array->resampling.is_active ? &array->resampling.own : &array->info;
    for (int s = 0; s < array->stored.rank; s++)
        block->count[s] = 1;
    if (array->picked.is_set)
        block->start[array->picked.axis] = array->picked.index;
    int64_t step = 1;
    for (int a = info->rank - 1; a >= 0; step *= count[a--])
        if (array->source[a] >= 0) {
            block->start[array->source[a]] = start[a];
            block->count[array->source[a]] = count[a];
            stride[array->source[a]] = step;
        }
    if (step == 0) {
        block->count[0] = 0;
        return 0;
    }
    for (int a = 0; a < info->rank; a++)
        if (start[a] < 0 || count[a] < 0 || start[a] + count[a] > info->shape[a]) {
            block->count[0] = 0;
            return FAILURE("%s: a block outside the array was asked for", array->name);
        }
    return 0;
}

static bool keeps_stored_order(const Array *array) {
    int previous = -1;
    for (int a = 0; a < array->info.rank; a++)
        if (array->source[a] >= 0) {
            if (array->source[a] < previous)
                return false;
            previous = array->source[a];
        }
    return true;
}

static void scatter(const Stored *stored, const Block *piece, const int64_t *stride,
                    const double *from, double *values) {
    const int last = stored->rank - 1, components = element_components(stored->element);
    int64_t index[STORED_MAX_AXES] = {0};
    do {
        int64_t at = 0;
        for (int s = 0; s < last; s++)
            at += index[s] * stride[s];
        for (int64_t i = 0; i < piece->count[last]; i++, at += stride[last])
            for (int c = 0; c < components; c++)
                values[at * components + c] = *from++;
    } while (next_index(index, piece->count, last));
}

/* Pieces follow each other in the file, so a compressed one is read forwards. */
static int read_in_pieces(Array *array, const Block *block, const int64_t *stride, double *values) {
    const int rank = array->stored.rank, components = element_components(array->stored.element);
    const int64_t most = array->piece_values > 0 ? array->piece_values : PIECE_VALUES;
    int64_t extent[STORED_MAX_AXES], pieces[STORED_MAX_AXES], volume = 1;
    for (int s = rank - 1; s >= 0; s--) {
        extent[s] = PetscMax(1, PetscMin(block->count[s], most / volume));
        pieces[s] = (block->count[s] + extent[s] - 1) / extent[s];
        volume *= extent[s];
    }
    double *buffer;
    ALLOCATE(buffer, volume * components);
    int64_t index[STORED_MAX_AXES] = {0};
    int status;
    do {
        Block piece = {0};
        int64_t at = 0;
        for (int s = 0; s < rank; s++) {
            const int64_t skipped = index[s] * extent[s];
            piece.start[s] = block->start[s] + skipped;
            piece.count[s] = PetscMin(extent[s], block->count[s] - skipped);
            at += skipped * stride[s];
        }
        status = array->format->read(array, &piece, buffer);
        if (status == 0)
            scatter(&array->stored, &piece, stride, buffer, values + at * components);
    } while (status == 0 && next_index(index, pieces, rank));
    free(buffer);
    return status;
}

int array_read_own(Array *array, const int64_t *start, const int64_t *count, int components,
                   bool together, double *values) {
    if (array->info.is_complex && components == 1)
        return BAD_INPUT("%s: holds complex numbers where real ones are needed", array->name);
    Block block = {0};
    int64_t stride[STORED_MAX_AXES] = {0};
    const int located = locate(array, start, count, &block, stride);
    const int64_t volume = block_volume(&block, array->stored.rank);
    const bool direct = keeps_stored_order(array) && array->piece_values == 0;
    if (direct && together)
        TRY(array->format->read_together(array, &block, values));
    else if (volume > 0)
        TRY(direct ? array->format->read(array, &block, values)
                   : read_in_pieces(array, &block, stride, values));
    const Stored *stored = &array->stored;
    if (stored->missing_key != NULL)
        for (int64_t i = 0; i < volume * element_components(stored->element); i++)
            values[i] = values[i] == stored->missing ? NAN : values[i];
    if (stored->scale != 0 && (stored->scale != 1 || stored->offset != 0))
        for (int64_t i = 0; i < volume * element_components(stored->element); i++)
            values[i] = stored->scale * values[i] + stored->offset;
    if (components == 2 && !array->info.is_complex)
        for (int64_t i = volume - 1; i >= 0; i--) {
            values[2 * i] = values[i];
            values[2 * i + 1] = 0;
        }
    return located;
}

int array_read_raw(Array *array, const int64_t *start, const int64_t *count, int components,
                   double *values) {
    return agree(array->comm, array->resampling.is_active
                                  ? array_read_resampled(array, start, count, components, values)
                                  : array_read_own(array, start, count, components,
                                                   array->reads_together, values));
}

/* The place in the whole array of element `i` of a block. */
static int64_t global_place(const ArrayInfo *info, const int64_t *start, const int64_t *count,
                            int64_t i) {
    int64_t place = 0, step = 1;
    for (int a = info->rank - 1; a >= 0; i /= count[a], step *= info->shape[a--])
        place += (start[a] + i % count[a]) * step;
    return place;
}

static int refuse_non_finite(const Array *array, int64_t how_many, int64_t first) {
    const ArrayInfo *info = &array->info;
    char where[2 * ARRAY_SHAPE_TEXT] = "";
    int64_t step = 1;
    for (int a = 0; a < info->rank; a++)
        step *= info->shape[a];
    for (int a = 0, length = 0; a < info->rank; a++) {
        step /= info->shape[a];
        if (info->shape[a] > 1)
            length += snprintf(where + length, sizeof where - length, "%s%.*s%s%" PRId64,
                               length > 0 ? ", " : "", info->axes[0] ? 1 : 0, info->axes + a,
                               info->axes[0] ? "=" : "", first / step % info->shape[a]);
    }
    const char *key = array->stored.missing_key;
    return BAD_INPUT("%s: holds NaN or infinite values%s%s (%" PRId64 " found, the first at [%s])",
                     array->name, key != NULL ? ", or ones marked missing by its " : "",
                     key != NULL ? key : "", how_many, where);
}

int array_read(Array *array, const int64_t *start, const int64_t *count, int components,
               double *values) {
    TRY(array_read_raw(array, start, count, components, values));
    int64_t volume = 1, how_many = 0, first = INT64_MAX;
    for (int a = 0; a < array->info.rank; a++)
        volume *= count[a];
    for (int64_t i = 0; i < volume; i++)
        if (!isfinite(values[i * components]) || !isfinite(values[(i + 1) * components - 1]))
            if (how_many++ == 0)
                first = global_place(&array->info, start, count, i);
    TRY(MPI_Allreduce(MPI_IN_PLACE, &how_many, 1, MPI_INT64_T, MPI_SUM, array->comm));
    if (how_many == 0)
        return 0;
    TRY(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT64_T, MPI_MIN, array->comm));
    return refuse_non_finite(array, how_many, first);
}
