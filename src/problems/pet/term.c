#include "problems/pet/term.h"

static int project(void *context, Vec x, double *samples) {
    return pet_scan_emissions(context, x, samples);
}

static int backproject(void *context, const double *samples, Vec x) {
    Scan *scan = context;
    for (int64_t i = 0; i < scan->bins; i++)
        scan->work[i] = scan->factors[i] * samples[i];
    TRY(pet_backproject_field(scan->projector, scan->work, x));
    return spread_in_place(scan->spread, x);
}

static int start(void *context, Vec x) {
    return VecSet(x, ((const PetTerm *)context)->scan.level);
}

/* The paper's L = ‖b ⊘ c²‖∞ √(n_x² + n_y²) is for unit pixels and factors, and is no bound. Its
 * table has a row for 512² and one for 1024². */
static PaperPreset paper_preset(const Scan *scan) {
    const Slice *slice = &scan->slice;
    const bool is_large = slice->rows * slice->columns > 768 * 768;
    return (PaperPreset){.lipschitz = scan->stiffest * slice->pixel_size * slice->pixel_size *
                                      hypot((double)slice->rows, (double)slice->columns),
                         .tau_factor = 0.9,
                         .sigma_factor = 0.09,
                         .coarse_steps = {is_large ? 2 : 4, 7},
                         .coarse_tau = {is_large ? 0.37 : 0.999, 0.999},
                         .coarse_sigma = {is_large ? 0.9 : 0.99, 0.9},
                         .coarse_model = PDMCC_MODEL_LINEARISED};
}

/* A projection pair over a step on the total variation. A pair takes about 0.6 cycles for each
 * pixel and 30 for each bin of a view, and the step 5 for each pixel and axis. */
static double projection_cost(const Scan *scan) {
    const double views = (double)scan->scanner->views, bins = (double)scan->scanner->bins;
    const double pixels = (double)(scan->slice.rows * scan->slice.columns);
    return views * (0.6 + 30 * bins / pixels) / (5 * scan->grid->spec.dimension);
}

void pet_term_pose(PetTerm *term, PdmccProblem *problem) {
    Scan *scan = &term->scan;
    term->paper = paper_preset(scan);
    term->data = (DataTerm){
        .op = {.space = problem->space,
               .samples = scan->bins,
               .context = scan,
               .apply = project,
               .adjoint = backproject,
               .buffer = scan->work,
               .row_sums = scan->chords},
        .loss = {.kind = PDMCC_POISSON, .data = scan->counts, .background = scan->background},
        .dual_name = "pet/ratio",
        .gradient_cost = projection_cost(scan),
        .lacks_lipschitz = scan->lacks_background,
        .level = scan->level > 0 ? scan->level : 1 / scan->sensitivity, /* no counts, so no scale */
        .start = start,
        .start_is_required = scan->lacks_background,
        .paper = &term->paper};
    data_term_pose(&term->data, problem);
}

int pet_sample_block(void *term, StoreBlock *block) {
    *block = pet_scan_store_block(&((const PetTerm *)term)->scan);
    return 0;
}
