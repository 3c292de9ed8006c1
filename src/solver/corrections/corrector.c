/* Which kind of coarse correction a solve makes, and the levels that it needs. */
#include "solver/corrections/corrector.h"

#include <stdlib.h>

enum { SWITCHING_PERIOD = 100 }; /* the paper's n */

/* Denoising is relaxed at no cost, which gains as much as the corrections that would suspend it. */
bool relaxes_instead(const PdmccSettings *settings, bool has_target) {
    return has_target && settings->method == PDMCC_AUTO && !settings->paper_preset &&
           settings->trigger == PDMCC_TRIGGER_DEFAULT;
}

static bool wants_corrections(const Solver *solver) {
    const PdmccSettings *settings = &solver->settings;
    if (settings->method == PDMCC_PDPS || settings->no_corrections || settings->levels == 1)
        return false;
    if (relaxes_instead(settings, solver->structure.target != NULL))
        return false;
    /* A splitting has a metric or a model of its own, which the coarse problem does not know. */
    return solver->problem.prox == NULL && !solver->split;
}

static PdmccCoarseModel default_model(const Solver *solver) {
    if (solver->settings.paper_preset && preset_of(solver)->coarse_model != PDMCC_MODEL_DEFAULT)
        return preset_of(solver)->coarse_model;
    return PDMCC_MODEL_QUADRATIC;
}

static void settle_defaults(const Solver *solver, Corrector *corrector) {
    const PdmccSettings *settings = &solver->settings;
    const bool paper = settings->paper_preset;
    corrector->ergodic = settings->method != PDMCC_NONERGODIC;
    corrector->model = settings->coarse_model ? settings->coarse_model : default_model(solver);
    corrector->search = paper ? PDMCC_SEARCH_LINEARISED : PDMCC_SEARCH_BUDGET;
    if (settings->line_search != PDMCC_SEARCH_DEFAULT)
        corrector->search = settings->line_search;
    corrector->trigger = paper ? PDMCC_TRIGGER_SWITCHING : PDMCC_TRIGGER_PROGRESS;
    if (settings->trigger != PDMCC_TRIGGER_DEFAULT)
        corrector->trigger = settings->trigger;
    corrector->steps =
        paper ? preset_of(solver)->coarse_steps[!corrector->ergodic] : (corrector->ergodic ? 2 : 1);
    if (settings->coarse_steps > 0)
        corrector->steps = settings->coarse_steps;
    corrector->period = corrector->trigger == PDMCC_TRIGGER_SWITCHING ? SWITCHING_PERIOD : 4;
    if (settings->trigger_period > 0)
        corrector->period = settings->trigger_period;
    corrector->truncated = solver->space->is_grid && !paper &&
                           corrector->search == PDMCC_SEARCH_BUDGET &&
                           corrector->model != PDMCC_MODEL_REPARAMETRISED;
}

static int create_level_fields(const Solver *solver, Level *level) {
    const Corrector *corrector = solver->corrector;
    const bool unfused = !level->space->is_grid, has_cones = !corrector->truncated;
    const FieldPlan plan[] = {
        {&level->a, FIELD_PRIMAL, true},
        {&level->b, FIELD_DUAL, true},
        {&level->p, FIELD_PRIMAL, true},
        {&level->q, FIELD_DUAL, true},
        {&level->p_sum, FIELD_PRIMAL, corrector->ergodic},
        {&level->q_sum, FIELD_DUAL, corrector->ergodic},
        {&level->gradient, FIELD_PRIMAL, corrector->model == PDMCC_MODEL_REPARAMETRISED},
        {&level->p_next, FIELD_PRIMAL, has_cones && solver->problem.bounded},
        {&level->work, FIELD_PRIMAL, unfused},
        {&level->dual_work, FIELD_DUAL, unfused},
        {0}};
    TRY(create_planned_fields(level->space, plan));
    return has_cones ? cones_create(level->space, solver->problem.bounded, &level->cones) : 0;
}

/* Leaves *created NULL if `finer` has no level below it. */
static int create_level(const Solver *solver, Space *finer, Level **created) {
    Level *level;
    ALLOCATE(level, 1);
    *created = level;
    TRY(finer->ops->coarsen(finer, solver->corrector->truncated ? STENCIL_STAGGERED : STENCIL_PAPER,
                            &level->transfer));
    if (level->transfer == NULL) {
        free(level);
        *created = NULL;
        return 0;
    }
    level->space = level->transfer->coarse;
    return create_level_fields(solver, level);
}

int corrector_create(Solver *solver) {
    if (solver->corrector != NULL || !wants_corrections(solver))
        return 0;
    ALLOCATE(solver->corrector, 1);
    Corrector *corrector = solver->corrector;
    settle_defaults(solver, corrector);
    int depth = corrector->truncated ? MOST_LEVELS : 2, levels = 1;
    if (solver->settings.levels > 0)
        depth = PetscMin(depth, solver->settings.levels);
    Space *finer = solver->space;
    for (Level **level = &corrector->coarse; levels < depth; level = &(*level)->coarser) {
        TRY(create_level(solver, finer, level));
        if (*level == NULL)
            break;
        finer = (*level)->space;
        levels++;
    }
    solver->levels = PetscMax(solver->levels, levels);
    corrector->coarse_levels = levels - 1;
    if (levels == 1) {
        corrector_destroy(corrector);
        solver->corrector = NULL;
        return 0;
    }
    const bool needed = !corrector->truncated;
    const FieldPlan plan[] = {{&corrector->residual, FIELD_PRIMAL, needed},
                              {&corrector->slopes, FIELD_DUAL, needed},
                              {&corrector->dx, FIELD_PRIMAL, needed},
                              {&corrector->dy, FIELD_DUAL, needed},
                              {&corrector->sx, FIELD_PRIMAL, needed},
                              {&corrector->sy, FIELD_DUAL, needed},
                              {&corrector->work, FIELD_PRIMAL, needed},
                              {&corrector->dual_work, FIELD_DUAL, needed},
                              {0}};
    return create_planned_fields(solver->space, plan);
}

static void destroy_level(Level *level) {
    if (level == NULL)
        return;
    destroy_level(level->coarser);
    destroy_fields((Vec *[]){&level->a, &level->b, &level->p, &level->q, &level->p_sum,
                             &level->q_sum, &level->gradient, &level->p_next, &level->work,
                             &level->dual_work, NULL});
    cones_destroy(&level->cones);
    if (level->transfer != NULL)
        level->transfer->ops->destroy(level->transfer);
    free(level);
}

void corrector_destroy(Corrector *corrector) {
    if (corrector == NULL)
        return;
    destroy_level(corrector->coarse);
    destroy_fields((Vec *[]){&corrector->residual, &corrector->slopes, &corrector->dx,
                             &corrector->dy, &corrector->sx, &corrector->sy, &corrector->work,
                             &corrector->dual_work, NULL});
    free(corrector);
}
