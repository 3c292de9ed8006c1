/* pdmcc simulate mri. One coil is the paper's experiment: a real image, several masks of random
 * whole lines, and noise of deviation ν/√pixels in each of them. The file holds each sample's mean
 * and count, which changes the objective by a constant. Several coils are a scanner's experiment:
 * a complex image and one mask, dense in the middle. */
#include "problems/mri/simulate.h"
#include "base/random.h"
#include "io/store/grid_field.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum { MASK_STREAM = 1, NOISE_STREAM = 2, CALIBRATION_LINES = 24 };

const OptionSpec mri_simulate_options[] = {
    {"size", TAKES_SIZE, "[[Zx]Yx]X", "583x493",
     "of the image; the paper has 583x493 and 2048x1732"},
    {"coils", TAKES_COUNT, "N", "1", "with more than one, the image is complex and has maps"},
    {"sampling", TAKES_CHOICE, "cartesian|radial|spiral", "cartesian",
     "lines, spokes in 2D or 3D, or spiral arms in 2D"},
    {"shots", TAKES_COUNT, "N", NULL, "spokes or arms; by default they undersample k-space"},
    {"noise", TAKES_POSITIVE, "S", NULL,
     "the deviation of each part of a sample; the image spans 0 to 1"},
    {0}};

/* The paper's two set-ups. Other sizes take the nearer one. */
typedef struct {
    double rows, columns, lines, nu;
    int masks;
} Setup;

static const Setup SMALL = {583, 493, 100, 50, 8}, LARGE = {2048, 1732, 200, 100, 15};
static const double PAPER_ALPHA = 0.8, COIL_NOISE = 0.02, COIL_ALPHA_PER_NOISE = 0.5;

/* The grid holds x first, so that the spectrum's layout is the file's order. */
typedef struct {
    Grid *grid;
    Fft *fft;
    SpectrumLayout layout;
    int64_t size[AXES]; /* by the file's axes */
    int coils, coil;
    uint64_t seed;
    double noise, alpha;
    double *counts; /* of every line along x */
    Vec truth;
    const double *truth_values;
    Complex *map, *kspace, *centring[AXES]; /* the last by the file's axes */
} Simulation;

static int64_t line_count(const Simulation *simulation) {
    return simulation->size[AXIS_Z] * simulation->size[AXIS_Y];
}

/* Selection sampling: exactly `lines` lines in each mask, every choice equally likely. */
static void draw_paper_masks(Simulation *simulation, const Setup *setup) {
    const int64_t total = line_count(simulation), height = simulation->size[AXIS_Y];
    const double lines = fmax(round(setup->lines / setup->rows * (double)total), 1);
    for (int64_t mask = 0; mask < setup->masks; mask++) {
        double left = lines;
        for (int64_t line = 0; line < total; line++) {
            const double draw = random_uniform(simulation->seed, MASK_STREAM, mask * total + line);
            if (draw * (double)(total - line) < left)
                simulation->counts[line]++, left--;
        }
    }
    double *zero_frequency =
        &simulation->counts[simulation->size[AXIS_Z] / 2 * height + height / 2];
    *zero_frequency = fmax(*zero_frequency, 1);
}

static void draw_scanner_mask(Simulation *simulation) {
    const int64_t depth = simulation->size[AXIS_Z], height = simulation->size[AXIS_Y];
    for (int64_t line = 0; line < line_count(simulation); line++) {
        const int64_t z = line / height - depth / 2, y = line % height - height / 2;
        const double radius = 2 * hypot((double)z / (double)depth, (double)y / (double)height);
        const bool calibrates =
            llabs(2 * z + 1) < CALIBRATION_LINES && llabs(2 * y + 1) < CALIBRATION_LINES;
        simulation->counts[line] = calibrates || random_uniform(simulation->seed, MASK_STREAM,
                                                                line) < 0.8 / (1 + 6 * radius);
    }
}

/* Below the paper's sizes, α and the noise shrink with the side, as the phantom's details do. */
static void choose_sampling(Simulation *simulation, const Options *options) {
    const double nodes = (double)simulation->grid->space.total_nodes;
    const double side = pow(nodes, 1.0 / simulation->grid->spec.dimension);
    const double small_side = sqrt(SMALL.rows * SMALL.columns);
    const Setup *setup =
        side * side < small_side * sqrt(LARGE.rows * LARGE.columns) ? &SMALL : &LARGE;
    const double shrinking = side < small_side - 0.5 ? side / small_side : 1;
    const double usual_noise = simulation->coils > 1
                                   ? COIL_NOISE
                                   : shrinking * setup->nu / sqrt(setup->rows * setup->columns);
    simulation->noise =
        option_given(options, "noise") ? option_real(options, "noise") : usual_noise;
    simulation->alpha =
        (simulation->coils > 1 ? COIL_ALPHA_PER_NOISE * COIL_NOISE : shrinking * PAPER_ALPHA) *
        (simulation->noise / usual_noise);
    if (simulation->coils > 1)
        draw_scanner_mask(simulation);
    else
        draw_paper_masks(simulation, setup);
}

