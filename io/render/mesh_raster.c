/* Draws each triangle's linear function at the pixel centres that it covers. */
#include "io/render/mesh_raster.h"

#include "decomp/mesh/base.h"
#include "io/render/mesh_segment.h"

#include <math.h>
#include <stdlib.h>

/* A pixel centre on a side belongs to both cells, whatever the rounding. */
static const double ON_SIDE = 1e-12;

typedef struct {
    int64_t nodes, cells;
    double (*point)[MESH_DIMENSION];
    int64_t (*cell)[CELL_CORNERS];
    double *value;
} WholeField;

struct MeshRaster {
    WholeField field;
    double left, top, side;
    unsigned char *labels; /* SEGMENT_PIXELS of them, or NULL */
};

/* Takes *block as the expected type, rank and width, and completes it. */
static int read_whole(Store *store, const char *name, StoreBlock *block, void **values) {
    const StoreBlock expected = *block;
    TRY(store_describe(store, name, block));
    if (block->type != expected.type || block->rank != expected.rank || block->shape[0] < 1 ||
        block->shape[0] > INT32_MAX || (block->rank == 2 && block->shape[1] != expected.shape[1]))
        return BAD_INPUT("%s does not have the shape that a result on a plane mesh has", name);
    *values = allocate(block->shape[0] * PetscMax(expected.shape[1], 1), sizeof(double));
    TRY(agree(store_comm(store), *values == NULL ? PDMCC_FAILURE : 0));
    return store_read(store, name, block, *values);
}

static int check_field(const WholeField *field, const char *name) {
    for (int64_t i = 0; i < field->nodes; i++)
        if (!isfinite(field->point[i][0] + field->point[i][1] + field->value[i]))
            return BAD_INPUT("%s or /mesh/points holds NaN or infinity", name);
    for (int64_t c = 0; c < field->cells; c++)
        for (int k = 0; k < CELL_CORNERS; k++)
            if (field->cell[c][k] < 0 || field->cell[c][k] >= field->nodes)
                return BAD_INPUT("/mesh/cells names a node that /mesh/points does not have");
    return 0;
}

static int read_field(Store *store, const char *name, WholeField *field) {
    StoreBlock points = {.type = STORE_REAL, .rank = 2, .shape = {0, MESH_DIMENSION}};
    StoreBlock cells = {.type = STORE_INTEGER, .rank = 2, .shape = {0, CELL_CORNERS}};
    StoreBlock values = {.type = STORE_REAL, .rank = 1};
    TRY(read_whole(store, "/mesh/points", &points, (void **)&field->point));
    TRY(read_whole(store, "/mesh/cells", &cells, (void **)&field->cell));
    TRY(read_whole(store, name, &values, (void **)&field->value));
    if (values.shape[0] != points.shape[0])
        return BAD_INPUT("%s does not have one value for each node of the mesh", name);
    field->nodes = points.shape[0];
    field->cells = cells.shape[0];
    return check_field(field, name);
}

static void find_square(MeshRaster *raster) {
    double low[2] = {INFINITY, INFINITY}, high[2] = {-INFINITY, -INFINITY};
    for (int64_t i = 0; i < raster->field.nodes; i++)
        for (int d = 0; d < 2; d++) {
            low[d] = fmin(low[d], raster->field.point[i][d]);
            high[d] = fmax(high[d], raster->field.point[i][d]);
        }
    raster->side = fmax(high[0] - low[0], high[1] - low[1]);
    raster->left = 0.5 * (low[0] + high[0] - raster->side);
    raster->top = 0.5 * (low[1] + high[1] + raster->side);
}

static int find_labels(MeshRaster *raster) {
    double *picture;
    ALLOCATE(picture, SEGMENT_PIXELS);
    mesh_raster_rows(raster, SEGMENT_SIZE, 0, SEGMENT_SIZE, picture);
    raster->labels = allocate(SEGMENT_PIXELS, 1);
    const int status = raster->labels ? segment_objects(picture, raster->labels) : PDMCC_FAILURE;
    free(picture);
    return status;
}

