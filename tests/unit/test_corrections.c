/* The paper's claims about a coarse correction: coherence, descent, the line-search inequality, and
 * no correction at a solution. The quantities are rebuilt here from their definitions. */
#include "decomp/field.h"
#include "solver/corrections/corrector.h"
#include "support/check.h"
#include "support/grids.h"
#include "support/weighted.h"

#include <math.h>

enum { A, B, DUAL_A, DUAL_B, SCRATCH };

typedef struct {
    Weighted weighted;
    Solver *solver;
    Vec fields[SCRATCH];
} Trial;

typedef int (*Claim)(Trial *trial);

static int run_trial(const GridSpec *spec, const PdmccSettings *settings, Claim claim) {
    Trial trial;
    TRY(weighted_create(PETSC_COMM_WORLD, spec, spec->components == 1, &trial.weighted));

    for (int i = 0; i < SCRATCH; i++)
        TRY(space_create_field(trial.weighted.problem.space, i < DUAL_A ? FIELD_PRIMAL : FIELD_DUAL,
                               &trial.fields[i]));
    TRY(pdmcc_create(&trial.weighted.problem, settings, &trial.solver));
    TRY(pdmcc_solve(trial.solver, NULL));
    TRY(claim(&trial));
    pdmcc_destroy(trial.solver);
    for (int i = 0; i < SCRATCH; i++)
        TRY(VecDestroy(&trial.fields[i]));
    weighted_destroy(&trial.weighted);
    return 0;
}

/* Stops after plain steps, in each variant, model and kind of step, and hands over to `claim`. */
static int for_each_trial(int64_t iterations, Claim claim) {
    static const GridSpec specs[] = {
        {.dimension = 2, .size = {1, 14, 11}, .components = 1},
        {.dimension = 2, .size = {1, 9, 12}, .components = 2, .periodic = true},
        {.dimension = 3, .size = {5, 6, 7}, .components = 1}};
    for (int i = 0; i < 18; i++) {
        const PdmccSettings settings = {
            .method = i / 9 ? PDMCC_NONERGODIC : PDMCC_ERGODIC,
            .paper_preset = i % 2 == 0,
            .max_iterations = iterations,
            .coarse_steps = 4,
            .coarse_model = (PdmccCoarseModel)(PDMCC_MODEL_QUADRATIC + i / 3 % 3),
            .line_search = i / 2 % 2 ? PDMCC_SEARCH_FULL : PDMCC_SEARCH_LINEARISED,
            .trigger = PDMCC_TRIGGER_PERIODIC,
            .trigger_period = 1000000};
        TRY(run_trial(&specs[i % 3], &settings, claim));
    }
    return 0;
}

static int direction_now(Solver *solver) {
    choose_coarse_steps(solver);
    return find_direction(solver);
}

/* A random element of the normal cone of the constraints at the iterate; returns its norm. */
static int draw_normal(Trial *trial, uint64_t seed, double *norm) {
    const Solver *solver = trial->solver;
    const Space *space = solver->space;
    const Vec fields[] = {solver->x, solver->y, trial->fields[A], trial->fields[DUAL_A]};
    double *arrays[4];
    TRY(fill_normal(fields[2], seed));
    TRY(fill_normal(fields[3], seed + 1));
    TRY(borrow_arrays(4, fields, arrays));
    for (PetscInt i = 0; i < space_local_size(space, FIELD_PRIMAL); i++)
        arrays[2][i] = pow(arrays[2][i], 8) * ((arrays[0][i] == solver->problem.upper) -
                                               (arrays[0][i] == solver->problem.lower));
    for (PetscInt site = 0; site < space->sites; site++) {
        const double square =
            site_square(space->dimension, space->components, space->sites, arrays[1], site);
        const double weight = pow(arrays[3][dual_index(space, site, 0)], 8) *
                              (fabs(sqrt(square) - solver->problem.alpha) < 1e-14);
        for (int k = 0; k < site_values(space); k++)
            arrays[3][dual_index(space, site, k)] = weight * arrays[1][dual_index(space, site, k)];
    }
    TRY(return_arrays(4, fields, arrays));
    return VecNorm(fields[3], NORM_2, norm);
}

/* The largest product, over coarse sites, of the restriction of `normal` with `allowed`. */
static int worst_product(Transfer *transfer, FieldKind kind, Vec normal, Vec allowed, Vec scratch,
                         double *worst) {
    const Space *coarse = transfer->coarse;
    const double *products;
    TRY(transfer->ops->restrict_sum(transfer, kind, normal, scratch));
    TRY(VecPointwiseMult(scratch, scratch, allowed));
    TRY(VecGetArrayRead(scratch, &products));
    for (PetscInt site = 0; site < coarse->sites; site++) {
        double sum = 0;
        for (int k = 0; k < (kind == FIELD_DUAL ? site_values(coarse) : coarse->components); k++)
            sum += products[dual_index(coarse, site, k)];
        *worst = fmax(*worst, sum);
    }
    return VecRestoreArrayRead(scratch, &products);
}

