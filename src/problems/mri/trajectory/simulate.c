/* pdmcc simulate mri --sampling radial|spiral: the head of phantom.c, with a smooth phase, in a
 * ring of coils. Spokes are full diameters at golden angles, with one sample a cycle. A spiral's
 * arms are Archimedean, and sampled evenly along their length; they are dense at the centre. */
#include "problems/mri/simulate.h"
#include "base/random.h"
#include "decomp/nufft/deal.h"
#include "problems/mri/calibration.h"
#include "problems/mri/trajectory/share.h"

#include <stdlib.h>

enum { NOISE_STREAM = 2, USUAL_ARMS = 8 };
static const double GOLDEN_ANGLE = 0.6180339887498949;         /* in half turns */
static const double GOLDEN_MEANS[] = {0.46557123, 0.68232780}; /* their counterparts on a sphere */
/* Spokes over those that fill k-space, in 2D and 3D. */
static const double SPOKE_SHARE[] = {0.25, 0.125};
/* The cycles between neighbouring arms at the centre and at the edge, with the usual count. */
static const double CENTRE_GAP = 0.8, EDGE_GAP = 3;
static const double USUAL_NOISE = 0.02, ALPHA_PER_NOISE = 0.5;

typedef struct {
    Scan scan;
    Share share;
    bool is_spiral;
    int64_t side, shots, length; /* the longest axis, and the samples of a shot */
    double *arm;                 /* the radius and the turns of each sample of the first */
    int coil;
    int64_t first, count; /* this rank's samples, as the file has them */
    double *trajectory;
    Frequency *frequencies, *held_frequencies;
    Complex *truth, *map, *values, *held;
    Deal deal;
    Nufft *nufft;
} Simulation;

/* Steps along an arm by under a cycle. Returns the samples, and lists them if `arm` is set. */
static int64_t trace_arm(double reach, double *arm) {
    int64_t count = 0;
    double radius = 0, turns = 0;
    for (; radius < reach; count++) {
        const double pitch =
            USUAL_ARMS * (CENTRE_GAP + (EDGE_GAP - CENTRE_GAP) * pow(radius / reach, 2));
        const double step = CENTRE_GAP / hypot(pitch, 2 * M_PI * radius);
        if (arm != NULL)
            arm[2 * count] = radius, arm[2 * count + 1] = turns;
        radius += pitch * step;
        turns += step;
    }
    return count;
}

/* In cycles across the longest axis; (kx, ky, kz). */
static void locate_sample(const Simulation *simulation, int64_t sample, double k[AXES]) {
    const int64_t shot = sample / simulation->length, along = sample % simulation->length;
    const int64_t from_centre = along - simulation->length / 2;
    double radius = (double)from_centre, turns = GOLDEN_ANGLE / 2 * (double)shot, height = 0;
    if (simulation->is_spiral) {
        radius = simulation->arm[2 * along];
        turns = simulation->arm[2 * along + 1] + (double)shot / (double)simulation->shots;
    } else if (simulation->scan.dimension == 3) {
        height = fmod(GOLDEN_MEANS[0] * (double)shot, 1);
        turns = GOLDEN_MEANS[1] * (double)shot;
    }
    const Complex across = complex_scaled(radius * sqrt(1 - height * height), complex_turn(turns));
    k[0] = across.re, k[1] = across.im, k[2] = radius * height;
}

