/* SSIM is that of Wang, Bovik, Sheikh and Simoncelli (2004): the mean, over all 11 × 11 Gaussian
 * windows (σ = 1.5) that fit in a plane, of
 *   (2 μ_a μ_b + C₁)(2 σ_ab + C₂) / ((μ_a² + μ_b² + C₁)(σ_a² + σ_b² + C₂)),
 * with C₁ = (0.01 peak)² and C₂ = (0.03 peak)². */
#include "cli/commands/info_statistics.h"

#include <math.h>
#include <stdlib.h>

enum { WINDOW = 11 };
enum { A, B, AA, BB, AB, MOMENTS };

int picture_statistics(Picture *picture, Statistics *statistics) {
    const ArrayInfo *info = &picture->info;
    const int64_t width = image_width(info);
    Statistics found = {.least = INFINITY, .most = -INFINITY};
    for (int64_t rows = image_planes(info) * image_height(info); rows > 0; rows--) {
        const double *row;
        TRY(picture_next_row(picture, &row));
        for (int64_t i = 0; i < width; i++) {
            if (!isfinite(row[i])) {
                found.non_finite++;
                continue;
            }
            found.least = PetscMin(found.least, row[i]);
            found.most = PetscMax(found.most, row[i]);
            found.mean += row[i];
            found.zeros += row[i] == 0;
            found.finite++;
        }
    }
    found.mean /= (double)found.finite;
    *statistics = found;
    return 0;
}

typedef struct {
    int64_t width;
    double peak, weights[WINDOW];
    double (*recent)[MOMENTS]; /* the last WINDOW rows, each smoothed along its length */
    double error, energy, pixels, ssim, windows; /* sums */
} Comparison;

static void set_weights(double weights[WINDOW]) {
    const double sigma = 1.5, centre = (WINDOW - 1) / 2.0;
    double total = 0;
    for (int k = 0; k < WINDOW; k++)
        total += weights[k] = exp(-(k - centre) * (k - centre) / (2 * sigma * sigma));
    for (int k = 0; k < WINDOW; k++)
        weights[k] /= total;
}

static void add_row(Comparison *sums, int64_t y, const double *a, const double *b) {
    for (int64_t x = 0; x < sums->width; x++)
        if (isfinite(a[x] - b[x])) {
            sums->error += (a[x] - b[x]) * (a[x] - b[x]);
            sums->energy += b[x] * b[x];
            sums->pixels++;
        }
    for (int64_t x = 0; x + WINDOW <= sums->width; x++) {
        double smooth[MOMENTS] = {0};
        for (int k = 0; k < WINDOW; k++) {
            const double u = a[x + k], v = b[x + k], terms[MOMENTS] = {u, v, u * u, v * v, u * v};
            for (int m = 0; m < MOMENTS; m++)
                smooth[m] += sums->weights[k] * terms[m];
        }
        for (int m = 0; m < MOMENTS; m++)
            sums->recent[y % WINDOW * sums->width + x][m] = smooth[m];
    }
}

/* The windows whose last row is `y`. */
static void add_windows(Comparison *sums, int64_t y) {
    const double c1 = 1e-4 * sums->peak * sums->peak, c2 = 9 * c1;
    for (int64_t x = 0; x + WINDOW <= sums->width; x++) {
        double mean[MOMENTS] = {0};
        for (int k = 0; k < WINDOW; k++)
            for (int m = 0; m < MOMENTS; m++)
                mean[m] += sums->weights[k] * sums->recent[(y - k) % WINDOW * sums->width + x][m];
        const double product = mean[A] * mean[B], squares = mean[A] * mean[A] + mean[B] * mean[B];
        const double ssim = (2 * product + c1) * (2 * (mean[AB] - product) + c2) /
                            ((squares + c1) * (mean[AA] + mean[BB] - squares + c2));
        if (isfinite(ssim)) {
            sums->ssim += ssim;
            sums->windows++;
        }
    }
}

static int compare(Picture *image, Picture *truth, Comparison *sums) {
    const int64_t height = image_height(&image->info);
    for (int64_t row = 0; row < height * image_planes(&image->info); row++) {
        const double *a, *b;
        TRY(picture_next_row(image, &a));
        TRY(picture_next_row(truth, &b));
        add_row(sums, row % height, a, b);
        if (row % height >= WINDOW - 1)
            add_windows(sums, row % height);
    }
    return 0;
}

int picture_quality(Picture *image, Picture *truth, Quality *quality) {
    Statistics range;
    TRY(picture_statistics(truth, &range));
    Comparison sums = {.width = image_width(&image->info), .peak = range.most - range.least};
    if (sums.peak == 0)
        sums.peak = fabs(range.most);
    set_weights(sums.weights);
    ALLOCATE(sums.recent, WINDOW * sums.width);
    const int status = compare(image, truth, &sums);
    free(sums.recent);
    quality->psnr = 10 * log10(sums.peak * sums.peak * sums.pixels / sums.error);
    quality->ssim = sums.windows > 0 ? sums.ssim / sums.windows : NAN;
    quality->relative_error = sqrt(sums.error / sums.energy);
    return status;
}
