/* Rows and columns are transformed a few at a time. The spectrum stays in the transposed layout. */
#include "decomp/fft/fft.h"
#include "decomp/fft/transpose.h"

#include <stdlib.h>
#include <string.h>

/* Columns copied together, which is four cache lines of each row. */
enum { TILE = 16 };
/* The columns of a matrix of up to this many values are in the cache, and need no copy. */
enum { CACHED_VALUES = 1 << 16 };
/* Timing FFTW's candidates takes up to a second, and less for short lines. A pass over this many
 * points, or lines, repays it. */
static const double HEAVY_POINTS = 1.5e6, HEAVY_LINES = 500;

struct Fft {
    const Grid *grid;
    FftSpec spec;
    int slow;             /* the split axis */
    int64_t length[AXES]; /* of the lines along each axis */
    Dft *dft[AXES];       /* NULL along an axis that is not transformed */
    int64_t pitch;        /* from one line to the next in these three: */
    Complex *rows, *spectra, *tile;
    Complex *layers;      /* those in work; all, if one rank transforms the split axis */
    Transpose *transpose; /* if several do */
    int64_t columns;      /* of the spectrum */
};

SpectrumLayout spectrum_layout(const Grid *grid, int axes) {
    const int along = AXES - PetscMax(axes, 1), slow = AXES - grid->spec.dimension;
    Box box = grid->box;
    if (along == slow) {
        int rank, ranks;
        (void)MPI_Comm_rank(grid->space.comm, &rank);
        (void)MPI_Comm_size(grid->space.comm, &ranks);
        const int64_t size = grid->spec.size[slow + 1];
        box.start[slow] = 0;
        box.count[slow] = grid->spec.size[slow];
        box.start[slow + 1] = transposed_start(size, rank, ranks);
        box.count[slow + 1] = transposed_start(size, rank + 1, ranks) - box.start[slow + 1];
    }
    SpectrumLayout layout;
    for (int place = 0; place < AXES; place++) {
        const int axis = place == AXES - 1 ? along : place + (place >= along);
        layout.axis[place] = axis;
        layout.box.start[place] = box.start[axis];
        layout.box.count[place] = box.count[axis];
    }
    return layout;
}

static bool is_global(const Fft *fft) {
    return fft->spec.axes == fft->grid->spec.dimension;
}

static int64_t layer_rows(const Fft *fft) {
    return fft->slow == AXIS_Z ? fft->length[AXIS_Y] : 1;
}

static int64_t layer_size(const Fft *fft) {
    return layer_rows(fft) * fft->length[AXIS_X];
}

static int lanes_along(const Fft *fft, int axis) {
    return fft->dft[axis] != NULL ? dft_lanes(fft->dft[axis]) : 1;
}

/* How many layers are loaded together, so that their rows fill the lanes. */
static int64_t layers_at_once(const Fft *fft) {
    return fft->slow == AXIS_Z ? 1 : lanes_along(fft, AXIS_X);
}

static int allocate_buffers(Fft *fft) {
    int64_t longest = fft->length[AXIS_X];
    for (int axis = AXES - fft->spec.axes; axis < AXES; axis++)
        longest = PetscMax(longest, fft->length[axis]);
    fft->pitch = (longest + 7) / 8 * 8 + 4; /* no power of two, which would alias */
    ALLOCATE(fft->rows, LANES * fft->pitch);
    ALLOCATE(fft->spectra, LANES * fft->pitch);
    if (fft->spec.axes < 2)
        return 0;
    ALLOCATE(fft->tile, TILE * fft->pitch);
    const bool holds_all = is_global(fft) && fft->transpose == NULL;
    ALLOCATE(fft->layers,
             (holds_all ? fft->length[fft->slow] : layers_at_once(fft)) * layer_size(fft));
    return 0;
}

