#include "terms/data_term.h"

#include "decomp/field.h"

#include <math.h>

typedef struct {
    const Loss *loss;
    bool wants_value, wants_gradient;
    double value;
} Evaluation;

static void evaluate_run(void *context, int64_t first, int64_t count, double *values) {
    Evaluation *evaluation = context;
    const LossRun run = {first, count, values, NULL};
    if (evaluation->wants_value)
        evaluation->value += loss_value(evaluation->loss, run);
    if (evaluation->wants_gradient)
        loss_gradient(evaluation->loss, run);
}

static int evaluate_target(const DataTerm *term, Vec x, double *value, Vec gradient) {
    const double weight = term->target_weight;
    if (value != NULL) {
        TRY(field_separation(x, term->target, value));
        *value = weight * *value * *value / 2 + term->least_value;
    }
    return gradient != NULL ? VecAXPBYPCZ(gradient, weight, -weight, 0, x, term->target) : 0;
}

int data_term_add_unlisted(const DataTerm *term, Vec x, double *value, Vec gradient) {
    if (term->unlisted != NULL && value != NULL) {
        double emitted;
        TRY(field_dot(term->unlisted, x, &emitted));
        *value += emitted + term->unlisted_value;
    }
    return term->unlisted != NULL && gradient != NULL ? VecAXPY(gradient, 1, term->unlisted) : 0;
}

int data_term_evaluate(void *context, Vec x, double *value, Vec gradient) {
    const DataTerm *term = context;
    if (term->target != NULL)
        return evaluate_target(term, x, value, gradient);
    Evaluation evaluation = {&term->loss, value != NULL, gradient != NULL, 0};
    TRY(operator_pass(&term->op, x, evaluate_run, &evaluation, gradient));
    if (value != NULL)
        TRY(MPI_Allreduce(&evaluation.value, value, 1, MPI_DOUBLE, MPI_SUM, term->op.space->comm));
    return data_term_add_unlisted(term, x, value, gradient);
}

void data_term_pose(DataTerm *term, PdmccProblem *problem) {
    problem->context = term;
    problem->structure = term;
    problem->smooth = data_term_evaluate;
    if (term->loss.kind == PDMCC_POISSON) {
        problem->bounded = true;
        problem->lower = 0;
        problem->upper = INFINITY;
    }
}