/* Restricted normals are normal to the coarse constraints: they oppose every allowed move. */
static int claim_coherence(Trial *trial) {
    Level *level = trial->solver->corrector->coarse;
    TRY(direction_now(trial->solver));
    for (uint64_t seed = 0; seed < 10; seed += 2) {
        double norm, moves, worst = 0;
        TRY(draw_normal(trial, seed, &norm));
        TRY(fill_normal(level->q, 100 + seed));
        TRY(cones_project_dual(&level->cones, level->space, level->q));
        TRY(worst_product(level->transfer, FIELD_DUAL, trial->fields[DUAL_A], level->q, level->b,
                          &worst));
        if (trial->solver->problem.bounded) {
            TRY(fill_normal(level->p, 200 + seed));
            TRY(cones_project_primal(&level->cones, level->p));
            TRY(worst_product(level->transfer, FIELD_PRIMAL, trial->fields[A], level->p, level->a,
                              &worst));
        }
        TRY(VecNorm(level->q, NORM_2, &moves));
        CHECK(norm > 0 && moves > 0);
        CHECK_NEAR(worst, 0, 1e-7 * norm);
    }
    return 0;
}

static int the_coarse_constraints_are_coherent(void) {
    return for_each_trial(60, claim_coherence);
}

/* Moreau: v − Πv is orthogonal to Πv, and opposes every other allowed move. */
static int claim_projection(Trial *trial) {
    Level *level = trial->solver->corrector->coarse;
    double own, other;
    TRY(direction_now(trial->solver));
    TRY(fill_normal(level->b, 1));
    TRY(VecCopy(level->b, level->q));
    TRY(cones_project_dual(&level->cones, level->space, level->q));
    TRY(VecAXPY(level->b, -1, level->q));
    TRY(VecDot(level->b, level->q, &own));
    TRY(fill_normal(level->q, 2));
    TRY(cones_project_dual(&level->cones, level->space, level->q));
    TRY(VecDot(level->b, level->q, &other));
    CHECK_NEAR(own, 0, 1e-10);
    CHECK(other < 1e-10);
    return 0;
}

static int the_cone_projection_is_orthogonal(void) {
    return for_each_trial(60, claim_projection);
}

/* ⟨∇E(x) + K*y, sx⟩ − ⟨Kx, sy⟩, and the first term alone. */
static int slope_along(Trial *trial, Vec sx, Vec sy, double *slope, double *smooth_slope) {
    const Solver *solver = trial->solver;
    Space *space = solver->space;
    double coupling, dual;
    TRY(solver->problem.smooth(solver->problem.context, solver->x, NULL, trial->fields[B]));
    TRY(VecDot(trial->fields[B], sx, smooth_slope));
    TRY(space->ops->gradient(space, sx, trial->fields[DUAL_B]));
    TRY(VecDot(trial->fields[DUAL_B], solver->y, &coupling));
    TRY(space->ops->gradient(space, solver->x, trial->fields[DUAL_B]));
    TRY(VecDot(trial->fields[DUAL_B], sy, &dual));
    *slope = *smooth_slope + coupling - dual;
    return 0;
}

/* Φ′(u₊; d) is the slope if d is tangent to the constraints, and infinite if not. */
static int claim_descent(Trial *trial) {
    const Corrector *corrector = trial->solver->corrector;
    const double theta = 1e-6;
    double slope, smooth_slope, length;
    TRY(direction_now(trial->solver));
    TRY(slope_along(trial, corrector->dx, corrector->dy, &slope, &smooth_slope));
    CHECK(slope < 0);
    TRY(project_step(trial->solver, theta));
    TRY(VecScale(corrector->sx, 1 / theta));
    TRY(VecScale(corrector->sy, 1 / theta));
    TRY(VecNorm(corrector->dy, NORM_INFINITY, &length));
    CHECK_NEAR(field_distance(corrector->sx, corrector->dx), 0, 1e-8);
    CHECK_NEAR(field_distance(corrector->sy, corrector->dy), 0, 1e-4 * length + 1e-8);
    return 0;
}

static int the_coarse_direction_descends(void) {
    return for_each_trial(25, claim_descent);
}

