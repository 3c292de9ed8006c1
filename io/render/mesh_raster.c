/* Draws each cell's linear function at the voxel centres that it covers. A plane mesh is a volume
 * of one plane. Axes are in the order z, y, x, which is the reverse of the points' coordinates. */
#include "io/render/mesh_raster.h"

#include "io/render/mesh_segment.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { AXES = PLACEMENT_AXES, PICTURE_SIZE = 256, VOLUME_SIZE = 128 };
/* A voxel centre on a side belongs to both cells, whatever the rounding. */
static const double ON_SIDE = 1e-12;
/* Labels need a conductivity, and a linearised change may fall below −1. */
static const double LEAST_RATIO = 0.01;

/* Voxel i of an axis is centred at first + i · step. */
typedef struct {
    int64_t shape[AXES];
    double first[AXES], step[AXES];
} Lattice;

struct MeshRaster {
    Store *store;
    const char *name;
    int dimension;
    int64_t nodes, cells;
    double *point; /* nodes × dimension */
    int64_t *cell; /* cells × (dimension + 1) */
    double low[AXES], high[AXES];
    Lattice lattice;

    StoreBlock field; /* of rank 2 for a series */
    bool is_change;
    int64_t frame; /* whose values and labels these are, or −1 */
    double *value;
    unsigned char *labels; /* SEGMENT_PIXELS of them, or NULL */
};

static int read_table(Store *store, const char *name, StoreType type, StoreBlock *block,
                      void **values) {
    TRY(store_describe(store, name, block));
    if (block->type != type || block->rank != 2 || block->shape[0] < 1 ||
        block->shape[0] > INT32_MAX || block->shape[1] < 2 || block->shape[1] > AXES + 1)
        return BAD_INPUT("%s does not have the shape that a result on a mesh has", name);
    *values = allocate(block->shape[0] * block->shape[1], sizeof(double));
    return *values != NULL ? store_read(store, name, block, *values) : PDMCC_FAILURE;
}

static int read_mesh(MeshRaster *raster) {
    StoreBlock points, cells;
    TRY(read_table(raster->store, "/mesh/points", STORE_REAL, &points, (void **)&raster->point));
    TRY(read_table(raster->store, "/mesh/cells", STORE_INTEGER, &cells, (void **)&raster->cell));
    if (cells.shape[1] != points.shape[1] + 1)
        return BAD_INPUT("/mesh/cells does not hold the triangles or tetrahedra of /mesh/points");
    raster->dimension = (int)points.shape[1];
    raster->nodes = points.shape[0];
    raster->cells = cells.shape[0];
    for (int64_t i = 0; i < raster->nodes * raster->dimension; i++)
        if (!isfinite(raster->point[i]))
            return BAD_INPUT("/mesh/points holds NaN or infinity");
    for (int64_t i = 0; i < raster->cells * cells.shape[1]; i++)
        if (raster->cell[i] < 0 || raster->cell[i] >= raster->nodes)
            return BAD_INPUT("/mesh/cells names a node that /mesh/points does not have");
    return 0;
}

static double coordinate(const MeshRaster *raster, int64_t node, int axis) {
    const int d = AXES - 1 - axis;
    return d < raster->dimension ? raster->point[node * raster->dimension + d] : 0;
}

static int find_box(MeshRaster *raster) {
    for (int a = 0; a < AXES; a++) {
        raster->low[a] = raster->high[a] = coordinate(raster, 0, a);
        for (int64_t i = 1; i < raster->nodes; i++) {
            raster->low[a] = fmin(raster->low[a], coordinate(raster, i, a));
            raster->high[a] = fmax(raster->high[a], coordinate(raster, i, a));
        }
    }
    const double width = raster->high[AXES - 1] - raster->low[AXES - 1];
    return width > 0 && isfinite(width) ? 0 : BAD_INPUT("/mesh/points has no extent");
}

static Lattice lattice_of(const MeshRaster *raster, int64_t size) {
    Lattice lattice;
    double longest = 0;
    for (int a = 0; a < AXES; a++)
        longest = fmax(longest, raster->high[a] - raster->low[a]);
    for (int a = 0; a < AXES; a++) {
        const double share = (raster->high[a] - raster->low[a]) / longest;
        lattice.shape[a] =
            raster->dimension == 2 && a > 0 ? size : llround(fmax(1, share * (double)size));
        lattice.step[a] = (a == 1 ? -longest : longest) / (double)size;
        lattice.first[a] = 0.5 * (raster->low[a] + raster->high[a] -
                                  (double)(lattice.shape[a] - 1) * lattice.step[a]);
    }
    return lattice;
}

