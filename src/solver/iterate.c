#include "solver/iterate.h"

#include "base/log.h"

void count_work(Iterate *iterate, double sweeps, double gradients) {
    const double cost = iterate->problem.structure->gradient_cost;
    iterate->work += (sweeps + cost * gradients) / (1 + cost);
}

int iterate_update_gradient(Iterate *iterate) {
    static Event event = {.name = "DataGradient"};
    if (iterate->gradient == NULL || iterate->gradient_is_current)
        return 0;
    event_begin(&event);
    TRY(iterate->problem.smooth(iterate->problem.context, iterate->x, NULL, iterate->gradient));
    event_end(&event);
    count_work(iterate, 0, 1);
    iterate->gradient_is_current = true;
    return 0;
}

int iterate_residual(Iterate *iterate, Vec out) {
    const double weight = iterate->problem.structure->target_weight;
    TRY(iterate_update_gradient(iterate));
    TRY(iterate->space->ops->adjoint(iterate->space, iterate->y, out));
    if (iterate->gradient != NULL)
        return VecAXPY(out, 1, iterate->gradient);
    return VecAXPBYPCZ(out, weight, -weight, 1, iterate->x, iterate->problem.structure->target);
}

int add_nonsmooth(const Iterate *iterate, Vec x, double *value) {
    double nonsmooth = 0;
    if (iterate->problem.nonsmooth != NULL)
        TRY(iterate->problem.nonsmooth(iterate->problem.context, x, &nonsmooth));
    *value += nonsmooth;
    return 0;
}

int add_variation(const Iterate *iterate, Vec x, double *value) {
    Variation sums;
    TRY(measure_variation(iterate->space, x, iterate->y, iterate->dual_scratch, &sums));
    *value += iterate->problem.alpha * sums.variation;
    return 0;
}

int data_terms_at(const Iterate *iterate, Vec x, double *value) {
    TRY(iterate->problem.smooth(iterate->problem.context, x, value, NULL));
    return add_nonsmooth(iterate, x, value);
}

int objective_at(const Iterate *iterate, Vec x, double *value) {
    TRY(data_terms_at(iterate, x, value));
    return add_variation(iterate, x, value);
}

Sweep iterate_sweep(const Iterate *iterate) {
    const PdmccProblem *problem = &iterate->problem;
    const bool has_target = iterate->gradient == NULL;
    const double weight = problem->structure->target_weight;
    return (Sweep){.x = iterate->x,
                   .y = iterate->y,
                   .gradient = has_target ? problem->structure->target : iterate->gradient,
                   .curvature = has_target ? weight : 0,
                   .gradient_weight = has_target ? -weight : 1,
                   .tau = iterate->tau,
                   .tau_field = iterate->tau_field,
                   .lower = problem->lower,
                   .upper = problem->upper,
                   .sigma = iterate->sigma,
                   .uniform_sigma = iterate->tau_field == NULL,
                   .alpha = problem->alpha,
                   .relaxation = 1};
}