int fft_create(const Grid *grid, const FftSpec *spec, Fft **created) {
    const MPI_Comm comm = grid->space.comm;
    int ranks;
    TRY(MPI_Comm_size(comm, &ranks));
    ALLOCATE(*created, 1);
    Fft *fft = *created;
    *fft = (Fft){.grid = grid, .spec = *spec, .slow = AXES - grid->spec.dimension};
    memcpy(fft->length, grid->spec.size, sizeof fft->length);
    if (spec->line_length > 0)
        fft->length[AXIS_X] = spec->line_length;
    const double points = (double)grid->space.total_nodes * PetscMax(spec->channels, 1) / ranks;
    for (int axis = AXES - spec->axes; axis < AXES; axis++) {
        const double enough = fmin(HEAVY_POINTS, HEAVY_LINES * (double)fft->length[axis]);
        TRY(dft_create(comm, fft->length[axis], !spec->once && points >= enough, &fft->dft[axis]));
    }
    const SpectrumLayout layout = spectrum_layout(grid, spec->axes);
    fft->columns = layout_lines(&layout);
    const int64_t items = fft->length[fft->slow + 1];
    if (is_global(fft) && ranks > 1)
        TRY(transpose_create(comm, grid->box.count[fft->slow], items, layer_size(fft) / items,
                             &fft->transpose));
    return agree(comm, allocate_buffers(fft));
}

void fft_destroy(Fft *fft) {
    if (fft == NULL)
        return;
    for (int axis = 0; axis < AXES; axis++)
        dft_destroy(fft->dft[axis]);
    transpose_destroy(fft->transpose);
    FREE_ALL(fft->rows, fft->spectra, fft->tile, fft->layers, fft);
}

double fft_points(const Fft *fft) {
    double points = 1;
    for (int axis = AXES - fft->spec.axes; axis < AXES; axis++)
        points *= (double)fft->length[axis];
    return points;
}

/* One channel of a pass. */
typedef struct {
    const Fft *fft;
    const FftPass *pass;
    int channel;
} Stage;

/* `count` lines along `axis`. Value i of line j is values[i · stride + j · distance]. */
typedef struct {
    Complex *values;
    int axis;
    int64_t count, stride, distance;
} Matrix;

static Matrix columns_of(Complex *values, int axis, int64_t width) {
    return (Matrix){values, axis, width, width, 1};
}

static Matrix rows_of(Complex *values, int axis, int64_t count, int64_t distance) {
    return (Matrix){values, axis, count, 1, distance};
}

/* From line `first` on, as many as one transform takes. */
static Lines lines_from(const Fft *fft, Matrix matrix, int64_t first) {
    Lines lines = {.count = (int)PetscMin(lanes_along(fft, matrix.axis), matrix.count - first),
                   .stride = matrix.stride};
    for (int i = 0; i < lines.count; i++)
        lines.line[i] = matrix.values + (first + i) * matrix.distance;
    return lines;
}

/* There and back along the last transformed axis. */
static void visit_lines(const Stage *stage, int axis, const Lines *lines, const int64_t *numbers) {
    const Fft *fft = stage->fft;
    const FftPass *pass = stage->pass;
    const Dft *dft = fft->dft[axis];
    const Lines spectra =
        dft == NULL ? *lines
                    : lines_from(fft, rows_of(fft->spectra, axis, lines->count, fft->pitch), 0);
    if (dft != NULL && pass->load != NULL)
        dft_run_lines(dft, DFT_FORWARD, lines, &spectra);
    for (int i = 0; i < lines->count; i++)
        pass->visit(pass->context, stage->channel, numbers[i], spectra.line[i]);
    if (dft != NULL && pass->store != NULL)
        dft_run_lines(dft, DFT_BACKWARD, &spectra, lines);
}