int mesh_raster_open(Store *store, const char *name, int64_t size, bool labels,
                     MeshRaster **opened) {
    ALLOCATE(*opened, 1);
    MeshRaster *raster = *opened;
    StoreBlock *field = &raster->field;
    double is_change = 0;
    *raster = (MeshRaster){.store = store, .name = name, .frame = -1};
    TRY(read_mesh(raster));
    TRY(find_box(raster));
    TRY(store_describe(store, name, field));
    if (field->type != STORE_REAL || field->rank < 1 || field->rank > 2 ||
        field->shape[field->rank - 1] != raster->nodes)
        return BAD_INPUT("%s does not have one value for each node of the mesh", name);
    if (labels && raster->dimension != 2)
        return BAD_INPUT("--labels is for plane meshes, and this one has tetrahedra");
    if (labels)
        ALLOCATE(raster->labels, SEGMENT_PIXELS);
    ALLOCATE(raster->value, raster->nodes);
    raster->is_change = store_get_number(store, "/", "difference", &is_change) && is_change != 0;
    raster->lattice = lattice_of(raster, size > 0                 ? size
                                         : raster->dimension == 2 ? PICTURE_SIZE
                                                                  : VOLUME_SIZE);
    return 0;
}

void mesh_raster_close(MeshRaster *raster) {
    if (raster == NULL)
        return;
    FREE_ALL(raster->labels, raster->point, raster->cell, raster->value, raster);
}

/* The mesh's x and y run to the right and to the front, so NIfTI's coordinates are its own. */
static Placement placement_of(const Lattice *lattice) {
    Placement placement = {.is_oriented = true};
    for (int a = 0; a < AXES; a++) {
        const int d = AXES - 1 - a;
        const double sign = a == 0 ? 1 : -1;
        placement.spacing[a] = fabs(lattice->step[a]);
        placement.direction[a][d] = copysign(1, sign * lattice->step[a]);
        placement.origin[d] = sign * lattice->first[a];
        placement.has_origin[d] = true;
    }
    return placement;
}

void mesh_raster_describe(const MeshRaster *raster, ArrayInfo *info) {
    const bool is_volume = raster->dimension == AXES;
    memset(info->axes, 0, sizeof info->axes);
    info->rank = 0;
    if (raster->field.rank == 2) {
        info->axes[0] = 't';
        info->shape[info->rank++] = raster->field.shape[0];
    }
    for (int a = AXES - raster->dimension; a < AXES; a++) {
        info->axes[info->rank] = PLACEMENT_LETTERS[a];
        info->spacing[info->rank] = is_volume ? fabs(raster->lattice.step[a]) : 0;
        info->shape[info->rank++] = raster->lattice.shape[a];
    }
    if (is_volume)
        info->placement = placement_of(&raster->lattice);
}

typedef struct {
    int64_t first[AXES], end[AXES];
} Span;

static int64_t span_volume(const Span *span) {
    return (span->end[0] - span->first[0]) * (span->end[1] - span->first[1]) *
           (span->end[2] - span->first[2]);
}

/* Fills in the corners, in voxels, and returns whether the cell's box meets the block. */
static bool locate_cell(const MeshRaster *raster, const Lattice *lattice, const int64_t *node,
                        const Span *block, double corner[][AXES], Span *met) {
    for (int a = 0; a < AXES; a++) {
        double low = INFINITY, high = -INFINITY;
        for (int k = 0; k <= raster->dimension; k++) {
            corner[k][a] = (coordinate(raster, node[k], a) - lattice->first[a]) / lattice->step[a];
            low = PetscMin(low, corner[k][a]);
            high = PetscMax(high, corner[k][a]);
        }
        met->first[a] = PetscMax(block->first[a], (int64_t)ceil(low - 1e-6));
        met->end[a] = PetscMin(block->end[a], (int64_t)floor(high + 1e-6) + 1);
        if (met->first[a] >= met->end[a])
            return false;
    }
    return true;
}

