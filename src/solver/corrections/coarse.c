/* The coarse algorithm. With ϑ = 1 for the ergodic variant and 0 for the other,
 *
 *     p₊ = Π(p − τ_H(∇E_H(p) − ∇E_H(0) + ϑ K_H*q + a)),
 *     q₊ = Π(q + σ_H(K_H(2(p₊ − p) + ϑp) + b)),
 *
 * where Π projects onto the polar cones. The direction is the mean of the iterates, or the last. */
#include "decomp/field.h"
#include "solver/corrections/corrector.h"
#include "solver/corrections/truncated.h"

#include <math.h>

static const double STRICTNESS = 0.99;

/* The paper's grids have K_H = ∇_H, unit differences, and for MRI the Hessian Id. Its mesh has the
 * coarse space's K, and a dual restriction that averages. */
static void choose_paper_steps(const Solver *solver, Level *level) {
    const PaperPreset *preset = preset_of(solver);
    const Corrector *corrector = solver->corrector;
    const int variant = corrector->ergodic ? 0 : 1;
    const bool is_grid = solver->space->is_grid;
    level->gain = is_grid ? sqrt(solver->space->norm_squared / level->space->norm_squared) : 1;

    level->curvature =
        corrector->model == PDMCC_MODEL_QUADRATIC ? fmin(1, solver->progress.lipschitz) : 0;
    level->tau = preset->coarse_tau[variant];
    if (preset->lipschitz == 0)
        level->tau /= solver->progress.lipschitz;
    level->sigma = preset->coarse_sigma[variant] /
                   (level->tau * level->gain * level->gain * level->space->norm_squared);
}

/* A step on each level moves a wave by the same number of its cells. Without feedback nothing
 * turns the wave back, so the m steps share the length of one. The quadratic model takes the
 * largest curvature, since with less the levels together can overshoot. */
void choose_coarse_steps(const Solver *solver) {
    const Corrector *corrector = solver->corrector;
    if (solver->settings.paper_preset) {
        choose_paper_steps(solver, corrector->coarse);
        return;
    }
    const Progress *progress = &solver->progress;
    const double norm_squared = solver->space->norm_squared;
    /* Where steps differ from node to node, the scalar steps that fit their mean τ. */
    const double curvature = progress->lipschitz > 0
                                 ? progress->lipschitz
                                 : 1 / progress->tau - progress->sigma * norm_squared;
    const double sigma = solver->tau_field != NULL && solver->space->coupling != NULL
                             ? fmax(1 / progress->tau - curvature, 1e-3 * curvature) / norm_squared
                             : progress->sigma;
    const double share = corrector->ergodic ? 1 : 1.0 / corrector->steps;
    double volume = 1;
    for (Level *level = corrector->coarse; level != NULL; level = level->coarser) {
        volume *= transfer_volume(level->transfer);
        const double coarse_sigma = sigma * sqrt(norm_squared / level->space->norm_squared);

        level->gain = 1;
        level->curvature = corrector->model == PDMCC_MODEL_QUADRATIC ? volume * curvature : 0;
        level->tau =
            share * STRICTNESS / (volume * curvature + coarse_sigma * level->space->norm_squared);
        level->sigma = share * coarse_sigma;
    }
}

/* gradient = a + P*(∇E(x₊ + Pp) − ∇E(x₊)). */
static int reparametrised_gradient(Solver *solver, Level *level) {
    const Corrector *corrector = solver->corrector;
    Transfer *transfer = level->transfer;
    const PdmccProblem *problem = &solver->problem;
    TRY(transfer->ops->prolong(transfer, FIELD_PRIMAL, level->p, corrector->sx));
    TRY(VecAXPY(corrector->sx, 1, solver->x));
    TRY(clamp_field(corrector->sx, problem->lower, problem->upper, corrector->sx));
    TRY(problem->smooth(problem->context, corrector->sx, NULL, corrector->work));
    solver->progress.work += gradient_work(solver);
    TRY(VecAXPY(corrector->work, -1, solver->gradient != NULL ? solver->gradient : corrector->dx));
    TRY(transfer->ops->restrict_sum(transfer, FIELD_PRIMAL, corrector->work, level->gradient));
    return VecAXPY(level->gradient, 1, level->a);
}

