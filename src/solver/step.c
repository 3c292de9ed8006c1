/* One PDPS step with a forward step on E:
 *
 *     x₊ = prox_{τF}(x − τ(∇E(x) + K*y)),    y₊ = prox_{σG*}(y + σK(2x₊ − x)). */
#include "base/log.h"
#include "solver/pointwise.h"
#include "solver/solver.h"

double gradient_work(const Solver *solver) {
    return solver->structure.gradient_cost / (1 + solver->structure.gradient_cost);
}

int update_force(Solver *solver) {
    static Event event = {.name = "DataGradient"};
    if (solver->force == NULL || solver->force_is_current)
        return 0;
    void *context = solver->problem.context;
    event_begin(&event);
    if (solver->splitting.pull != NULL)
        TRY(solver->splitting.pull(context, solver->x, solver->force));
    else
        TRY(solver->problem.smooth(context, solver->x, NULL, solver->force));
    event_end(&event);
    solver->progress.work += gradient_work(solver);
    solver->force_is_current = true;
    return 0;
}

int primal_residual(Solver *solver, Vec out) {
    const double weight = solver->structure.target_weight;
    TRY(update_force(solver));
    TRY(solver->space->ops->adjoint(solver->space, solver->y, out));
    if (solver->force != NULL)
        return VecAXPY(out, 1, solver->force);
    return VecAXPBYPCZ(out, weight, -weight, 1, solver->x, solver->structure.target);
}

/* `work` holds x₊, or K*y if there is a force, and leaves with x̄ = 2x₊ − x. */
static int update_primal(const Space *space, const Sweep *sweep, Vec work) {
    const Vec fields[] = {sweep->x, sweep->force, sweep->tau_field, sweep->x_next, work};
    double *arrays[5];
    TRY(borrow_arrays(5, fields, arrays));
    double *x = arrays[0], *force = arrays[1], *tau = arrays[2], *kept = arrays[3];
    double *values = arrays[4];
    for (PetscInt i = 0; i < space_local_size(space, FIELD_PRIMAL); i++) {
        double next = values[i];
        if (force != NULL) {
            const double slope = sweep->stiffness * x[i] + sweep->force_weight * force[i] + next;
            next = x[i] - (tau != NULL ? tau[i] : sweep->tau) * slope;
            next = smaller(larger(next, sweep->lower), sweep->upper);
        }
        if (kept != NULL)
            kept[i] = next;
        values[i] = 2 * next - x[i];
        x[i] = next + (sweep->relaxation - 1) * (next - x[i]);
    }
    return return_arrays(5, fields, arrays);
}

/* slopes ← y + σ · site_scale · slopes. */
static int ascend(const Space *space, const Sweep *sweep, Vec slopes) {
    if (space->site_scale == NULL || sweep->uniform_sigma)
        return VecAYPX(slopes, sweep->sigma, sweep->y);
    const Vec fields[] = {sweep->y, space->site_scale, slopes};
    double *arrays[3];
    TRY(borrow_arrays(3, fields, arrays));
    for (int k = 0; k < site_values(space); k++) {
        for (PetscInt site = 0; site < space->sites; site++) {
            const int64_t i = dual_index(space, site, k);
            arrays[2][i] = arrays[0][i] + sweep->sigma * arrays[1][site] * arrays[2][i];
        }
    }
    return return_arrays(3, fields, arrays);
}

int sweep_space(Space *space, const Sweep *sweep, Vec work, Vec dual_work) {
    if (space->ops->fused != NULL)
        return space->ops->fused->sweep(space, sweep);
    if (sweep->force != NULL)
        TRY(space->ops->adjoint(space, sweep->y, work));
    else
        TRY(VecCopy(sweep->x_next, work));
    TRY(update_primal(space, sweep, work));
    TRY(space->ops->gradient(space, work, dual_work));
    TRY(ascend(space, sweep, dual_work));
    TRY(project_balls(space, sweep->alpha, dual_work));
    return VecAXPBY(sweep->y, sweep->relaxation, 1 - sweep->relaxation, dual_work);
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

int take_step(Solver *solver, double relaxation) {
    const Splitting *splitting = &solver->splitting;
    const Structure *structure = &solver->structure;
    if (splitting->primal_step == NULL)
        TRY(update_force(solver));
    if (solver->last_x != NULL)
        TRY(watch_lipschitz(solver));
    Sweep sweep = {.x = solver->x,
                   .y = solver->y,
                   .force = solver->force,
                   .force_weight = 1,
                   .tau = solver->progress.tau,
                   .tau_field = solver->tau_field,
                   .lower = solver->problem.lower,
                   .upper = solver->problem.upper,
                   .sigma = solver->progress.sigma,
                   .uniform_sigma = solver->tau_field == NULL && splitting->primal_step == NULL,
                   .alpha = solver->problem.alpha,
                   .relaxation = relaxation,
                   .x_next = splitting->advance != NULL ? solver->work : NULL};
    if (splitting->primal_step != NULL || solver->problem.prox != NULL) {
        TRY(own_primal_step(solver));
        sweep.force = NULL;
        sweep.x_next = solver->work;
    } else if (solver->force == NULL) {
        sweep.force = structure->target;
        sweep.stiffness = structure->target_weight;
        sweep.force_weight = -structure->target_weight;
    }
    TRY(sweep_space(solver->space, &sweep, solver->extrapolated, solver->dual_work));
    if (splitting->advance != NULL)
        TRY(splitting->advance(solver->problem.context, solver->work, relaxation));
    solver->force_is_current = solver->x_is_reported = false;
    solver->progress.iterations++;
    solver->progress.work += 1 - gradient_work(solver);
    return 0;
}
