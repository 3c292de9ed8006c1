#include "cli/commands/export_view.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static int read_source(View *view, int64_t plane, int64_t first, int64_t count, double *values) {
    const ArrayInfo *source = &view->source;
    int64_t start[ARRAY_MAX_AXES], counts[ARRAY_MAX_AXES];
    memcpy(start, view->start, sizeof start);
    for (int a = 0; a < ARRAY_MAX_AXES; a++)
        counts[a] = 1;
    for (int a = source->rank - 1; a >= 0; a--) {
        const int axis = view->kept[a];
        if (a == source->rank - 1) {
            counts[axis] = source->shape[a];
        } else if (a == source->rank - 2) {
            start[axis] = first;
            counts[axis] = count;
        } else {
            start[axis] = plane % source->shape[a];
            plane /= source->shape[a];
        }
    }
    if (view->raster != NULL)
        return mesh_raster_read(view->raster, start, counts, values);
    return array_read_raw(view->array, start, counts, image_components(source), values);
}

/* From pixels of `components` values to pixels of one. `to` may be `from`. */
static void take_part(Part part, int components, int64_t pixels, const double *from, double *to) {
    for (int64_t i = 0; i < pixels; i++) {
        const double real = from[i * components], imaginary = components == 2 ? from[2 * i + 1] : 0;
        to[i] = part == PART_MAGNITUDE ? hypot(real, imaginary)
                : part == PART_PHASE   ? atan2(imaginary, real)
                : part == PART_REAL    ? real
                                       : imaginary;
    }
}

/* Shrinking n cells to m: the source cells [from, to) that meet cells [first, first + count). */
typedef struct {
    int64_t from, to;
} Span;

static Span span_of(int64_t n, int64_t m, int64_t first, int64_t count) {
    const double ratio = (double)n / (double)m;
    return (Span){(int64_t)((double)first * ratio),
                  PetscMin(n, (int64_t)ceil((double)(first + count) * ratio))};
}

/* The share of cell j of m that cell i of n covers. */
static double share_of(int64_t n, int64_t m, int64_t i, int64_t j) {
    const double low = fmax((double)i * (double)m, (double)j * (double)n);
    const double high = fmin((double)(i + 1) * (double)m, (double)(j + 1) * (double)n);
    return (high - low) / (double)n;
}

/* sum += weight · the row of n pixels, shrunk to m. A pixel meets at most two of the m. */
static void add_shrunk_row(const double *row, int64_t n, int64_t m, int components, double weight,
                           double *sum) {
    const double unit = weight / (double)n;
    int64_t room = n; /* left in the present one, in units of which a source pixel has m */
    for (int64_t i = 0; i < n; i++, row += components) {
        const int64_t here = PetscMin(m, room), beyond = m - here;
        for (int c = 0; c < components; c++)
            sum[c] += unit * (double)here * row[c];
        room -= here;
        if (room > 0)
            continue;
        sum += components;
        room = n - beyond;
        for (int c = 0; beyond > 0 && c < components; c++)
            sum[c] += unit * (double)beyond * row[c];
    }
}

/* Phases are taken after averaging, and the other parts before. */
static int summed_components(const View *view) {
    return view->part == PART_ALL || view->part == PART_PHASE ? image_components(&view->source) : 1;
}

/* Adds one source plane's part of the picture's rows [first, first + count). */
static int add_plane(View *view, int64_t plane, double weight, int64_t first, int64_t count,
                     double *sums) {
    const ArrayInfo *source = &view->source, *picture = &view->picture.info;
    const int64_t n = image_height(source), m = image_height(picture), width = image_width(source);
    const int components = summed_components(view);
    const Span span = span_of(n, m, first, count);
    for (int64_t top = span.from; top < span.to; top += image_band_rows(source)) {
        const int64_t rows = PetscMin(image_band_rows(source), span.to - top);
        TRY(read_source(view, plane, top, rows, view->band));
        if (view->part != PART_ALL && view->part != PART_PHASE)
            take_part(view->part, image_components(source), rows * width, view->band, view->band);
        for (int64_t i = top; i < top + rows; i++) {
            const Span met = span_of(m, n, i, 1);
            for (int64_t j = PetscMax(met.from, first); j < PetscMin(met.to, first + count); j++)
                if (share_of(n, m, i, j) > 0)
                    add_shrunk_row(view->band + (i - top) * width * components, width,
                                   image_width(picture), components, weight * share_of(n, m, i, j),
                                   sums + (j - first) * image_width(picture) * components);
        }
    }
    return 0;
}

