/* The public life of a solver: checking its input, making and releasing it. */
#include "solver/solver.h"
#include "decomp/field.h"
#include "solver/corrections/correction.h"

#include <math.h>
#include <stdlib.h>

static const double FORWARD_RELAXATION = 1.8;

const char *pdmcc_version(void) {
    return PDMCC_VERSION;
}

PdmccSettings pdmcc_default_settings(void) {
    return (PdmccSettings){.method = PDMCC_AUTO, .tolerance = 1e-4, .max_iterations = 100000};
}

static bool is_finite_and_nonnegative(double value) {
    return value >= 0 && isfinite(value);
}

static int check_alpha(double alpha) {
    return alpha > 0 && isfinite(alpha) ? 0 : BAD_INPUT("alpha must be positive, not %g", alpha);
}

static int check_problem(const PdmccProblem *problem) {
    if (problem->space == NULL || problem->smooth == NULL)
        return BAD_INPUT("a problem needs a space and a smooth term");
    TRY(check_alpha(problem->alpha));
    if (!is_finite_and_nonnegative(problem->lipschitz))
        return BAD_INPUT("the Lipschitz constant must be positive, or 0 to have it estimated");
    if (problem->bounded && !(problem->lower <= problem->upper))
        return BAD_INPUT("the lower bound %g exceeds the upper, %g", problem->lower,
                         problem->upper);
    if (problem->bounded && (problem->prox != NULL || problem->space->components != 1))
        return BAD_INPUT("bounds need a real image, and cannot be combined with a proximal map");
    return 0;
}

static int check_settings(const PdmccSettings *settings) {
    const double numbers[] = {settings->tolerance,     (double)settings->max_iterations,
                              settings->max_seconds,   settings->levels,
                              settings->tau,           settings->sigma,
                              settings->coarse_steps,  settings->trigger_period,
                              settings->report_period, settings->gap_target};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        if (!is_finite_and_nonnegative(numbers[i]))
            return BAD_INPUT("tolerances, limits, counts and step lengths must not be negative");
    if (!(settings->relaxation >= 0 && settings->relaxation < 2))
        return BAD_INPUT("the relaxation must lie between 0 and 2, not %g", settings->relaxation);
    if (settings->paper_preset && settings->levels > 2)
        return BAD_INPUT("the paper preset has two levels, not %d", settings->levels);
    return 0;
}

/* Settles which treatment of E the settings ask for. */
static void choose_method(Solver *solver) {
    PdmccSettings *settings = &solver->settings;
    const Structure *structure = &solver->structure;
    if (settings->paper_preset && settings->method == PDMCC_AUTO)
        settings->method = PDMCC_ERGODIC;
    const bool is_auto = settings->method == PDMCC_AUTO;
    /* A given τ is that of a forward step. */
    const bool prefers_split = is_auto && !settings->no_splitting && settings->tau == 0;
    solver->split = structure->splitting != NULL && (prefers_split || structure->always_split);
    if (solver->split)
        solver->splitting = *structure->splitting;
    if (!is_auto)
        solver->splitting.substeps = 0;
    solver->relaxation = 1;
    if (is_auto && settings->tau == 0)
        solver->relaxation = solver->split ? solver->splitting.relaxation : FORWARD_RELAXATION;
    if (settings->relaxation > 0)
        solver->relaxation = settings->relaxation;
    if (solver->relaxation == 0 || solver->problem.prox != NULL) /* x must stay where F is finite */
        solver->relaxation = 1;
}

/* Denoising is relaxed at no cost, which gains as much as the corrections that would suspend it. */
bool relaxes_instead(const PdmccSettings *settings, bool has_target) {
    return has_target && settings->method == PDMCC_AUTO && !settings->paper_preset &&
           settings->trigger == PDMCC_TRIGGER_DEFAULT;
}

/* A splitting has a metric or a model of its own, which the coarse problem does not know. */
static bool wants_corrections(const Solver *solver) {
    const PdmccSettings *settings = &solver->settings;
    return settings->method != PDMCC_PDPS && !settings->no_corrections &&
           !relaxes_instead(settings, solver->structure.target != NULL) &&
           solver->problem.prox == NULL && !solver->split;
}

