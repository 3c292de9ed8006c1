/* The coarse algorithm. With ϑ = 1 for the ergodic variant and 0 for the other,
 *
 *     p₊ = Π(p − τ_H(∇E_H(p) − ∇E_H(0) + ϑ K_H*q + a)),
 *     q₊ = Π(q + σ_H(K_H(2(p₊ − p) + ϑp) + b)),
 *
 * where Π projects onto the polar cones. The direction is the mean of the iterates, or the last. */
#include "solver/corrections/coarse.h"

#include "decomp/field.h"

#include <math.h>

static const double STRICTNESS = 0.99; /* the step condition is a strict inequality */
/* What the parts cost, in plain sweeps of their own level; from profiles of 2D grids. */
static const double STEP_SWEEPS = 1.7, CONE_STEP_SWEEPS = 3;
static const double TRANSFER_SWEEPS = 3, CONE_SWEEPS = 1.5;

/* The paper's grids have K_H = ∇_H, unit differences, and for MRI the Hessian Id. Its mesh has the
 * coarse space's K, and a dual restriction that averages. */
static void choose_preset_steps(const CorrectionPlan *plan, const Iterate *iterate, Level *level) {
    const Space *fine = iterate->space;
    level->gain = fine->is_grid ? sqrt(fine->norm_squared / level->space->norm_squared) : 1;
    level->curvature = plan->model == PDMCC_MODEL_QUADRATIC ? fmin(1, iterate->lipschitz) : 0;
    level->tau = plan->preset.coarse_tau[!plan->ergodic];
    if (plan->preset.lipschitz == 0)
        level->tau /= iterate->lipschitz;
    level->sigma = plan->preset.coarse_sigma[!plan->ergodic] /
                   (level->tau * level->gain * level->gain * level->space->norm_squared);
}

/* A step on each level moves a wave by the same number of its cells. Without feedback nothing
 * turns the wave back, so the m steps share the length of one. The quadratic model takes the
 * largest curvature, since with less the levels together can overshoot. */
static void choose_steps(const CorrectionPlan *plan, const Iterate *iterate, Level *level) {
    const double norm_squared = iterate->space->norm_squared;
    /* Where steps differ from node to node, the scalar steps that fit their mean τ. */
    const double curvature = iterate->lipschitz > 0
                                 ? iterate->lipschitz
                                 : 1 / iterate->tau - iterate->sigma * norm_squared;
    const double sigma = iterate->tau_field != NULL && iterate->space->coupling != NULL
                             ? fmax(1 / iterate->tau - curvature, 1e-3 * curvature) / norm_squared
                             : iterate->sigma;
    const double share = plan->ergodic ? 1 : 1.0 / plan->steps;
    const double volume = (double)iterate->space->total_nodes / (double)level->space->total_nodes;
    const double coarse_sigma = sigma * sqrt(norm_squared / level->space->norm_squared);
    level->gain = 1;
    level->curvature = plan->model == PDMCC_MODEL_QUADRATIC ? volume * curvature : 0;
    level->tau =
        share * STRICTNESS / (volume * curvature + coarse_sigma * level->space->norm_squared);
    level->sigma = share * coarse_sigma;
}

int trial_image(const Level *level, const Iterate *iterate, double theta) {
    Transfer *transfer = level->transfers.transfer;
    TRY(transfer->ops->prolong(transfer, FIELD_PRIMAL, level->p, iterate->scratch));
    TRY(VecAYPX(iterate->scratch, theta, iterate->x));
    return clamp_field(iterate->scratch, iterate->problem.lower, iterate->problem.upper,
                       iterate->scratch);
}

/* gradient = a + P*∇E(x₊ + Pp), once the first step has taken P*∇E(x₊) out of a. */
static int reparametrised_gradient(const Corrector *corrector, Iterate *iterate, bool is_first) {
    const Level *level = corrector->coarse;
    Transfer *transfer = level->transfers.transfer;
    Vec fine = iterate->gradient;
    if (!is_first || fine == NULL) {
        fine = corrector->trial_gradient;
        TRY(trial_image(level, iterate, 1));
        TRY(iterate->problem.smooth(iterate->problem.context, iterate->scratch, NULL, fine));
        count_work(iterate, 1, 1);
    }
    TRY(transfer->ops->restrict_sum(transfer, FIELD_PRIMAL, fine, level->gradient));
    if (is_first)
        TRY(VecAXPY(level->a, -1, level->gradient));
    return VecAXPY(level->gradient, 1, level->a);
}

/* The sweep runs on gain · q and b / gain, under which K_H becomes the space's own K. */
static Sweep coarse_sweep(const CorrectionPlan *plan, const Level *level) {
    return (Sweep){.x = level->p,
                   .y = level->q,
                   .gradient = level->gradient != NULL ? level->gradient : level->a,
                   .curvature = level->curvature,
                   .gradient_weight = 1,
                   .tau = level->tau,
                   .lower = -INFINITY,
                   .upper = INFINITY,
                   .sigma = level->sigma * level->gain * level->gain,
                   .uniform_sigma = true,
                   .alpha = NO_BALL,
                   .relaxation = 1,
                   .tilt = level->b,
                   .no_feedback = !plan->ergodic};
}

