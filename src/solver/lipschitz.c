/* The Lipschitz constant L of ∇E near the iterate, for problems that do not know it. */
#include "decomp/field.h"
#include "solver/solver.h"

#include <math.h>

enum { POWER_STEPS = 8 };
static const double PROBE = 1e-5; /* of the size of x */
static const double MARGIN = 1.15;

/* One step of the power method on the Hessian, by a finite difference along solver->work. */
static int probe_curvature(Solver *solver, double length, double *curvature) {
    const PdmccProblem *problem = &solver->problem;
    double norm, moved;
    TRY(VecNorm(solver->work, NORM_2, &norm));
    if (norm == 0)
        return 0;
    TRY(VecWAXPY(solver->last_x, length / norm, solver->work, solver->x));
    TRY(clamp_field(solver->last_x, problem->lower, problem->upper, solver->last_x));
    TRY(field_separation(solver->last_x, solver->x, &moved));
    if (moved == 0) /* straight into a bound */
        return VecScale(solver->work, -1);
    TRY(problem->smooth(problem->context, solver->last_x, NULL, solver->work));
    solver->progress.work += gradient_work(solver);
    TRY(VecAXPY(solver->work, -1, solver->gradient));
    TRY(VecNorm(solver->work, NORM_2, &norm));
    *curvature = fmax(*curvature, norm / moved);
    return 0;
}

static int remember_gradient(Solver *solver) {
    TRY(VecCopy(solver->x, solver->last_x));
    return VecCopy(solver->gradient, solver->last_gradient);
}

int estimate_lipschitz(Solver *solver) {
    Progress *progress = &solver->progress;
    double size, slope, curvature = 0;
    TRY(update_gradient(solver));
    TRY(VecNorm(solver->x, NORM_2, &size));
    TRY(VecNorm(solver->gradient, NORM_2, &slope));
    if (size == 0)
        size = slope > 0 && progress->objective != 0 ? fabs(progress->objective) / slope : 1;
    if (slope > 0)
        TRY(VecAXPBY(solver->work, -1, 0, solver->gradient));
    else
        TRY(VecSet(solver->work, 1));
    for (int step = 0; step < POWER_STEPS; step++)
        TRY(probe_curvature(solver, PROBE * size, &curvature));
    if (curvature == 0) /* E is linear here: let a step move x by its own size */
        curvature = slope > 0 ? slope / size : 1;
    progress->lipschitz = MARGIN * curvature;
    return remember_gradient(solver);
}

/* A step that is too long excites the stiffest mode, which the secant then measures. */
int watch_lipschitz(Solver *solver) {
    double moved, changed, size;
    TRY(field_separation(solver->x, solver->last_x, &moved));
    TRY(field_separation(solver->gradient, solver->last_gradient, &changed));
    if (changed > solver->progress.lipschitz * moved) {
        TRY(VecNorm(solver->x, NORM_2, &size));
        if (moved > 1e-10 * size) { /* else the secant is rounding error */
            solver->progress.lipschitz = MARGIN * changed / moved;
            TRY(fill_step_condition(solver));
        }
    }
    return remember_gradient(solver);
}