/* ‖s‖²_M and ‖s‖²_W, the latter with the weights that the search uses. */
static int norms_of(Trial *trial, Vec sx, Vec sy, double *metric, double *penalty) {
    const Solver *solver = trial->solver;
    const double tau = solver->progress.tau, sigma = solver->progress.sigma;
    const double margin = 1 - sqrt(tau * sigma * solver->space->norm_squared);
    Vec slopes = trial->fields[DUAL_B];
    double primal, dual, cross, second;
    TRY(solver->space->ops->gradient(solver->space, sx, slopes));
    TRY(VecDot(sx, sx, &primal));
    TRY(VecDot(sy, sy, &dual));
    TRY(VecDot(slopes, sy, &cross));
    *metric = primal / tau - 2 * cross + dual / sigma;
    TRY(VecAXPBY(slopes, 1 / sigma, -2, sy));
    TRY(VecDot(slopes, slopes, &second));
    *penalty = solver->settings.paper_preset
                   ? (primal / tau / tau + second) / (margin * fmin(1 / tau, 1 / sigma))
                   : (primal / tau + sigma * second) / margin;
    return 0;
}

/* The left side of the paper's inequality less its right side, with Φ evaluated in full. */
static int excess_of_step(Trial *trial, double *excess) {
    const Solver *solver = trial->solver;
    const Corrector *corrector = solver->corrector;
    const double k = solver->progress.iterations;
    const double step = fmax(solver->progress.tau, solver->progress.sigma);
    const double margin =
        1 - sqrt(solver->progress.tau * solver->progress.sigma * solver->space->norm_squared);
    const double epsilon =
        (solver->settings.paper_preset ? margin / pow(step, 3) : 1) / pow(1 + k / 100, 1.1);
    double metric, penalty, slope, smooth_slope, before, after;
    TRY(norms_of(trial, corrector->dx, corrector->dy, &metric, &penalty));
    const double rho = (metric + penalty) / pow(1 + k / 1e4, 1.08);
    TRY(norms_of(trial, corrector->sx, corrector->sy, &metric, &penalty));
    TRY(slope_along(trial, corrector->sx, corrector->sy, &slope, &smooth_slope));
    TRY(VecWAXPY(trial->fields[A], 1, corrector->sx, solver->x));
    TRY(solver->problem.smooth(solver->problem.context, solver->x, &before, NULL));
    TRY(solver->problem.smooth(solver->problem.context, trial->fields[A], &after, NULL));
    *excess =
        after - before + slope - smooth_slope + metric / 2 + penalty / (2 * epsilon) - rho / 2;
    return 0;
}

static int shortened_steps;

static int claim_inequality(Trial *trial) {
    Solver *solver = trial->solver;
    for (int round = 0; round < 12; round++) {
        Outcome outcome = {0};
        double excess;
        TRY(take_step(solver, 1));
        solver->progress.iterations += 4000 * round; /* so that ε_k comes to bind */
        TRY(direction_now(solver));
        solver->progress.theta = 0;
        TRY(search_line(solver, &outcome));
        TRY(excess_of_step(trial, &excess));
        CHECK(outcome.theta > 0 && excess <= 1e-13);
        shortened_steps += outcome.theta < 0.01;
        TRY(VecAXPY(solver->x, 1, solver->corrector->sx));
        TRY(VecAXPY(solver->y, 1, solver->corrector->sy));
        solver->gradient_is_current = false;
    }
    return 0;
}

static int accepted_steps_meet_the_line_search_inequality(void) {
    TRY(for_each_trial(10, claim_inequality));
    CHECK(shortened_steps > 0);
    return 0;
}

static int claim_rest(Trial *trial) {
    double primal, dual;
    CHECK(trial->solver->stop == PDMCC_CONVERGED);
    TRY(direction_now(trial->solver));
    TRY(VecNorm(trial->solver->corrector->dx, NORM_INFINITY, &primal));
    TRY(VecNorm(trial->solver->corrector->dy, NORM_INFINITY, &dual));
    CHECK_NEAR(primal, 0, 1e-7);
    CHECK_NEAR(dual, 0, 1e-4);
    return 0;
}

static int a_solution_gets_no_correction(void) {
    const GridSpec spec = {.dimension = 2, .size = {1, 7, 9}, .components = 1};
    for (PdmccMethod method = PDMCC_ERGODIC; method <= PDMCC_NONERGODIC; method++) {
        const PdmccSettings settings = {.method = method,
                                        .tolerance = 1e-11,
                                        .max_iterations = 100000,
                                        .line_search = PDMCC_SEARCH_LINEARISED,
                                        .trigger = PDMCC_TRIGGER_PERIODIC,
                                        .trigger_period = 1000000};
        TRY(run_trial(&spec, &settings, claim_rest));
    }
    return 0;
}

int main(int argc, char **argv) {
    const Case cases[] = {CASE(the_coarse_constraints_are_coherent),
                          CASE(the_cone_projection_is_orthogonal),
                          CASE(the_coarse_direction_descends),
                          CASE(accepted_steps_meet_the_line_search_inequality),
                          CASE(a_solution_gets_no_correction),
                          {0}};
    return run_cases(argc, argv, cases);
}