static void point_of(const Grid *grid, int64_t node, int64_t point[AXES]) {
    for (int axis = AXES - 1; axis >= 0; axis--) {
        point[grid->spec.file_axis[axis]] = grid->box.start[axis] + node % grid->box.count[axis];
        node /= grid->box.count[axis];
    }
}

static void position_of(const Simulation *simulation, int64_t node, double position[AXES]) {
    int64_t point[AXES];
    point_of(simulation->grid, node, point);
    for (int axis = 0; axis < AXES; axis++)
        position[axis] = (double)(2 * point[axis] + 1) / (double)simulation->size[axis] - 1;
}

static int draw_truth(const Simulation *simulation) {
    double *values, position[AXES];
    TRY(VecGetArray(simulation->truth, &values));
    for (int64_t node = 0; node < simulation->grid->space.nodes; node++) {
        position_of(simulation, node, position);
        const double magnitude = phantom_magnitude(position);
        if (simulation->coils == 1)
            values[node] = magnitude;
        else
            ((Complex *)values)[node] = complex_scaled(magnitude, phantom_phase(position));
    }
    return VecRestoreArray(simulation->truth, &values);
}

/* The centred transform is a plain one between two phase ramps, with c = ⌊n/2⌋:
 * exp(−2πi (k − c)(j − c)/n) = exp(2πi c(k − c)/n) · exp(−2πi kj/n) · exp(2πi cj/n). */
static Complex ramp_at(const Simulation *simulation, int axis, int64_t index, bool in_kspace) {
    const int64_t size = simulation->size[axis];
    return simulation->centring[axis][in_kspace ? (index - size / 2 + size) % size : index];
}

static void load_row(void *context, int channel, int64_t row, Complex *values) {
    const Simulation *simulation = context;
    const int64_t width = simulation->size[AXIS_Y];
    int64_t point[AXES];
    (void)channel;
    point_of(simulation->grid, row * width, point);
    const Complex across = complex_product(ramp_at(simulation, AXIS_Z, point[AXIS_Z], false),
                                           ramp_at(simulation, AXIS_X, point[AXIS_X], false));
    for (int64_t i = 0, node = row * width; i < width; i++, node++) {
        const Complex value =
            simulation->coils == 1
                ? (Complex){simulation->truth_values[node], 0}
                : complex_product(((const Complex *)simulation->truth_values)[node],
                                  simulation->map[node]);
        values[i] =
            complex_product(complex_product(across, value), ramp_at(simulation, AXIS_Y, i, false));
    }
}

static void sample_line(void *context, int channel, int64_t local_line, Complex *spectrum) {
    const Simulation *simulation = context;
    const Box *box = &simulation->layout.box;
    const int64_t width = simulation->size[AXIS_X], height = simulation->size[AXIS_Y];
    const int64_t line = box->start[0] * height + box->start[1] + local_line;
    const double count = simulation->counts[line];
    Complex *samples = memset(simulation->kspace + local_line * width, 0, width * sizeof(Complex));
    const Complex across =
        complex_scaled(1 / sqrt(fft_points(simulation->fft)),
                       complex_product(ramp_at(simulation, AXIS_Z, line / height, true),
                                       ramp_at(simulation, AXIS_Y, line % height, true)));
    uint64_t draw = 2 * (uint64_t)((simulation->coil * line_count(simulation) + line) * width);
    (void)channel;
    for (int64_t k = 0; k < width && count > 0; k++, draw += 2) {
        const Complex noise = {random_normal(simulation->seed, NOISE_STREAM, draw),
                               random_normal(simulation->seed, NOISE_STREAM, draw + 1)};
        const Complex phase = complex_product(across, ramp_at(simulation, AXIS_X, k, true));
        samples[k] = complex_sum(complex_product(phase, spectrum[k]),
                                 complex_scaled(simulation->noise / sqrt(count), noise));
    }
}

/* Writes a box of one coil's values, in the file's order, under that name. */
static int write_box(const Simulation *simulation, Store *store, const char *name, StoreType type,
                     const Box *box, const void *values) {
    const int first = AXES - simulation->grid->spec.dimension;
    const bool has_coils = type == STORE_COMPLEX && simulation->coils > 1;
    StoreBlock block = {.type = type, .rank = has_coils};
    block.shape[0] = simulation->coils, block.start[0] = simulation->coil, block.count[0] = 1;
    for (int axis = first; axis < AXES; axis++, block.rank++) {
        block.shape[block.rank] = type == STORE_REAL && axis == AXIS_X ? 1 : simulation->size[axis];
        block.start[block.rank] = box_volume(box) > 0 ? box->start[axis] : 0;
        block.count[block.rank] = box->count[axis];
    }
    TRY(store_write(store, name, &block, values));
    const char *axes = first == AXIS_Z ? "czyx" : "cyx";
    return store_set_text(store, name, "axes", has_coils ? axes : axes + 1);
}

