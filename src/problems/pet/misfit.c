/* The misfit Σ h(m), with h(m) = m − b + b log(b/m), beside what noise alone would leave.
 *
 * For counts that is the mean of h under Poisson's law. Scaled or corrected data follow no known
 * law, so their noise is the share of the misfit that is independent from one bin to the next. A
 * wrong geometry leaves residuals that are alike in neighbouring bins. */
#include "problems/pet/scan.h"

#include <math.h>

/* The relative error in a bin that a right model may leave: without scatter, attenuation or blur,
 * and from pixels of finite size, for which this is divided by their number across the image. */
static const double MODEL_ERROR = 0.1, PIXEL_ERROR = 1.5;
/* Over the noise of counts, and over an estimate of it, which misses what is smooth. */
static const double MOST_OF_COUNTS = 1.1, MOST_OF_ESTIMATE = 2;
static const double DEVIATIONS = 4; /* of the misfit, from one draw of the noise to another */
/* Whole numbers that scatter this many times as much as counts do are not counts. */
static const double MOST_DISPERSION = 4;

static double misfit(double m, double b) {
    return b > 0 ? fmax(m - b - b * log(fmax(m / b, 1e-12)), 0) : m;
}

/* The mean of h, which is that of b log b, less m log m. */
static double poisson_misfit(double m) {
    enum { TERMS = 16 };
    static double k_log_k[TERMS]; /* over k! */
    if (m > 4)
        return 0.5 + (1 + 1 / m) / (12 * m);
    for (int k = 2; k < TERMS && k_log_k[TERMS - 1] == 0; k++)
        k_log_k[k] = log(k) / tgamma(k);
    double sum = 0;
    for (int k = TERMS - 1; k >= 0; k--)
        sum = sum * m + k_log_k[k];
    return m > 0 ? exp(-m) * sum - m * log(m) : 0;
}

enum { LIVE, DEAD, POISSON, ALIKE, SIGNAL, FRACTIONS, SUMS };

typedef struct {
    const Scan *scan;
    double sums[SUMS];
} Tally;

static void tally_run(void *context, int64_t first, int64_t count, double *values) {
    const Scan *scan = ((Tally *)context)->scan;
    double *sums = ((Tally *)context)->sums, before = 0;
    for (int64_t i = first; i < first + count; i++) {
        const double emitted = values[i - first];
        const double b = scan->counts[i], m = fmax(emitted, 0) + scan->background[i];
        const double h = misfit(m, b);
        if (scan->factors[i] == 0) { /* no image changes these */
            sums[DEAD] += h;
            continue;
        }
        const double residual = copysign(sqrt(h), b - m);
        sums[LIVE] += h;
        sums[POISSON] += poisson_misfit(m);
        sums[ALIKE] += i % scan->run > 0 ? residual * before : 0;
        sums[SIGNAL] += m > 0 ? emitted * (emitted / m) : 0;
        sums[FRACTIONS] += b != floor(b);
        before = residual;
    }
}

int pet_scan_measure_fit(const Scan *scan, const Operator *op, Vec image, Fit *fit) {
    Tally tally = {scan, {0}};
    double *sums = tally.sums;
    TRY(operator_pass(op, image, tally_run, &tally, NULL));
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_DOUBLE, MPI_SUM, scan->comm));
    const double independent = sums[LIVE] - fmax(sums[ALIKE], 0);
    const bool are_counts =
        sums[FRACTIONS] == 0 &&
        (independent <= MOST_DISPERSION * sums[POISSON] || sums[ALIKE] > independent);
    const double noise = are_counts ? sums[POISSON] : independent;
    const double most_noise =
        are_counts ? MOST_OF_COUNTS * noise + DEVIATIONS * sqrt(noise) : MOST_OF_ESTIMATE * noise;
    const double pixels = (double)PetscMin(scan->slice.rows, scan->slice.columns);
    const double error = hypot(MODEL_ERROR, PIXEL_ERROR / pixels);
    *fit = (Fit){.misfit = sums[DEAD] + sums[LIVE],
                 .noise = sums[DEAD] + noise,
                 .limit = sums[DEAD] + most_noise + 0.5 * error * error * sums[SIGNAL],
                 .causes = "the geometry (--arc, --centre, --axes, and that --size holds the "
                           "object), --factors, --attenuation, --background and --alpha"};
    return 0;
}
