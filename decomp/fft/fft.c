/* Every transform is of one contiguous line: columns are copied out a few at a time. FFTW-MPI
 * transposes the slabs, and the spectrum stays in the transposed layout. */
#include "decomp/fft/fft.h"
#include "decomp/fft/wisdom.h"

#include <stdlib.h>
#include <string.h>

/* Columns copied together, which is four cache lines of each row. */
enum { TILE = 16 };
/* Timing FFTW's candidates takes up to a second, and less for short lines. A pass over this many
 * points, or lines, repays it. */
static const double HEAVY_POINTS = 1.5e6, HEAVY_LINES = 500;

struct Fft {
    const Grid *grid;
    FftSpec spec;
    int slow;             /* the split axis */
    int64_t length[AXES]; /* of the lines along each axis */
    Dft *dft[AXES];       /* NULL along an axis that is not transformed */
    Complex *line[2], *tile;
    int64_t tile_stride;
    Complex *slab;       /* one layer, or all if the split axis is transformed */
    Complex *transposed; /* all layers of this rank's columns; `slab` itself on one rank */
    int64_t columns;     /* of `transposed` */
    fftw_plan transpose[2];
};

SpectrumLayout spectrum_layout(const Grid *grid, int axes) {
    const int along = AXES - PetscMax(axes, 1), slow = AXES - grid->spec.dimension;
    Box box = grid->box;
    if (along == slow) {
        int rank, ranks;
        (void)MPI_Comm_rank(grid->space.comm, &rank);
        (void)MPI_Comm_size(grid->space.comm, &ranks);
        const int64_t size = grid->spec.size[slow + 1], block = (size + ranks - 1) / ranks;
        box.start[slow] = 0;
        box.count[slow] = grid->spec.size[slow];
        box.start[slow + 1] = PetscMin(rank * block, size);
        box.count[slow + 1] = PetscMin(block, size - box.start[slow + 1]);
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

static int allocate_buffers(Fft *fft, int64_t transpose_size) {
    const int64_t longest = PetscMax(fft->length[AXIS_Z], fft->length[AXIS_Y]);
    for (int i = 0; i < 2; i++)
        ALLOCATE(fft->line[i], PetscMax(longest, fft->length[AXIS_X]));
    if (fft->spec.axes < 2)
        return 0;
    fft->tile_stride = (longest + 7) / 8 * 8 + 4; /* no power of two, which would alias */
    ALLOCATE(fft->tile, TILE * fft->tile_stride);
    const int64_t layers = is_global(fft) ? fft->grid->box.count[fft->slow] : 1;
    ALLOCATE(fft->slab, PetscMax(layers * layer_size(fft), transpose_size));
    fft->transposed = fft->slab;
    if (transpose_size > 0)
        ALLOCATE(fft->transposed, transpose_size);
    return 0;
}

static int create_transposes(Fft *fft) {
    const MPI_Comm comm = fft->grid->space.comm;
    const ptrdiff_t size[2] = {fft->length[fft->slow], fft->length[fft->slow + 1]};
    const ptrdiff_t tuple = 2 * layer_size(fft) / size[1], block = FFTW_MPI_DEFAULT_BLOCK;
    const unsigned flags = FFTW_ESTIMATE | FFTW_DESTROY_INPUT;
    ptrdiff_t count[2], start[2];
    const ptrdiff_t doubles = fftw_mpi_local_size_many_transposed(
        2, size, tuple, block, block, comm, &count[0], &start[0], &count[1], &start[1]);
    TRY(agree(comm, allocate_buffers(fft, doubles / 2 + 1)));
    double *slab = (double *)fft->slab, *transposed = (double *)fft->transposed;
    fft->transpose[DFT_FORWARD] =
        fftw_mpi_plan_many_transpose(size[0], size[1], tuple, block, block, slab, transposed, comm,
                                     flags | FFTW_MPI_TRANSPOSED_OUT);
    fft->transpose[DFT_BACKWARD] =
        fftw_mpi_plan_many_transpose(size[1], size[0], tuple, block, block, transposed, slab, comm,
                                     flags | FFTW_MPI_TRANSPOSED_IN);
    if (fft->transpose[DFT_FORWARD] == NULL || fft->transpose[DFT_BACKWARD] == NULL)
        return FAILURE("FFTW cannot transpose the image on this many ranks");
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
    if (is_global(fft) && ranks > 1)
        return create_transposes(fft);
    return agree(comm, allocate_buffers(fft, 0));
}

void fft_destroy(Fft *fft) {
    if (fft == NULL)
        return;
    for (int axis = 0; axis < AXES; axis++)
        dft_destroy(fft->dft[axis]);
    for (int i = 0; i < 2; i++) {
        if (fft->transpose[i] != NULL)
            fftw_destroy_plan(fft->transpose[i]);
        free(fft->line[i]);
    }
    if (fft->transposed != fft->slab)
        free(fft->transposed);
    free(fft->slab);
    free(fft->tile);
    free(fft);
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

/* There and back along the last transformed axis. */
static void visit_line(const Stage *stage, int axis, int64_t line, Complex *values) {
    const FftPass *pass = stage->pass;
    const Dft *dft = stage->fft->dft[axis];
    if (pass->skips != NULL && pass->skips(pass->context, line)) {
        memset(values, 0, stage->fft->length[axis] * sizeof *values);
        return;
    }
    Complex *spectrum = dft != NULL ? stage->fft->line[1] : values;
    if (dft != NULL && pass->load != NULL)
        dft_run(dft, DFT_FORWARD, values, spectrum);
    pass->visit(pass->context, stage->channel, line, spectrum);
    if (dft != NULL && pass->store != NULL)
        dft_run(dft, DFT_BACKWARD, spectrum, values);
}

static void run_row(const Stage *stage, int64_t row) {
    const FftPass *pass = stage->pass;
    const int64_t width = stage->fft->grid->spec.size[AXIS_X];
    Complex *values = stage->fft->line[0];
    if (pass->load != NULL)
        pass->load(pass->context, stage->channel, row, values);
    memset(values + width, 0, (stage->fft->length[AXIS_X] - width) * sizeof *values);
    visit_line(stage, AXIS_X, row, values);
    if (pass->store != NULL)
        pass->store(pass->context, stage->channel, row, values);
}

/* A matrix whose columns run along `axis`. */
typedef struct {
    Complex *values;
    int axis;
    int64_t width;
} Columns;

static int gather_tile(const Fft *fft, const Columns *columns, int64_t first, bool copies) {
    const int count = (int)PetscMin(TILE, columns->width - first);
    for (int64_t i = 0; copies && i < fft->length[columns->axis]; i++) {
        const Complex *row = columns->values + i * columns->width + first;
        for (int t = 0; t < count; t++)
            fft->tile[t * fft->tile_stride + i] = row[t];
    }
    return count;
}

static void scatter_tile(const Fft *fft, const Columns *columns, int64_t first, int count) {
    for (int64_t i = 0; i < fft->length[columns->axis]; i++) {
        Complex *row = columns->values + i * columns->width + first;
        for (int t = 0; t < count; t++)
            row[t] = fft->tile[t * fft->tile_stride + i];
    }
}

static void visit_columns(const Stage *stage, const Columns *columns, int64_t first_line) {
    const Fft *fft = stage->fft;
    for (int64_t first = 0; first < columns->width; first += TILE) {
        const int count = gather_tile(fft, columns, first, stage->pass->load != NULL);
        for (int t = 0; t < count; t++)
            visit_line(stage, columns->axis, first_line + first + t,
                       fft->tile + t * fft->tile_stride);
        if (stage->pass->store != NULL)
            scatter_tile(fft, columns, first, count);
    }
}

static void transform_columns(const Fft *fft, const Columns *columns, Direction direction) {
    for (int64_t first = 0; first < columns->width; first += TILE) {
        const int count = gather_tile(fft, columns, first, true);
        for (int t = 0; t < count; t++) {
            Complex *line = fft->tile + t * fft->tile_stride;
            memcpy(fft->line[0], line, fft->length[columns->axis] * sizeof *line);
            dft_run(fft->dft[columns->axis], direction, fft->line[0], line);
        }
        scatter_tile(fft, columns, first, count);
    }
}

static void load_layer(const Stage *stage, int64_t layer, Complex *values) {
    const Fft *fft = stage->fft;
    const int64_t rows = layer_rows(fft), width = fft->length[AXIS_X];
    for (int64_t row = 0; row < rows; row++) {
        stage->pass->load(stage->pass->context, stage->channel, layer * rows + row, fft->line[0]);
        dft_run(fft->dft[AXIS_X], DFT_FORWARD, fft->line[0], values + row * width);
    }
    if (fft->spec.axes == AXES)
        transform_columns(fft, &(Columns){values, AXIS_Y, width}, DFT_FORWARD);
}

static void store_layer(const Stage *stage, int64_t layer, Complex *values) {
    const Fft *fft = stage->fft;
    const int64_t rows = layer_rows(fft), width = fft->length[AXIS_X];
    if (fft->spec.axes == AXES)
        transform_columns(fft, &(Columns){values, AXIS_Y, width}, DFT_BACKWARD);
    for (int64_t row = 0; row < rows; row++) {
        dft_run(fft->dft[AXIS_X], DFT_BACKWARD, values + row * width, fft->line[0]);
        stage->pass->store(stage->pass->context, stage->channel, layer * rows + row, fft->line[0]);
    }
}

static void run_layer(const Stage *stage, int64_t layer) {
    const Fft *fft = stage->fft;
    const int64_t width = fft->length[AXIS_X];
    if (stage->pass->load != NULL)
        load_layer(stage, layer, fft->slab);
    visit_columns(stage, &(Columns){fft->slab, AXIS_Y, width}, layer * width);
    if (stage->pass->store != NULL)
        store_layer(stage, layer, fft->slab);
}

static void transpose(const Fft *fft, Direction direction) {
    if (fft->transpose[direction] != NULL)
        fftw_execute(fft->transpose[direction]);
}

static void run_slab(const Stage *stage) {
    const Fft *fft = stage->fft;
    const int64_t layers = fft->grid->box.count[fft->slow];
    if (stage->pass->load != NULL) {
        for (int64_t layer = 0; layer < layers; layer++)
            load_layer(stage, layer, fft->slab + layer * layer_size(fft));
        transpose(fft, DFT_FORWARD);
    }
    visit_columns(stage, &(Columns){fft->transposed, fft->slow, fft->columns}, 0);
    if (stage->pass->store != NULL) {
        transpose(fft, DFT_BACKWARD);
        for (int64_t layer = 0; layer < layers; layer++)
            store_layer(stage, layer, fft->slab + layer * layer_size(fft));
    }
}

void fft_run(const Fft *fft, const FftPass *pass) {
    const int64_t layers = fft->grid->box.count[fft->slow], rows = layers * layer_rows(fft);
    const bool by_rows = fft->spec.axes < 2;
    const int64_t parts = is_global(fft)     ? 1
                          : !by_rows         ? layers
                          : fft->spec.paired ? (rows + 1) / 2
                                             : rows;
    for (int64_t part = 0; part < parts; part++) {
        for (int channel = 0; channel < PetscMax(pass->channels, 1); channel++) {
            const Stage stage = {fft, pass, channel};
            if (by_rows)
                run_row(&stage, part);
            else if (is_global(fft))
                run_slab(&stage);
            else
                run_layer(&stage, part);
        }
    }
}
