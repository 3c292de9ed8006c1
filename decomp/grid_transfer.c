/* Transfers between a grid and the one with ⌈n/2⌉ nodes along each axis: products of linear
 * interpolations along the axes, and their transposes. */
#include "base/log.h"
#include "decomp/grid_rows.h"
#include "decomp/partition.h"
#include "decomp/window.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { SMALLEST_COARSENED = 5 }; /* nodes along the longest axis */

/* A fine index reads the window at `first` and the index after it. */
typedef struct {
    int64_t first;
    double weight[2];
} Taps;

/* A dual value sits between two nodes along its own axis, and on the nodes along the others. */
typedef enum { ON_NODES, BETWEEN_NODES, PLACINGS } Placing;

typedef struct {
    Transfer base;
    Grid *fine, *coarse;
    Taps *taps[AXES][PLACINGS]; /* for this rank's fine indices */
    Window window;              /* the coarse nodes that they read */
    double *copy, *row;         /* the window's values, and one row of them */
} GridTransfer;

static Taps taps_at(const GridTransfer *transfer, Stencil stencil, int axis, Placing placing,
                    int64_t index) {
    const int64_t n = transfer->fine->spec.size[axis], coarse = transfer->coarse->spec.size[axis];
    const bool staggered = stencil == STENCIL_STAGGERED && placing == BETWEEN_NODES;
    /* The fine point in coarse indices, as a fraction so that rounding cannot move it. */
    const int64_t denominator = 2 * n;
    const int64_t numerator = stencil == STENCIL_PAPER ? index * n
                              : staggered              ? 2 * ((index + 1) * coarse - n)
                                                       : (2 * index + 1) * coarse - n;
    Taps taps = {.first = (numerator + denominator) / denominator - 1};
    taps.weight[1] = (double)(numerator - taps.first * denominator) / (double)denominator;
    taps.weight[0] = 1 - taps.weight[1];
    if (transfer->fine->spec.periodic)
        return taps;
    for (int tap = 0; tap < 2; tap++) {
        const int64_t at = taps.first + tap;
        if (at >= 0 && at < coarse - staggered)
            continue;
        if (!staggered) /* an image goes on level past the end, while a flux is zero there */
            taps.weight[1 - tap] = 1;
        taps.weight[tap] = 0;
    }
    return taps;
}

static int make_taps(GridTransfer *transfer, Stencil stencil, Box *window) {
    const Box *box = &transfer->fine->box;
    *window = (Box){.count = {1, 0, 0}};
    if (box_volume(box) == 0)
        return 0;
    for (int axis = AXES - transfer->fine->spec.dimension; axis < AXES; axis++) {
        const int64_t count = box->count[axis];
        Taps **taps = transfer->taps[axis];
        for (Placing placing = 0; placing < PLACINGS; placing++) {
            ALLOCATE(taps[placing], count);
            for (int64_t i = 0; i < count; i++)
                taps[placing][i] = taps_at(transfer, stencil, axis, placing, box->start[axis] + i);
        }
        const int64_t first = PetscMin(taps[0][0].first, taps[1][0].first);
        const int64_t last = PetscMax(taps[0][count - 1].first, taps[1][count - 1].first) + 1;
        window->start[axis] = first;
        window->count[axis] = last - first + 1;
        for (int64_t i = 0; i < PLACINGS * count; i++)
            taps[i % PLACINGS][i / PLACINGS].first -= first;
    }
    return 0;
}

/* The window's rows that a fine row reads, and its taps along x. */
typedef struct {
    int count;
    int64_t offset[4];
    double weight[4];
    const Taps *along;
} RowTaps;

