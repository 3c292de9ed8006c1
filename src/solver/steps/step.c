#include "solver/steps/step.h"

#include "decomp/field.h"
#include "solver/steps/diagonal.h"
#include "solver/steps/exact.h"

/* An estimate of L costs eight gradients, so the multigrid step's short epochs get no new one. */
enum { SHORTEST_ESTIMATED_EPOCH = 16 };

void stepper_list(Stepper *stepper, const Traits *traits, Iterate *iterate, Inventory *inventory) {
    const StepPlan *plan = &stepper->plan;
    Secant *secant = &stepper->secant;
    list_field(inventory, plan->has_tau_field, NULL, FIELD_PRIMAL, &iterate->tau_field);
    list_field(inventory, plan->estimates_lipschitz, "last_x", FIELD_PRIMAL, &secant->last_x);
    list_field(inventory, plan->estimates_lipschitz, "last_gradient", FIELD_PRIMAL,
               &secant->last_gradient);
    list_field(inventory, plan->metric == METRIC_EXACT && traits->bounded,
               "gauss_newton/bound_dual", FIELD_PRIMAL, &stepper->bound_dual);
    LIST_SCALAR(inventory, iterate, tau);
    LIST_SCALAR(inventory, iterate, sigma);
    LIST_SCALAR(inventory, iterate, lipschitz);
    data_step_list(&stepper->data, plan, traits, iterate, inventory);
    if (plan->metric == METRIC_MULTIGRID)
        multigrid_list(&stepper->multigrid, plan, traits, inventory);
}

int stepper_create(Stepper *stepper, const Iterate *iterate) {
    if (stepper->plan.metric != METRIC_MULTIGRID)
        return 0;
    return multigrid_create(&stepper->multigrid, &stepper->plan, iterate);
}

void stepper_destroy(Stepper *stepper) {
    multigrid_destroy(&stepper->multigrid);
}

/* T or σ has changed, and M must follow. */
static int fit_metric(Stepper *stepper, Iterate *iterate) {
    const StepPlan *plan = &stepper->plan;
    if (plan->metric == METRIC_MULTIGRID)
        return multigrid_fit(&stepper->multigrid, plan, iterate);
    if (plan->metric == METRIC_DIAGONAL)
        return diagonal_fit(plan, iterate);
    if (plan->sigma > 0)
        iterate->sigma = plan->sigma;
    iterate->tau = 1 / (iterate->lipschitz + iterate->sigma * iterate->space->norm_squared);
    return 0;
}

static int begin_metric(Stepper *stepper, Iterate *iterate) {
    const StepPlan *plan = &stepper->plan;
    Variation variation;
    if (plan->metric == METRIC_MULTIGRID)
        return multigrid_begin(&stepper->multigrid, plan, iterate);
    if (plan->metric == METRIC_DIAGONAL)
        return diagonal_begin(plan, iterate);
    TRY(measure_variation(iterate->space, iterate->x, iterate->y, iterate->dual_scratch,
                          &variation));
    TRY(exact_balance(iterate, NULL, &variation));
    return fit_metric(stepper, iterate);
}

static double known_lipschitz(const Stepper *stepper, const Iterate *iterate) {
    return stepper->plan.lipschitz > 0 ? stepper->plan.lipschitz : iterate->problem.lipschitz;
}

int stepper_begin(Stepper *stepper, Iterate *iterate, double reach, double *value) {
    iterate->lipschitz = known_lipschitz(stepper, iterate);
    TRY(data_step_begin(&stepper->data, &stepper->plan, iterate, reach, value));
    if (!isfinite(*value))
        return FAILURE("the objective is not finite at the first image");
    if (stepper->plan.estimates_lipschitz)
        TRY(estimate_lipschitz(&stepper->secant, iterate, *value));
    return begin_metric(stepper, iterate);
}

int stepper_save(Stepper *stepper, Iterate *iterate) {
    if (!multigrid_has_begun(&stepper->multigrid))
        return 0;
    return metric_copy_steps(&stepper->multigrid.metric, iterate->scratch, true);
}

