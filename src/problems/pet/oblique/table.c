/* Reads a table of lines: /ends, and beside it any of /counts, /factors and /background.
 *
 * With counts, the rows are all the lines of the scan. Without, each row is one event, and the
 * lines without events are those between any two /detectors. */
#include "problems/pet/oblique/cylinder.h"
#include "problems/pet/oblique/mu.h"
#include "problems/pet/oblique/readers.h"

#include <stddef.h>
#include <stdlib.h>

enum { ROWS_AT_ONCE = 1 << 14, PAIRS_AT_ONCE = 1 << 18, MOST_DETECTORS = 1 << 20 };
/* The default image has about as many voxels as the table has rows. */
enum { FEWEST_PIXELS = 16, MOST_PIXELS = 256 };
static const double FURTHEST = 1e15;

typedef struct {
    const Inputs *inputs;
    Model *model;
    int rank, ranks;
    int64_t total;
    LineShare share;
    Row *rows;
    double *values; /* a piece of the ends, a column, or the detectors */
    Array *array;
    Mu mu;
} Table;

static int begin_table(const Inputs *inputs, Model *model, Table *table) {
    const ArrayInfo *info = array_info(inputs->input);
    const int64_t *shape = info->shape;
    char text[ARRAY_SHAPE_TEXT];
    *table = (Table){.inputs = inputs, .model = model, .total = shape[0]};
    if (!(info->rank == 3 && shape[1] == 2 && shape[2] == 3) && !(info->rank == 2 && shape[1] == 6))
        return BAD_INPUT("%s: its ends are %s, but should be lines x 2 x 3, or lines x 6",
                         info->name, array_shape_text(info, text));
    TRY(MPI_Comm_rank(inputs->comm, &table->rank));
    TRY(MPI_Comm_size(inputs->comm, &table->ranks));
    table->share = lines_share(table->total, table->rank, table->ranks);
    return 0;
}

static void release_table(Table *table) {
    free(table->rows);
    free(table->values);
    array_close(table->array);
    mu_release(&table->mu);
}

static int make_room(Table *table, int64_t values) {
    free(table->values);
    table->values = allocate((size_t)values, sizeof *table->values);
    return agree(table->inputs->comm, table->values != NULL ? 0 : PDMCC_FAILURE);
}

/* From two points in the order x, y, z. */
static Line line_between(const double *from, const double *to) {
    return (Line){{(float)from[2], (float)from[1], (float)from[0]},
                  {(float)to[2], (float)to[1], (float)to[0]}};
}

enum { ACROSS, ALONG, COORDINATE, EXTENTS };

/* How far a line passes from the axis, and how far along it the ends lie. */
static void extend(const double *ends, double extents[EXTENTS]) {
    const double dx = ends[3] - ends[0], dy = ends[4] - ends[1], square = dx * dx + dy * dy;
    const double share =
        square > 0 ? smaller(larger(-(ends[0] * dx + ends[1] * dy) / square, 0), 1) : 0;
    const double x = ends[0] + share * dx, y = ends[1] + share * dy;
    extents[ACROSS] = larger(extents[ACROSS], sqrt(x * x + y * y));
    extents[ALONG] = larger(extents[ALONG], larger(fabs(ends[2]), fabs(ends[5])));
    for (int k = 0; k < 6; k++)
        extents[COORDINATE] = larger(extents[COORDINATE], fabs(ends[k]));
}

/* Into the rows if there are any. */
static int read_ends(Table *table, double extents[EXTENTS]) {
    const LineShare *share = &table->share;
    Array *ends = table->inputs->input;
    const int64_t *shape = array_info(ends)->shape;
    const int64_t most = LINE_GROUPS * (share->all_rounds / table->ranks + 1);
    TRY(make_room(table, 6 * ROWS_AT_ONCE));
    for (int64_t done = 0; done < most; done += ROWS_AT_ONCE) {
        const int64_t count = PetscMax(0, PetscMin(ROWS_AT_ONCE, share->count - done));
        TRY(array_read(ends, (int64_t[]){count > 0 ? share->first + done : 0, 0, 0},
                       (int64_t[]){count, shape[1], shape[2]}, 1, table->values));
        for (int64_t i = 0; i < count; i++) {
            const double *values = table->values + 6 * i;
            extend(values, extents);
            if (table->rows != NULL)
                table->rows[done + i] = (Row){line_between(values, values + 3), 1, 1, 0};
        }
    }
    return MPI_Allreduce(MPI_IN_PLACE, extents, EXTENTS, MPI_DOUBLE, MPI_MAX, table->inputs->comm);
}

