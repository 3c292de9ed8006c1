/* On an endless line the solution is u_j = Σ_i λ^|i−j| f_i / √(d(d + 4c)), where λ < 1 solves
 * c(λ + 1/λ) = d + 2c. Two recurrences give it:
 *
 *     g_j = f_j + λ g_{j−1},    u_j = (λ/c) g_j + λ u_{j+1}.
 *
 * A boundary repeats or mirrors f without end. So all that a rank needs from the others is two
 * numbers a column: the sums of f that flow in from below and from above. For those, each rank
 * takes a share of the columns, and walks through the ranks' outflows. */
#include "decomp/fft/tridiagonal.h"
#include "base/simd.h"

#include <math.h>
#include <stdlib.h>

/* Columns solved together: a page of each layer, so that the way back finds them in the cache. */
enum { STRIP = 512 };

typedef struct {
    double up, down;
} Flow;

/* λ to the power of a full slab's layers, of the last slab's, and of all. */
typedef struct {
    double slab, last, whole;
} Decay;

struct Tridiagonal {
    const Grid *grid;
    int rank, ranks, owners;
    int64_t length, block, layers; /* along the split axis: all, a full slab's and this rank's */
    int64_t width, share;          /* columns: all, and those that one rank walks */
    double *ratio, *gain, *green;  /* λ; and λ/c and 1/√(d(d + 4c)), both scaled */
    Decay *decay;                  /* of this rank's share */
    Flow *mine, *shared;           /* by column, and by rank and column of the share */
};

static int allocate_tridiagonal(const Grid *grid, Tridiagonal **created) {
    ALLOCATE(*created, 1);
    Tridiagonal *system = *created;
    const int slow = AXES - grid->spec.dimension;
    TRY(MPI_Comm_rank(grid->space.comm, &system->rank));
    TRY(MPI_Comm_size(grid->space.comm, &system->ranks));
    system->grid = grid;
    system->length = grid->spec.size[slow];
    system->block = (system->length + system->ranks - 1) / system->ranks;
    system->owners = (int)((system->length + system->block - 1) / system->block);
    system->layers = grid->box.count[slow];
    system->width = grid->space.total_nodes / system->length * grid->spec.components;
    system->share = (system->width + system->ranks - 1) / system->ranks;
    ALLOCATE(system->ratio, system->width);
    ALLOCATE(system->gain, system->width);
    ALLOCATE(system->green, system->width);
    ALLOCATE(system->decay, system->share);
    ALLOCATE(system->mine, system->share * system->ranks);
    ALLOCATE(system->shared, system->share * system->ranks);
    return 0;
}

int tridiagonal_create(const Grid *grid, Tridiagonal **created) {
    return agree(grid->space.comm, allocate_tridiagonal(grid, created));
}

void tridiagonal_destroy(Tridiagonal *system) {
    if (system == NULL)
        return;
    FREE_ALL(system->ratio, system->gain, system->green, system->decay, system->mine,
             system->shared, system);
}

/* Zero long before it underflows, which is slow. */
static double decay_over(double log_ratio, int64_t layers) {
    const double exponent = log_ratio * (double)layers;
    return exponent < -60 ? 0 : exp(exponent);
}

void tridiagonal_set(Tridiagonal *system, int64_t column, double d, double c, double scale) {
    const double root = sqrt(d * (d + 4 * c)), gain = 2 / (d + 2 * c + root);
    system->ratio[column] = c * gain;
    system->gain[column] = scale * gain;
    system->green[column] = scale / root;
    if (column / system->share != system->rank)
        return;
    const double log_ratio = log(c * gain);
    const int64_t last = system->length - (system->owners - 1) * system->block;
    system->decay[column % system->share] =
        (Decay){decay_over(log_ratio, system->block), decay_over(log_ratio, last),
                decay_over(log_ratio, system->length)};
}

VECTORISED static void sum_outflows(const Tridiagonal *system, const double *values, int64_t first,
                                    int count) {
    const double *ratio = system->ratio + first;
    double up[STRIP] = {0}, down[STRIP] = {0};
    for (int64_t j = 0; j < system->layers; j++) {
        const double *rising = values + j * system->width + first;
        const double *falling = values + (system->layers - 1 - j) * system->width + first;
#pragma omp simd
        for (int i = 0; i < count; i++) {
            up[i] = rising[i] + ratio[i] * up[i];
            down[i] = falling[i] + ratio[i] * down[i];
        }
    }
    for (int i = 0; i < count; i++)
        system->mine[first + i] = (Flow){up[i], down[i]};
}

/* Carries `flow` through the ranks, both ways, and returns what leaves the ends. If `replaces`,
 * each rank's outflows become its inflows. */
static Flow walk_ranks(const Tridiagonal *system, int64_t column, Flow flow, bool replaces) {
    const Decay *decay = &system->decay[column];
    const int last = system->owners - 1;
    for (int step = 0; step <= last; step++) {
        double *up = &system->shared[step * system->share + column].up;
        double *down = &system->shared[(last - step) * system->share + column].down;
        const Flow next = {*up + (step == last ? decay->last : decay->slab) * flow.up,
                           *down + (step == 0 ? decay->last : decay->slab) * flow.down};
        if (replaces)
            *up = flow.up, *down = flow.down;
        flow = next;
    }
    return flow;
}

static void find_inflows(const Tridiagonal *system, int64_t column) {
    const Flow out = walk_ranks(system, column, (Flow){0, 0}, false);
    const double whole = system->decay[column].whole;
    const Flow repeated = {out.up / (1 - whole), out.down / (1 - whole)};
    const Flow mirrored = {(repeated.down + whole * repeated.up) / (1 + whole),
                           (repeated.up + whole * repeated.down) / (1 + whole)};
    (void)walk_ranks(system, column, system->grid->spec.periodic ? repeated : mirrored, true);
}

VECTORISED static void solve_strip(const Tridiagonal *system, double *values, int64_t first,
                                   int count) {
    const double *ratio = system->ratio + first, *gain = system->gain + first;
    double carried[STRIP];
    for (int i = 0; i < count; i++)
        carried[i] = system->mine[first + i].up;
    for (int64_t j = 0; j < system->layers; j++) {
        double *layer = values + j * system->width + first;
#pragma omp simd
        for (int i = 0; i < count; i++)
            layer[i] = carried[i] = layer[i] + ratio[i] * carried[i];
    }
    for (int i = 0; i < count; i++)
        carried[i] =
            system->green[first + i] * (ratio[i] * carried[i] + system->mine[first + i].down);
    for (int64_t j = system->layers - 1; j >= 0; j--) {
        double *layer = values + j * system->width + first;
#pragma omp simd
        for (int i = 0; i < count; i++)
            layer[i] = carried[i] = gain[i] * layer[i] + ratio[i] * carried[i];
    }
}

static int exchange(const Tridiagonal *system, const Flow *from, Flow *to) {
    const int count = 2 * (int)system->share;
    return MPI_Alltoall(from, count, MPI_DOUBLE, to, count, MPI_DOUBLE, system->grid->space.comm);
}

int tridiagonal_solve(Tridiagonal *system, double *values) {
    for (int64_t first = 0; first < system->width; first += STRIP)
        sum_outflows(system, values, first, (int)PetscMin(STRIP, system->width - first));
    TRY(exchange(system, system->mine, system->shared));
    for (int64_t column = 0; column < system->share; column++)
        find_inflows(system, column);
    TRY(exchange(system, system->shared, system->mine));
    for (int64_t first = 0; first < system->width; first += STRIP)
        solve_strip(system, values, first, (int)PetscMin(STRIP, system->width - first));
    return 0;
}
