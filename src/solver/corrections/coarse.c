/* The coarse algorithm of level.h: its step lengths, and its steps where there is no wavefront. */
#include "solver/corrections/coarse.h"

#include "decomp/field.h"
#include "solver/corrections/cones.h"
#include "solver/corrections/wavefront.h"

#include <math.h>

static const double STRICTNESS = 0.99; /* the step condition is a strict inequality */
/* What the parts cost, in plain sweeps of their own level; from profiles of 2D grids. */
static const double STEP_SWEEPS = 1.7, TRANSFER_SWEEPS = 3, CONE_SWEEPS = 0.5;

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

/* gradient = a + P*∇E(x₊ + Pp), less P*∇E(x₊). */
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
        TRY(VecWAXPY(level->first_gradient, -1, level->gradient, level->restricted.a));
    return VecAXPY(level->gradient, 1, level->first_gradient);
}

static Sweep coarse_sweep(const CorrectionPlan *plan, const Level *level) {
    return (Sweep){.x = level->p,
                   .y = level->q,
                   .gradient = level->gradient != NULL ? level->gradient : level->restricted.a,
                   .curvature = level->curvature,
                   .gradient_weight = 1,
                   .tau = level->tau,
                   .lower = -INFINITY,
                   .upper = INFINITY,
                   .sigma = level->sigma * level->gain * level->gain,
                   .uniform_sigma = true,
                   .alpha = NO_BALL,
                   .relaxation = 1,
                   .tilt = level->restricted.b,
                   .no_feedback = !plan->ergodic};
}

/* In place; `kind` says which of the displacements (p_next, q) to project. */
static int apply_cones(const Level *level, bool shapes, FieldKind kind) {
    const Restricted *in = &level->restricted;
    const Vec fields[2][3] = {{in->at_lower, in->at_upper, level->p_next},
                              {in->normals, in->counts, level->q}};
    double *arrays[3];
    TRY(borrow_arrays(3, fields[kind], arrays));
    if (shapes)
        cones_shape(level->space, level->space->sites, arrays[0], arrays[1]);
    if (kind == FIELD_PRIMAL)
        cones_project_primal(level->space->nodes, arrays[0], arrays[1], arrays[2]);
    else
        cones_project_dual(level->space, level->space->sites, arrays[0], arrays[1], arrays[2]);
    return return_arrays(3, fields[kind], arrays);
}

static int coarse_step(const CorrectionPlan *plan, const Level *level, bool is_first) {
    Sweep sweep = coarse_sweep(plan, level);
    if (level->p_next != NULL) {
        TRY(level->space->ops->adjoint(level->space, level->q, level->p_next));
        TRY(VecAXPBYPCZ(level->p_next, 1 - sweep.tau * sweep.curvature, -sweep.tau,
                        -sweep.tau * plan->ergodic, level->p, sweep.gradient));
        TRY(apply_cones(level, false, FIELD_PRIMAL));
        sweep.gradient = NULL;
        sweep.x_next = level->p_next;
    }
    TRY(sweep_space(level->space, &sweep, level->scratch, level->dual_scratch));
    return plan->truncated ? 0 : apply_cones(level, is_first, FIELD_DUAL);
}

static int solve_by_sweeps(const Corrector *corrector, Iterate *iterate, Level *level) {
    const CorrectionPlan *plan = &corrector->plan;
    const Vec iterates[] = {level->p, level->q}, sums[] = {level->p_sum, level->q_sum};
    const Vec tilts[] = {level->restricted.a, level->restricted.b};
    for (int i = 0; i < 2; i++)
        TRY(VecSet(iterates[i], 0));
    for (int step = 0; step < plan->steps; step++) {
        if (level->gradient != NULL)
            TRY(reparametrised_gradient(corrector, iterate, step == 0));
        TRY(coarse_step(plan, level, step == 0));
        for (int i = 0; i < 2; i++)
            TRY(VecAXPBY(sums[i], 1, plan->ergodic && step > 0, iterates[i]));
    }
    for (int i = 0; i < 2; i++) {
        const double scale = 1 / ((plan->ergodic ? plan->steps : 1) * (i ? level->gain : 1));
        TRY(VecAXPBY(iterates[i], scale, 0, sums[i]));
        TRY(field_dot(iterates[i], iterates[i], &level->sums.squares[i]));
        TRY(field_dot(iterates[i], tilts[i], &level->sums.products[i]));
    }
    return 0;
}

static void count_sweeps(Iterate *iterate, const Space *space, double sweeps) {
    count_work(iterate, sweeps * (double)space->total_nodes / (double)iterate->space->total_nodes,
               0);
}

/* m steps on the residuals of the `finer` iterate, then a correction from the next level. */
static int solve_level(const Corrector *corrector, Iterate *iterate, const Sweep *finer,
                       Level *level, int depth, ResidualSizes *sizes) {
    const CorrectionPlan *plan = &corrector->plan;
    (plan->has_preset ? choose_preset_steps : choose_steps)(plan, iterate, level);
    TRY(restrict_iterate(&level->transfers, finer, 1 / level->gain, &level->restricted, sizes));
    TRY(level->wavefront != NULL ? wavefront_solve(plan, level)
                                 : solve_by_sweeps(corrector, iterate, level));
    count_sweeps(iterate, level->transfers.transfer->fine,
                 TRANSFER_SWEEPS + (plan->truncated ? 0 : CONE_SWEEPS));
    count_sweeps(iterate, level->space, plan->steps * STEP_SWEEPS);
    if (depth == 1)
        return 0;
    const Sweep sweep = coarse_sweep(plan, level);
    Level *coarser = level->coarser;
    TRY(solve_level(corrector, iterate, &sweep, coarser, depth - 1, NULL));
    return add_correction(&coarser->transfers, &sweep, 1, coarser->p, coarser->q);
}

int find_direction(const Corrector *corrector, Iterate *iterate, int depth, Outcome *outcome) {
    Level *level = corrector->coarse;
    ResidualSizes sizes;
    /* Truncated transfers reuse the gradient of the step just taken: the budget keeps any direction
     * safe, so a fresh ∇E is not worth its cost. */
    if (!corrector->plan.truncated)
        TRY(iterate_update_gradient(iterate));
    const Sweep sweep = iterate_sweep(iterate);
    TRY(solve_level(corrector, iterate, &sweep, level, depth, &sizes));
    for (int i = 0; i < 2; i++) {
        Vec part = i ? level->q : level->p;
        if (depth > 1) /* the coarser levels have added to it */
            TRY(field_dot(part, part, &level->sums.squares[i]));
        outcome->squares[i] = pow(2, iterate->space->dimension) * level->sums.squares[i];
    }
    outcome->size = sqrt(outcome->squares[0] / sweep.tau + outcome->squares[1] / sweep.sigma);
    outcome->slopes[0] = level->sums.products[0];
    outcome->slopes[1] = -level->gain * level->sums.products[1];
    outcome->fine_step = sqrt(sweep.tau * sizes.squares[0] + sweep.sigma * sizes.squares[1]);
    outcome->steepest = sqrt(sizes.steepest);
    return 0;
}