/* `own_axis` is that of a dual plane, or AXES for a primal field. */
static RowTaps row_taps(const GridTransfer *transfer, int own_axis, int64_t row) {
    static const Taps single_plane = {.weight = {1, 0}};
    const int64_t rows = transfer->fine->box.count[AXIS_Y];
    const int64_t *size = transfer->window.box.count;
    const Taps *z = transfer->fine->spec.dimension == 3
                        ? &transfer->taps[AXIS_Z][own_axis == AXIS_Z][row / rows]
                        : &single_plane;
    const Taps *y = &transfer->taps[AXIS_Y][own_axis == AXIS_Y][row % rows];
    RowTaps taps = {.along = transfer->taps[AXIS_X][own_axis == AXIS_X]};
    for (int k = 0; k < 4; k++) {
        const int64_t window_row = (z->first + k / 2) * size[AXIS_Y] + y->first + k % 2;
        taps.offset[taps.count] = window_row * size[AXIS_X] * transfer->fine->spec.components;
        taps.weight[taps.count] = z->weight[k / 2] * y->weight[k % 2];
        taps.count += taps.weight[taps.count] != 0;
    }
    return taps;
}

INLINE void add_scaled(int64_t length, double weight, const double *in, double *out) {
#pragma omp simd
    for (int64_t i = 0; i < length; i++)
        out[i] += weight * in[i];
}

INLINE void expand(int components, int64_t nodes, const Taps *taps, const double *coarse,
                   double *fine) {
    for (int64_t i = 0; i < nodes; i++) {
        const double *pair = coarse + taps[i].first * components;
        for (int c = 0; c < components; c++)
            fine[i * components + c] =
                taps[i].weight[0] * pair[c] + taps[i].weight[1] * pair[components + c];
    }
}

INLINE void contract(int components, int64_t nodes, const Taps *taps, const double *fine,
                     double *coarse) {
    for (int64_t i = 0; i < nodes; i++) {
        double *pair = coarse + taps[i].first * components;
        for (int c = 0; c < components; c++) {
            pair[c] += taps[i].weight[0] * fine[i * components + c];
            pair[components + c] += taps[i].weight[1] * fine[i * components + c];
        }
    }
}

VECTORISED static void prolong_plane(const GridTransfer *transfer, int own_axis, double *fine) {
    const Grid *grid = transfer->fine;
    const int64_t nodes = grid->box.count[AXIS_X];
    const int64_t width = transfer->window.box.count[AXIS_X] * grid->spec.components;
    for (int64_t row = 0; row < row_count(grid); row++) {
        const RowTaps taps = row_taps(transfer, own_axis, row);
        memset(transfer->row, 0, (size_t)width * sizeof(double));
        for (int k = 0; k < taps.count; k++)
            add_scaled(width, taps.weight[k], transfer->copy + taps.offset[k], transfer->row);
        if (grid->spec.components == 1)
            expand(1, nodes, taps.along, transfer->row, fine + row * nodes);
        else
            expand(2, nodes, taps.along, transfer->row, fine + 2 * row * nodes);
    }
}

VECTORISED static void restrict_plane(const GridTransfer *transfer, int own_axis,
                                      const double *fine) {
    const Grid *grid = transfer->fine;
    const int64_t nodes = grid->box.count[AXIS_X];
    const int64_t width = transfer->window.box.count[AXIS_X] * grid->spec.components;
    memset(transfer->copy, 0, (size_t)transfer->window.size * sizeof(double));
    for (int64_t row = 0; row < row_count(grid); row++) {
        const RowTaps taps = row_taps(transfer, own_axis, row);
        memset(transfer->row, 0, (size_t)width * sizeof(double));
        if (grid->spec.components == 1)
            contract(1, nodes, taps.along, fine + row * nodes, transfer->row);
        else
            contract(2, nodes, taps.along, fine + 2 * row * nodes, transfer->row);
        for (int k = 0; k < taps.count; k++)
            add_scaled(width, taps.weight[k], transfer->row, transfer->copy + taps.offset[k]);
    }
}

/* The planes of a field are those with own_axis from first_plane up to, not including, this. */
static int end_plane(FieldKind kind) {
    return kind == FIELD_PRIMAL ? AXES + 1 : AXES;
}

static int first_plane(const Grid *grid, FieldKind kind) {
    return kind == FIELD_PRIMAL ? AXES : AXES - grid->spec.dimension;
}

