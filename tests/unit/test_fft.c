/* Transforms and Fourier filters, against the sums that define them. */
#include "base/random.h"
#include "decomp/fft/filter.h"
#include "support/check.h"
#include "support/grids.h"

#include <stdlib.h>

enum { LONGEST = 640, SEED = 5 };

static Complex random_value(uint64_t index) {
    return (Complex){random_normal(SEED, 0, index), random_normal(SEED, 1, index)};
}

static double line_error(const Dft *dft, int64_t length, Direction direction) {
    _Alignas(64) Complex in[LONGEST], copy[LONGEST], out[LONGEST];
    double error = 0;
    for (int64_t j = 0; j < length; j++)
        copy[j] = in[j] = random_value(j);
    dft_run(dft, direction, copy, out);
    for (int64_t k = 0; k < length; k++) {
        for (int64_t j = 0; j < length; j++) {
            const double turns = (double)(j * k % length) / (double)length;
            const Complex wave = complex_turn(direction == DFT_FORWARD ? -turns : turns);
            out[k] = complex_difference(out[k], complex_product(wave, in[j]));
        }
        error = fmax(error, sqrt(complex_square(out[k])));
    }
    return error;
}

/* Lengths that go by lanes, with each radix and with powers of it, to FFTW, and by Bluestein's
 * identity. */
static int lines_match_the_definition(void) {
    const int64_t lengths[] = {1, 2, 17, 32, 180, 175, 98, 289, 230, 583, 127, 544, 640, 131, 262};
    for (size_t i = 0; i < sizeof lengths / sizeof *lengths; i++) {
        Dft *dft = NULL;
        TRY(dft_create(PETSC_COMM_WORLD, lengths[i], false, &dft));
        CHECK(line_error(dft, lengths[i], DFT_FORWARD) < 1e-11);
        CHECK(line_error(dft, lengths[i], DFT_BACKWARD) < 1e-11);
        dft_destroy(dft);
    }
    return 0;
}

/* Channel c of the image is a plane wave of frequency c + 1 along each axis. Its spectrum is one
 * spike, which the visit moves by a phase. Lines that miss every spike are skipped. */
typedef struct {
    const Grid *grid;
    int axes;
    double points, error;
    int64_t stored;
} Waves;

enum { CHANNELS = 2 };

static Complex wave_at(const Waves *waves, int channel, int64_t node) {
    int64_t point[AXES];
    double turns = 0;
    point_of_node(waves->grid, node, point);
    for (int axis = 0; axis < AXES; axis++)
        turns += (double)((channel + 1) * point[axis]) / (double)waves->grid->spec.size[axis];
    return complex_turn(turns);
}

/* Zero off the spike. Along an axis that is not transformed, the wave stays. */
static Complex spectrum_at(const Waves *waves, int channel, int64_t index) {
    const SpectrumLayout layout = spectrum_layout(waves->grid, waves->axes);
    Complex value = {waves->points, 0};
    for (int place = AXES - 1; place >= 0; index /= layout.box.count[place--]) {
        const int64_t at = layout.box.start[place] + index % layout.box.count[place];
        const int64_t size = waves->grid->spec.size[layout.axis[place]];
        if (layout.axis[place] < AXES - waves->axes)
            value =
                complex_product(value, complex_turn((double)((channel + 1) * at) / (double)size));
        else if (at != (channel + 1) % size)
            return (Complex){0, 0};
    }
    return value;
}

static int64_t line_length(const Waves *waves) {
    return waves->grid->spec.size[AXES - waves->axes];
}

static void load_wave(void *context, int channel, int64_t row, Complex *values) {
    const int64_t width = ((Waves *)context)->grid->spec.size[AXIS_X];
    for (int64_t i = 0; i < width; i++)
        values[i] = wave_at(context, channel, row * width + i);
}

static void compare(Waves *waves, Complex value, Complex expected) {
    waves->error = fmax(waves->error, sqrt(complex_square(complex_difference(value, expected))));
}

static void turn_spike(void *context, int channel, int64_t line, Complex *spectrum) {
    for (int64_t k = 0; k < line_length(context); k++) {
        compare(context, spectrum[k],
                spectrum_at(context, channel, line * line_length(context) + k));
        spectrum[k] = complex_product(spectrum[k], (Complex){0, 1});
    }
}

static bool misses_the_spikes(void *context, int64_t line) {
    const int64_t length = line_length(context);
    for (int channel = 0; channel < CHANNELS; channel++)
        if (complex_square(spectrum_at(context, channel, line * length + (channel + 1) % length)) >
            0)
            return false;
    return true;
}

static void check_wave(void *context, int channel, int64_t row, const Complex *values) {
    Waves *waves = context;
    const int64_t width = waves->grid->spec.size[AXIS_X];
    for (int64_t i = 0; i < width; i++, waves->stored++)
        compare(
            waves, values[i],
            complex_product(wave_at(waves, channel, row * width + i), (Complex){0, waves->points}));
}