static void visit_matrix(const Stage *stage, Matrix matrix, int64_t first_line) {
    const FftPass *pass = stage->pass;
    Lines lines = {.stride = matrix.stride};
    int64_t numbers[LANES];
    for (int64_t j = 0; j < matrix.count; j++) {
        Complex *line = matrix.values + j * matrix.distance;
        if (pass->skips != NULL && pass->skips(pass->context, first_line + j)) {
            for (int64_t i = 0; i < stage->fft->length[matrix.axis]; i++)
                line[i * matrix.stride] = (Complex){0, 0};
        } else {
            numbers[lines.count] = first_line + j;
            lines.line[lines.count++] = line;
        }
        const bool is_last = j == matrix.count - 1 && lines.count > 0;
        if (lines.count == lanes_along(stage->fft, matrix.axis) || is_last) {
            visit_lines(stage, matrix.axis, &lines, numbers);
            lines.count = 0;
        }
    }
}

/* The next few columns: themselves if they can be transformed where they are, else the tile. */
static Matrix open_tile(const Fft *fft, Matrix columns, int64_t first, bool copies) {
    const int64_t count = PetscMin(TILE, columns.count - first), length = fft->length[columns.axis];
    if (lanes_along(fft, columns.axis) > 1 && length * columns.count <= CACHED_VALUES)
        return (Matrix){columns.values + first, columns.axis, count, columns.stride, 1};
    for (int64_t i = 0; copies && i < length; i++) {
        const Complex *row = columns.values + i * columns.stride + first;
        for (int t = 0; t < count; t++)
            fft->tile[t * fft->pitch + i] = row[t];
    }
    return rows_of(fft->tile, columns.axis, count, fft->pitch);
}

static void close_tile(const Fft *fft, Matrix columns, int64_t first, Matrix tile) {
    for (int64_t i = 0; tile.values == fft->tile && i < fft->length[columns.axis]; i++) {
        Complex *row = columns.values + i * columns.stride + first;
        for (int t = 0; t < tile.count; t++)
            row[t] = fft->tile[t * fft->pitch + i];
    }
}

static void visit_columns(const Stage *stage, Matrix columns, int64_t first_line) {
    for (int64_t first = 0; first < columns.count; first += TILE) {
        const Matrix tile = open_tile(stage->fft, columns, first, stage->pass->load != NULL);
        visit_matrix(stage, tile, first_line + first);
        if (stage->pass->store != NULL)
            close_tile(stage->fft, columns, first, tile);
    }
}

static void transform_columns(const Fft *fft, Matrix columns, Direction direction) {
    for (int64_t first = 0; first < columns.count; first += TILE) {
        const Matrix tile = open_tile(fft, columns, first, true);
        for (int64_t t = 0; t < tile.count; t += lanes_along(fft, tile.axis)) {
            const Lines lines = lines_from(fft, tile, t);
            dft_run_lines(fft->dft[tile.axis], direction, &lines, &lines);
        }
        close_tile(fft, columns, first, tile);
    }
}

/* Room for as many rows as one transform takes. */
static Matrix buffered_rows(const Fft *fft, int64_t rows_left) {
    return rows_of(fft->rows, AXIS_X, PetscMin(lanes_along(fft, AXIS_X), rows_left), fft->pitch);
}

static void load_rows(const Stage *stage, Matrix rows, int64_t first) {
    const int64_t width = stage->fft->grid->spec.size[AXIS_X];
    for (int64_t i = 0; i < rows.count && stage->pass->load != NULL; i++) {
        Complex *values = rows.values + i * rows.distance;
        stage->pass->load(stage->pass->context, stage->channel, first + i, values);
        memset(values + width, 0, (stage->fft->length[AXIS_X] - width) * sizeof *values);
    }
}

static void store_rows(const Stage *stage, Matrix rows, int64_t first) {
    for (int64_t i = 0; i < rows.count && stage->pass->store != NULL; i++)
        stage->pass->store(stage->pass->context, stage->channel, first + i,
                           rows.values + i * rows.distance);
}

static void run_rows(const Stage *stage, Matrix rows, int64_t first) {
    load_rows(stage, rows, first);
    visit_matrix(stage, rows, first);
    store_rows(stage, rows, first);
}

