/* The outer loop for a non-convex E: damped Gauss-Newton steps. Each replaces E by a quadratic
 * model at a point, and runs the inner loop on that convex problem for a fixed number of
 * iterations. Only the points are reported, and only they can end the solve. */
#include "decomp/field.h"
#include "solver/solver.h"

#include <math.h>

/* Iterations on a model. One that holds and gains little is held up by its own solve, so the next
 * gets more. */
enum { SHORT_MODEL = 25, LONG_MODEL = 50 };
enum { MOST_HALVINGS = 4 };
static const double FIRST_DAMPING = 3, LEAST_DAMPING = 1e-3, MOST_DAMPING = 1e6;
static const double MOST_LOSS = 1e-3; /* of the objective, in one step */
/* What is still to be gained, over the larger of the last two models' gains. */
static const double TAIL = 2;
/* An objective below this share of the total variation of a large object counts as zero. */
static const double NEGLIGIBLE = 1e-6;

void gauss_newton_list(GaussNewton *newton, Inventory *inventory) {
    list_field(inventory, true, "gauss_newton/point", FIELD_PRIMAL, &newton->point);
    list_number(inventory, "gauss_newton", "objective", &newton->objective);
    list_number(inventory, "gauss_newton", "gain", &newton->gain);
    list_number(inventory, "gauss_newton", "damping_level", &newton->damping_level);
    LIST_SCALAR(inventory, newton, model_end);
}

/* Measures x moved into the bounds, which it leaves in the scratch. */
static int evaluate(Iterate *iterate, double *objective, Variation *sums) {
    TRY(clamp_field(iterate->x, iterate->problem.lower, iterate->problem.upper, iterate->scratch));
    TRY(data_terms_at(iterate, iterate->scratch, objective));
    TRY(measure_variation(iterate->space, iterate->scratch, iterate->y, iterate->dual_scratch,
                          sums));
    *objective += iterate->problem.alpha * sums->variation;
    return 0;
}

/* Halves the step until it gains a tenth of what the model promised, or else gives it up. A model
 * that was solved inexactly may promise a small loss, and the step may then lose 1.9 times that, up
 * to MOST_LOSS. */
static int backtrack(const GaussNewton *newton, Iterate *iterate, double promised,
                     double *objective, int *halvings) {
    double demanded = fmax(promised - 0.9 * fabs(promised), -MOST_LOSS * newton->objective);
    Variation sums;
    for (*halvings = 0; newton->objective - *objective < demanded; ++*halvings) {
        if (*halvings == MOST_HALVINGS) {
            *objective = newton->objective;
            TRY(VecCopy(newton->point, iterate->x));
            return VecCopy(newton->point, iterate->scratch);
        }
        demanded *= 0.5;
        TRY(VecAXPBYPCZ(iterate->x, 0.5, 0.5, 0, iterate->scratch, newton->point));
        TRY(evaluate(iterate, objective, &sums));
    }
    return 0;
}

/* A second-order correction: where the data are precise, the objective has a narrow, bent valley,
 * which a straight step soon leaves. */
static int correct_step(Iterate *iterate, double *objective) {
    const Linearisation *linearisation = iterate->problem.structure->linearisation;
    Variation sums;
    Vec correction;
    double corrected;
    TRY(linearisation->correct(iterate->problem.context, iterate->scratch, &correction));
    TRY(VecAXPY(iterate->x, 1, correction));
    TRY(evaluate(iterate, &corrected, &sums));
    if (corrected < *objective) {
        *objective = corrected;
        return 0;
    }
    TRY(VecAXPY(iterate->x, -1, correction));
    return clamp_field(iterate->x, iterate->problem.lower, iterate->problem.upper,
                       iterate->scratch);
}

static int move_point(Solver *solver, double objective, int iterations) {
    GaussNewton *newton = &solver->newton;
    solver->stopping.objective = newton->objective = objective;
    newton->model_end = solver->iterate.iterations + iterations;
    TRY(VecCopy(solver->iterate.scratch, newton->point));
    return epoch_begin(&solver->epoch, &solver->iterate, SHORTEST_EPOCH, 0);
}

int gauss_newton_begin(Solver *solver) {
    solver->newton.damping_level = FIRST_DAMPING;
    solver->stopping.next_report = INFINITY;
    TRY(VecCopy(solver->iterate.x, solver->iterate.scratch));
    return move_point(solver, solver->stopping.objective, SHORT_MODEL);
}

/* Levenberg and Marquardt's rule for the damping, the next point, and the estimate of the error. */
static int judge_model(Solver *solver) {
    GaussNewton *newton = &solver->newton;
    Iterate *iterate = &solver->iterate;
    const DataTerm *term = iterate->problem.structure;
    const double alpha = iterate->problem.alpha;
    Variation sums;
    double objective, model;
    TRY(evaluate(iterate, &objective, &sums));
    TRY(term->linearisation->model_value(iterate->problem.context, iterate->scratch, &model));
    model += alpha * sums.variation;
    const double promised = newton->objective - model;
    if (objective - model > 0.25 * fabs(promised))
        TRY(correct_step(iterate, &objective));
    const double excess = objective - model;
    const bool has_failed = promised < -MOST_LOSS * newton->objective;
    const bool trusted = !has_failed && 0.25 * fabs(promised) > excess;
    const bool doubted = has_failed || excess > 0.75 * fabs(promised);
    int halvings;
    TRY(backtrack(newton, iterate, promised, &objective, &halvings));
    newton->damping_level *= trusted ? 1.0 / 3 : doubted ? fmax(4, 1 << halvings) : 1;
    newton->damping_level = fmin(fmax(newton->damping_level, LEAST_DAMPING), MOST_DAMPING);

    const double gain = fmax(fabs(newton->objective - objective), fabs(promised));
    const double size =
        fmax(objective, NEGLIGIBLE * alpha * term->level * term->linearisation->extent);
    solver->stopping.error =
        fmin(1, (variation_slack(&sums, alpha) + TAIL * fmax(gain, newton->gain)) / size);
    newton->gain = gain;
    return move_point(solver, objective,
                      trusted && gain < 0.01 * objective ? LONG_MODEL : SHORT_MODEL);
}

int gauss_newton_run(Solver *solver) {
    const GaussNewton *newton = &solver->newton;
    const PdmccProblem *problem = &solver->iterate.problem;
    while (solver->monitor.stop == PDMCC_RUNNING) {
        double size;
        TRY(problem->structure->linearisation->linearise(problem->context, newton->point,
                                                         problem->alpha, newton->damping_level));
        TRY(loop_run(solver, newton->model_end));
        if (solver->iterate.iterations < newton->model_end)
            break;
        TRY(field_norm(solver->iterate.x, NORM_2, &size));
        TRY(isfinite(size) ? judge_model(solver) : roll_back(solver));
        TRY(monitor_report(solver));
    }
    return 0;
}