static int add_planes(View *view, int64_t plane, int64_t first, int64_t count, double *sums) {
    const int depth_axis = view->source.rank - 3;
    const int64_t n = depth_axis >= 0 ? view->source.shape[depth_axis] : 1;
    const int64_t m = depth_axis >= 0 ? view->picture.info.shape[depth_axis] : 1;
    const Span span = span_of(n, m, plane % m, 1);
    for (int64_t i = span.from; i < span.to; i++)
        if (share_of(n, m, i, plane % m) > 0)
            TRY(add_plane(view, plane / m * n + i, share_of(n, m, i, plane % m), first, count,
                          sums));
    return 0;
}

static int read_shrunk(View *view, int64_t plane, int64_t first, int64_t count, double *values) {
    const int components = summed_components(view);
    const int64_t pixels = count * image_width(&view->picture.info);
    double *sums;
    ALLOCATE(sums, pixels * components);
    const int status = add_planes(view, plane, first, count, sums);
    if (view->part == PART_PHASE)
        take_part(PART_PHASE, components, pixels, sums, values);
    else
        memcpy(values, sums, pixels * components * sizeof *sums);
    free(sums);
    return status;
}

static int read_rows(void *context, int64_t plane, int64_t first, int64_t count, double *values) {
    View *view = context;
    const ArrayInfo *source = &view->source, *picture = &view->picture.info;
    const int64_t pixels = count * image_width(picture);
    const bool shrunk = memcmp(source->shape, picture->shape, sizeof source->shape) != 0;
    if (view->band == NULL && (shrunk || view->part != PART_ALL))
        ALLOCATE(view->band,
                 image_band_rows(source) * image_width(source) * image_components(source));
    if (shrunk) {
        TRY(read_shrunk(view, plane, first, count, values));
    } else if (view->part == PART_ALL) {
        TRY(read_source(view, plane, first, count, values));
    } else {
        TRY(read_source(view, plane, first, count, view->band));
        take_part(view->part, image_components(source), pixels, view->band, values);
    }
    for (int64_t i = 0; !picture->is_complex && i < pixels; i++)
        values[i] = values[i] < view->low    ? view->low
                    : values[i] > view->high ? view->high
                                             : values[i];
    return 0;
}

static void show_array(View *view) {
    view->source = view->picture.info = *array_info(view->array);
    for (int a = 0; a < view->source.rank; a++)
        view->kept[a] = a;
}

int view_open(const char *spec, const char *role, View *view) {
    *view = (View){.part = PART_ALL, .low = -INFINITY, .high = INFINITY};
    view->picture = (Picture){.context = view, .rows = read_rows};
    TRY(array_open(MPI_COMM_SELF, spec, role, &view->array));
    show_array(view);
    return 0;
}

void view_close(View *view) {
    picture_release(&view->picture);
    if (view->raster != NULL)
        mesh_raster_close(view->raster);
    store_close(view->store);
    array_close(view->array);
    free(view->band);
}

int view_mesh_dimension(const View *view) {
    Array *points = NULL;
    const bool found = array_open_companion(view->array, "mesh/points", &points) == 0 && points;
    const ArrayInfo *field = array_info(view->array);
    const bool nodal = found && (field->rank == 1 || field->rank == 2) &&
                       field->shape[field->rank - 1] == array_info(points)->shape[0];
    const int dimension = nodal ? (int)PetscMax(array_info(points)->shape[1], 1) : 0;
    array_close(points);
    return dimension;
}

int view_name_axes(View *view, const char *axes) {
    TRY(array_arrange(view->array, axes, "", strpbrk(axes, "vbVB") != NULL ? "zvb" : "tmcszyx"));
    show_array(view);
    for (int a = view->source.rank - 1; a >= 0; a--)
        if (view->source.shape[a] == 1)
            view_slice(view, a, 0);
    return 0;
}

