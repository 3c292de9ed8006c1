#include "solver/steps/data_step.h"

void data_step_list(DataStep *step, const StepPlan *plan, const Traits *traits, Iterate *iterate,
                    Inventory *inventory) {
    if (plan->subsets > 0)
        subsets_list(&step->subsets, iterate, inventory);
    else if (plan->dualises)
        dual_list(&step->dual, traits, iterate, inventory);
    if (plan->lags)
        lag_list(&step->lag, inventory);
}

int data_step_begin(DataStep *step, const StepPlan *plan, Iterate *iterate, double reach,
                    double *value) {
    double slack;
    if (plan->subsets > 0)
        return subsets_begin(&step->subsets, plan->subsets, iterate, value);
    if (plan->dualises)
        TRY(dual_begin(&step->dual, iterate, reach));
    if (plan->lags)
        TRY(lag_begin(&step->dual, iterate, reach));
    return data_step_measure(step, plan, iterate, value, &slack);
}

int data_step_resume(DataStep *step, const StepPlan *plan, Iterate *iterate, double reach) {
    if (plan->subsets > 0)
        return subsets_resume(&step->subsets, iterate);
    return plan->dualises ? dual_resume(&step->dual, iterate, reach) : 0;
}

int data_step_measure(const DataStep *step, const StepPlan *plan, Iterate *iterate, double *value,
                      double *slack) {
    const PdmccProblem *problem = &iterate->problem;
    if (plan->subsets > 0)
        return subsets_measure(&step->subsets, iterate, value, slack);
    if (plan->dualises)
        return dual_measure(&step->dual, iterate, value, slack);
    *slack = 0;
    iterate->gradient_is_current = true;
    count_work(iterate, 0, 1);
    return problem->smooth(problem->context, iterate->x, value, iterate->gradient);
}

int data_step_balance(DataStep *step, const StepPlan *plan, Iterate *iterate, const Epoch *epoch,
                      const Assessment *assessment) {
    if (plan->subsets > 0)
        return subsets_balance(&step->subsets, iterate, epoch, assessment);
    if (!plan->dualises || iterate->iterations > SETTLED)
        return 0;
    return plan->lags ? lag_balance(&step->lag, &step->dual, iterate, epoch, assessment)
                      : dual_balance(&step->dual, iterate, epoch, assessment->data_slack);
}
