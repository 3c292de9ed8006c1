/* A first guess of α, in proportion to the noise that the counts put into the gradient of E.
 *
 * With variance φm in a bin (φ = 1 for counts), V views, and bins of width w, the gradient's mean
 * over a square of side ℓ has a standard deviation near p² f √(φV / (m w ℓ)), where p is the pixel
 * size. The total variation can cancel about αp/ℓ there. ℓ is a pixel, unless that is far finer
 * than the bins. */
#include "problems/pet/scan.h"

#include <math.h>
#include <stdio.h>

enum { TRIMMING_ROUNDS = 6, FEWEST_BINS = 8 /* in an object's breadth */ };
/* Squared differences above this many variances are edges rather than noise. */
static const double OUTLIER = 7;
static const double LARGEST_OVERESTIMATE = 30;
/* Even noiseless data differ from the model, by about this share over the object's breadth in
 * pixels or bins, whichever are wider. */
static const double MODEL_ERROR = 0.5;

/* In the middle of the range of the best α, from 1e4 to 1e9 counts. */
static const double DEVIATIONS = 0.9;
static const double FINEST_DETAIL = 1.0 / 3; /* of a bin */

/* Whether bin i and its two neighbours are in one run and all see the image. */
static bool is_interior(const Scan *scan, Neighbours along, int64_t i) {
    const int64_t place = i / along.stride % along.run;
    const double *f = scan->factors;
    return place > 0 && place + 1 < along.run && f[i - along.stride] > 0 && f[i] > 0 &&
           f[i + along.stride] > 0;
}

/* φ, from the second differences of the corrected counts over their variances. */
static int estimate_dispersion(const Scan *scan, Neighbours along, double *dispersion) {
    static const double stencil[3] = {1, -2, 1};
    double *scores = scan->work;
    for (int64_t i = 0; i < scan->bins; i++) {
        double difference = 0, variance = 0;
        for (int tap = is_interior(scan, along, i) ? 0 : 3; tap < 3; tap++) {
            const int64_t k = i + (tap - 1) * along.stride;
            const double weight = stencil[tap] * scan->factors[i] / scan->factors[k];
            difference += weight * (scan->counts[k] - scan->background[k]);
            variance += weight * weight * scan->counts[k];
        }
        scores[i] = variance > 0 ? difference * difference / variance : INFINITY;
    }
    *dispersion = INFINITY;
    for (int round = 0; round<TRIMMING_ROUNDS && * dispersion> 0; round++) {
        double sums[2] = {0};
        for (int64_t i = 0; i < scan->bins; i++) {
            if (scores[i] < OUTLIER * *dispersion) {
                sums[0] += scores[i];
                sums[1]++;
            }
        }
        TRY(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, scan->comm));
        *dispersion = sums[1] > 0 ? sums[0] / sums[1] : 0;
    }
    return 0;
}

/* Whole counts, in whatever unit, have φ equal to that unit. The estimate exceeds it where sharp
 * edges stand far above the noise. */
static int limit_dispersion(const Scan *scan, Neighbours along, double *dispersion) {
    double unit = INFINITY;
    for (int64_t i = 0; i < scan->bins; i++)
        if (is_interior(scan, along, i) && scan->counts[i] != scan->counts[i + along.stride])
            unit = fmin(unit, fabs(scan->counts[i] - scan->counts[i + along.stride]));
    TRY(MPI_Allreduce(MPI_IN_PLACE, &unit, 1, MPI_DOUBLE, MPI_MIN, scan->comm));
    if (*dispersion < LARGEST_OVERESTIMATE * unit)
        *dispersion = fmin(*dispersion, unit);
    return 0;
}

int pet_scan_dispersion(const Scan *scan, Neighbours along, double *dispersion) {
    TRY(estimate_dispersion(scan, along, dispersion));
    return limit_dispersion(scan, along, dispersion);
}

/* Means over the bins, weighted by their counts so that the air around the object is left out. */
typedef struct {
    double counts, factor, width;
    double breadth; /* how many such bins hold the counts of a view */
} TypicalBin;

static int find_typical_bin(const Scan *scan, TypicalBin *bin) {
    enum { WEIGHT, FACTOR, WIDTH, PAIR_WEIGHT, PAIR_COUNTS, LIVE, SUMS };
    const double *b = scan->counts, *edges = scan->scanner->edges;
    double sums[SUMS] = {0};
    for (int64_t i = 0; i < scan->bins; i++) {
        const int64_t k = i % scan->scanner->bins;
        if (scan->factors[i] == 0)
            continue;
        sums[LIVE]++;
        sums[WEIGHT] += b[i];
        sums[FACTOR] += b[i] * scan->factors[i];
        sums[WIDTH] += b[i] * (edges[k + 1] - edges[k]);
        /* A neighbour's noise is independent of the weight's. */
        if (is_interior(scan, (Neighbours){1, scan->run}, i)) {
            sums[PAIR_WEIGHT] += b[i];
            sums[PAIR_COUNTS] += b[i] * b[i + 1];
        }
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_DOUBLE, MPI_SUM, scan->comm));
    const double paired = sums[PAIR_WEIGHT] > 0 ? sums[PAIR_COUNTS] / sums[PAIR_WEIGHT] : 0;
    const double counts = fmax(paired, sums[WEIGHT] / sums[LIVE]);
    const double views = (double)(scan->scanner->views * scan->grid->spec.size[AXIS_Z]);
    *bin = (TypicalBin){counts, sums[FACTOR] / sums[WEIGHT], sums[WIDTH] / sums[WEIGHT],
                        fmax(sums[WEIGHT] / (counts * views), FEWEST_BINS)};
    return 0;
}

int pet_scan_guess_alpha(const Scan *scan, Instance *instance) {
    double *alpha = &instance->problem.alpha;
    if (scan->level == 0) {
        *alpha = 1;
        (void)snprintf(instance->alpha_reason, sizeof instance->alpha_reason,
                       "without counts, every value gives the same image");
        return 0;
    }
    TypicalBin bin;
    double dispersion;
    TRY(find_typical_bin(scan, &bin));
    TRY(pet_scan_dispersion(scan, (Neighbours){1, scan->run}, &dispersion));
    const double views = (double)scan->scanner->views;
    const double pixel = scan->slice.pixel_size, detail = fmax(pixel / bin.width, FINEST_DETAIL);
    const double model_error = MODEL_ERROR * fmax(detail, 1) / bin.breadth;
    const double noise = fmax(sqrt(dispersion / bin.counts), model_error);
    /* In a stack, the differences across slices do part of the work. */
    const double in_plane = sqrt(8 / scan->grid->space.norm_squared);
    *alpha = DEVIATIONS * pixel * bin.factor * noise * sqrt(views * detail) * in_plane;
    instance->noise.variance = noise * noise * bin.counts;
    return 0;
}
