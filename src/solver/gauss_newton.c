/* The outer loop for a non-convex E: damped Gauss-Newton steps. Each replaces E by a quadratic
 * model at a point, and runs the inner loop on that convex problem. Only the points are reported,
 * and only they can end the solve. */
#include "decomp/field.h"
#include "solver/solver.h"

#include <math.h>

/* Iterations on a model. It gets more while the doubt of its solution is over these shares of its
 * promise and of the tolerance. */
enum { FEWEST_STEPS = 15, FURTHER_STEPS = 10, MOST_STEPS = 100 };
static const double DOUBT_OF_PROMISE = 0.3, DOUBT_OF_TOLERANCE = 0.1;
enum { MOST_HALVINGS = 4, MOST_CORRECTIONS = 4 };
/* A model holds if the step falls short of its promise by less than this share. */
static const double TRUST = 0.25;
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

/* Second-order corrections: where the data are precise, the objective has a narrow, bent valley,
 * which a straight step soon leaves. Each brings the residual nearer to what the model predicts for
 * the straight step. They stop at the goal, or when one has not halved the way to it. */
static int correct_step(Iterate *iterate, Vec straight, double goal, double *objective) {
    const PdmccProblem *problem = &iterate->problem;
    double last = INFINITY;
    for (int k = 0; k < MOST_CORRECTIONS; k++) {
        Variation sums;
        Vec correction;
        if (!(*objective > goal && *objective - goal < 0.5 * (last - goal)))
            return 0;
        last = *objective;
        TRY(problem->structure->linearisation->correct(problem->context, straight, &correction));
        TRY(VecAXPY(iterate->x, 1, correction));
        TRY(evaluate(iterate, objective, &sums));
        if (!(*objective < last)) {
            *objective = last;
            TRY(VecAXPY(iterate->x, -1, correction));
            return clamp_field(iterate->x, problem->lower, problem->upper, iterate->scratch);
        }
    }
    return 0;
}

/* Halves the step until it gains a tenth of what the model promised, or else gives it up. A model
 * that was solved inexactly may promise a small loss, and the step may then lose 1.9 times that, up
 * to MOST_LOSS. */
static int backtrack(const GaussNewton *newton, Iterate *iterate, Vec straight, double promised,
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
        promised *= 0.5;
        TRY(VecAXPBY(straight, 0.5, 0.5, newton->point));
        TRY(VecCopy(straight, iterate->x));
        TRY(evaluate(iterate, objective, &sums));
        if (promised > 0)
            TRY(correct_step(iterate, straight, newton->objective - (1 - TRUST) * promised,
                             objective));
    }
    return 0;
}

static int move_point(Solver *solver, double objective) {
    GaussNewton *newton = &solver->newton;
    solver->stopping.objective = newton->objective = objective;
    newton->model_end = solver->iterate.iterations + FEWEST_STEPS;
    TRY(VecCopy(solver->iterate.scratch, newton->point));
    return epoch_begin(&solver->epoch, &solver->iterate, SHORTEST_EPOCH, 0);
}

int gauss_newton_begin(Solver *solver) {
    solver->newton.damping_level = FIRST_DAMPING;
    solver->stopping.next_report = INFINITY;
    TRY(VecCopy(solver->iterate.x, solver->iterate.scratch));
    return move_point(solver, solver->stopping.objective);
}

static int measure_model(Iterate *iterate, Vec x, double *value, Variation *sums) {
    const PdmccProblem *problem = &iterate->problem;
    TRY(problem->structure->linearisation->model_value(problem->context, x, value));
    TRY(measure_variation(iterate->space, x, iterate->y, iterate->dual_scratch, sums));
    *value += problem->alpha * sums->variation;
    return 0;
}

/* The doubt is the slack of the total variation, and what moving x into the bounds changes. */
static int solve_model(Solver *solver) {
    GaussNewton *newton = &solver->newton;
    Iterate *iterate = &solver->iterate;
    const PdmccProblem *problem = &iterate->problem;
    for (;; newton->model_end += FURTHER_STEPS) {
        Variation sums;
        double unbounded, bounded;
        TRY(loop_run(solver, newton->model_end));
        if (iterate->iterations < newton->model_end ||
            epoch_length(&solver->epoch, iterate) >= MOST_STEPS)
            return 0;
        TRY(measure_model(iterate, iterate->x, &unbounded, &sums));
        TRY(clamp_field(iterate->x, problem->lower, problem->upper, iterate->scratch));
        TRY(measure_model(iterate, iterate->scratch, &bounded, &sums));
        const double doubt = fabs(bounded - unbounded) + variation_slack(&sums, problem->alpha);
        if (!(doubt > fmax(DOUBT_OF_PROMISE * (newton->objective - bounded),
                           DOUBT_OF_TOLERANCE * solver->settings.tolerance * newton->objective)))
            return 0;
    }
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
    Vec straight = iterate->extrapolated;
    TRY(VecCopy(iterate->scratch, straight));
    TRY(correct_step(iterate, straight, model + TRUST * fabs(promised), &objective));
    const double excess = objective - model;
    const bool has_failed = promised < -MOST_LOSS * newton->objective;
    const bool trusted = !has_failed && TRUST * fabs(promised) > excess;
    const bool doubted = has_failed || excess > (1 - TRUST) * fabs(promised);
    int halvings;
    TRY(backtrack(newton, iterate, straight, promised, &objective, &halvings));
    newton->damping_level *= trusted ? 1.0 / 3 : doubted ? fmax(4, 1 << halvings) : 1;
    newton->damping_level = fmin(fmax(newton->damping_level, LEAST_DAMPING), MOST_DAMPING);

    const double gain = fmax(fabs(newton->objective - objective), fabs(promised));
    const double size =
        fmax(objective, NEGLIGIBLE * alpha * term->level * term->linearisation->extent);
    solver->stopping.error =
        fmin(1, (variation_slack(&sums, alpha) + TAIL * fmax(gain, newton->gain)) / size);
    newton->gain = gain;
    return move_point(solver, objective);
}

int gauss_newton_run(Solver *solver) {
    const GaussNewton *newton = &solver->newton;
    const PdmccProblem *problem = &solver->iterate.problem;
    while (solver->monitor.stop == PDMCC_RUNNING) {
        double size;
        TRY(problem->structure->linearisation->linearise(problem->context, newton->point,
                                                         problem->alpha, newton->damping_level));
        TRY(solve_model(solver));
        if (solver->iterate.iterations < newton->model_end)
            break;
        TRY(field_norm(solver->iterate.x, NORM_2, &size));
        TRY(isfinite(size) ? judge_model(solver) : roll_back(solver));
        TRY(monitor_report(solver));
    }
    return 0;
}
