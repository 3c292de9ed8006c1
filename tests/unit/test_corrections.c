/* The paper's claims about a coarse correction: coherence, descent, the line-search inequality, and
 * no correction at a solution. The quantities are rebuilt here from their definitions. */
#include "decomp/field.h"
#include "solver/corrections/cones.h"
#include "solver/corrections/line_search.h"
#include "support/check.h"
#include "support/grids.h"
#include "support/weighted.h"

#include <math.h>

/* Each primal field is followed by its dual twin. D is the direction, and S the step. */
enum { A, DUAL_A, B, DUAL_B, D, DUAL_D, S, DUAL_S, X, Y, GRADIENT, UNUSED, SCRATCH, FIELDS };

typedef struct {
    Weighted weighted;
    Iterate iterate;
    Corrector corrector;
    Outcome outcome;
    Vec fields[FIELDS];
} Trial;

typedef int (*Claim)(Trial *trial);

static int take_plain_steps(Iterate *iterate, int count) {
    for (int i = 0; i < count; i++, iterate->iterations++) {
        TRY(iterate_update_gradient(iterate));
        const Sweep sweep = iterate_sweep(iterate);
        TRY(sweep_space(iterate->space, &sweep, NULL, NULL));
        iterate->gradient_is_current = false;
    }
    return 0;
}

static int run_trial(const GridSpec *spec, const PdmccSettings *settings, Claim claim) {
    static const DataTerm structure = {.gradient_cost = 1};
    static const PaperPreset preset = {
        .coarse_steps = {4, 3}, .coarse_tau = {0.05, 0.05}, .coarse_sigma = {0.8, 0.7}};
    const bool bounded = spec->components == 1;
    Trial trial = {.corrector.plan = plan_corrections(settings, &preset, true, bounded, 1)};
    Inventory inventory = {0};
    TRY(weighted_create(PETSC_COMM_WORLD, spec, bounded, &trial.weighted));
    Space *space = trial.weighted.problem.space;
    for (int i = 0; i < FIELDS; i++)
        list_field(&inventory, i != UNUSED, NULL, i % 2, &trial.fields[i]);
    corrector_list(&trial.corrector, spec->dimension, spec->components, &inventory);
    TRY(inventory_allocate(&inventory, space, 0));
    const double tau = settings->paper_preset ? 0.9 : 0.3;
    trial.iterate = (Iterate){.problem = trial.weighted.problem,
                              .space = space,
                              .x = trial.fields[X],
                              .y = trial.fields[Y],
                              .gradient = trial.fields[GRADIENT],
                              .scratch = trial.fields[SCRATCH],
                              .tau = tau,
                              .sigma = (0.99 - tau) / (tau * space->norm_squared),
                              .lipschitz = 1};
    trial.iterate.problem.structure = &structure;
    if (!bounded) {
        trial.iterate.problem.lower = -INFINITY;
        trial.iterate.problem.upper = INFINITY;
    }
    TRY(corrector_create(&trial.corrector, &trial.iterate));
    TRY(take_plain_steps(&trial.iterate, (int)settings->max_iterations));
    TRY(claim(&trial));
    corrector_destroy(&trial.corrector);
    inventory_release(&inventory);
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
            .line_search = i / 2 % 2 ? PDMCC_SEARCH_FULL : PDMCC_SEARCH_LINEARISED};
        TRY(run_trial(&specs[i % 3], &settings, claim));
    }
    return 0;
}

static int direction_now(Trial *trial) {
    const Level *level = trial->corrector.coarse;
    Transfer *transfer = level->transfers.transfer;
    trial->outcome = (Outcome){0};
    TRY(find_direction(&trial->corrector, &trial->iterate, 1, &trial->outcome));
    TRY(transfer->ops->prolong(transfer, FIELD_PRIMAL, level->p, trial->fields[D]));
    return transfer->ops->prolong(transfer, FIELD_DUAL, level->q, trial->fields[DUAL_D]);
}

/* S = the projection of u + θD onto the constraints, less u. */
static int project_step(Trial *trial, double theta) {
    const PdmccProblem *problem = &trial->iterate.problem;
    const Vec *fields = trial->fields;
    for (int i = 0; i < 2; i++) {
        TRY(VecWAXPY(fields[S + i], theta, fields[D + i], fields[X + i]));
        TRY(i == 0 ? clamp_field(fields[S], problem->lower, problem->upper, fields[S])
                   : project_balls(problem->space, problem->alpha, fields[DUAL_S]));
        TRY(VecAXPY(fields[S + i], -1, fields[X + i]));
    }
    return 0;
}

