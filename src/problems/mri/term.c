#include "problems/mri/term.h"

#include <stdlib.h>

/* The paper has one set of coarse steps for 583x493 and one for 2048x1732. */
enum { PAPER_LARGE_NODES = 1000000 };

void mri_term_destroy(void *context) {
    Term *term = context;
    if (term == NULL)
        return;
    fourier_release(&term->fourier);
    filter_destroy(term->filter);
    destroy_fields((Vec *[]){&term->fit, &term->source, &term->data.op.bound, NULL});
    free(term->samples);
    free(term->weights);
    if (term->is_finest) {
        grid_destroy(term->grid);
        scan_close(term->scan);
    }
    free(term);
}

/* A node of a coarse level stands for several of the finest, which multiplies w. */
int mri_term_weights(const Term *term, BandKind kind, double **weights) {
    const int64_t *size = term->scan->size;
    const double volume = (double)size[AXIS_Z] * (double)size[AXIS_Y] * (double)size[AXIS_X] /
                          (double)term->grid->space.total_nodes;
    Band band = pattern_band(term->grid, scan_transformed_axes(term->scan));
    band.kind = kind;
    TRY(band_weights(term->scan, &band, weights));
    for (int64_t i = 0; i < box_volume(&band.box); i++)
        (*weights)[i] *= volume;
    return 0;
}

static int summarise_weights(Term *term) {
    Loss *loss = &term->data.loss;
    TRY(loss_summarise(loss, term->data.op.samples, term->scan->comm, &term->peak_weight));
    term->data.curvature = loss->typical_weight * term->coverage.mean;
    return 0;
}

static int start(void *context, Vec x) {
    const Term *term = context;
    TRY(operator_adjoint(&term->data.op, term->samples, x));
    return VecScale(x, 1 / term->data.op.norm_squared);
}

static int coarsen(void *context, Transfer *transfer, PdmccProblem *coarse) {
    const Term *term = context;
    return mri_term_create(term->scan, term, transfer, coarse);
}

/* In passes over a field of doubles: a complex transform of n points takes about log₂(n) / 4. */
static double gradient_cost(const Term *term) {
    const GridSpec *spec = &term->grid->spec;
    const int axes = scan_transformed_axes(term->scan);
    double passes = 2;
    for (int axis = AXES - axes; axis < AXES; axis++)
        passes += log2((double)spec->size[axis]) / 2 + (axis < AXIS_X ? 2 : 0);
    if (!scan_needs_maps(term->scan) && axes <= 1 && spec->components == 1)
        passes /= 2;
    return term->scan->coils * passes / (spec->components * (1.0 + spec->dimension));
}

static PaperPreset paper_preset(const Space *space) {
    const bool is_large = space->total_nodes >= PAPER_LARGE_NODES;
    const double coarse_tau = is_large ? 0.1 : 0.05;
    return (PaperPreset){.tau_factor = 0.9,
                         .sigma_factor = 0.09,
                         .coarse_steps = {is_large ? 7 : 4, is_large ? 4 : 3},
                         .coarse_tau = {coarse_tau, coarse_tau},
                         .coarse_sigma = {0.85 * (1 - coarse_tau), 0.75 * (1 - coarse_tau)},
                         .coarse_model = PDMCC_MODEL_QUADRATIC};
}

static int fill_term(Term *term, const Term *fine, Transfer *transfer, const double *weights,
                     PdmccProblem *problem) {
    Fourier *fourier = &term->fourier;
    TRY(fourier_create(fourier, scan_transformed_axes(term->scan), weights));
    TRY(agree(term->scan->comm, fourier_pack(fourier, weights, &term->weights)));
    term->paper = paper_preset(problem->space);
    term->data = (DataTerm){.op = fourier_operator(fourier),
                            .dual_name = "kspace_dual",
                            .gradient_cost = gradient_cost(term),
                            .start = start,
                            .coarsen = coarsen,
                            .destroy_coarse = mri_term_destroy,
                            .paper = &term->paper};
    TRY(read_samples(term));
    term->data.loss = (Loss){.kind = PDMCC_LEAST_SQUARES,
                             .data = term->samples,
                             .weights = term->weights,
                             .period = 2 * fourier->line_start[fourier->period]};
    if (scan_needs_maps(term->scan))
        TRY(find_maps(term, fine, transfer));
    TRY(summarise_weights(term));
    problem->lipschitz = term->peak_weight * term->data.op.norm_squared;
    if (problem->lipschitz == 0) /* a coarse level that sees nothing */
        return 0;
    data_term_pose(&term->data, problem);
    return scan_needs_maps(term->scan) ? 0 : add_circulant(term, weights, problem);
}

int mri_term_create(Scan *scan, const Term *fine, Transfer *transfer, PdmccProblem *problem) {
    Term *term;
    ALLOCATE(term, 1);
    problem->context = term;
    *term = (Term){.scan = scan,
                   .grid = grid_of(problem->space),
                   .fourier = {.grid = grid_of(problem->space), .coils = scan->coils},
                   .coverage = {1, 1}};
    double *weights = NULL;
    int status = mri_term_weights(term, BAND_SPECTRUM, &weights);
    if (status == 0)
        status = fill_term(term, fine, transfer, weights, problem);
    free(weights);
    return status;
}