static int lay_out_samples(const Options *options, Simulation *simulation) {
    const Scan *scan = &simulation->scan;
    const int dimension = scan->dimension;
    const double side = (double)simulation->side;
    simulation->length = simulation->is_spiral ? trace_arm(side / 2, NULL) : simulation->side;
    simulation->shots =
        option_given(options, "shots") ? option_integer(options, "shots")
        : simulation->is_spiral
            ? USUAL_ARMS
            : (int64_t)ceil(SPOKE_SHARE[dimension - 2] * M_PI / 2 * pow(side, dimension - 1));
    if ((double)simulation->shots * (double)simulation->length > 0x1p40)
        return BAD_INPUT("--shots: %lld are too many", (long long)simulation->shots);
    ALLOCATE(simulation->arm, 2 * simulation->length);
    if (simulation->is_spiral)
        trace_arm(side / 2, simulation->arm);
    const Portion member = simulation->share.member;
    simulation->first = portion_start(member, simulation->shots) * simulation->length;
    simulation->count = portion_count(member, simulation->shots) * simulation->length;
    ALLOCATE(simulation->trajectory, dimension * simulation->count);
    ALLOCATE(simulation->frequencies, simulation->count);
    ALLOCATE(simulation->values, simulation->count);
    for (int64_t i = 0; i < simulation->count; i++) {
        double k[AXES];
        locate_sample(simulation, simulation->first + i, k);
        for (int c = 0; c < dimension; c++) {
            simulation->trajectory[i * dimension + c] =
                k[c] / side * (double)scan->size[AXIS_X - c];
            simulation->frequencies[i].along[AXIS_X - c] = fixed_frequency(k[c] / side);
        }
    }
    return 0;
}

static int draw_truth(Simulation *simulation) {
    const int64_t nodes = box_volume(&simulation->share.slab);
    ALLOCATE(simulation->truth, nodes);
    ALLOCATE(simulation->map, nodes);
    ALLOCATE(simulation->held, simulation->deal.held);
    for (int64_t node = 0; node < nodes; node++) {
        double position[AXES];
        phantom_position(simulation->scan.size, &simulation->share.slab, node, position);
        simulation->truth[node] =
            complex_scaled(phantom_magnitude(position), phantom_phase(position));
        simulation->map[node].re = 1;
    }
    return 0;
}

static void load_row(void *context, int channel, int64_t row, Complex *values) {
    const Simulation *simulation = context;
    const int64_t width = simulation->scan.size[AXIS_X];
    (void)channel;
    for (int64_t i = 0, node = row * width; i < width; i++, node++)
        values[i] = complex_product(simulation->map[node], simulation->truth[node]);
}

static void keep_values(void *context, int channel, int64_t first, int64_t count, Complex *values) {
    (void)channel;
    for (int64_t i = 0; i < count; i++)
        ((Simulation *)context)->held[first + i] = values[i];
}

static void add_axis(StoreBlock *block, int64_t size, int64_t start, int64_t count) {
    block->shape[block->rank] = size;
    block->start[block->rank] = count > 0 ? start : 0;
    block->count[block->rank++] = count;
}

static int write_slab(const Simulation *simulation, Store *store, const char *name,
                      const Complex *values) {
    const Scan *scan = &simulation->scan;
    const Box *slab = &simulation->share.slab;
    StoreBlock block = {.type = STORE_COMPLEX};
    if (values == simulation->map)
        add_axis(&block, scan->coils, simulation->coil, 1);
    for (int axis = AXES - scan->dimension; axis < AXES; axis++)
        add_axis(&block, scan->size[axis], slab->start[axis], slab->count[axis]);
    TRY(store_write(store, name, &block, values));
    const char *axes = scan->dimension == 3 ? "czyx" : "cyx";
    return store_set_text(store, name, "axes", axes + (values != simulation->map));
}

static void add_shot_axes(const Simulation *simulation, StoreBlock *block) {
    const int64_t length = simulation->length;
    add_axis(block, simulation->shots, simulation->first / length, simulation->count / length);
    add_axis(block, length, 0, length);
}

static int write_coil(Simulation *simulation, uint64_t seed, double noise, Store *store) {
    const int coils = simulation->scan.coils;
    for (int64_t node = 0; node < box_volume(&simulation->share.slab) && coils > 1; node++) {
        double position[AXES];
        phantom_position(simulation->scan.size, &simulation->share.slab, node, position);
        simulation->map[node] = phantom_coil(simulation->coil, coils, position);
    }
    if (coils > 1)
        TRY(write_slab(simulation, store, "/maps", simulation->map));
    nufft_run(simulation->nufft, &(NufftPass){simulation, load_row, keep_values, NULL});
    TRY(deal_values(&simulation->deal, DFT_BACKWARD, simulation->values, simulation->held));
    const uint64_t first =
        2 * (simulation->coil * simulation->shots * simulation->length + simulation->first);
    for (int64_t i = 0; i < 2 * simulation->count; i++)
        ((double *)simulation->values)[i] += noise * random_normal(seed, NOISE_STREAM, first + i);
    StoreBlock block = {.type = STORE_COMPLEX};
    add_axis(&block, coils, simulation->coil, 1);
    add_shot_axes(simulation, &block);
    return store_write(store, "/kspace", &block, simulation->values);
}