/* A random element of the normal cone of the constraints at the iterate; returns its norm. */
static int draw_normal(Trial *trial, uint64_t seed, double *norm) {
    const Iterate *iterate = &trial->iterate;
    const Space *space = iterate->space;
    const Vec fields[] = {iterate->x, iterate->y, trial->fields[A], trial->fields[DUAL_A]};
    double *arrays[4];
    TRY(fill_normal(fields[2], seed));
    TRY(fill_normal(fields[3], seed + 1));
    TRY(borrow_arrays(4, fields, arrays));
    for (PetscInt i = 0; i < space_local_size(space, FIELD_PRIMAL); i++)
        arrays[2][i] = pow(arrays[2][i], 8) * ((arrays[0][i] == iterate->problem.upper) -
                                               (arrays[0][i] == iterate->problem.lower));
    for (PetscInt site = 0; site < space->sites; site++) {
        const double square =
            site_square(space->dimension, space->components, space->sites, arrays[1], site);
        const double weight = pow(arrays[3][dual_index(space, site, 0)], 8) *
                              (fabs(sqrt(square) - iterate->problem.alpha) < 1e-14);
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

static int cones_now(Trial *trial) {
    const Level *level = trial->corrector.coarse;
    const Sweep sweep = iterate_sweep(&trial->iterate);
    const Vec fields[] = {level->restricted.normals, level->restricted.counts};
    double *arrays[2];
    TRY(restrict_iterate(&level->transfers, &sweep, 1, &level->restricted, NULL));
    TRY(borrow_arrays(2, fields, arrays));
    cones_shape(level->space, level->space->sites, arrays[0], arrays[1]);
    return return_arrays(2, fields, arrays);
}

static int project_coarse(const Level *level, FieldKind kind) {
    const Restricted *in = &level->restricted;
    const Vec fields[] = {in->at_lower, in->at_upper, level->p, in->normals, in->counts, level->q};
    double *arrays[6];
    TRY(borrow_arrays(6, fields, arrays));
    if (kind == FIELD_PRIMAL)
        cones_project_primal(level->space->nodes, arrays[0], arrays[1], arrays[2]);
    else
        cones_project_dual(level->space, level->space->sites, arrays[3], arrays[4], arrays[5]);
    return return_arrays(6, fields, arrays);
}

/* Restricted normals are normal to the coarse constraints: they oppose every allowed move. */
static int claim_coherence(Trial *trial) {
    Level *level = trial->corrector.coarse;
    TRY(cones_now(trial));
    for (uint64_t seed = 0; seed < 10; seed += 2) {
        double norm, moves, worst = 0;
        TRY(draw_normal(trial, seed, &norm));
        TRY(fill_normal(level->q, 100 + seed));
        TRY(project_coarse(level, FIELD_DUAL));
        TRY(worst_product(level->transfers.transfer, FIELD_DUAL, trial->fields[DUAL_A], level->q,
                          level->restricted.b, &worst));
        if (trial->iterate.problem.bounded) {
            TRY(fill_normal(level->p, 200 + seed));
            TRY(project_coarse(level, FIELD_PRIMAL));
            TRY(worst_product(level->transfers.transfer, FIELD_PRIMAL, trial->fields[A], level->p,
                              level->restricted.a, &worst));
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
    Level *level = trial->corrector.coarse;
    double own, other;
    TRY(cones_now(trial));
    TRY(fill_normal(level->restricted.b, 1));
    TRY(VecCopy(level->restricted.b, level->q));
    TRY(project_coarse(level, FIELD_DUAL));
    TRY(VecAXPY(level->restricted.b, -1, level->q));
    TRY(VecDot(level->restricted.b, level->q, &own));
    TRY(fill_normal(level->q, 2));
    TRY(project_coarse(level, FIELD_DUAL));
    TRY(VecDot(level->restricted.b, level->q, &other));
    CHECK_NEAR(own, 0, 1e-10);
    CHECK(other < 1e-10);
    return 0;
}

static int the_cone_projection_is_orthogonal(void) {
    return for_each_trial(60, claim_projection);
}

/* ⟨∇E(x) + K*y, sx⟩ − ⟨Kx, sy⟩, and the first term alone. */
static int slope_along(Trial *trial, Vec sx, Vec sy, double *slope, double *smooth_slope) {
    const Iterate *iterate = &trial->iterate;
    Space *space = iterate->space;
    double coupling, dual;
    TRY(iterate->problem.smooth(iterate->problem.context, iterate->x, NULL, trial->fields[B]));
    TRY(VecDot(trial->fields[B], sx, smooth_slope));
    TRY(space->ops->gradient(space, sx, trial->fields[DUAL_B]));
    TRY(VecDot(trial->fields[DUAL_B], iterate->y, &coupling));
    TRY(space->ops->gradient(space, iterate->x, trial->fields[DUAL_B]));
    TRY(VecDot(trial->fields[DUAL_B], sy, &dual));
    *slope = *smooth_slope + coupling - dual;
    return 0;
}

/* Φ′(u₊; d) is the slope if d is tangent to the constraints, and infinite if not. */
static int claim_descent(Trial *trial) {
    const Vec *fields = trial->fields;
    const double theta = 1e-6;
    double slope, smooth_slope, length;
    TRY(direction_now(trial));
    TRY(slope_along(trial, fields[D], fields[DUAL_D], &slope, &smooth_slope));
    CHECK(slope < 0);
    CHECK_NEAR(trial->outcome.slopes[0] + trial->outcome.slopes[1], slope, -1e-10 * slope);
    TRY(project_step(trial, theta));
    TRY(VecScale(fields[S], 1 / theta));
    TRY(VecScale(fields[DUAL_S], 1 / theta));
    TRY(VecNorm(fields[DUAL_D], NORM_INFINITY, &length));
    CHECK_NEAR(field_distance(fields[S], fields[D]), 0, 1e-8);
    CHECK_NEAR(field_distance(fields[DUAL_S], fields[DUAL_D]), 0, 1e-4 * length + 1e-8);
    return 0;
}

static int the_coarse_direction_descends(void) {
    return for_each_trial(25, claim_descent);
}

/* ‖s‖²_M, and ‖s‖²_W with its parts weighted by τ and σ. */
static int norms_of(Trial *trial, Vec sx, Vec sy, double *metric, double *penalty) {
    Space *space = trial->iterate.space;
    const double tau = trial->iterate.tau, sigma = trial->iterate.sigma;
    Vec slopes = trial->fields[DUAL_B];
    double primal, dual, cross, second;
    TRY(space->ops->gradient(space, sx, slopes));
    TRY(VecDot(sx, sx, &primal));
    TRY(VecDot(sy, sy, &dual));
    TRY(VecDot(slopes, sy, &cross));
    *metric = primal / tau - 2 * cross + dual / sigma;
    TRY(VecAXPBY(slopes, 1 / sigma, -2, sy));
    TRY(VecDot(slopes, slopes, &second));
    *penalty = (primal / tau + sigma * second) / (1 - sqrt(tau * sigma * space->norm_squared));
    return 0;
}

/* The left side of the paper's inequality less its right side, with Φ evaluated in full. */
static int excess_of_step(Trial *trial, double *excess) {
    const PdmccProblem *problem = &trial->iterate.problem;
    const Vec *fields = trial->fields;
    const double k = trial->iterate.iterations, epsilon = 61 / pow(1 + k / 100, 1.1);
    double metric, penalty, slope, smooth_slope, before, after;
    TRY(norms_of(trial, fields[D], fields[DUAL_D], &metric, &penalty));
    const double rho = (metric + penalty) / pow(1 + k / 1e4, 1.08);
    TRY(norms_of(trial, fields[S], fields[DUAL_S], &metric, &penalty));
    TRY(slope_along(trial, fields[S], fields[DUAL_S], &slope, &smooth_slope));
    TRY(VecWAXPY(fields[A], 1, fields[S], fields[X]));
    TRY(problem->smooth(problem->context, fields[X], &before, NULL));
    TRY(problem->smooth(problem->context, fields[A], &after, NULL));
    *excess =
        after - before + slope - smooth_slope + metric / 2 + penalty / (2 * epsilon) - rho / 2;
    return 0;
}

/* Turns (X, Y) back to what `saved` holds, and leaves the difference there. */
static int undo_move(Trial *trial, const Vec saved[2]) {
    for (int i = 0; i < 2; i++) {
        TRY(VecSwap(saved[i], trial->fields[X + i]));
        TRY(VecAXPY(saved[i], -1, trial->fields[X + i]));
    }
    return 0;
}

static int claim_inequality(Trial *trial) {
    const Vec *fields = trial->fields;
    for (int round = 0; round < 12; round++) {
        double excess;
        TRY(take_plain_steps(&trial->iterate, 1));
        trial->iterate.iterations = pow(6, round); /* so that ε_k comes to bind */
        trial->corrector.theta = 0;
        TRY(direction_now(trial));
        TRY(VecCopy(fields[X], fields[S]));
        TRY(VecCopy(fields[Y], fields[DUAL_S]));
        TRY(follow_direction(&trial->corrector, &trial->iterate, &trial->outcome));
        TRY(undo_move(trial, &fields[S]));
        TRY(excess_of_step(trial, &excess));
        CHECK(trial->outcome.theta > 0 && excess <= 1e-13);
    }
    CHECK(trial->outcome.theta < 0.01);
    return 0;
}

static int accepted_steps_meet_the_line_search_inequality(void) {
    return for_each_trial(10, claim_inequality);
}

static int claim_same_by_sweeps(Trial *trial) {
    Corrector fused = trial->corrector;
    TRY(direction_now(trial));
    const Outcome outcome = trial->outcome;
    TRY(VecCopy(trial->fields[D], trial->fields[S]));
    TRY(VecCopy(trial->fields[DUAL_D], trial->fields[DUAL_S]));
    CHECK(fused.coarse->wavefront != NULL && outcome.size > 0);
    trial->corrector.coarse = NULL;
    trial->corrector.plan.has_wavefront = false;
    TRY(corrector_create(&trial->corrector, &trial->iterate));
    TRY(direction_now(trial));
    /* The root in a narrow cone's sine enlarges the rounding error. */
    CHECK_NEAR(field_distance(trial->fields[D], trial->fields[S]), 0, 1e-7);
    CHECK_NEAR(field_distance(trial->fields[DUAL_D], trial->fields[DUAL_S]), 0, 1e-7);
    CHECK_NEAR(trial->outcome.size, outcome.size, 1e-7 * outcome.size);
    corrector_destroy(&fused);
    return 0;
}

static int check_wavefronts(Grid *grid) {
    for (int i = 0; i < 4; i++) {
        const PdmccSettings settings = {.method = i % 2 ? PDMCC_NONERGODIC : PDMCC_ERGODIC,
                                        .line_search =
                                            i / 2 ? PDMCC_SEARCH_LINEARISED : PDMCC_SEARCH_BUDGET,
                                        .max_iterations = 4,
                                        .levels = 2,
                                        .coarse_steps = 1 + (i + grid->spec.components) % 4};
        TRY(run_trial(&grid->spec, &settings, claim_same_by_sweeps));
    }
    return 0;
}

static int a_wavefront_takes_the_plain_coarse_steps(void) {
    return for_each_grid(check_wavefronts);
}

static int claim_rest(Trial *trial) {
    double primal, dual;
    TRY(direction_now(trial));
    TRY(VecNorm(trial->fields[D], NORM_INFINITY, &primal));
    TRY(VecNorm(trial->fields[DUAL_D], NORM_INFINITY, &dual));
    CHECK_NEAR(primal, 0, 1e-7);
    CHECK_NEAR(dual, 0, 1e-4);
    return 0;
}

static int a_solution_gets_no_correction(void) {
    const GridSpec spec = {.dimension = 2, .size = {1, 7, 9}, .components = 1};
    for (PdmccMethod method = PDMCC_ERGODIC; method <= PDMCC_NONERGODIC; method++) {
        const PdmccSettings settings = {
            .method = method, .max_iterations = 1700, .line_search = PDMCC_SEARCH_LINEARISED};
        TRY(run_trial(&spec, &settings, claim_rest));
    }
    return 0;
}

int main(int argc, char **argv) {
    const Case cases[] = {CASE(the_coarse_constraints_are_coherent),
                          CASE(the_cone_projection_is_orthogonal),
                          CASE(the_coarse_direction_descends),
                          CASE(accepted_steps_meet_the_line_search_inequality),
                          CASE(a_wavefront_takes_the_plain_coarse_steps),
                          CASE(a_solution_gets_no_correction),
                          {0}};
    return run_cases(argc, argv, cases);
}