static void draw_cell(const MeshRaster *raster, const Lattice *lattice, const int64_t *node,
                      const Span *block, double *voxels) {
    double corner[AXES + 1][AXES], edges[AXES][AXES], inverse[AXES][AXES];
    Span met;
    if (!locate_cell(raster, lattice, node, block, corner, &met))
        return;
    for (int a = 0; a < AXES; a++)
        for (int k = 0; k < AXES; k++) /* a triangle's third edge is the unit along z */
            edges[a][k] = k < raster->dimension ? corner[k + 1][a] - corner[0][a] : a == 0;
    if (!(fabs(invert_3x3(edges, inverse)) > 0))
        return;
    for (int64_t n = 0; n < span_volume(&met); n++) {
        int64_t place = 0;
        double offset[AXES];
        for (int64_t a = AXES - 1, rest = n, stride = 1; a >= 0; a--) {
            const int64_t length = met.end[a] - met.first[a], at = met.first[a] + rest % length;
            offset[a] = (double)at - corner[0][a];
            place += stride * (at - block->first[a]);
            stride *= block->end[a] - block->first[a];
            rest /= length;
        }
        double value = 0, least = 1, remainder = 1;
        for (int k = 0; k < raster->dimension; k++) {
            const double weight =
                inverse[k][0] * offset[0] + inverse[k][1] * offset[1] + inverse[k][2] * offset[2];
            value += weight * raster->value[node[k + 1]];
            least = PetscMin(least, weight);
            remainder -= weight;
        }
        if (PetscMin(least, remainder) >= -ON_SIDE)
            voxels[place] = value + remainder * raster->value[node[0]];
    }
}

static void draw_block(const MeshRaster *raster, const Lattice *lattice, const Span *block,
                       double *voxels) {
    for (int64_t i = 0; i < span_volume(block); i++)
        voxels[i] = NAN;
    for (int64_t c = 0; c < raster->cells; c++)
        draw_cell(raster, lattice, raster->cell + c * (raster->dimension + 1), block, voxels);
}

static int find_labels(MeshRaster *raster) {
    const Lattice lattice = lattice_of(raster, SEGMENT_SIZE);
    double *picture;
    ALLOCATE(picture, SEGMENT_PIXELS);
    draw_block(raster, &lattice, &(Span){{0}, {1, SEGMENT_SIZE, SEGMENT_SIZE}}, picture);
    for (int i = 0; raster->is_change && i < SEGMENT_PIXELS; i++)
        picture[i] = isnan(picture[i]) ? NAN : fmax(1 + picture[i], LEAST_RATIO);
    const int status = segment_objects(picture, raster->labels);
    free(picture);
    return status;
}

/* A series that was stopped has NaN in the frames that are still to be solved. */
static int load_frame(MeshRaster *raster, int64_t frame) {
    StoreBlock block = raster->field;
    if (frame == raster->frame)
        return 0;
    if (block.rank == 2) {
        block.start[0] = frame;
        block.count[0] = 1;
    }
    TRY(store_read(raster->store, raster->name, &block, raster->value));
    for (int64_t i = 0; block.rank == 1 && i < raster->nodes; i++)
        if (!isfinite(raster->value[i]))
            return BAD_INPUT("%s holds NaN or infinity", raster->name);
    raster->frame = frame;
    return raster->labels != NULL ? find_labels(raster) : 0;
}

/* The label with the most bilinear weight at a pixel centre of a picture of another size. */
static int label_at(const unsigned char *labels, const int64_t centre[2], int64_t size) {
    double weight[LABELS] = {0}, past[2];
    int before[2];
    for (int d = 0; d < 2; d++) {
        const double at = ((double)centre[d] + 0.5) * SEGMENT_SIZE / (double)size - 0.5;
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

static void label_block(const MeshRaster *raster, const Span *block, double *pixels) {
    for (int64_t row = block->first[1]; row < block->end[1]; row++)
        for (int64_t column = block->first[2]; column < block->end[2]; column++, pixels++)
            *pixels = isnan(*pixels) ? LABEL_BACKGROUND
                                     : label_at(raster->labels, (int64_t[]){column, row},
                                                raster->lattice.shape[2]);
}

int mesh_raster_read(MeshRaster *raster, const int64_t *start, const int64_t *count,
                     double *values) {
    const bool is_series = raster->field.rank == 2;
    Span block = {{0}, {1}};
    for (int a = AXES - raster->dimension, given = is_series; a < AXES; a++, given++) {
        block.first[a] = start[given];
        block.end[a] = start[given] + count[given];
    }
    for (int64_t t = 0; t < (is_series ? count[0] : 1); t++, values += span_volume(&block)) {
        TRY(load_frame(raster, is_series ? start[0] + t : 0));
        draw_block(raster, &raster->lattice, &block, values);
        if (raster->labels != NULL)
            label_block(raster, &block, values);
    }
    return 0;
}
