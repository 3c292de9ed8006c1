/* An array presented on another image's grid. Voxel i of the grid lies at the array's own index
 * j = matrix · i + offset, where the array is interpolated linearly. Flips, exchanges of axes and
 * shifts by whole voxels give whole j, so they change no value. */
#include "io/array/format.h"

#include "base/log.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Headers hold single precision or a few decimals, so indices this near to whole ones are whole. */
static const double INDEX_TOLERANCE = 0.01;
/* A voxel of the grid is the mean of up to so many samples along each axis of a finer array. */
enum { MOST_SAMPLES = 8 };
/* The most that is held of the array at once. */
enum { BOX_VALUES = 1 << 22 };

enum { N = PLACEMENT_AXES };

static int64_t own_size(const Array *array, int axis) {
    return array->resampling.own.shape[array->resampling.axis[axis]];
}

static bool states_spacing(const Placement *placement, const int64_t size[N]) {
    bool any = false;
    for (int a = 0; a < N; a++) {
        if (size[a] > 1 && !(placement->spacing[a] > 0))
            return false;
        any |= placement->spacing[a] > 0;
    }
    return any;
}

/* Leaves of two placements what both know. The grid's spacing stands in for the array's and the
 * reverse; without either, positions in mm say nothing. */
static void keep_common(Placement *own, const int64_t own_sizes[N], Placement *grid,
                        const int64_t size[N]) {
    const bool one_frame = own->is_oriented == grid->is_oriented;
    const bool measured = states_spacing(own, own_sizes) && states_spacing(grid, size);
    own->is_oriented = grid->is_oriented = own->is_oriented && grid->is_oriented;
    for (int k = 0; k < COORDINATES; k++)
        own->has_origin[k] &= grid->has_origin[k] && one_frame && measured;
    for (int a = 0; a < N; a++) {
        int along = a; /* the axis of the grid that is nearest to this one */
        double most = 0;
        for (int b = 0; b < N && own->is_oriented; b++) {
            double cosine = 0;
            for (int k = 0; k < COORDINATES; k++)
                cosine += own->direction[a][k] * grid->direction[b][k];
            along = fabs(cosine) > most ? b : along;
            most = fmax(most, fabs(cosine));
        }
        if (!(own->spacing[a] > 0))
            own->spacing[a] = grid->spacing[along];
        else if (!(grid->spacing[along] > 0))
            grid->spacing[along] = own->spacing[a];
    }
}

/* Along a coordinate that is not known of both, their middles coincide. */
static void find_indices(const Placement *own, const int64_t own_sizes[N], const Placement *grid,
                         const int64_t size[N], Resampling *map) {
    double own_steps[N][COORDINATES], steps[N][COORDINATES], inverse[COORDINATES][N];
    double shift[COORDINATES];
    for (int a = 0; a < N; a++) {
        placement_step(own, a, own_steps[a]);
        placement_step(grid, a, steps[a]);
    }
    invert_3x3(own_steps, inverse);
    for (int k = 0; k < COORDINATES; k++) {
        shift[k] = own->has_origin[k] ? grid->origin[k] - own->origin[k] : 0;
        for (int a = 0; a < N && !own->has_origin[k]; a++)
            shift[k] += (double)(own_sizes[a] - 1) / 2 * own_steps[a][k] -
                        (double)(size[a] - 1) / 2 * steps[a][k];
    }
    for (int j = 0; j < N; j++)
        for (int k = 0; k < COORDINATES; k++) {
            map->offset[j] += shift[k] * inverse[k][j];
            for (int a = 0; a < N; a++)
                map->matrix[j][a] += size[a] > 1 ? steps[a][k] * inverse[k][j] : 0;
        }
}

/* One slice serves for every slice of the grid, if it is parallel to them. */
static int extend_single_slice(Array *array, const int64_t size[N], bool is_located) {
    Resampling *map = &array->resampling;
    if (own_size(array, 0) > 1)
        return 0;
    if (fabs(map->matrix[0][1]) * (double)size[1] + fabs(map->matrix[0][2]) * (double)size[2] > 1)
        return BAD_INPUT("%s: its one slice is not parallel to the image's", array->name);
    if (size[0] == 1 && is_located && fabs(map->offset[0]) > 1)
        array_warn(array, "its slice lies %.3g thicknesses from the image's, but is used for it",
                   fabs(map->offset[0]));
    map->offset[0] = map->matrix[0][0] = map->matrix[0][1] = map->matrix[0][2] = 0;
    return 0;
}