/* The sweep runs on gain · q, under which K_H becomes the space's own K. */
static Sweep coarse_sweep(const Solver *solver, const Level *level) {
    return (Sweep){.x = level->p,
                   .y = level->q,
                   .gradient = level->a,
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
                   .no_feedback = !solver->corrector->ergodic};
}

static int bounded_primal_step(Level *level, const Sweep *sweep) {
    if (sweep->no_feedback)
        TRY(VecSet(level->p_next, 0));
    else
        TRY(level->space->ops->adjoint(level->space, level->q, level->p_next));
    TRY(VecAXPBYPCZ(level->p_next, 1 - sweep->tau * sweep->curvature, -sweep->tau, -sweep->tau,
                    level->p, sweep->gradient));
    return cones_project_primal(&level->cones, level->p_next);
}

static int step_within_cones(Solver *solver, Level *level, bool is_first) {
    Sweep sweep = coarse_sweep(solver, level);
    if (level->gradient != NULL && !is_first) {
        TRY(reparametrised_gradient(solver, level));
        sweep.gradient = level->gradient;
    }
    if (level->cones.lower != NULL) {
        TRY(bounded_primal_step(level, &sweep));
        sweep.gradient = NULL;
        sweep.x_next = level->p_next;
    }
    TRY(sweep_space(level->space, &sweep, level->work, level->dual_work));
    TRY(cones_project_dual(&level->cones, level->space, level->q));
    if (level->p_sum == NULL)
        return 0;
    TRY(VecAXPY(level->p_sum, 1, level->p));
    return VecAXPY(level->q_sum, 1, level->q);
}

static int step_freely(const Solver *solver, Level *level) {
    Sweep sweep = coarse_sweep(solver, level);
    sweep.x_sum = level->p_sum;
    sweep.y_sum = level->q_sum;
    return sweep_space(level->space, &sweep, NULL, NULL);
}

/* In sweeps of the finest level. A coarse step streams twice the fields of a fine one. */
static void charge(Solver *solver, const Level *level, double sweeps) {
    const double share = (double)level->space->total_nodes / (double)solver->space->total_nodes;
    solver->progress.work += sweeps * share * (1 - gradient_work(solver));
}

static int correct_from_coarser(Solver *solver, Level *level, int depth) {
    const Sweep sweep = coarse_sweep(solver, level);
    Level *coarser = level->coarser;
    double squares[2];
    TRY(restrict_residual(coarser->transfer, &sweep, coarser->a, coarser->b, squares));
    TRY(solve_coarse(solver, coarser, depth - 1));
    charge(solver, level, TRANSFER_SWEEPS);
    return add_correction(coarser->transfer, &sweep, 1, coarser->p, coarser->q);
}

static void swap(Vec *a, Vec *b) {
    Vec kept = *a;
    *a = *b;
    *b = kept;
}

int solve_coarse(Solver *solver, Level *level, int depth) {
    const Corrector *corrector = solver->corrector;
    const Vec zeroed[] = {level->p, level->q, level->p_sum, level->q_sum};
    for (size_t i = 0; i < sizeof zeroed / sizeof *zeroed; i++)
        if (zeroed[i] != NULL)
            TRY(VecSet(zeroed[i], 0));
    if (level->gain != 1)
        TRY(VecScale(level->b, 1 / level->gain));
    const int steps = corrector->steps;
    for (int step = 0; step < steps; step++)
        TRY(corrector->truncated ? step_freely(solver, level)
                                 : step_within_cones(solver, level, step == 0));
    charge(solver, level, COARSE_STEP_SWEEPS * steps);
    if (corrector->ergodic) {
        swap(&level->p, &level->p_sum);
        swap(&level->q, &level->q_sum);
        TRY(VecScale(level->p, 1.0 / steps));
        TRY(VecScale(level->q, 1.0 / steps));
    }
    if (level->gain != 1)
        TRY(VecScale(level->q, 1 / level->gain));
    return depth > 1 ? correct_from_coarser(solver, level, depth) : 0;
}