/* Each kind of line along each axis, more ranks than layers, and a slab too large for the cache. */
static int passes_turn_waves_into_spikes_and_back(void) {
    const int64_t sizes[][AXES] = {{1, 22, 15},   {1, 2, 12},   {1, 131, 18}, {1, 6, 131},
                                   {1, 289, 230}, {11, 15, 11}, {2, 131, 3},  {5, 4, 7}};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        const GridSpec spec = {.dimension = sizes[i][AXIS_Z] > 1 ? 3 : 2,
                               .size = {sizes[i][0], sizes[i][1], sizes[i][2]},
                               .components = 2,
                               .spacing = {1, 1, 1},
                               .split = SPLIT_SLABS};
        Grid *grid = NULL;
        TRY(grid_create(PETSC_COMM_WORLD, &spec, &grid));
        for (int axes = 1; axes <= spec.dimension; axes++) {
            Fft *fft = NULL;
            TRY(fft_create(grid, &(FftSpec){.axes = axes, .once = true}, &fft));
            Waves waves = {.grid = grid, .axes = axes, .points = fft_points(fft)};
            FftPass pass = {&waves, load_wave, turn_spike, check_wave, NULL, CHANNELS};
            fft_run(fft, &pass);
            pass.skips = misses_the_spikes;
            fft_run(fft, &pass);
            CHECK(waves.error < 1e-12 * waves.points);
            CHECK(waves.stored == (int64_t)2 * CHANNELS * grid->space.nodes);
            fft_destroy(fft);
        }
        grid_destroy(grid);
    }
    return 0;
}

/* The filter under test averages a node with its neighbours at these distances, on both sides. */
static const int64_t LAG[AXES] = {1, 2, 3};

static double *lag_weights(const Grid *grid, int axes) {
    SpectrumLayout layout = spectrum_layout(grid, axes);
    for (int place = 0; place < AXES; place++)
        if (layout.axis[place] < AXES - axes)
            layout.box.count[place] = 1;
    double *weights = allocate(box_volume(&layout.box), sizeof *weights);
    for (int64_t i = 0; weights != NULL && i < box_volume(&layout.box); i++) {
        double turns = 0;
        for (int64_t place = AXES - 1, rest = i; place >= 0; rest /= layout.box.count[place--]) {
            const int axis = layout.axis[place];
            const int64_t k = layout.box.start[place] + rest % layout.box.count[place];
            turns +=
                axis >= AXES - axes ? (double)(k * LAG[axis]) / (double)grid->spec.size[axis] : 0;
        }
        weights[i] = 1.5 + complex_turn(turns).re;
    }
    return weights;
}

static int check_convolution(const Grid *grid, int axes, Vec filtered) {
    const double *values;
    double error = 0;
    TRY(VecGetArrayRead(filtered, &values));
    for (int64_t i = 0; i < space_local_size(&grid->space, FIELD_PRIMAL); i++) {
        double expected = 0;
        for (int side = -1; side <= 1; side++) {
            int64_t point[AXES];
            point_of_node(grid, i / grid->spec.components, point);
            for (int axis = AXES - axes; axis < AXES; axis++)
                point[axis] += side * LAG[axis] + LAG[axis] * grid->spec.size[axis];
            expected += (side == 0 ? 1.5 : 0.5) *
                        random_field_at(grid, SEED, 0, point, (int)(i % grid->spec.components));
        }
        error = fmax(error, fabs(values[i] - expected));
    }
    CHECK(error < 1e-12);
    return VecRestoreArrayRead(filtered, &values);
}

/* Solving with (T + shift + σL)x, built by stencils, must give x back. */
static int check_filter(Grid *grid, int axes) {
    const double shift = 0.1, sigma = 30;
    Filter *filter = NULL;
    Vec x, no_dual, filtered, source;
    double energy, product;
    TRY(create_random_field(grid, FIELD_PRIMAL, SEED, &x));
    TRY(space_create_field(&grid->space, FIELD_DUAL, &no_dual));
    TRY(VecDuplicate(x, &filtered));
    TRY(VecDuplicate(x, &source));
    TRY(filter_create(grid, axes, lag_weights(grid, axes), &filter));
    TRY(filter_apply(filter, x, NULL, filtered, &energy));
    TRY(check_convolution(grid, axes, filtered));
    TRY(VecDot(x, filtered, &product));
    CHECK_NEAR(energy, product / 2, 1e-10);

    TRY(grid_metric_source(grid, sigma, filter_wrap(filter), x, no_dual, source));
    TRY(VecAXPY(source, shift, x));
    TRY(filter_solve(filter, shift, sigma, source, filtered));
    CHECK(field_distance(source, x) < 1e-11);
    filter_destroy(filter);
    Vec *const fields[] = {&x, &no_dual, &filtered, &source};
    for (int i = 0; i < 4; i++)
        TRY(VecDestroy(fields[i]));
    return 0;
}

/* Odd, even and prime sizes, rows long enough to be padded, and more ranks than layers. */
static int filters_convolve_and_invert(void) {
    const int64_t sizes[][AXES] = {{1, 7, 19},  {1, 2, 12},   {1, 9, 1},   {5, 4, 7},
                                   {2, 2, 3},   {1, 131, 18}, {1, 6, 131}, {2, 131, 3},
                                   {1, 22, 15}, {11, 15, 11}};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes * 4; i++) {
        const int64_t *size = sizes[i / 4];
        const GridSpec spec = {.dimension = size[AXIS_Z] > 1 ? 3 : 2,
                               .size = {size[0], size[1], size[2]},
                               .components = 1 + (int)(i % 2),
                               .periodic = i / 2 % 2,
                               .spacing = {2, 1, 1.25},
                               .split = SPLIT_SLABS};
        Grid *grid = NULL;
        TRY(grid_create(PETSC_COMM_WORLD, &spec, &grid));
        TRY(check_filter(grid, spec.dimension - 1));
        TRY(check_filter(grid, spec.dimension));
        grid_destroy(grid);
    }
    return 0;
}

int main(int argc, char **argv) {
    static const Case cases[] = {CASE(lines_match_the_definition),
                                 CASE(passes_turn_waves_into_spikes_and_back),
                                 CASE(filters_convolve_and_invert),
                                 {0}};
    return run_cases(argc, argv, cases);
}
