/* Total variation acts as a soft threshold on the slopes of an image. The threshold of least risk
 * for a signal of which a share ε is not zero is near √ln(1/ε) deviations of the noise. So
 *
 *     α ≈ SCALE · g · √ln(1/ε),
 *
 * where g is the deviation of the noise in ∇E, and ε the share of the object at which the solution
 * has an edge. ε depends on α, so short trial solves iterate this to a fixed point. */
#include "base/log.h"
#include "problems/alpha/alpha.h"

#include <math.h>
#include <stdio.h>

enum { MOST_TRIALS = 3 };
/* The iterations of a trial, and the change of α below which the trials end. Subsets need fewer,
 * and belong to data that are too large for trials to be cheap. */
typedef struct {
    int iterations;
    double settled;
} TrialRule;
static const TrialRule USUAL_TRIALS = {8, 1.2}, SUBSET_TRIALS = {2, 2};
/* The next three are fitted to the tuning half of jobs/benchmarks/alpha_problems.py. */
static const double SCALE = 0.52;
static const double HALF_EDGE = 1.1; /* the slope that counts as half an edge, in deviations */
static const double GROWTH_POWER = 0.145;
/* Crowded samples add much noise to ∇E at low frequencies, and little to the image. Fitted too. */
static const double CROWDED_SHARE = 0.7;
static const double LEAST_SHARE = 1e-4, MOST_SHARE = 0.9;

typedef struct {
    PdmccProblem *problem;
    PdmccSettings settings;
    Noise noise;
    TrialRule rule;
    int trials;
    bool was_stopped;
    Vec x, scratch;
    Curvature curvature;
    double deviation; /* of the data's noise, as the latest trial shows it */
    double edge_share;
} Search;

/* The solver goes before anything is measured, so that the two never need memory together. */
static int solve_briefly(Search *search, PdmccSolver **solver) {
    PdmccInfo info;
    TRY(pdmcc_create(search->problem, &search->settings, solver));
    if (search->x != NULL)
        TRY(pdmcc_set_start(*solver, search->x));
    TRY(VecDestroy(&search->x));
    TRY(pdmcc_solve(*solver, &info));
    search->was_stopped = info.stop == PDMCC_INTERRUPTED;
    Vec image;
    TRY(pdmcc_image(*solver, &image));
    TRY(PetscObjectReference((PetscObject)image));
    search->x = image;
    return 0;
}

/* A gradient step from x puts back the noise that the solve took out. Its checkerboards then hold
 * noise of the deviation √checker / seen times the data's, and whatever x still lacks. */
static int lower_noise(Search *search, double least) {
    const PdmccProblem *problem = search->problem;
    const Curvature *curvature = &search->curvature;
    double found;
    TRY(space_create_field(problem->space, FIELD_PRIMAL, &search->scratch));
    TRY(problem->smooth(problem->context, search->x, NULL, search->scratch));
    TRY(VecAYPX(search->scratch, -1 / curvature->seen, search->x));
    TRY(estimate_noise_above(grid_of(problem->space), search->scratch,
                             search->noise.is_even ? 0 : least, &found));
    if (found > 0)
        search->deviation =
            fmin(sqrt(search->noise.variance), found * curvature->seen / sqrt(curvature->checker));
    return VecDestroy(&search->scratch);
}

/* Leaves *alpha alone if the trial image shows no object. */
static int apply_rule(Search *search, double *alpha) {
    Space *space = search->problem->space;
    const Curvature *curvature = &search->curvature;
    double least;
    TRY(find_object(space, search->x, &least));
    if (least > 0 && search->trials == 1)
        TRY(measure_curvature(search->problem, search->x, least, &search->curvature));
    if (!(least > 0 && curvature->pixel > 0 && curvature->checker > 0 && isfinite(curvature->seen)))
        return 0;
    if (search->noise.is_bound)
        TRY(lower_noise(search, least));
    const double g = search->deviation * sqrt(space->components * curvature->pixel);
    TRY(measure_edge_share(space, search->x, least, HALF_EDGE * g / curvature->pixel,
                           &search->edge_share));
    const double share = fmin(fmax(search->edge_share, LEAST_SHARE), MOST_SHARE);
    const double threshold = sqrt(-log(share));
    /* Fewer edges leave larger flat regions, whose noise the dual variable must cancel. That takes
     * more of it if the noise is smooth, and less if there is a third axis. */
    const double growth = curvature->pixel / curvature->checker * pow(8 / space->norm_squared, 3);
    *alpha = SCALE * g * threshold * pow(growth, GROWTH_POWER * threshold);
    if (search->noise.is_crowded)
        *alpha *= CROWDED_SHARE;
    return 0;
}

static int find_fixed_point(Search *search) {
    double *alpha = &search->problem->alpha, before;
    do {
        PdmccSolver *solver = NULL;
        before = *alpha;
        log_phase(search->problem->space->comm, "trying a value of alpha");
        const int status = solve_briefly(search, &solver);
        pdmcc_destroy(solver);
        if (status != 0 || search->was_stopped)
            return status;
        search->trials++;
        double next = *alpha;
        TRY(apply_rule(search, &next));
        TRY(MPI_Bcast(&next, 1, MPI_DOUBLE, 0, search->problem->space->comm));
        *alpha = next;
    } while (search->trials < MOST_TRIALS &&
             fmax(*alpha / before, before / *alpha) > search->rule.settled);
    return 0;
}

int refine_default_alpha(Instance *instance, bool (*interrupted)(void *)) {
    PdmccProblem *problem = &instance->problem;
    const Noise noise = instance->noise;
    if (!(noise.variance > 0 && isfinite(noise.variance)))
        return 0;
    Search search = {problem, pdmcc_default_settings(), noise, .deviation = sqrt(noise.variance)};
    search.rule = problem->structure->op.groups > 0 ? SUBSET_TRIALS : USUAL_TRIALS;
    search.settings.tolerance = 0;
    search.settings.max_iterations = search.settings.report_period = search.rule.iterations;
    search.settings.no_coarse_start = true;
    search.settings.interrupted = interrupted;
    const int status = find_fixed_point(&search);
    destroy_fields((Vec *[]){&search.x, &search.scratch, NULL});
    TRY(status);
    instance->alpha_is_guess = search.was_stopped;
    (void)snprintf(instance->alpha_reason, sizeof instance->alpha_reason,
                   "from noise of %.3g and edges in %.2g %% of the object, in %d "
                   "trial%s of %d iterations",
                   search.deviation, 100 * search.edge_share, search.trials,
                   search.trials == 1 ? "" : "s", search.rule.iterations);
    return 0;
}