/* The image spans the lines, unless both its size and its pixels are given. */
static int choose_image(const Table *table, const double extents[EXTENTS]) {
    const Inputs *inputs = table->inputs;
    Geometry *geometry = &table->model->geometry;
    const double width = 2 * extents[ACROSS];
    if (!(width > 1 / FURTHEST && extents[COORDINATE] < FURTHEST))
        return BAD_INPUT("%s: its lines all pass through the axis, or end beyond %g",
                         array_info(inputs->input)->name, FURTHEST);
    int64_t size[3];
    const int given = option_size(inputs->options, "size", size);
    double pixel, columns = given > 0 ? (double)size[given - 1] : 0;
    if (given == 0 && !option_given(inputs->options, "pixel-size"))
        (void)array_number(inputs->input, "size", &columns);
    double rows = given > 0 ? (double)size[given == 3] : columns;
    const double usual = fmin(fmax(round(cbrt((double)table->total)), FEWEST_PIXELS), MOST_PIXELS);
    TRY(pet_geometry_number(inputs->options, inputs->input, "pixel-size",
                            width / (columns > 0 ? fmax(rows, columns) : usual), 1e-30, &pixel));
    if (columns == 0)
        rows = columns = fmax(ceil(width / pixel - 1e-9), 2);
    if (!(fmin(rows, columns) >= 2 && fmax(rows, columns) <= MOST_PER_AXIS))
        return BAD_INPUT("--size, --pixel-size: a slice must have from 2 to %d pixels a side",
                         MOST_PER_AXIS);
    geometry->slice = (Slice){(int64_t)rows, (int64_t)columns, pixel};
    geometry->has_bin_size = true;
    table->model->length = 2 * extents[ALONG] + pixel;
    TRY(choose_slices(inputs, table->model->length, ceil(table->model->length / pixel - 0.5), pixel,
                      geometry));
    /* An attenuation image is cut to the width of the bins. */
    geometry->scanner.bins = geometry->slice.columns;
    return agree(inputs->comm,
                 pet_geometry_space_bins(geometry, width / columns, 0.5 * (columns - 1), 0));
}

int table_read_geometry(const Inputs *inputs, Model *model) {
    Table table;
    double extents[EXTENTS] = {0};
    TRY(pet_geometry_begin(inputs->options, inputs->input, &model->geometry));
    int status = begin_table(inputs, model, &table);
    if (status == 0)
        status = read_ends(&table, extents);
    if (status == 0)
        status = choose_image(&table, extents);
    release_table(&table);
    return status;
}

/* From table->array, which it closes, into the member of each row at that offset. */
static int read_column(Table *table, size_t member) {
    if (table->array == NULL)
        return 0;
    const ArrayInfo *info = array_info(table->array);
    const LineShare *share = &table->share;
    char text[ARRAY_SHAPE_TEXT];
    if (info->rank != 1 || info->shape[0] != table->total)
        return BAD_INPUT("%s: its shape is %s, but the table has %lld lines", info->name,
                         array_shape_text(info, text), (long long)table->total);
    TRY(array_arrange(table->array, "b", "b", "zvb"));
    TRY(make_room(table, share->count));
    TRY(pet_read_box(table->inputs, table->array, "line",
                     &(Box){{0, 0, share->first}, {1, 1, share->count}}, table->values));
    for (int64_t i = 0; i < share->count; i++)
        *(double *)((char *)&table->rows[i] + member) = table->values[i];
    array_close(table->array);
    table->array = NULL;
    return 0;
}

