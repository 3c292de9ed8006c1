/* One coil without a map. E = ½⟨x − t, T(x − t)⟩ + E(t), where T = F* diag(w) F and t is the
 * zero-filled image. For a real image, w is averaged over opposite frequencies. An FFT inverts
 * T + σL, with L ≥ K*K a Laplacian, so this term can step exactly:
 *
 *     x₊ = (T + σL)⁻¹ (Tt + σLx − K*y). */
#include "problems/mri/term.h"

#include <stdlib.h>

/* Added to the metric, times σ‖K‖², if nothing else holds the image's mean. */
static const double MEAN_ANCHOR = 1e-6;

static int evaluate(void *context, Vec x, double *value, Vec gradient) {
    const Term *term = context;
    TRY(filter_apply(term->filter, x, term->fit, gradient, value));
    if (value != NULL)
        *value += term->data.least_value;
    return 0;
}

static int start_at_fit(void *context, Vec x) {
    return VecCopy(((const Term *)context)->fit, x);
}

static int exact_step(void *context, double sigma, Vec x, Vec y, Vec bound_dual, Vec x_next) {
    const Term *term = context;
    const double shift =
        term->has_zero_frequency ? 0 : MEAN_ANCHOR * sigma * term->grid->space.norm_squared;
    (void)bound_dual;
    TRY(grid_metric_source(term->grid, sigma, filter_wrap(term->filter), x, y, x_next));
    if (shift > 0)
        TRY(VecAXPY(x_next, shift, x));
    return filter_solve(term->filter, shift, sigma, x_next, term->source);
}

typedef struct {
    const Loss *loss;
    const double *even_weights;
} Gains;

/* Taking the real part averages frequencies f and −f, so these gains make that a weighted mean. */
static void weigh_samples(void *context, int64_t first, int64_t count, double *values) {
    const Gains *gains = context;
    const int64_t at = first % gains->loss->period;
    for (int64_t i = 0; i < count; i++)
        values[i] = gains->loss->data[first + i] * gains->loss->weights[at + i] /
                    gains->even_weights[at + i];
}

static int find_fit(Term *term, const double *even_weights) {
    double *packed = NULL;
    TRY(space_create_field(&term->grid->space, FIELD_PRIMAL, &term->fit));
    int status = agree(term->scan->comm, fourier_pack(&term->fourier, even_weights, &packed));
    if (status == 0)
        status = operator_pass(&term->data.op, NULL, weigh_samples,
                               &(Gains){&term->data.loss, packed}, term->fit);
    free(packed);
    TRY(status);
    return term->scan->is_real ? data_term_evaluate(term, term->fit, &term->data.least_value, NULL)
                               : 0;
}

/* With every sample taken equally often, this is denoising, and the operator is not needed. */
static void become_denoising(Term *term) {
    term->data.target = term->fit;
    term->data.target_weight = term->peak_weight;
    term->data.op = (Operator){0};
    fourier_release(&term->fourier);
    free(term->samples);
    term->samples = NULL;
}

/* A filter leaves out at most the slowest axis, so a volume's one line of weights is repeated. */
static int create_filter(Term *term, int axes, double *weights) {
    const Grid *grid = term->grid;
    if (axes >= grid->spec.dimension - 1)
        return filter_create(grid, axes, weights, &term->filter);
    const int64_t width = grid->spec.size[AXIS_X], height = grid->spec.size[AXIS_Y];
    double *plane = allocate((size_t)(width * height), sizeof *plane);
    for (int64_t i = 0; i < width * height && plane != NULL; i++)
        plane[i] = weights[i / height];
    free(weights);
    return plane != NULL ? filter_create(grid, 2, plane, &term->filter) : PDMCC_FAILURE;
}

int add_circulant(Term *term, const double *weights, PdmccProblem *problem) {
    const int axes = scan_transformed_axes(term->scan);
    const Band band = pattern_band(term->grid, axes);
    double *even = NULL;
    int status = mri_term_weights(term, term->scan->is_real ? BAND_MIRRORED : BAND_SPECTRUM, &even);
    double largest[2] = {0}; /* of T, and at the zero frequency */
    for (int64_t i = 0; i < box_volume(&band.box) && status == 0; i++) {
        even[i] = (even[i] + weights[i]) / 2;
        largest[0] = fmax(largest[0], even[i]);
        largest[1] = band.box.start[0] + band.box.start[1] == 0 ? even[0] : 0;
    }
    if (status == 0)
        status = find_fit(term, even);
    term->data.start = start_at_fit;
    if (status != 0 || axes == 0) {
        free(even);
        become_denoising(term);
        return status;
    }
    TRY(create_filter(term, axes, even));
    TRY(MPI_Allreduce(MPI_IN_PLACE, largest, 2, MPI_DOUBLE, MPI_MAX, term->scan->comm));
    problem->lipschitz = largest[0];
    term->has_zero_frequency = largest[1] > 0;
    term->data.exact_step = exact_step;
    problem->smooth = evaluate;
    TRY(space_create_field(problem->space, FIELD_PRIMAL, &term->source));
    return filter_apply(term->filter, term->fit, NULL, term->source, NULL);
}