static int64_t start_of(const Grid *grid, int own_axis) {
    return own_axis == AXES ? 0 : plane_offset(grid, own_axis);
}

static int prolong(Transfer *base, FieldKind kind, Vec coarse, Vec fine) {
    static Event event = {.name = "Prolong"};
    const GridTransfer *transfer = (GridTransfer *)base;
    const double *in;
    double *out;
    event_begin(&event);
    TRY(VecGetArrayRead(coarse, &in));
    TRY(VecGetArrayWrite(fine, &out));
    for (int axis = first_plane(transfer->fine, kind); axis < end_plane(kind); axis++) {
        TRY(window_gather(&transfer->window, in + start_of(transfer->coarse, axis),
                          transfer->copy));
        prolong_plane(transfer, axis, out + start_of(transfer->fine, axis));
    }
    TRY(VecRestoreArrayRead(coarse, &in));
    TRY(VecRestoreArrayWrite(fine, &out));
    event_end(&event);
    return 0;
}

static int restrict_sum(Transfer *base, FieldKind kind, Vec fine, Vec coarse) {
    static Event event = {.name = "Restrict"};
    const GridTransfer *transfer = (GridTransfer *)base;
    const double *in;
    double *out;
    event_begin(&event);
    TRY(VecGetArrayRead(fine, &in));
    TRY(VecGetArrayWrite(coarse, &out));
    for (int axis = first_plane(transfer->fine, kind); axis < end_plane(kind); axis++) {
        restrict_plane(transfer, axis, in + start_of(transfer->fine, axis));
        TRY(window_reduce(&transfer->window, transfer->copy, MPI_SUM, 0,
                          out + start_of(transfer->coarse, axis)));
    }
    TRY(VecRestoreArrayRead(fine, &in));
    TRY(VecRestoreArrayWrite(coarse, &out));
    event_end(&event);
    return 0;
}

/* Lowers the cosines of the coarse sites that one fine site feeds. transfer->copy holds the
 * windows of the axes' planes, then that of the cosines. */
static void visit_site(const GridTransfer *transfer, const RowTaps *taps, int64_t node,
                       const double *normal) {
    const int dimension = transfer->fine->spec.dimension;
    const int components = transfer->fine->spec.components;
    const int64_t size = transfer->window.size;
    for (int k = 0; k < 2 * taps->count; k++) {
        if (taps->along[node].weight[k % 2] == 0)
            continue;
        double *site =
            transfer->copy + taps->offset[k / 2] + (taps->along[node].first + k % 2) * components;
        double cosine = 0;
        for (int plane = 0; plane < dimension; plane++)
            for (int c = 0; c < components; c++)
                cosine += site[plane * size + c] * normal[plane * components + c];
        site[dimension * size] = smaller(site[dimension * size], cosine);
    }
}

static void visit_active_sites(const GridTransfer *transfer, const double *normals) {
    const Grid *grid = transfer->fine;
    const int components = grid->spec.components;
    const int64_t nodes = grid->box.count[AXIS_X], plane_size = row_count(grid) * row_length(grid);
    for (int64_t row = 0; row < row_count(grid); row++) {
        const RowTaps taps = row_taps(transfer, AXES, row);
        for (int64_t node = 0; node < nodes; node++) {
            const double *site = normals + (row * nodes + node) * components;
            double normal[2 * AXES] = {0};
            bool active = false;
            for (int plane = 0; plane < grid->spec.dimension; plane++) {
                for (int c = 0; c < components; c++) {
                    normal[plane * components + c] = site[plane * plane_size + c];
                    active |= site[plane * plane_size + c] != 0;
                }
            }
            if (active)
                visit_site(transfer, &taps, node, normal);
        }
    }
}

