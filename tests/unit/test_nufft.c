/* The NUFFT against the direct sum, and the sharing of its samples. */
#include "base/random.h"
#include "decomp/nufft/deal.h"
#include "decomp/nufft/kernel.h"
#include "support/check.h"

#include <stdlib.h>

enum { IMAGE_STREAM, SAMPLE_STREAM, FREQUENCY_STREAM };

typedef struct {
    NufftSpec spec;
    Box slab;
    Frequency *held;
    Deal deal;
    double *numbers;          /* each held sample's place among all */
    double error[2], norm[2]; /* squares, of the transform and of its adjoint */
} Trial;

static Complex draw(int stream, int channel, int64_t index) {
    return (Complex){random_normal(channel, stream, 2 * index),
                     random_normal(channel, stream, 2 * index + 1)};
}

/* Crowded at the centre, with some exactly there and some on the edge of the band. */
static Frequency frequency_of(const NufftSpec *spec, int64_t sample) {
    Frequency frequency = {{0}};
    for (int axis = AXES - spec->dimension; axis < AXES && sample % 17 != 0; axis++) {
        const double u = 2 * random_uniform(axis, FREQUENCY_STREAM, sample) - 1;
        frequency.along[axis] = fixed_frequency((sample + axis) % 23 == 0 ? 0.5 : u * fabs(u) / 2);
    }
    return frequency;
}

static int64_t pixel_count(const NufftSpec *spec) {
    return spec->size[AXIS_Z] * spec->size[AXIS_Y] * spec->size[AXIS_X];
}

static Complex wave(const NufftSpec *spec, int64_t sample, int64_t pixel) {
    const Frequency frequency = frequency_of(spec, sample);
    double turns = 0;
    for (int axis = AXES - 1; axis >= 0; pixel /= spec->size[axis--]) {
        const int64_t r = pixel % spec->size[axis] - spec->size[axis] / 2;
        turns -= 0x1p-32 * frequency.along[axis] * (double)r;
    }
    return complex_scaled(1 / sqrt((double)pixel_count(spec)), complex_turn(turns));
}

static int64_t first_pixel(const Trial *trial, int64_t row) {
    const int64_t *start = trial->slab.start, *size = trial->spec.size;
    return (start[AXIS_Z] * size[AXIS_Y] + start[AXIS_Y] + row) * size[AXIS_X];
}

static void load(void *context, int channel, int64_t row, Complex *values) {
    const Trial *trial = context;
    for (int64_t i = 0; i < trial->spec.size[AXIS_X]; i++)
        values[i] = draw(IMAGE_STREAM, channel, first_pixel(trial, row) + i);
}

static void compare(Trial *trial, int side, Complex value, Complex exact) {
    trial->error[side] += complex_square(complex_difference(value, exact));
    trial->norm[side] += complex_square(exact);
}

/* A few of the values are checked, since each takes a whole sum. */
static void visit(void *context, int channel, int64_t first, int64_t count, Complex *values) {
    Trial *trial = context;
    for (int64_t i = 0; i < count; i++) {
        const int64_t sample = (int64_t)trial->numbers[2 * (first + i)];
        Complex sum = {0, 0};
        const bool is_checked = sample % (3 * trial->spec.channels) == channel;
        for (int64_t pixel = 0; pixel < pixel_count(&trial->spec) && is_checked; pixel++)
            sum = complex_sum(sum, complex_product(wave(&trial->spec, sample, pixel),
                                                   draw(IMAGE_STREAM, channel, pixel)));
        if (is_checked)
            compare(trial, 0, values[i], sum);
        values[i] = draw(SAMPLE_STREAM, channel, sample);
    }
}

static void store(void *context, int channel, int64_t row, const Complex *values) {
    Trial *trial = context;
    for (int64_t i = 0, pixel = first_pixel(trial, row); i < trial->spec.size[AXIS_X];
         i++, pixel++) {
        if (pixel % (4 * trial->spec.channels) != channel)
            continue;
        Complex sum = {0, 0};
        for (int64_t sample = 0; sample < trial->spec.total_samples; sample++)
            sum = complex_sum(sum, complex_inner(wave(&trial->spec, sample, pixel),
                                                 draw(SAMPLE_STREAM, channel, sample)));
        compare(trial, 1, values[i], sum);
    }
}