/* Rounds the map if it takes voxels to voxels, one to one. */
static bool round_if_whole(Resampling *map, const int64_t size[N]) {
    for (int j = 0; j < N; j++) {
        double error = fabs(map->offset[j] - round(map->offset[j])), stride = 0;
        for (int a = 0; a < N; a++) {
            error += fabs(map->matrix[j][a] - round(map->matrix[j][a])) * (double)(size[a] - 1);
            stride += fabs(round(map->matrix[j][a]));
        }
        if (!(error < INDEX_TOLERANCE) || stride > 1)
            return false;
    }
    for (int j = 0; j < N; j++) {
        map->offset[j] = round(map->offset[j]);
        for (int a = 0; a < N; a++)
            map->matrix[j][a] = round(map->matrix[j][a]);
    }
    return true;
}

/* The range of the own index j over a box of the grid, which `margin` voxels widen. */
static void index_range(const Resampling *map, int j, const int64_t start[N],
                        const int64_t count[N], double margin, double range[2]) {
    range[0] = range[1] = map->offset[j];
    for (int a = 0; a < N; a++) {
        const double first = map->matrix[j][a] * ((double)start[a] - margin);
        const double last = map->matrix[j][a] * ((double)(start[a] + count[a] - 1) + margin);
        range[0] += fmin(first, last);
        range[1] += fmax(first, last);
    }
}

typedef struct {
    bool is_whole, is_turned, is_same_box;
    double covered; /* the share of the grid that the array reaches, axis by axis */
} Overlap;

static Overlap compare(Array *array, const int64_t size[N]) {
    Resampling *map = &array->resampling;
    Overlap overlap = {.is_whole = round_if_whole(map, size), .is_same_box = true, .covered = 1};
    for (int j = 0; j < N; j++) {
        const double last = (double)own_size(array, j) - 1;
        double range[2], length = 0;
        index_range(map, j, (int64_t[N]){0}, size, 0, range);
        overlap.is_same_box &= range[0] == 0 && range[1] == last;
        overlap.covered *=
            fmax(0, fmin(range[1], last) - fmax(range[0], 0) + 1) / (range[1] - range[0] + 1);
        for (int a = 0; a < N; a++) {
            overlap.is_turned |= a == j ? map->matrix[j][a] < 0 : fabs(map->matrix[j][a]) > 0.5;
            length = hypot(length, map->matrix[a][j]);
        }
        map->samples[j] = (int)fmax(1, fmin(MOST_SAMPLES, ceil(length - INDEX_TOLERANCE)));
    }
    return overlap;
}

enum { GRID_TEXT = 320 };

/* "27x64x64 of 3x2x2 mm, LPS, from (-63, -63, 0)" */
static const char *grid_text(const int64_t size[N], const Placement *at, char text[GRID_TEXT]) {
    char code[N + 1];
    int length = 0;
    for (int a = size[0] == 1; a < N; a++)
        length += snprintf(text + length, GRID_TEXT - length, "%s%lld", length > 0 ? "x" : "",
                           (long long)size[a]);
    for (int a = size[0] == 1; a < N && states_spacing(at, size); a++)
        length +=
            snprintf(text + length, GRID_TEXT - length, "%s%.5g%s",
                     a == (size[0] == 1) ? " of " : "x", at->spacing[a], a == N - 1 ? " mm" : "");
    if (at->is_oriented)
        length += snprintf(text + length, GRID_TEXT - length, ", %s", placement_code(at, code));
    if (at->has_origin[0])
        snprintf(text + length, GRID_TEXT - length, ", from (%.5g, %.5g, %.5g)", at->origin[0],
                 at->origin[1], at->origin[2]);
    return text;
}