Iterate iterate_of(const Solver *solver) {
    Iterate iterate = {.problem = solver->problem,
                       .space = solver->space,
                       .x = solver->x,
                       .y = solver->y,
                       .gradient = solver->gradient,
                       .gradient_is_current = solver->gradient_is_current,
                       .scratch = solver->work,
                       .tau = solver->progress.tau,
                       .sigma = solver->progress.sigma,
                       .lipschitz = solver->progress.lipschitz,
                       .tau_field = solver->tau_field,
                       .iterations = solver->progress.iterations,
                       .work = solver->progress.work};
    iterate.problem.structure = &solver->structure;
    return iterate;
}

static bool has_node_steps(const Solver *solver) {
    if (solver->split && solver->splitting.curvature != NULL)
        return true;
    const bool has_diagonal = curvature_field(solver) != NULL || solver->space->coupling != NULL;
    /* The paper's line searches are stated for scalar steps. */
    return has_diagonal && !solver->settings.paper_preset && solver->settings.tau == 0 &&
           solver->settings.line_search <= PDMCC_SEARCH_BUDGET;
}

static bool estimates_lipschitz(const Solver *solver) {
    const PaperPreset *paper = solver->settings.paper_preset ? solver->structure.paper : NULL;
    const bool has_field = has_node_steps(solver) && curvature_field(solver) != NULL;
    return solver->problem.lipschitz == 0 && !solver->split && !has_field &&
           !(paper != NULL && paper->lipschitz > 0);
}

static int create_fields(Solver *solver) {
    const bool unfused = !solver->space->is_grid, estimates = estimates_lipschitz(solver);
    const FieldPlan plan[] = {{&solver->x, FIELD_PRIMAL, true},
                              {&solver->y, FIELD_DUAL, true},
                              {&solver->x_anchor, FIELD_PRIMAL, true},
                              {&solver->y_anchor, FIELD_DUAL, true},
                              {&solver->work, FIELD_PRIMAL, true},
                              {&solver->gradient, FIELD_PRIMAL, solver->structure.target == NULL},
                              {&solver->extrapolated, FIELD_PRIMAL, unfused},
                              {&solver->dual_work, FIELD_DUAL, unfused},
                              {&solver->tau_field, FIELD_PRIMAL, has_node_steps(solver)},
                              {&solver->slider, FIELD_PRIMAL, solver->splitting.substeps > 1},
                              {&solver->last_x, FIELD_PRIMAL, estimates},
                              {&solver->last_gradient, FIELD_PRIMAL, estimates},
                              {0}};
    return create_planned_fields(solver->space, plan);
}

static void reset_progress(Solver *solver) {
    solver->progress = (Progress){.relative_gap = NAN};
    solver->started = solver->x_is_reported = solver->gradient_is_current = false;
    solver->stop = PDMCC_RUNNING;
    corrector_reset(&solver->corrector);
}

int solver_create(const PdmccProblem *problem, const PdmccSettings *settings, Solver **created) {
    *created = NULL;
    TRY(check_problem(problem));
    TRY(check_settings(settings));
    ALLOCATE(*created, 1);
    Solver *solver = *created;
    solver->problem = *problem;
    solver->settings = *settings;
    solver->space = problem->space;
    solver->levels = 1;
    if (problem->structure != NULL)
        solver->structure = *problem->structure;
    else /* a user's E is taken to cost more than the total variation */
        solver->structure.gradient_cost = 4;
    if (!problem->bounded) {
        solver->problem.lower = -INFINITY;
        solver->problem.upper = INFINITY;
    }
    choose_method(solver);
    if (wants_corrections(solver))
        solver->corrector.plan =
            plan_corrections(&solver->settings, preset_of(solver), solver->space->is_grid,
                             problem->bounded, solver->relaxation);
    reset_progress(solver);
    Inventory inventory = {0};
    corrector_list(&solver->corrector, solver->space->dimension, solver->space->components,
                   &inventory);
    TRY(inventory_allocate(&inventory, solver->space, 0));
    return create_fields(solver);
}