static int share_out(Trial *trial) {
    const NufftSpec *spec = &trial->spec;
    const int slow = AXES - spec->dimension;
    int rank, ranks;
    TRY(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
    TRY(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
    trial->slab = (Box){.count = {spec->size[0], spec->size[1], spec->size[2]}};
    trial->slab.start[slow] = spec->size[slow] * rank / ranks;
    trial->slab.count[slow] = spec->size[slow] * (rank + 1) / ranks - trial->slab.start[slow];
    const int64_t first = spec->total_samples * rank / ranks;
    const int64_t count = spec->total_samples * (rank + 1) / ranks - first;
    Frequency *given = allocate(count, sizeof *given);
    Complex *numbers = allocate(count, sizeof *numbers);
    for (int64_t i = 0; i < count; i++) {
        given[i] = frequency_of(spec, first + i);
        numbers[i].re = (double)(first + i);
    }
    int status = deal_create(PETSC_COMM_WORLD, nufft_plane_cost(spec), given, count, &trial->deal,
                             &trial->held);
    trial->numbers = allocate(trial->deal.held, sizeof(Complex));
    if (status == 0)
        status = deal_values(&trial->deal, DFT_FORWARD, numbers, (Complex *)trial->numbers);
    free(given);
    free(numbers);
    return status;
}

static void release(Trial *trial) {
    deal_release(&trial->deal);
    free(trial->held);
    free(trial->numbers);
}

static int check_accuracy(NufftSpec spec) {
    Trial trial = {.spec = spec};
    Nufft *nufft = NULL;
    TRY(share_out(&trial));
    TRY(nufft_create(PETSC_COMM_WORLD, &spec, &trial.slab, trial.held, trial.deal.held, &nufft));
    nufft_run(nufft, &(NufftPass){&trial, load, visit, store});
    TRY(MPI_Allreduce(MPI_IN_PLACE, trial.error, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
    TRY(MPI_Allreduce(MPI_IN_PLACE, trial.norm, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
    for (int side = 0; side < 2; side++)
        CHECK_NEAR(sqrt(trial.error[side] / trial.norm[side]), 0, spec.accuracy);
    nufft_destroy(nufft);
    release(&trial);
    return 0;
}

/* Odd and even sizes, more ranks than layers, and every count of lanes, with some left empty. */
static int agrees_with_the_direct_sum(void) {
    static const NufftSpec specs[] = {{2, 1, {1, 31, 45}, 300, 0},  {2, 7, {1, 64, 32}, 200, 0},
                                      {2, 2, {1, 2, 101}, 400, 0},  {3, 1, {13, 11, 15}, 250, 0},
                                      {3, 4, {16, 16, 16}, 100, 0}, {3, 5, {2, 19, 9}, 300, 0}};
    static const double accuracies[] = {1e-2, 1e-3, 1e-4, 3e-5, 1e-5, NUFFT_BEST_ACCURACY};
    for (size_t i = 0; i < sizeof specs / sizeof *specs; i++) {
        for (size_t j = 0; j < sizeof accuracies / sizeof *accuracies; j++) {
            NufftSpec spec = specs[i];
            spec.accuracy = accuracies[j];
            TRY(check_accuracy(spec));
        }
    }
    return 0;
}

static int less_accuracy_costs_less(void) {
    NufftSpec spec = {3, 8, {128, 128, 128}, 1000000, 1e-3};
    const Oversampling rough = choose_oversampling(&spec);
    spec.accuracy = NUFFT_BEST_ACCURACY;
    const Oversampling fine = choose_oversampling(&spec);
    CHECK(rough.width < fine.width && rough.length[AXIS_X] < fine.length[AXIS_X]);
    return 0;
}

/* Even slabs of the band would give the middle one of three ranks 60 % of these samples. */
static int crowded_samples_are_balanced(void) {
    Trial trial = {.spec = {2, 1, {1, 32, 32}, 60000, 1e-4}};
    int ranks;
    TRY(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
    TRY(share_out(&trial));
    CHECK_NEAR((double)trial.deal.held, 60000.0 / ranks, 2000);
    bool is_ordered = true;
    for (int64_t i = 1; i < trial.deal.held; i++) {
        const int64_t rise = (int64_t)trial.held[i].along[AXIS_X] - trial.held[i - 1].along[AXIS_X];
        is_ordered &= rise > 0 || (rise == 0 && trial.numbers[2 * i] > trial.numbers[2 * i - 2]);
    }
    CHECK(is_ordered);
    release(&trial);
    return 0;
}

int main(int argc, char **argv) {
    static const Case cases[] = {CASE(agrees_with_the_direct_sum),
                                 CASE(less_accuracy_costs_less),
                                 CASE(crowded_samples_are_balanced),
                                 {0}};
    return run_cases(argc, argv, cases);
}