static int judge(const Array *array, Overlap overlap, const int64_t own_sizes[N],
                 const int64_t size[N], const Placement *grid, bool may_resample) {
    const Placement *own = &array->resampling.own.placement;
    char from[GRID_TEXT], to[GRID_TEXT], code[N + 1];
    grid_text(own_sizes, own, from);
    grid_text(size, grid, to);
    const bool is_exact = overlap.is_whole && overlap.is_same_box;
    if (!is_exact && !(states_spacing(own, own_sizes) && states_spacing(grid, size)))
        return BAD_INPUT("%s: its shape is %s, but the image's is %s", array->name, from, to);
    if (!is_exact && !may_resample)
        return BAD_INPUT("%s: its grid is %s, but the image's is %s; resample it", array->name,
                         from, to);
    if (!(overlap.covered > 0))
        return BAD_INPUT("%s: its position is outside the image: it is %s, and the image %s",
                         array->name, from, to);
    if (own->is_oriented && !grid->is_oriented && strcmp(placement_code(own, code), "LPS") != 0)
        array_warn(array,
                   "its orientation is %s, but the image's is not known, so it is not flipped",
                   code);
    if (!is_exact || overlap.is_turned)
        log_note(array->comm, "%s: %s from %s to the image's %s", array->name,
                 is_exact           ? "reoriented"
                 : overlap.is_whole ? "cropped or padded"
                                    : "resampled",
                 from, to);
    return 0;
}

int array_place(Array *array, const int64_t size[N], const Placement *grid, bool may_resample) {
    Resampling *map = &array->resampling;
    ArrayInfo *info = &array->info;
    *map = (Resampling){.own = map->is_active ? map->own : *info};
    *info = map->own;
    int64_t own_sizes[N];
    for (int a = 0; a < N; a++) {
        const char *letter = strchr(info->axes, PLACEMENT_LETTERS[a]);
        if (letter == NULL)
            return FAILURE("%s: was placed before its axes were settled", array->name);
        map->axis[a] = (int)(letter - info->axes);
        own_sizes[a] = own_size(array, a);
    }
    Placement own = info->placement, common = *grid;
    keep_common(&own, own_sizes, &common, size);
    find_indices(&own, own_sizes, &common, size, map);
    TRY(extend_single_slice(array, size, own.has_origin[2] && info->placement.spacing[0] > 0));
    const Overlap overlap = compare(array, size);
    TRY(judge(array, overlap, own_sizes, size, grid, may_resample));
    map->is_active = !overlap.is_whole || !overlap.is_same_box || overlap.is_turned ||
                     memcmp(own_sizes, size, sizeof own_sizes) != 0;
    info->placement = *grid;
    info->is_moved = map->is_active;
    info->covered = overlap.covered;
    for (int a = 0; a < N; a++) {
        info->shape[map->axis[a]] = size[a];
        info->spacing[map->axis[a]] = grid->spacing[a];
    }
    return 0;
}

/* A box of the array, at one index of its other axes. */
typedef struct {
    int64_t start[ARRAY_MAX_AXES], count[ARRAY_MAX_AXES];
    int64_t stride[N];
    int components;
    double *values;
} Held;

/* sum += weight · the array at index `at`. It is constant over the outer half of its outermost
 * voxels, and 0 beyond. */
static void add_sample(const Array *array, const Held *held, const double at[N], double weight,
                       double *sum) {
    int64_t corner = 0;
    double fraction[N];
    for (int j = 0; j < N; j++) {
        if (!(at[j] >= -0.5 && at[j] <= (double)own_size(array, j) - 0.5))
            return;
        const int axis = array->resampling.axis[j];
        const double inside =
            fmin(fmax(at[j] - (double)held->start[axis], 0), (double)held->count[axis] - 1);
        fraction[j] = inside - floor(inside);
        corner += (int64_t)inside * held->stride[j];
    }
    for (int neighbour = 0; neighbour < 1 << N; neighbour++) {
        double share = weight;
        int64_t place = corner;
        for (int j = 0; j < N; j++) {
            share *= neighbour >> j & 1 ? fraction[j] : 1 - fraction[j];
            place += (neighbour >> j & 1) * held->stride[j];
        }
        for (int c = 0; c < held->components && share > 0; c++)
            sum[c] += share * held->values[place * held->components + c];
    }
}