/* Between `count` layers of the image and their transforms along all axes but the last. */
static void transform_layers(const Stage *stage, Direction direction, int64_t layer, int64_t count,
                             Complex *values) {
    const Fft *fft = stage->fft;
    const int64_t width = fft->length[AXIS_X], first = layer * layer_rows(fft);
    const Matrix transforms = rows_of(values, AXIS_X, count * layer_rows(fft), width);
    if (fft->spec.axes == AXES && direction == DFT_BACKWARD)
        transform_columns(fft, columns_of(values, AXIS_Y, width), direction);
    for (int64_t row = 0; row < transforms.count; row += lanes_along(fft, AXIS_X)) {
        const Matrix rows = buffered_rows(fft, transforms.count - row);
        const Lines image = lines_from(fft, rows, 0), spectra = lines_from(fft, transforms, row);
        if (direction == DFT_FORWARD) {
            load_rows(stage, rows, first + row);
            dft_run_lines(fft->dft[AXIS_X], direction, &image, &spectra);
        } else {
            dft_run_lines(fft->dft[AXIS_X], direction, &spectra, &image);
            store_rows(stage, rows, first + row);
        }
    }
    if (fft->spec.axes == AXES && direction == DFT_FORWARD)
        transform_columns(fft, columns_of(values, AXIS_Y, width), direction);
}

static void run_layer(const Stage *stage, int64_t layer) {
    const Fft *fft = stage->fft;
    const int64_t width = fft->length[AXIS_X];
    if (stage->pass->load != NULL)
        transform_layers(stage, DFT_FORWARD, layer, 1, fft->layers);
    visit_columns(stage, columns_of(fft->layers, AXIS_Y, width), layer * width);
    if (stage->pass->store != NULL)
        transform_layers(stage, DFT_BACKWARD, layer, 1, fft->layers);
}

static void transform_slab(const Stage *stage, Direction direction) {
    const Fft *fft = stage->fft;
    const int64_t layers = fft->grid->box.count[fft->slow], size = layer_size(fft);
    if (fft->transpose != NULL && direction == DFT_BACKWARD)
        transpose_exchange(fft->transpose, direction);
    for (int64_t first = 0; first < layers; first += layers_at_once(fft)) {
        const int64_t count = PetscMin(layers_at_once(fft), layers - first);
        Complex *values = fft->layers + (fft->transpose == NULL ? first * size : 0);
        if (direction == DFT_FORWARD)
            transform_layers(stage, direction, first, count, values);
        for (int64_t i = 0; i < count && fft->transpose != NULL; i++)
            transpose_deal(fft->transpose, direction, first + i, values + i * size);
        if (direction == DFT_BACKWARD)
            transform_layers(stage, direction, first, count, values);
    }
    if (fft->transpose != NULL && direction == DFT_FORWARD)
        transpose_exchange(fft->transpose, direction);
}

static void run_slab(const Stage *stage) {
    const Fft *fft = stage->fft;
    Complex *values = fft->transpose != NULL ? transpose_columns(fft->transpose) : fft->layers;
    if (stage->pass->load != NULL)
        transform_slab(stage, DFT_FORWARD);
    visit_columns(stage, columns_of(values, fft->slow, fft->columns), 0);
    if (stage->pass->store != NULL)
        transform_slab(stage, DFT_BACKWARD);
}

void fft_run(const Fft *fft, const FftPass *pass) {
    const int64_t layers = fft->grid->box.count[fft->slow], rows = layers * layer_rows(fft);
    const bool by_rows = fft->spec.axes < 2;
    const int64_t parts = is_global(fft)     ? 1
                          : !by_rows         ? layers
                          : fft->spec.paired ? (rows + 1) / 2
                                             : rows;
    for (int64_t part = 0; part < parts; part += by_rows ? lanes_along(fft, AXIS_X) : 1) {
        for (int channel = 0; channel < PetscMax(pass->channels, 1); channel++) {
            const Stage stage = {fft, pass, channel};
            if (by_rows)
                run_rows(&stage, buffered_rows(fft, parts - part), part);
            else if (is_global(fft))
                run_slab(&stage);
            else
                run_layer(&stage, part);
        }
    }
}
