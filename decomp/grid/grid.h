/* A 2D or 3D grid cut into one box per rank, with K the weighted forward differences.
 *
 * Axes are always (z, y, x), x fastest; a 2D grid has one z plane. A rank stores its box in that
 * order with no padding, complex values interleaved, which is both a DMDA's global layout and
 * FFTW's slab layout. Dual plane p holds the differences along axis 3 − dimension + p. */
#ifndef PDMCC_DECOMP_GRID_GRID_H
#define PDMCC_DECOMP_GRID_GRID_H

#include "decomp/space.h"

enum { AXIS_Z, AXIS_Y, AXIS_X, AXES };

typedef struct {
    int64_t start[AXES], count[AXES];
} Box;

typedef enum {
    SPLIT_BLOCKS, /* along every axis, for the least surface */
    SPLIT_SLABS,  /* the slowest axis alone, in FFTW's blocks of ⌈n / ranks⌉ */
    SPLIT_COLUMNS /* as SPLIT_BLOCKS, but never along z */
} Split;

typedef struct {
    int dimension;
    int64_t size[AXES];   /* size[AXIS_Z] is 1 in 2D */
    int components;       /* 1, or 2 for complex values */
    bool periodic;        /* else Neumann */
    double spacing[AXES]; /* voxel sizes, or zeros; differences weigh least spacing / spacing */
    Split split;
    /* A problem may hold the image with its axes reordered, to keep its transforms local: axis a
     * of this spec is axis file_axis[a] of the files. All zeros keeps the order. */
    int file_axis[AXES];
} GridSpec;

/* Who owns what: parts[a] intervals along each axis, interval i from cuts[a][i] to cuts[a][i + 1].
 * Rank (i_z · parts[y] + i_y) · parts[x] + i_x owns their product, which may be empty. */
typedef struct {
    int parts[AXES];
    int64_t *cuts[AXES];
} Partition;

typedef struct {
    Space space;
    GridSpec spec; /* with file_axis filled in */
    Partition partition;
    Box box;             /* this rank's */
    double weight[AXES]; /* of the differences along each axis; 0 for z in 2D */
    struct Halo *halo;
    double *scratch; /* two layers across the slowest axis */
    DM dmda;         /* the user's, if the grid was made from one; it owns the communicator */
} Grid;

/* Not collective. These refuse a grid that is empty or absurd, and one of which some rank's part is
 * more than this PETSc can index. The whole may be larger than that. */
int grid_check_size(const GridSpec *spec);
int grid_check_parts(const GridSpec *spec, const Partition *partition);
/* Collective; makes the same checks. */
int grid_create(MPI_Comm comm, const GridSpec *spec, Grid **grid);
void grid_destroy(Grid *grid);

/* The grid of a space that is one, such as the coarse space of a grid's transfer. */
static inline Grid *grid_of(Space *space) {
    return (Grid *)space;
}

static inline int64_t box_volume(const Box *box) {
    return box->count[AXIS_Z] * box->count[AXIS_Y] * box->count[AXIS_X];
}

/* Adds white noise to a primal field, the same on any number of ranks; see base/random.h. */
int grid_add_noise(const Grid *grid, uint64_t seed, uint64_t stream, double deviation, Vec image);

/* Whether a grid of this size has a level below it. */
bool grid_has_coarser(const int64_t size[AXES]);

/* Not collective, and for any rank count, so that a job can be sized before it runs. */
int partition_create(const GridSpec *spec, int ranks, Partition *partition);
Box partition_box(const Partition *partition, int rank);
/* The longest part along each axis, from 0. */
Box partition_largest(const Partition *partition);
void partition_destroy(Partition *partition);

/* Collective. out = σ Lx − K*y, for steps in a metric that holds σL. L is K*K, but periodic along
 * the axes where `wrap` is set, so that an FFT diagonalises it there; L ≥ K*K either way. */
int grid_metric_source(Grid *grid, double sigma, const bool wrap[AXES], Vec x, Vec y, Vec out);

#endif