PdmccInfo solver_info(const Solver *solver) {
    const Progress *progress = &solver->progress;
    return (PdmccInfo){.stop = solver->stop,
                       .iterations = (int64_t)progress->iterations,
                       .seconds = progress->seconds,
                       .work = progress->work,
                       .objective = progress->objective,
                       .residual = progress->error,
                       .certified = solver->structure.target != NULL,
                       .relative_gap = progress->relative_gap,
                       .corrections_tried = (int64_t)solver->corrector.corrections_tried,
                       .corrections_accepted = (int64_t)solver->corrector.corrections_accepted,
                       .tau = progress->tau,
                       .sigma = progress->sigma,
                       .levels = solver->levels};
}

/* Ends a public call, which began with error_capture_petsc. */
static int leave(int status) {
    error_release_petsc();
    return status;
}

int pdmcc_create(const PdmccProblem *problem, const PdmccSettings *settings, PdmccSolver **solver) {
    error_capture_petsc();
    const int status = solver_create(problem, settings, solver);
    if (status != 0) {
        pdmcc_destroy(*solver);
        *solver = NULL;
    }
    return leave(status);
}

static int copy_start(Solver *solver, Vec image) {
    PetscInt size;
    TRY(VecGetLocalSize(image, &size));
    TRY(agree(solver->space->comm, size == space_local_size(solver->space, FIELD_PRIMAL)
                                       ? 0
                                       : BAD_INPUT("the first image is not one of this space")));
    reset_progress(solver);
    solver->has_start = true;
    TRY(VecCopy(image, solver->x));
    TRY(clamp_field(solver->x, solver->problem.lower, solver->problem.upper, solver->x));
    return VecSet(solver->y, 0);
}

int pdmcc_set_start(PdmccSolver *solver, Vec image) {
    error_capture_petsc();
    return leave(copy_start(solver, image));
}

int solver_set_dual_start(PdmccSolver *solver, Vec y) {
    TRY(VecCopy(y, solver->y));
    return project_balls(solver->space, solver->problem.alpha, solver->y);
}

static int change_alpha(Solver *solver, double alpha) {
    TRY(check_alpha(alpha));
    TRY(VecScale(solver->y, alpha / solver->problem.alpha));
    solver->problem.alpha = alpha;
    solver->has_start |= solver->started;
    reset_progress(solver);
    TRY(clamp_field(solver->x, solver->problem.lower, solver->problem.upper, solver->x));
    return project_balls(solver->space, alpha, solver->y);
}

int pdmcc_set_alpha(PdmccSolver *solver, double alpha) {
    error_capture_petsc();
    return leave(change_alpha(solver, alpha));
}

int pdmcc_solve(PdmccSolver *solver, PdmccInfo *info) {
    error_capture_petsc();
    const int status = solver_run(solver);
    if (info != NULL)
        *info = solver_info(solver);
    return leave(status);
}

int pdmcc_image(PdmccSolver *solver, Vec *image) {
    const PdmccProblem *problem = &solver->problem;
    *image = problem->bounded ? solver->work : solver->x;
    error_capture_petsc();
    return leave(clamp_field(solver->x, problem->lower, problem->upper, *image));
}

void pdmcc_destroy(PdmccSolver *solver) {
    if (solver == NULL)
        return;
    corrector_destroy(&solver->corrector);
    (void)VecDestroy(&solver->corrector.trial_gradient);
    destroy_fields((Vec *[]){&solver->x, &solver->y, &solver->x_anchor, &solver->y_anchor,
                             &solver->gradient, &solver->work, &solver->extrapolated,
                             &solver->dual_work, &solver->tau_field, &solver->last_x,
                             &solver->last_gradient, &solver->x_reference, &solver->y_reference,
                             &solver->slider, NULL});
    free(solver);
}
