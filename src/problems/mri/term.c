/* What the one-coil and the many-coil data terms share. */
#include "problems/mri/term.h"

#include <stdlib.h>

/* The paper has one set of coarse steps for 583x493 and one for 2048x1732. */
enum { PAPER_LARGE_NODES = 1000000 };

static const double RELAXATION = 1.8, EPOCH_GROWTH = 0.2;

int mri_term_create(Scan *scan, size_t bytes, PdmccProblem *problem) {
    Term *term = problem->context = allocate(1, bytes);
    if (term == NULL)
        return PDMCC_FAILURE;
    const double finest_nodes =
        (double)scan->size[AXIS_Z] * (double)scan->size[AXIS_Y] * (double)scan->size[AXIS_X];
    *term = (Term){.scan = scan,
                   .grid = grid_of(problem->space),
                   .alpha = problem->alpha,
                   .volume = finest_nodes / (double)problem->space->total_nodes,
                   .peak_coverage = 1,
                   .mean_coverage = 1};
    return 0;
}

void mri_term_destroy(void *context) {
    Term *term = context;
    if (term == NULL)
        return;
    if (term->release != NULL)
        term->release(term);
    if (term->is_finest) {
        grid_destroy(term->grid);
        scan_close(term->scan);
    }
    free(term);
}

static int summarise(Term *term, const Band *band, bool is_shared_out, const double *weights) {
    enum { LOG_WEIGHT, SAMPLES, AT_ZERO, SUMS };
    double sums[SUMS] = {0}, peak = 0;
    for (int64_t i = 0; i < box_volume(&band->box); i++) {
        peak = larger(peak, weights[i]);
        sums[LOG_WEIGHT] += weights[i] > 0 ? log(weights[i]) : 0;
        sums[SAMPLES] += weights[i] > 0;
    }
    if (box_volume(&band->box) > 0 && band->box.start[0] + band->box.start[1] == 0)
        sums[AT_ZERO] = weights[0];
    if (is_shared_out) {
        TRY(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_DOUBLE, MPI_SUM, term->scan->comm));
        TRY(MPI_Allreduce(MPI_IN_PLACE, &peak, 1, MPI_DOUBLE, MPI_MAX, term->scan->comm));
    }
    term->peak_weight = peak;
    term->typical_weight = exp(sums[LOG_WEIGHT] / fmax(sums[SAMPLES], 1));
    term->zero_frequency_weight = sums[AT_ZERO];
    return 0;
}

int mri_term_weights(Term *term, int axes, bool symmetrised, double **weights) {
    Band band = pattern_band(term->grid, axes);
    double *mirrored = NULL;
    TRY(band_weights(term->scan, &band, weights));
    band.kind = BAND_MIRRORED;
    const int status = symmetrised ? band_weights(term->scan, &band, &mirrored) : 0;
    const double *other = symmetrised ? mirrored : *weights;
    for (int64_t i = 0; i < box_volume(&band.box) && status == 0; i++)
        (*weights)[i] = term->volume * ((*weights)[i] + other[i]) / 2;
    free(mirrored);
    TRY(status);
    return summarise(term, &band, axes == term->grid->spec.dimension, *weights);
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

void mri_term_describe(Term *term, PdmccProblem *problem) {
    const bool is_large = term->grid->space.total_nodes >= PAPER_LARGE_NODES;
    const double coarse_tau = is_large ? 0.1 : 0.05;
    problem->lipschitz = term->peak_weight * term->peak_coverage;
    problem->structure = &term->structure;
    term->paper = (PaperPreset){.tau_factor = 0.9,
                                .sigma_factor = 0.09,
                                .coarse_steps = {is_large ? 7 : 4, is_large ? 4 : 3},
                                .coarse_tau = {coarse_tau, coarse_tau},
                                .coarse_sigma = {0.85 * (1 - coarse_tau), 0.75 * (1 - coarse_tau)},
                                .coarse_model = PDMCC_MODEL_QUADRATIC};
    term->splitting.relaxation = RELAXATION;
    term->splitting.epoch_growth = EPOCH_GROWTH;
    term->structure.gradient_cost = gradient_cost(term);
    term->structure.destroy_coarse = mri_term_destroy;
    term->structure.splitting = &term->splitting;
    term->structure.paper = &term->paper;
}