static int bounded_primal_step(const Level *level, const Sweep *sweep) {
    if (sweep->no_feedback)
        TRY(VecSet(level->p_next, 0));
    else
        TRY(level->space->ops->adjoint(level->space, level->q, level->p_next));
    TRY(VecAXPBYPCZ(level->p_next, 1 - sweep->tau * sweep->curvature, -sweep->tau, -sweep->tau,
                    level->p, sweep->gradient));
    return cones_project_primal(&level->cones, level->p_next);
}

static int coarse_step(const CorrectionPlan *plan, const Level *level) {
    Sweep sweep = coarse_sweep(plan, level);
    if (plan->truncated) {
        sweep.x_sum = level->p_sum;
        sweep.y_sum = level->q_sum;
        return sweep_space(level->space, &sweep, NULL, NULL);
    }
    if (plan->bounded) {
        TRY(bounded_primal_step(level, &sweep));
        sweep.gradient = NULL;
        sweep.x_next = level->p_next;
    }
    TRY(sweep_space(level->space, &sweep, level->scratch, level->dual_scratch));
    TRY(cones_project_dual(&level->cones, level->space, level->q));
    if (!plan->ergodic)
        return 0;
    TRY(VecAXPY(level->p_sum, 1, level->p));
    return VecAXPY(level->q_sum, 1, level->q);
}

static void count_sweeps(Iterate *iterate, const Space *space, double sweeps) {
    count_work(iterate, sweeps * (double)space->total_nodes / (double)iterate->space->total_nodes,
               0);
}

static int take_coarse_steps(const Corrector *corrector, Iterate *iterate, const Level *level) {
    const CorrectionPlan *plan = &corrector->plan;
    const Vec zeroed[] = {level->p, level->q, level->p_sum, level->q_sum};
    for (int i = 0; i < (plan->ergodic ? 4 : 2); i++)
        TRY(VecSet(zeroed[i], 0));
    for (int step = 0; step < plan->steps; step++) {
        if (level->gradient != NULL)
            TRY(reparametrised_gradient(corrector, iterate, step == 0));
        TRY(coarse_step(plan, level));
    }
    count_sweeps(iterate, level->space,
                 plan->steps * (plan->truncated ? STEP_SWEEPS : CONE_STEP_SWEEPS));
    if (!plan->ergodic)
        return VecScale(level->q, 1 / level->gain);
    TRY(VecAXPBY(level->p, 1.0 / plan->steps, 0, level->p_sum));
    return VecAXPBY(level->q, 1 / (plan->steps * level->gain), 0, level->q_sum);
}

/* m steps on the residuals of the `finer` iterate, then a correction from the next level. */
static int solve_level(const Corrector *corrector, Iterate *iterate, const Sweep *finer,
                       Level *level, int depth, double squares[2]) {
    const CorrectionPlan *plan = &corrector->plan;
    (plan->has_preset ? choose_preset_steps : choose_steps)(plan, iterate, level);
    TRY(restrict_residual(&level->transfers, finer, 1 / level->gain, level->a, level->b, squares));
    if (!plan->truncated)
        TRY(cones_build(&level->cones, &level->transfers, finer));
    count_sweeps(iterate, level->transfers.transfer->fine,
                 TRANSFER_SWEEPS + (plan->truncated ? 0 : CONE_SWEEPS));
    TRY(take_coarse_steps(corrector, iterate, level));
    if (depth == 1)
        return 0;
    const Sweep sweep = coarse_sweep(plan, level);
    Level *coarser = level->coarser;
    TRY(solve_level(corrector, iterate, &sweep, coarser, depth - 1, (double[2]){0}));
    return add_step(&coarser->transfers, &sweep, 1, coarser->p, coarser->q);
}

int find_direction(const Corrector *corrector, Iterate *iterate, int depth, Outcome *outcome) {
    Level *level = corrector->coarse;
    double squares[2], norms[2];
    /* Truncated transfers reuse the gradient of the step just taken: the budget keeps any direction
     * safe, so a fresh ∇E is not worth its cost. */
    if (!corrector->plan.truncated)
        TRY(iterate_update_gradient(iterate));
    const Sweep sweep = iterate_sweep(iterate);
    TRY(solve_level(corrector, iterate, &sweep, level, depth, squares));
    TRY(MPI_Allreduce(MPI_IN_PLACE, squares, 2, MPI_DOUBLE, MPI_SUM, iterate->space->comm));
    outcome->fine_step = sqrt(sweep.tau * squares[0] + sweep.sigma * squares[1]);
    TRY(VecNormBegin(level->p, NORM_2, &norms[0]));
    TRY(VecNormBegin(level->q, NORM_2, &norms[1]));
    TRY(VecNormEnd(level->p, NORM_2, &norms[0]));
    TRY(VecNormEnd(level->q, NORM_2, &norms[1]));
    /* ‖Pv‖² is at most the coarse volume times ‖v‖², and near it for a smooth v. */
    const double growth = sqrt(transfer_volume(level->transfers.transfer));
    outcome->length = growth * hypot(norms[0], norms[1]);
    outcome->size = growth * hypot(norms[0] / sqrt(sweep.tau), norms[1] / sqrt(sweep.sigma));
    return 0;
}