/* Only for the paper's stencil, which is the same for every plane. */
static int least_cosine(Transfer *base, Vec normals, Vec axes, double *cosines) {
    const GridTransfer *transfer = (GridTransfer *)base;
    const Grid *coarse = transfer->coarse;
    const int dimension = coarse->spec.dimension;
    const int64_t size = transfer->window.size;
    const double *normal, *axis;
    TRY(VecGetArrayRead(normals, &normal));
    TRY(VecGetArrayRead(axes, &axis));
    for (int plane = 0; plane < dimension; plane++)
        TRY(window_gather(&transfer->window, axis + plane_offset(coarse, AXES - dimension + plane),
                          transfer->copy + plane * size));
    double *least = transfer->copy + dimension * size, *owned = least + size;
    for (int64_t i = 0; i < size; i++)
        least[i] = 1;
    visit_active_sites(transfer, normal);
    TRY(window_reduce(&transfer->window, least, MPI_MIN, 1, owned));
    for (PetscInt site = 0; site < coarse->space.sites; site++)
        cosines[site] = owned[site * coarse->spec.components];
    TRY(VecRestoreArrayRead(normals, &normal));
    return VecRestoreArrayRead(axes, &axis);
}

static void destroy(Transfer *base) {
    GridTransfer *transfer = (GridTransfer *)base;
    for (int axis = 0; axis < AXES; axis++)
        for (Placing placing = 0; placing < PLACINGS; placing++)
            free(transfer->taps[axis][placing]);
    window_destroy(&transfer->window);
    free(transfer->copy);
    free(transfer->row);
    grid_destroy(transfer->coarse);
    free(transfer);
}

/* A coarse difference spans `stride` fine ones and stands for a cell of `volume` fine ones. */
static int create_coarse_grid(const Grid *fine, Stencil stencil, Grid **coarse) {
    GridSpec spec = fine->spec;
    double stride[AXES], weight[AXES], volume = 1;
    for (int axis = 0; axis < AXES; axis++) {
        const int64_t size = fine->spec.size[axis];
        spec.size[axis] = (size + 1) / 2;
        stride[axis] =
            stencil == STENCIL_PAPER && size > 1 ? 2 : (double)size / (double)spec.size[axis];
        spec.spacing[axis] *= stride[axis];
        volume *= stride[axis];
    }
    for (int axis = 0; axis < AXES; axis++)
        weight[axis] = fine->weight[axis] * volume / stride[axis];
    Partition partition = {0};
    int status = partition_coarsen(&fine->partition, &spec, &partition);
    if (status == 0)
        status = grid_create_on(fine->space.comm, &spec, &partition, weight, coarse);
    partition_destroy(&partition);
    return status;
}

static int allocate_buffers(GridTransfer *transfer, Stencil stencil) {
    const Space *coarse = &transfer->coarse->space;
    const int64_t size = transfer->window.size;
    const int64_t for_cones = coarse->dimension * size + space_local_size(coarse, FIELD_PRIMAL);
    ALLOCATE(transfer->copy, size + (stencil == STENCIL_PAPER ? for_cones : 0));
    ALLOCATE(transfer->row, transfer->window.box.count[AXIS_X] * coarse->components);
    return 0;
}

static bool grid_can_coarsen(const int64_t size[AXES]) {
    return PetscMax(size[AXIS_Z], PetscMax(size[AXIS_Y], size[AXIS_X])) >= SMALLEST_COARSENED;
}

int grid_coarsen(Space *space, Stencil stencil, Transfer **created) {
    static const TransferOps ops = {prolong, restrict_sum, least_cosine, destroy};
    Grid *fine = grid_of(space);
    *created = NULL;
    if (!grid_can_coarsen(fine->spec.size))
        return 0;
    GridTransfer *transfer;
    ALLOCATE(transfer, 1);
    *created = &transfer->base;
    transfer->base = (Transfer){.ops = &ops, .fine = space};
    transfer->fine = fine;
    TRY(create_coarse_grid(fine, stencil, &transfer->coarse));
    transfer->base.coarse = &transfer->coarse->space;
    Box window;
    TRY(agree(space->comm, make_taps(transfer, stencil, &window)));
    TRY(window_create(transfer->coarse, &window, &transfer->window));
    return agree(space->comm, allocate_buffers(transfer, stencil));
}