/* An earlier release may have written the checkpoint under another plan. */
int stepper_resume(Stepper *stepper, Iterate *iterate, double reach) {
    const StepPlan *plan = &stepper->plan;
    const bool is_multigrid = plan->metric == METRIC_MULTIGRID;
    const bool has_steps = multigrid_has_begun(&stepper->multigrid);
    iterate->gradient_is_current = false;
    if (has_steps)
        TRY(metric_copy_steps(&stepper->multigrid.metric, iterate->scratch, false));
    TRY(data_step_resume(&stepper->data, plan, iterate, reach));
    if (!plan->dualises && !plan->estimates_lipschitz)
        iterate->lipschitz = known_lipschitz(stepper, iterate);
    return is_multigrid && !has_steps ? begin_metric(stepper, iterate)
                                      : fit_metric(stepper, iterate);
}

bool review_step(Stepper *stepper, const Iterate *iterate, const Assessment *assessment) {
    if (stepper->plan.metric != METRIC_MULTIGRID)
        return false;
    multigrid_balance(&stepper->multigrid, iterate, assessment);
    return multigrid_diverges(&stepper->multigrid, assessment->error);
}

int balance_steps(Stepper *stepper, Iterate *iterate, const Epoch *epoch,
                  const Assessment *assessment, bool is_corrected) {
    const StepPlan *plan = &stepper->plan;
    const bool is_multigrid = plan->metric == METRIC_MULTIGRID;
    if (is_multigrid)
        multigrid_safeguard(&stepper->multigrid, iterate, assessment->error);
    TRY(data_step_balance(&stepper->data, plan, iterate, epoch, assessment));
    if (iterate->iterations > SETTLED)
        return is_multigrid || plan->subsets > 0 ? fit_metric(stepper, iterate) : 0;
    if (plan->estimates_lipschitz && plan->tau_factor == 0 &&
        (!is_multigrid || epoch_length(epoch, iterate) >= SHORTEST_ESTIMATED_EPOCH))
        TRY(estimate_lipschitz(&stepper->secant, iterate, assessment->objective));
    if (plan->metric == METRIC_DIAGONAL)
        TRY(diagonal_balance(plan, iterate, epoch, assessment, is_corrected));
    if (plan->metric == METRIC_EXACT)
        TRY(exact_balance(iterate, epoch, &assessment->variation));
    return fit_metric(stepper, iterate);
}

static int sweep_in_metric(Stepper *stepper, Iterate *iterate, Sweep sweep) {
    if (stepper->plan.metric == METRIC_EXACT)
        return exact_sweep(iterate, stepper->bound_dual, sweep);
    if (stepper->plan.metric == METRIC_DIAGONAL)
        return diagonal_sweep(iterate, sweep);
    return multigrid_step(&stepper->multigrid, &stepper->plan, iterate, sweep);
}

static int step_through_subsets(Stepper *stepper, Iterate *iterate) {
    Subsets *subsets = &stepper->data.subsets;
    for (int turn = 0; turn < subsets->subsets; turn++) {
        bool has_new_curvature;
        Sweep sweep = iterate_sweep(iterate);
        TRY(subsets_before_step(subsets, turn, iterate, &sweep));
        TRY(sweep_in_metric(stepper, iterate, sweep));
        TRY(subsets_after_step(subsets, turn, iterate, &has_new_curvature));
        if (has_new_curvature)
            TRY(fit_metric(stepper, iterate));
    }
    iterate->iterations++;
    return 0;
}

int take_step(Stepper *stepper, Iterate *iterate, double relaxation) {
    const StepPlan *plan = &stepper->plan;
    const double lipschitz = iterate->lipschitz;
    if (plan->subsets > 0)
        return step_through_subsets(stepper, iterate);
    if (plan->metric != METRIC_EXACT)
        TRY(iterate_update_gradient(iterate));
    if (plan->estimates_lipschitz)
        TRY(watch_lipschitz(&stepper->secant, iterate));
    if (iterate->lipschitz != lipschitz)
        TRY(fit_metric(stepper, iterate));
    if (iterate->iterations < plan->ramp_steps)
        TRY(diagonal_ramp(plan, iterate));

    Sweep sweep = iterate_sweep(iterate);
    sweep.relaxation = relaxation;
    sweep.x_next = plan->dualises ? iterate->scratch : NULL;
    TRY(sweep_in_metric(stepper, iterate, sweep));
    iterate->gradient_is_current = false;
    iterate->iterations++;
    return plan->dualises ? dual_advance(&stepper->data.dual, iterate, relaxation) : 0;
}
