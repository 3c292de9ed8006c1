/* Which kind of coarse correction a solve makes, and all that it holds. */
#include "solver/corrections/wavefront.h"

#include <math.h>
#include <stdlib.h>

enum {
    MOST_LEVELS = 4,        /* coarse levels do not see edges, and with more they overshoot */
    SWITCHING_PERIOD = 100, /* the paper's n */
    USUAL_PERIOD = 4,       /* plain steps in between damp what a correction stirs up */
    MOST_FUSED_STEPS = 8,   /* each widens a wavefront's window, whose work is done twice */
    ERGODIC_STEPS = 2       /* with one there is no mean, and the variants coincide */
};

static int given_or(int given, int usual) {
    return given > 0 ? given : usual;
}

CorrectionPlan plan_corrections(const PdmccSettings *settings, const PaperPreset *preset,
                                bool is_grid, bool bounded, double relaxation) {
    CorrectionPlan plan = {.ergodic = settings->method != PDMCC_NONERGODIC,
                           .bounded = bounded,
                           .relaxation = relaxation,
                           .has_preset = settings->paper_preset};
    if (plan.has_preset)
        plan.preset = *preset;
    plan.model =
        given_or(settings->coarse_model, given_or(plan.preset.coarse_model, PDMCC_MODEL_QUADRATIC));
    plan.search = given_or(settings->line_search,
                           plan.has_preset ? PDMCC_SEARCH_LINEARISED : PDMCC_SEARCH_BUDGET);
    plan.trigger = given_or(settings->trigger,
                            plan.has_preset ? PDMCC_TRIGGER_SWITCHING : PDMCC_TRIGGER_PROGRESS);
    plan.steps = given_or(settings->coarse_steps, given_or(plan.preset.coarse_steps[!plan.ergodic],
                                                           plan.ergodic ? ERGODIC_STEPS : 1));
    plan.period =
        given_or(settings->trigger_period,
                 plan.trigger == PDMCC_TRIGGER_SWITCHING ? SWITCHING_PERIOD : USUAL_PERIOD);
    plan.truncated = is_grid && !plan.has_preset && plan.search == PDMCC_SEARCH_BUDGET &&
                     plan.model != PDMCC_MODEL_REPARAMETRISED;
    plan.has_wavefront =
        is_grid && plan.model != PDMCC_MODEL_REPARAMETRISED && plan.steps <= MOST_FUSED_STEPS;
    plan.levels = PetscMin(plan.truncated ? MOST_LEVELS : 2, given_or(settings->levels, INT_MAX));
    return plan;
}

static Inventory level_fields(const CorrectionPlan *plan, Level *level) {
    const bool has_cones = !plan->truncated, has_bounds = has_cones && plan->bounded;
    const bool on_mesh = level->space != NULL && !level->space->is_grid;
    const bool sweeps = !plan->has_wavefront,
               reparametrised = plan->model == PDMCC_MODEL_REPARAMETRISED;
    Restricted *restricted = &level->restricted;
    Inventory fields = {0};
    list_field(&fields, true, NULL, FIELD_PRIMAL, &restricted->a);
    list_field(&fields, true, NULL, FIELD_DUAL, &restricted->b);
    list_field(&fields, has_bounds, NULL, FIELD_PRIMAL, &restricted->at_lower);
    list_field(&fields, has_bounds, NULL, FIELD_PRIMAL, &restricted->at_upper);
    list_field(&fields, has_cones, NULL, FIELD_DUAL, &restricted->normals);
    list_field(&fields, has_cones, NULL, FIELD_DUAL, &restricted->counts);
    list_field(&fields, true, NULL, FIELD_PRIMAL, &level->p);
    list_field(&fields, true, NULL, FIELD_DUAL, &level->q);
    list_field(&fields, sweeps, NULL, FIELD_PRIMAL, &level->p_sum);
    list_field(&fields, sweeps, NULL, FIELD_DUAL, &level->q_sum);
    list_field(&fields, sweeps && has_bounds, NULL, FIELD_PRIMAL, &level->p_next);
    list_field(&fields, reparametrised, NULL, FIELD_PRIMAL, &level->gradient);
    list_field(&fields, reparametrised, NULL, FIELD_PRIMAL, &level->first_gradient);
    list_field(&fields, on_mesh, NULL, FIELD_PRIMAL, &level->scratch);
    list_field(&fields, on_mesh, NULL, FIELD_DUAL, &level->dual_scratch);
    return fields;
}

void corrector_list(Corrector *corrector, int dimension, int components, Inventory *inventory) {
    const CorrectionPlan *plan = &corrector->plan;
    list_field(inventory, plan->levels > 1 && plan->model == PDMCC_MODEL_REPARAMETRISED, NULL,
               FIELD_PRIMAL, &corrector->trial_gradient);
    LIST_SCALAR(inventory, corrector, corrections_tried);
    LIST_SCALAR(inventory, corrector, corrections_accepted);
    LIST_SCALAR(inventory, corrector, next_correction);
    LIST_SCALAR(inventory, corrector, correction_period);
    LIST_SCALAR(inventory, corrector, fine_priority);
    LIST_SCALAR(inventory, corrector, switch_iteration);
    LIST_SCALAR(inventory, corrector, theta);
    LIST_SCALAR(inventory, corrector, budget);
    LIST_SCALAR(inventory, corrector, corrected_error);
    LIST_SCALAR(inventory, corrector, dropped_levels);
    const Inventory fields = level_fields(plan, &(Level){0});
    for (int level = 1; level < plan->levels; level++)
        inventory->other_bytes +=
            inventory_bytes(&fields, dimension, components, 0) * pow(0.5, dimension * level);
}

void corrector_reset(Corrector *corrector) {
    *corrector = (Corrector){.plan = corrector->plan,
                             .coarse = corrector->coarse,
                             .trial_gradient = corrector->trial_gradient};
}

int corrector_create(Corrector *corrector, Iterate *iterate) {
    CorrectionPlan *plan = &corrector->plan;
    Space *finer = iterate->space;
    Level **next = &corrector->coarse;
    for (int levels = 1; levels < plan->levels && *next == NULL; levels++) {
        ALLOCATE(*next, 1);
        Level *level = *next;
        TRY(transfers_create(finer, plan->truncated, &level->transfers));
        if (level->transfers.transfer == NULL) {
            plan->levels = levels;
            break;
        }
        finer = level->space = level->transfers.transfer->coarse;
        const Inventory fields = level_fields(plan, level);
        TRY(inventory_allocate(&fields, level->space, 0));
        if (plan->has_wavefront)
            TRY(wavefront_create(plan, level));
        next = &level->coarser;
    }
    return 0;
}

void corrector_destroy(Corrector *corrector) {
    while (corrector->coarse != NULL) {
        Level **last = &corrector->coarse; /* a level's space belongs to the level above */
        while ((*last)->coarser != NULL)
            last = &(*last)->coarser;
        const Inventory fields = level_fields(&corrector->plan, *last);
        inventory_release(&fields);
        wavefront_destroy((*last)->wavefront);
        transfers_destroy(&(*last)->transfers);
        free(*last);
        *last = NULL;
    }
}
