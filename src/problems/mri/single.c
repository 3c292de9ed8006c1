/* One coil without a map: E = ½⟨x − t, T(x − t)⟩ + E(t), where T = F* diag(w) F and t is the
 * zero-filled image. For a real image, w is averaged over opposite frequencies.
 *
 * `auto` steps in the metric T + σL, which holds E exactly and an FFT inverts:
 *
 *     x₊ = (T + σL)⁻¹ (Tt + σLx − K*y). */
#include "decomp/fft/filter.h"
#include "decomp/field.h"
#include "problems/mri/term.h"

#include <stdlib.h>

/* Added to the metric, times σ, if nothing else holds the image's mean. */
static const double MEAN_ANCHOR = 1e-6;

typedef struct {
    Term term;
    Filter *filter;
    Vec fit, source; /* t and Tt */
    double least;    /* E(t) */
} Single;

static int evaluate(void *context, Vec x, double *value, Vec gradient) {
    const Single *single = context;
    TRY(filter_apply(single->filter, x, single->fit, gradient, value));
    if (value != NULL)
        *value += single->least;
    return 0;
}

/* With every sample taken equally often, this is denoising. */
static int evaluate_uniform(void *context, Vec x, double *value, Vec gradient) {
    const Single *single = context;
    const double weight = single->term.peak_weight;
    if (value != NULL) {
        TRY(field_separation(x, single->fit, value));
        *value = weight * *value * *value / 2 + single->least;
    }
    return gradient != NULL ? VecAXPBYPCZ(gradient, weight, -weight, 0, x, single->fit) : 0;
}

static int start(void *context, Vec x) {
    return VecCopy(((const Single *)context)->fit, x);
}

static int primal_step(void *context, double sigma, Vec x, Vec y, Vec x_next) {
    const Single *single = context;
    const Term *term = &single->term;
    const double shift =
        term->zero_frequency_weight > 0 ? 0 : MEAN_ANCHOR * sigma * term->grid->space.norm_squared;
    TRY(grid_metric_source(term->grid, sigma, filter_wrap(single->filter), x, y, x_next));
    if (shift > 0)
        TRY(VecAXPY(x_next, shift, x));
    return filter_solve(single->filter, shift, sigma, x_next, single->source);
}

static int retune(void *context, const Epoch *epoch, double *sigma) {
    return mri_term_sigma(context, epoch, sigma);
}

static int coarsen(void *context, Transfer *transfer, PdmccProblem *coarse) {
    Term *term = context;
    bool wanted;
    (void)transfer;
    TRY(mri_term_wants_coarse(term, &wanted));
    return wanted ? single_create(term->scan, coarse) : 0;
}

static void release(Term *term) {
    Single *single = (Single *)term;
    filter_destroy(single->filter);
    (void)VecDestroy(&single->fit);
    (void)VecDestroy(&single->source);
}

static int read_fit(Single *single, double *energy_at_zero) {
    const Space *space = &single->term.grid->space;
    ZeroFiller *filler = NULL;
    double *image;
    TRY(space_create_field(space, FIELD_PRIMAL, &single->fit));
    TRY(VecGetArray(single->fit, &image));
    int status = zero_filler_create(&single->term, space->components, &filler);
    if (status == 0)
        status = zero_fill(filler, 0, image, energy_at_zero);
    zero_filler_destroy(filler);
    TRY(VecRestoreArray(single->fit, &image));
    return status;
}

static int create_filter(Single *single) {
    Term *term = &single->term;
    const int axes = PetscMax(scan_transformed_axes(term->scan), term->grid->spec.dimension - 1);
    double *weights = NULL;
    const int status = mri_term_weights(term, axes, term->scan->is_real, &weights);
    if (status == 0)
        return filter_create(term->grid, axes, weights, &single->filter);
    free(weights);
    return status;
}

int single_create(Scan *scan, PdmccProblem *problem) {
    TRY(mri_term_create(scan, sizeof(Single), problem));
    Single *single = problem->context;
    Term *term = &single->term;
    double energy_at_zero, fitted_energy;
    term->release = release;
    TRY(read_fit(single, &energy_at_zero));
    TRY(create_filter(single));
    if (term->peak_weight == 0) /* a coarse level with no samples */
        return 0;
    TRY(space_create_field(problem->space, FIELD_PRIMAL, &single->source));
    TRY(filter_apply(single->filter, single->fit, NULL, single->source, &fitted_energy));
    single->least = scan->is_real ? fmax(energy_at_zero - fitted_energy, 0) : 0;

    const bool is_uniform = scan_transformed_axes(scan) == 0;
    const bool has_target = is_uniform && !scan->is_real; /* a target allows no constant in E */
    problem->smooth = is_uniform ? evaluate_uniform : evaluate;
    term->splitting = (Splitting){.primal_step = primal_step, .retune = retune};
    term->structure = (Structure){.target = has_target ? single->fit : NULL,
                                  .target_weight = has_target ? term->peak_weight : 0,
                                  .start = start,
                                  .coarsen = coarsen};
    mri_term_describe(term, problem);
    return 0;
}