/* The map is drawn twice: for the transform, and in the file's order where k-space will go. */
static int draw_map(Simulation *simulation, Store *store) {
    const Box *box = &simulation->layout.box;
    double position[AXES];
    for (int64_t node = 0; node < simulation->grid->space.nodes; node++) {
        position_of(simulation, node, position);
        simulation->map[node] = phantom_coil(simulation->coil, simulation->coils, position);
    }
    for (int64_t i = 0; i < box_volume(box); i++) {
        phantom_position(simulation->size, box, i, position);
        simulation->kspace[i] = phantom_coil(simulation->coil, simulation->coils, position);
    }
    return write_box(simulation, store, "/maps", STORE_COMPLEX, box, simulation->kspace);
}

static int write_coils(Simulation *simulation, Store *store) {
    const FftPass pass = {.context = simulation, .load = load_row, .visit = sample_line};
    for (simulation->coil = 0; simulation->coil < simulation->coils; simulation->coil++) {
        if (simulation->coils > 1)
            TRY(draw_map(simulation, store));
        fft_run(simulation->fft, &pass);
        TRY(write_box(simulation, store, "/kspace", STORE_COMPLEX, &simulation->layout.box,
                      simulation->kspace));
    }
    return 0;
}

static int write_mask(const Simulation *simulation, Store *store) {
    Box box = simulation->layout.box;
    box.count[AXIS_X] = 1;
    const int64_t first = box.start[AXIS_Z] * simulation->size[AXIS_Y] + box.start[AXIS_Y];
    return write_box(simulation, store, "/mask", STORE_REAL, &box, simulation->counts + first);
}

static int allocate_arrays(Simulation *simulation) {
    ALLOCATE(simulation->counts, line_count(simulation));
    ALLOCATE(simulation->kspace, box_volume(&simulation->layout.box));
    ALLOCATE(simulation->map, simulation->coils > 1 ? simulation->grid->space.nodes : 0);
    for (int axis = 0; axis < AXES; axis++) {
        const int64_t size = simulation->size[axis];
        ALLOCATE(simulation->centring[axis], size);
        for (int64_t i = 0; i < size; i++)
            simulation->centring[axis][i] =
                complex_turn((double)(size / 2 * i % size) / (double)size);
    }
    return 0;
}

static int create_grid(MPI_Comm comm, const Options *options, Simulation *simulation) {
    const int64_t *size = simulation->size;
    const bool is_volume = simulated_size(options, simulation->size) == 3;
    GridSpec spec = {
        .dimension = is_volume ? 3 : 2,
        .components = simulation->coils > 1 ? 2 : 1,
        .split = SPLIT_SLABS,
        .file_axis = {is_volume ? AXIS_X : AXIS_Z, is_volume ? AXIS_Z : AXIS_X, AXIS_Y}};
    for (int axis = 0; axis < AXES; axis++)
        spec.size[axis] = size[spec.file_axis[axis]];
    TRY(grid_create(comm, &spec, &simulation->grid));
    simulation->layout = spectrum_layout(simulation->grid, spec.dimension);
    TRY(agree(comm, allocate_arrays(simulation)));
    const FftSpec whole = {.axes = spec.dimension, .once = true};
    return fft_create(simulation->grid, &whole, &simulation->fft);
}

static int simulate(MPI_Comm comm, const Options *options, Simulation *simulation, Store *store) {
    simulation->coils = (int)option_integer(options, "coils");
    simulation->seed = (uint64_t)option_integer(options, "seed");
    TRY(create_grid(comm, options, simulation));
    choose_sampling(simulation, options);
    TRY(space_create_field(&simulation->grid->space, FIELD_PRIMAL, &simulation->truth));
    TRY(draw_truth(simulation));
    TRY(grid_field_write(store, "/truth", simulation->grid, FIELD_PRIMAL, simulation->truth));
    TRY(write_mask(simulation, store));
    TRY(VecGetArrayRead(simulation->truth, &simulation->truth_values));
    const int status = write_coils(simulation, store);
    TRY(VecRestoreArrayRead(simulation->truth, &simulation->truth_values));
    TRY(status);
    TRY(store_set_integer(store, "/", "real_image", simulation->coils == 1));
    TRY(store_set_number(store, "/", "noise", simulation->noise));
    return store_set_number(store, "/", "alpha", simulation->alpha);
}

int mri_simulate(MPI_Comm comm, const Options *options, Store *store) {
    if (option_integer(options, "coils") > SHRT_MAX)
        return BAD_INPUT("--coils must be at most %d", SHRT_MAX);
    if (option_choice(options, "sampling") != SAMPLING_CARTESIAN)
        return simulate_trajectory(comm, options, store);
    if (option_given(options, "shots"))
        return BAD_INPUT("--shots goes with --sampling radial or spiral");
    Simulation simulation = {0};
    const int status = simulate(comm, options, &simulation, store);
    for (int axis = 0; axis < AXES; axis++)
        free(simulation.centring[axis]);
    free(simulation.counts);
    free(simulation.kspace);
    free(simulation.map);
    (void)VecDestroy(&simulation.truth);
    fft_destroy(simulation.fft);
    grid_destroy(simulation.grid);
    return status;
}
