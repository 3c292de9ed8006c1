/* The coils' noise covariance Ψ = σ² C C*, from noise scans. σ² is its mean diagonal, so that C is
 * the identity for white noise of one level. Every rank reads the same few samples. */
#include "problems/mri/lapack.h"
#include "problems/mri/survey.h"

#include <stdlib.h>

enum { MOST_SAMPLES = 1 << 14, FEWEST_SAMPLES = 32 };

/* Coils × samples as the file has them, or else with the coils along the axis of that length. */
static int arrange(const Scan *scan) {
    const ArrayInfo *info = array_info(scan->noise_scan);
    char shape[ARRAY_SHAPE_TEXT];
    array_shape_text(info, shape);
    const char *axes = scan->coils > 1 && info->shape[0] == scan->coils ? "x|cx|cyx"
                       : scan->coils > 1                                ? "x|xc|yxc"
                                                                        : "x|yx";
    if (array_arrange(scan->noise_scan, NULL, axes, "czyx") != 0 || info->shape[0] != scan->coils ||
        !info->is_complex)
        return BAD_INPUT("%s: the noise scans, %s, are not complex samples of the %d coils in %s",
                         info->name, shape, scan->coils, array_info(scan->kspace)->name);
    return 0;
}

/* Sampling error adds 1/samples to each squared correlation. They are shrunk by that share of their
 * sum (Ledoit and Wolf's rule), or a short scan of many coils would colour white noise. */
static void shrink_correlations(Complex *covariance, int64_t coils, int64_t samples) {
    double squares = 0, error = 0;
    for (int64_t d = 0; d < coils; d++)
        for (int64_t c = d + 1; c < coils; c++) {
            squares += complex_square(covariance[d * coils + c]) /
                       (covariance[c * (coils + 1)].re * covariance[d * (coils + 1)].re);
            error += 1 / (double)samples;
        }
    const double kept = squares > error ? 1 - error / squares : 0;
    for (int64_t d = 0; d < coils; d++)
        for (int64_t c = d + 1; c < coils; c++)
            covariance[d * coils + c] = complex_scaled(kept, covariance[d * coils + c]);
}

/* Whether the covariance is positive definite. The noise is that of one real part. */
static bool factor(Scan *scan, Complex *values, int64_t samples) {
    const int64_t coils = scan->coils;
    double variance = 0;
    for (int64_t i = 0; i < coils * samples; i++) {
        variance += complex_square(values[i]) / (double)(coils * samples);
        values[i].im = -values[i].im; /* the matrix is samples × coils */
    }
    scan->noise = sqrt(variance / 2);
    if (!(variance > 0 && isfinite(variance)))
        return false;
    PetscBLASInt info;
    zherk_("L", "C", INT(coils), INT(samples), REAL(1 / (variance * (double)samples)), values,
           INT(samples), REAL(0), scan->colouring, INT(coils), 1, 1);
    shrink_correlations(scan->colouring, coils, samples);
    zpotrf_("L", INT(coils), scan->colouring, INT(coils), &info, 1);
    return info == 0;
}

static int measure(Scan *scan, Complex **values) {
    TRY(arrange(scan));
    int64_t count[1 + AXES] = {scan->coils}, samples = 1;
    for (int place = AXES; place > 0; samples *= count[place--])
        count[place] = PetscMin(array_info(scan->noise_scan)->shape[place], MOST_SAMPLES / samples);
    *values = allocate(scan->coils * samples, sizeof **values);
    scan->colouring = allocate((size_t)scan->coils * scan->coils, sizeof *scan->colouring);
    TRY(agree(scan->comm, *values != NULL && scan->colouring != NULL ? 0 : PDMCC_FAILURE));
    TRY(array_read(scan->noise_scan, (int64_t[1 + AXES]){0}, count, 2, (double *)*values));
    const bool whitens = scan->whitens && scan->coils > 1;
    scan->whitens = factor(scan, *values, samples) && whitens && samples >= FEWEST_SAMPLES;
    /* Whether a nearly singular matrix has a factor depends on the BLAS of the node. */
    TRY(MPI_Bcast(&scan->whitens, 1, MPI_C_BOOL, 0, scan->comm));
    TRY(MPI_Bcast(scan->colouring, scan->coils * scan->coils, MPI_C_DOUBLE_COMPLEX, 0, scan->comm));
    if (whitens && !scan->whitens)
        array_warn(scan->noise_scan, "the coils are not prewhitened, because %s",
                   samples < FEWEST_SAMPLES ? "its noise scans are too short"
                                            : "one is silent in the noise scans");
    /* Noise scans from another file are at the level of their own dwell time. */
    double dwell, image_dwell;
    if (array_number(scan->noise_scan, "dwell-time", &dwell) &&
        array_number(scan->kspace, "dwell-time", &image_dwell) && dwell > 0 && image_dwell > 0)
        scan->noise *= sqrt(dwell / image_dwell);
    return 0;
}

int read_noise_scans(Scan *scan) {
    if (scan->noise_scan == NULL) {
        scan->whitens = false;
        (void)array_number(scan->kspace, "noise-sigma", &scan->noise);
        return 0;
    }
    Complex *values = NULL;
    const int status = measure(scan, &values);
    free(values);
    return status;
}

void scan_whiten(const Scan *scan, int64_t points, Complex *values) {
    if (scan->whitens && points > 0)
        ztrsm_("R", "L", "T", "N", INT(points), INT(scan->recorded_coils), COMPLEX(1),
               scan->colouring, INT(scan->recorded_coils), values, INT(points), 1, 1, 1, 1);
}