static void sample_voxel(const Array *array, const Held *held, const int64_t voxel[N],
                         double *value) {
    const Resampling *map = &array->resampling;
    const int64_t samples[N] = {map->samples[0], map->samples[1], map->samples[2]};
    const double weight = 1 / (double)(samples[0] * samples[1] * samples[2]);
    int64_t sample[N] = {0};
    memset(value, 0, held->components * sizeof *value);
    do {
        double at[N];
        for (int j = 0; j < N; j++) {
            at[j] = map->offset[j];
            for (int a = 0; a < N; a++)
                at[j] += map->matrix[j][a] *
                         ((double)voxel[a] + ((double)sample[a] + 0.5) / (double)samples[a] - 0.5);
        }
        add_sample(array, held, at, weight, value);
    } while (next_index(sample, samples, N));
}

/* Sets the box of the array that a box of the grid needs, and returns its volume. */
static int64_t find_box(const Array *array, const int64_t start[N], const int64_t count[N],
                        Held *held) {
    const Resampling *map = &array->resampling;
    const bool averages = map->samples[0] * map->samples[1] * map->samples[2] > 1;
    for (int j = 0; j < N; j++) {
        const double last = (double)own_size(array, j) - 1;
        double range[2];
        index_range(map, j, start, count, averages ? 0.5 : 0, range);
        held->start[map->axis[j]] = (int64_t)fmin(fmax(floor(range[0]), 0), last);
        held->count[map->axis[j]] =
            (int64_t)fmin(fmax(ceil(range[1]), 0), last) - held->start[map->axis[j]] + 1;
    }
    int64_t volume = 1;
    for (int axis = map->own.rank - 1; axis >= 0; volume *= held->count[axis--])
        for (int j = 0; j < N; j++)
            held->stride[j] = map->axis[j] == axis ? volume : held->stride[j];
    return volume;
}

/* Halves the box, along its slowest axis, until it needs little enough of the array. */
static int fill_box(Array *array, Held *held, const int64_t start[N], const int64_t count[N],
                    const int64_t stride[N], double *values) {
    const int64_t volume = find_box(array, start, count, held);
    for (int a = 0; a < N && volume > BOX_VALUES; a++)
        if (count[a] > 1) {
            int64_t from[N], part[N];
            memcpy(from, start, sizeof from);
            memcpy(part, count, sizeof part);
            part[a] = count[a] / 2;
            TRY(fill_box(array, held, from, part, stride, values));
            values += part[a] * stride[a];
            from[a] += part[a];
            part[a] = count[a] - part[a];
            return fill_box(array, held, from, part, stride, values);
        }
    ALLOCATE(held->values, volume * held->components);
    const int status =
        array_read_own(array, held->start, held->count, held->components, false, held->values);
    int64_t i[N] = {0};
    for (bool more = status == 0; more; more = next_index(i, count, N))
        sample_voxel(array, held, (int64_t[N]){start[0] + i[0], start[1] + i[1], start[2] + i[2]},
                     values + i[0] * stride[0] + i[1] * stride[1] + i[2] * stride[2]);
    free(held->values);
    return status;
}

int array_read_resampled(Array *array, const int64_t *start, const int64_t *count, int components,
                         double *values) {
    const int rank = array->info.rank;
    int64_t stride[ARRAY_MAX_AXES], others[ARRAY_MAX_AXES], index[ARRAY_MAX_AXES] = {0};
    int64_t volume = components, box[3][N];
    for (int axis = rank - 1; axis >= 0; volume *= count[axis--]) {
        stride[axis] = volume;
        others[axis] = count[axis];
    }
    for (int a = 0; a < N; a++) {
        const int axis = array->resampling.axis[a];
        box[0][a] = start[axis], box[1][a] = count[axis], box[2][a] = stride[axis];
        others[axis] = 1;
    }
    for (bool more = volume > 0; more; more = next_index(index, others, rank)) {
        Held held = {.components = components};
        int64_t at = 0;
        for (int axis = 0; axis < rank; axis++) {
            held.start[axis] = start[axis] + index[axis];
            held.count[axis] = 1;
            at += index[axis] * stride[axis];
        }
        TRY(fill_box(array, &held, box[0], box[1], box[2], values + at));
    }
    return 0;
}