int mesh_raster_open(Store *store, const char *name, bool labels, MeshRaster **raster) {
    ALLOCATE(*raster, 1);
    TRY(read_field(store, name, &(*raster)->field));
    find_square(*raster);
    return labels ? agree(store_comm(store), find_labels(*raster)) : 0;
}

void mesh_raster_close(MeshRaster *raster) {
    if (raster == NULL)
        return;
    free(raster->labels);
    free(raster->field.point);
    free(raster->field.cell);
    free(raster->field.value);
    free(raster);
}

/* The label with the most bilinear weight at a pixel centre of a picture of another size. */
static int label_at(const unsigned char *labels, const double centre[2], int64_t size) {
    double weight[LABELS] = {0}, past[2];
    int before[2];
    for (int d = 0; d < 2; d++) {
        const double at = (centre[d] + 0.5) * SEGMENT_SIZE / (double)size - 0.5;
        before[d] = PetscMin(PetscMax((int)floor(at), 0), SEGMENT_SIZE - 2);
        past[d] = fmin(fmax(at - before[d], 0), 1);
    }
    for (int down = 0; down < 2; down++)
        for (int right = 0; right < 2; right++)
            weight[labels[(before[1] + down) * SEGMENT_SIZE + before[0] + right]] +=
                (down ? past[1] : 1 - past[1]) * (right ? past[0] : 1 - past[0]);
    int best = LABEL_BACKGROUND;
    for (int label = 1; label < LABELS; label++)
        best = weight[label] > weight[best] ? label : best;
    return best;
}

/* Columns, then rows. */
typedef struct {
    int64_t first[2], end[2];
} Span;

static void draw_cell(const MeshRaster *raster, int64_t cell, Span picture, double *pixels) {
    const WholeField *field = &raster->field;
    const int64_t size = picture.end[0], *node = field->cell[cell];
    double corner[CELL_CORNERS][2]; /* in pixels, with their centres at whole numbers */
    for (int k = 0; k < CELL_CORNERS; k++) {
        corner[k][0] = (field->point[node[k]][0] - raster->left) / raster->side * size - 0.5;
        corner[k][1] = (raster->top - field->point[node[k]][1]) / raster->side * size - 0.5;
    }
    const double area = triangle_area(corner[0], corner[1], corner[2]);
    if (!(fabs(area) > 0))
        return;
    Span span;
    for (int d = 0; d < 2; d++) {
        const double low = fmin(corner[0][d], fmin(corner[1][d], corner[2][d]));
        const double high = fmax(corner[0][d], fmax(corner[1][d], corner[2][d]));
        span.first[d] = PetscMax(picture.first[d], (int64_t)floor(low));
        span.end[d] = PetscMin(picture.end[d], (int64_t)ceil(high) + 1);
    }
    for (int64_t row = span.first[1]; row < span.end[1]; row++)
        for (int64_t column = span.first[0]; column < span.end[0]; column++) {
            const double centre[2] = {(double)column, (double)row};
            double value = 0, least = 1;
            for (int k = 0; k < CELL_CORNERS; k++) {
                const double weight =
                    triangle_area(centre, corner[(k + 1) % 3], corner[(k + 2) % 3]) / area;
                value += weight * field->value[node[k]];
                least = fmin(least, weight);
            }
            if (least >= -ON_SIDE)
                pixels[(row - picture.first[1]) * size + column] =
                    raster->labels != NULL ? label_at(raster->labels, centre, size) : value;
        }
}

void mesh_raster_rows(const MeshRaster *raster, int64_t size, int64_t first_row, int64_t rows,
                      double *pixels) {
    for (int64_t i = 0; i < rows * size; i++)
        pixels[i] = raster->labels != NULL ? LABEL_BACKGROUND : NAN;
    for (int64_t c = 0; c < raster->field.cells; c++)
        draw_cell(raster, c, (Span){{0, first_row}, {size, first_row + rows}}, pixels);
}