static int describe(MPI_Comm comm, const Options *options, Simulation *simulation) {
    Scan *scan = &simulation->scan;
    int rank, ranks;
    *scan = (Scan){.comm = comm, .coils = (int)option_integer(options, "coils"), .kept_coils = 1};
    scan->dimension = simulated_size(options, scan->size);
    simulation->is_spiral = option_choice(options, "sampling") == SAMPLING_SPIRAL;
    if (simulation->is_spiral && scan->dimension == 3)
        return BAD_INPUT("--sampling spiral is for 2D images; radial takes 3D too");
    simulation->side =
        PetscMax(scan->size[AXIS_Z], PetscMax(scan->size[AXIS_Y], scan->size[AXIS_X]));
    TRY(MPI_Comm_rank(comm, &rank));
    TRY(MPI_Comm_size(comm, &ranks));
    simulation->share = share_of(scan, rank, ranks);
    return grid_check_size(&simulation->share.grid);
}

static int write_statements(const Simulation *simulation, double noise, Store *store) {
    const Scan *scan = &simulation->scan;
    const double density =
        (double)(simulation->shots * simulation->length) / (double)volume_of(scan->size);
    for (int axis = 0; axis < AXES; axis++)
        TRY(store_set_integer(store, "/", IMAGE_SIZE_KEYS[axis], scan->size[axis]));
    TRY(store_set_text(store, "/kspace", "axes", "cyx"));
    TRY(store_set_number(store, "/", "noise", noise));
    return store_set_number(store, "/", "alpha", ALPHA_PER_NOISE * noise * sqrt(density));
}

static int simulate(MPI_Comm comm, const Options *options, Simulation *simulation, Store *store) {
    const Scan *scan = &simulation->scan;
    const double noise =
        option_given(options, "noise") ? option_real(options, "noise") : USUAL_NOISE;
    TRY(describe(comm, options, simulation));
    TRY(agree(comm, lay_out_samples(options, simulation)));
    const NufftSpec spec = {scan->dimension,
                            1,
                            {scan->size[0], scan->size[1], scan->size[2]},
                            simulation->shots * simulation->length,
                            NUFFT_BEST_ACCURACY};
    TRY(deal_create(comm, nufft_plane_cost(&spec), simulation->frequencies, simulation->count,
                    &simulation->deal, &simulation->held_frequencies));
    TRY(nufft_create(comm, &spec, &simulation->share.slab, simulation->held_frequencies,
                     simulation->deal.held, &simulation->nufft));
    TRY(agree(comm, draw_truth(simulation)));
    TRY(write_slab(simulation, store, "/truth", simulation->truth));
    StoreBlock block = {.type = STORE_REAL};
    add_shot_axes(simulation, &block);
    add_axis(&block, scan->dimension, 0, scan->dimension);
    TRY(store_write(store, "/trajectory", &block, simulation->trajectory));
    for (; simulation->coil < scan->coils; simulation->coil++)
        TRY(write_coil(simulation, (uint64_t)option_integer(options, "seed"), noise, store));
    return write_statements(simulation, noise, store);
}

int simulate_trajectory(MPI_Comm comm, const Options *options, Store *store) {
    Simulation simulation = {0};
    const int status = simulate(comm, options, &simulation, store);
    nufft_destroy(simulation.nufft);
    deal_release(&simulation.deal);
    FREE_ALL(simulation.arm, simulation.trajectory, simulation.frequencies,
             simulation.held_frequencies, simulation.truth, simulation.map, simulation.values,
             simulation.held);
    return status;
}