int view_rasterise(View *view, int64_t size, bool labels) {
    TRY(store_open(MPI_COMM_SELF, view->source.path, &view->store));
    TRY(mesh_raster_open(view->store, array_info(view->array)->member, size, labels,
                         &view->raster));
    mesh_raster_describe(view->raster, &view->source);
    for (int a = 0; a < view->source.rank; a++)
        view->kept[a] = a;
    view->picture.info = view->source;
    picture_release(&view->picture);
    view->picture.is_labels = labels;
    return 0;
}

char view_letter(const View *view, int axis) {
    const ArrayInfo *info = array_info(view->array);
    if (view->source.axes[0] != '\0')
        return view->source.axes[axis];
    const int from_end = info->rank - 1 - view->kept[axis];
    return from_end < 4 ? "xyzc"[from_end] : '?';
}

/* An axis without a letter from the file has its spacing only in info->spacing. */
static void move_origin(const View *view, ArrayInfo *info, int axis, double voxels) {
    const int along = placement_axis(view_letter(view, axis));
    if (along >= 0 && info->spacing[axis] > 0)
        info->placement.spacing[along] = info->spacing[axis];
    if (along >= 0)
        placement_shift(&info->placement, along, voxels);
}

void view_slice(View *view, int axis, int64_t index) {
    ArrayInfo *source = &view->source;
    view->start[view->kept[axis]] = index;
    move_origin(view, source, axis, (double)index);
    source->rank--;
    for (int a = axis; a < source->rank; a++) {
        view->kept[a] = view->kept[a + 1];
        source->shape[a] = source->shape[a + 1];
        source->spacing[a] = source->spacing[a + 1];
    }
    if (source->axes[0] != '\0')
        memmove(source->axes + axis, source->axes + axis + 1, strlen(source->axes + axis));
    view->picture.info = *source;
}

void view_take_part(View *view, Part part) {
    view->part = part;
    picture_release(&view->picture);
    view->picture.info.is_complex &= part == PART_ALL;
}

/* Coils and the like are never averaged. */
static bool is_spatial(const View *view, int axis) {
    const int from_end = view->source.rank - 1 - axis;
    return from_end < 3 && strchr("zyxvb", view_letter(view, axis)) != NULL;
}

void view_shrink(View *view, int64_t size) {
    ArrayInfo *picture = &view->picture.info;
    int64_t longest = size;
    for (int a = 0; a < picture->rank; a++)
        if (is_spatial(view, a))
            longest = PetscMax(longest, picture->shape[a]);
    for (int a = 0; a < picture->rank; a++)
        if (is_spatial(view, a)) {
            const double length = (double)picture->shape[a];
            picture->shape[a] = llround(fmax(1, length * (double)size / (double)longest));
            move_origin(view, picture, a, (length / (double)picture->shape[a] - 1) / 2);
            picture->spacing[a] *= length / (double)picture->shape[a];
        }
}

void view_settle_placement(View *view, bool is_reshaped) {
    ArrayInfo *info = &view->picture.info;
    int from[PLACEMENT_AXES] = {-1, -1, -1};
    const int first = PetscMax(info->rank - PLACEMENT_AXES, 0), shift = PLACEMENT_AXES - info->rank;
    for (int a = first; a < info->rank; a++) {
        const int along = placement_axis(view_letter(view, a));
        if (from[0] != along && from[1] != along)
            from[a + shift] = along;
    }
    Placement own = info->placement;
    for (int a = 0; a < PLACEMENT_AXES && !own.is_oriented; a++)
        own.direction[a][COORDINATES - 1 - a] = 1;
    info->placement = placement_permuted(&own, from);
    info->placement.is_oriented |= own.has_origin[0] && (from[1] != 1 || from[2] != 2);
    for (int a = first; a < info->rank; a++)
        if (info->spacing[a] > 0)
            info->placement.spacing[a + shift] = info->spacing[a];
    if (is_reshaped)
        memset(info->placement.file_dimension, 0, sizeof own.file_dimension);
}
