/* One PDPS step with a forward step on E:
 *
 *     x₊ = prox_{τF}(x − τ(∇E(x) + K*y)),    y₊ = prox_{σG*}(y + σK(2x₊ − x)). */
#include "base/log.h"
#include "solver/solver.h"

double gradient_work(const Solver *solver) {
    return solver->structure.gradient_cost / (1 + solver->structure.gradient_cost);
}

int update_gradient(Solver *solver) {
    static Event event = {.name = "DataGradient"};
    if (solver->gradient == NULL || solver->gradient_is_current)
        return 0;
    void *context = solver->problem.context;
    event_begin(&event);
    if (solver->splitting.pull != NULL)
        TRY(solver->splitting.pull(context, solver->x, solver->gradient));
    else
        TRY(solver->problem.smooth(context, solver->x, NULL, solver->gradient));
    event_end(&event);
    solver->progress.work += gradient_work(solver);
    solver->gradient_is_current = true;
    return 0;
}

int primal_residual(Solver *solver, Vec out) {
    const double weight = solver->structure.target_weight;
    TRY(update_gradient(solver));
    TRY(solver->space->ops->adjoint(solver->space, solver->y, out));
    if (solver->gradient != NULL)
        return VecAXPY(out, 1, solver->gradient);
    return VecAXPBYPCZ(out, weight, -weight, 1, solver->x, solver->structure.target);
}

/* Puts x₊ in solver->work, for the steps that a sweep cannot take itself. */
static int own_primal_step(Solver *solver) {
    static Event event = {.name = "PrimalStep"};
    void *context = solver->problem.context;
    const Progress *progress = &solver->progress;
    event_begin(&event);
    if (solver->splitting.primal_step != NULL) {
        TRY(solver->splitting.primal_step(context, progress->sigma, solver->x, solver->y,
                                          solver->work));
        solver->progress.work += gradient_work(solver);
    } else {
        TRY(primal_residual(solver, solver->work));
        TRY(VecAYPX(solver->work, -progress->tau, solver->x));
        TRY(solver->problem.prox(context, progress->tau, solver->work));
    }
    event_end(&event);
    return 0;
}

Sweep fine_sweep(const Solver *solver) {
    const double weight = solver->structure.target_weight;
    const bool has_target = solver->gradient == NULL;
    return (Sweep){.x = solver->x,
                   .y = solver->y,
                   .gradient = has_target ? solver->structure.target : solver->gradient,
                   .curvature = has_target ? weight : 0,
                   .gradient_weight = has_target ? -weight : 1,
                   .tau = solver->progress.tau,
                   .tau_field = solver->tau_field,
                   .lower = solver->problem.lower,
                   .upper = solver->problem.upper,
                   .sigma = solver->progress.sigma,
                   .uniform_sigma =
                       solver->tau_field == NULL && solver->splitting.primal_step == NULL,
                   .alpha = solver->problem.alpha,
                   .relaxation = 1};
}

int take_step(Solver *solver, double relaxation) {
    const Splitting *splitting = &solver->splitting;
    if (splitting->primal_step == NULL)
        TRY(update_gradient(solver));
    if (solver->last_x != NULL)
        TRY(watch_lipschitz(solver));
    Sweep sweep = fine_sweep(solver);
    sweep.relaxation = relaxation;
    if (splitting->primal_step != NULL || solver->problem.prox != NULL) {
        TRY(own_primal_step(solver));
        sweep.gradient = NULL;
    }
    if (sweep.gradient == NULL || splitting->advance != NULL)
        sweep.x_next = solver->work;
    TRY(solver->slider != NULL
            ? slide(solver, sweep)
            : sweep_space(solver->space, &sweep, solver->extrapolated, solver->dual_work));
    if (splitting->advance != NULL)
        TRY(splitting->advance(solver->problem.context, solver->work, relaxation));
    solver->gradient_is_current = solver->x_is_reported = false;
    solver->progress.iterations++;
    solver->progress.work += 1 - gradient_work(solver);
    return 0;
}
