/* The names under which the solver's state is saved. They are part of the file format: add to
 * them, with zero as a value that older files can stand in for, but never rename one. */
#include "solver/solver.h"

static void add_field(SolverState *state, const char *name, FieldKind kind, Vec values) {
    if (values == NULL)
        return;
    state->fields[state->field_count].name = name;
    state->fields[state->field_count].kind = kind;
    state->fields[state->field_count++].values = values;
}

static void add_scalar(SolverState *state, const char *name, double *value) {
    state->scalars[state->scalar_count].name = name;
    state->scalars[state->scalar_count++].value = value;
}

SolverState solver_state(PdmccSolver *solver) {
    SolverState state = {0};
    add_field(&state, "x", FIELD_PRIMAL, solver->x);
    add_field(&state, "y", FIELD_DUAL, solver->y);
    add_field(&state, "x_anchor", FIELD_PRIMAL, solver->x_anchor);
    add_field(&state, "y_anchor", FIELD_DUAL, solver->y_anchor);
    add_field(&state, "slider", FIELD_PRIMAL, solver->slider);
    add_field(&state, "last_x", FIELD_PRIMAL, solver->last_x);
    add_field(&state, "last_gradient", FIELD_PRIMAL, solver->last_gradient);
#define ADD(name) add_scalar(&state, #name, &solver->progress.name)
    ADD(iterations), ADD(seconds), ADD(work);
    ADD(objective), ADD(error), ADD(start_objective), ADD(next_report);
    ADD(tau), ADD(sigma), ADD(lipschitz);
    ADD(epoch_start), ADD(next_epoch), ADD(epoch_residual), ADD(distance), ADD(rounding);
    ADD(model_start), ADD(model_end), ADD(model_tolerance);
#undef ADD
    Inventory inventory = {0};
    corrector_list(&solver->corrector, solver->space->dimension, solver->space->components,
                   &inventory);
    for (int i = 0; i < inventory.count; i++)
        if (inventory.item[i].number != NULL)
            add_scalar(&state, inventory.item[i].name, inventory.item[i].number);
    return state;
}
