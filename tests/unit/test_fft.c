/* Transforms and Fourier filters, against the sums that define them. */
#include "base/random.h"
#include "decomp/fft/filter.h"
#include "support/check.h"
#include "support/grids.h"

#include <stdlib.h>

enum { LONGEST = 600, SEED = 5 };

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

/* Lengths that go to FFTW, through a prime stage, and by Bluestein's identity. */
static int lines_match_the_definition(void) {
    const int64_t lengths[] = {1, 2, 17, 180, 34, 57, 230, 493, 583, 43, 218};
    for (size_t i = 0; i < sizeof lengths / sizeof *lengths; i++) {
        Dft *dft = NULL;
        TRY(dft_create(PETSC_COMM_WORLD, lengths[i], false, &dft));
        CHECK(line_error(dft, lengths[i], DFT_FORWARD) < 1e-11);
        CHECK(line_error(dft, lengths[i], DFT_BACKWARD) < 1e-11);
        dft_destroy(dft);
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
    const int64_t sizes[][AXES] = {{1, 7, 19}, {1, 2, 12}, {1, 9, 1}, {5, 4, 7}, {2, 2, 3}};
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
    static const Case cases[] = {
        CASE(lines_match_the_definition), CASE(filters_convolve_and_invert), {0}};
    return run_cases(argc, argv, cases);
}