static int read_detectors(Table *table, int64_t *count) {
    const char *name = array_info(table->inputs->input)->name;
    TRY(array_open_companion(table->inputs->input, "detectors", &table->array));
    if (table->array == NULL)
        return BAD_INPUT("%s: without /counts each line is one event, and the lines without events "
                         "count too; add /counts for all lines, or the positions of the /detectors",
                         name);
    const ArrayInfo *info = array_info(table->array);
    if (info->rank != 2 || info->shape[1] != 3 || info->shape[0] > MOST_DETECTORS)
        return BAD_INPUT("%s: it should hold x, y and z of at most %d detectors", info->name,
                         MOST_DETECTORS);
    *count = info->shape[0];
    TRY(make_room(table, 3 * *count));
    TRY(array_read(table->array, (int64_t[]){0, 0}, info->shape, 1, table->values));
    for (int64_t i = 0; i < 3 * *count; i++)
        if (fabs(table->values[i]) > FURTHEST)
            return BAD_INPUT("%s: a detector lies beyond %g", info->name, FURTHEST);
    return 0;
}

/* Pair p joins detector p mod n to the one ⌊p / n⌋ + 1 further on. */
static int backproject_pairs(Table *table, int64_t detectors, int64_t first, int64_t count,
                             Model *piece) {
    const LineShare share = lines_share(count, table->rank, table->ranks);
    for (int64_t i = 0; i < share.count; i++) {
        const int64_t pair = first + share.first + i, from = pair % detectors;
        const int64_t to = (from + pair / detectors + 1) % detectors;
        table->rows[i] =
            (Row){line_between(table->values + 3 * from, table->values + 3 * to), 0, 1, 0};
    }
    TRY(mu_attenuate_rows(&table->mu, &share, table->rows));
    TRY(model_take_rows(piece, &share, table->rows));
    return lines_pass(piece->lines, (Subset){0, 1}, NULL, recall_samples, piece->scan.factors,
                      &table->model->out);
}

static int backproject_detectors(Table *table, int64_t detectors) {
    const int64_t pairs = detectors * (detectors - 1) / 2;
    const int64_t at_once = (int64_t)table->ranks * PAIRS_AT_ONCE;
    Model *piece = allocate(1, sizeof *piece);
    free(table->rows);
    table->rows = allocate(PAIRS_AT_ONCE + 2 * LINE_GROUPS, sizeof(Row));
    int status = agree(table->inputs->comm, piece && table->rows ? 0 : PDMCC_FAILURE);
    for (int64_t first = 0; first < pairs && status == 0; first += at_once) {
        piece->grid = table->model->grid;
        piece->in.voxels = table->model->in.voxels;
        piece->scan.comm = table->inputs->comm;
        status =
            backproject_pairs(table, detectors, first, PetscMin(at_once, pairs - first), piece);
        lines_destroy(piece->lines);
        piece->lines = NULL;
        pet_scan_release(&piece->scan);
    }
    free(piece);
    TRY(status);
    return model_add_unlisted(table->model);
}

static int read_table(Table *table) {
    const Inputs *inputs = table->inputs;
    double extents[EXTENTS] = {0}, level;
    int64_t detectors = 0;
    table->rows = allocate((size_t)table->share.count, sizeof(Row));
    TRY(agree(inputs->comm, table->rows != NULL ? 0 : PDMCC_FAILURE));
    TRY(read_ends(table, extents));
    TRY(pet_open_background(inputs, &level, &table->array));
    for (int64_t i = 0; i < table->share.count; i++)
        table->rows[i].background = level;
    TRY(read_column(table, offsetof(Row, background)));
    TRY(pet_open_optional(inputs, "factors", &table->array));
    TRY(read_column(table, offsetof(Row, factor)));
    TRY(array_open_companion(inputs->input, "counts", &table->array));
    TRY(table->array != NULL ? read_column(table, offsetof(Row, counts))
                             : read_detectors(table, &detectors));
    TRY(mu_read(inputs, table->model, &table->mu));
    TRY(mu_attenuate_rows(&table->mu, &table->share, table->rows));
    TRY(mu_report(&table->mu));
    TRY(model_take_rows(table->model, &table->share, table->rows));
    return detectors > 0 ? backproject_detectors(table, detectors) : 0;
}

int table_read(const Inputs *inputs, Model *model) {
    Table table;
    int status = begin_table(inputs, model, &table);
    if (status == 0)
        status = read_table(&table);
    release_table(&table);
    return status;
}
