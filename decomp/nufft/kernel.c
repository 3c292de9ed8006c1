/* φ(u) = I₀(β √(1 − (2u/w)²)) / I₀(β) for |u| ≤ w/2, with β as in Beatty, Nishimura and Pauly (IEEE
 * TMI 2005). On a grid that is σ times finer, its error falls as exp(−πw √(1 − 1/σ)). */
#include "decomp/nufft/kernel.h"

#include <string.h>

enum { NARROWEST_KERNEL = 4, SHORTEST_LINE = 16 };

/* The factor before that exponential, for each axis; tests/unit/test_nufft.c checks it. */
static const double ERROR_FACTOR = 3;
/* Undoing the kernel magnifies the rounding of the finer grid, the more so the coarser that is. */
static const double ROUNDING = 1.5e-7;
/* In nanoseconds for one channel, there and back: a point of a line's transform, a row of taps, and
 * the rest of a sample. Only their ratios matter. */
static const double POINT_COST = 4, TAP_COST = 0.17, SAMPLE_COST = 10;

/* FFTW's guessed plans are quick for 8, 10, 12 and 15 times a power of two. */
static int64_t quick_length(double least) {
    static const int multiples[] = {8, 10, 12, 15};
    for (int64_t power = SHORTEST_LINE / 8;; power *= 2)
        for (size_t i = 0; i < sizeof multiples / sizeof *multiples; i++)
            if ((double)(multiples[i] * power) >= least)
                return multiples[i] * power;
}

static double shape_parameter(int width, int64_t size, int64_t length) {
    const double band = width * (1 - 0.5 * (double)size / (double)length);
    return M_PI * sqrt(band * band - 0.8);
}

static double bessel_i0(double x) {
    double sum = 1, term = 1;
    for (int k = 1; term > 1e-17 * sum; k++)
        sum += term *= x * x / (4.0 * k * k);
    return sum;
}

/* The transform of I₀(β)φ, at that many cycles a cell. */
static double kernel_transform(int width, double beta, double cycles) {
    const double root = sqrt(beta * beta - pow(M_PI * width * cycles, 2));
    return width * sinh(root) / root;
}

/* The root mean square of the deapodisation over the image, times that of the kernel's transform
 * over the finer grid. */
static double magnification(int width, int64_t size, int64_t length) {
    enum { POINTS = 16 };
    const double beta = shape_parameter(width, size, length);
    double inverse = 0, direct = 0;
    for (int i = 0; i < POINTS; i++) {
        const double cycles = (i + 0.5) / (2 * POINTS);
        inverse += pow(kernel_transform(width, beta, cycles * (double)size / (double)length), -2);
        direct += pow(kernel_transform(width, beta, cycles), 2);
    }
    return sqrt(inverse * direct) / POINTS;
}

static double expected_error(const NufftSpec *spec, const Oversampling *grid) {
    double square = 0, rounding = ROUNDING;
    for (int axis = AXES - spec->dimension; axis < AXES; axis++) {
        const double band = 1 - (double)spec->size[axis] / (double)grid->length[axis];
        square += pow(ERROR_FACTOR * exp(-M_PI * grid->width * sqrt(band)), 2);
        rounding *= magnification(grid->width, spec->size[axis], grid->length[axis]);
    }
    return sqrt(square + rounding * rounding);
}

/* The transforms along y and z, which the ranks share out as they do the samples. */
static double plane_cost(const NufftSpec *spec, const Oversampling *grid) {
    const double layers = spec->dimension == 3 ? spec->size[AXIS_Z] + grid->length[AXIS_Z] : 1;
    return POINT_COST * (double)grid->length[AXIS_X] * (double)grid->length[AXIS_Y] * layers;
}

static double sample_cost(const NufftSpec *spec, const Oversampling *grid) {
    return SAMPLE_COST + TAP_COST * pow(grid->width, spec->dimension);
}

/* A lane costs about as much again in work that the lanes share. */
static int choose_lanes(int channels) {
    const int pairs = (channels + 1) / 2, fours = (channels + 3) / 4;
    return channels == 1 ? 1 : pairs * (2 + 1) < fours * (4 + 1) ? 2 : 4;
}

Oversampling choose_oversampling(const NufftSpec *spec) {
    static const double ratios[] = {2.5, 2, 1.75, 1.5, 1.25};
    Oversampling best = {0};
    double least = INFINITY;
    for (size_t i = 0; i < sizeof ratios / sizeof *ratios; i++) {
        Oversampling grid = {NARROWEST_KERNEL, choose_lanes(spec->channels), {1}};
        for (int axis = AXES - spec->dimension; axis < AXES; axis++)
            grid.length[axis] = quick_length(ratios[i] * (double)spec->size[axis]);
        while (grid.width < WIDEST_KERNEL && expected_error(spec, &grid) > spec->accuracy)
            grid.width++;
        const double cost =
            plane_cost(spec, &grid) + (double)spec->total_samples * sample_cost(spec, &grid);
        if (i == 0 || (cost < least && expected_error(spec, &grid) <= spec->accuracy))
            best = grid, least = cost;
    }
    return best;
}

double nufft_plane_cost(const NufftSpec *spec) {
    const Oversampling grid = choose_oversampling(spec);
    return plane_cost(spec, &grid) / sample_cost(spec, &grid);
}

/* Interpolation at Chebyshev's nodes, in Newton's form, which is then multiplied out. */
static void fit_tap(int width, double beta, int tap, double terms[KERNEL_TERMS]) {
    double nodes[KERNEL_TERMS];
    for (int j = 0; j < KERNEL_TERMS; j++) {
        nodes[j] = cos(M_PI * (j + 0.5) / KERNEL_TERMS);
        const double u = (2 * tap + 1 - width - nodes[j]) / width;
        terms[j] = bessel_i0(beta * sqrt(1 - u * u)) / bessel_i0(beta);
    }
    for (int order = 1; order < KERNEL_TERMS; order++)
        for (int j = KERNEL_TERMS - 1; j >= order; j--)
            terms[j] = (terms[j] - terms[j - 1]) / (nodes[j] - nodes[j - order]);
    for (int node = KERNEL_TERMS - 2; node >= 0; node--)
        for (int j = node; j < KERNEL_TERMS - 1; j++)
            terms[j] -= nodes[node] * terms[j + 1];
}

void fit_kernel(int width, int64_t size, int64_t length, Floats terms[KERNEL_TERMS]) {
    memset(terms, 0, KERNEL_TERMS * sizeof *terms);
    for (int tap = 0; tap < width; tap++) {
        double own[KERNEL_TERMS];
        fit_tap(width, shape_parameter(width, size, length), tap, own);
        for (int j = 0; j < KERNEL_TERMS; j++)
            terms[j][tap] = (float)(tap % 2 == 0 ? own[j] : -own[j]);
    }
}

void fill_deapodisation(int width, int64_t size, int64_t length, double *factors) {
    const double beta = shape_parameter(width, size, length);
    const double scale = bessel_i0(beta) / sqrt((double)size);
    for (int64_t i = 0, r = -(size / 2); i < size; i++, r++)
        factors[i] = scale / kernel_transform(width, beta, (double)r / (double)length);
}
