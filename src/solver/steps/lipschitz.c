#include "solver/steps/lipschitz.h"

#include "decomp/field.h"

#include <math.h>

enum { POWER_STEPS = 8 };
static const double PROBE = 1e-5; /* of the size of x */
static const double MARGIN = 1.15;

/* One step of the power method on the Hessian, by a finite difference along iterate->scratch. */
static int probe_curvature(Secant *secant, Iterate *iterate, double length, double *curvature) {
    const PdmccProblem *problem = &iterate->problem;
    double norm, moved;
    TRY(field_norm(iterate->scratch, NORM_2, &norm));
    if (norm == 0)
        return 0;
    TRY(VecWAXPY(secant->last_x, length / norm, iterate->scratch, iterate->x));
    TRY(clamp_field(secant->last_x, problem->lower, problem->upper, secant->last_x));
    TRY(field_separation(secant->last_x, iterate->x, &moved));
    if (moved == 0) /* straight into a bound */
        return VecScale(iterate->scratch, -1);
    TRY(problem->smooth(problem->context, secant->last_x, NULL, iterate->scratch));
    count_work(iterate, 0, 1);
    TRY(VecAXPY(iterate->scratch, -1, iterate->gradient));
    TRY(field_norm(iterate->scratch, NORM_2, &norm));
    *curvature = fmax(*curvature, norm / moved);
    return 0;
}

static int remember_gradient(Secant *secant, Iterate *iterate) {
    TRY(VecCopy(iterate->x, secant->last_x));
    return VecCopy(iterate->gradient, secant->last_gradient);
}

int estimate_lipschitz(Secant *secant, Iterate *iterate, double objective) {
    double size, slope, curvature = 0;
    TRY(iterate_update_gradient(iterate));
    TRY(field_norm(iterate->x, NORM_2, &size));
    TRY(field_norm(iterate->gradient, NORM_2, &slope));
    if (size == 0)
        size = slope > 0 && objective != 0 ? fabs(objective) / slope : 1;
    if (slope > 0)
        TRY(VecAXPBY(iterate->scratch, -1, 0, iterate->gradient));
    else
        TRY(VecSet(iterate->scratch, 1));
    for (int step = 0; step < POWER_STEPS; step++)
        TRY(probe_curvature(secant, iterate, PROBE * size, &curvature));
    if (curvature == 0) /* E is linear here: let a step move x by its own size */
        curvature = slope > 0 ? slope / size : 1;
    iterate->lipschitz = MARGIN * curvature;
    return remember_gradient(secant, iterate);
}

/* A step that is too long excites the stiffest mode, which the secant then measures. */
int watch_lipschitz(Secant *secant, Iterate *iterate) {
    double moved, changed, size;
    TRY(field_separation(iterate->x, secant->last_x, &moved));
    TRY(field_separation(iterate->gradient, secant->last_gradient, &changed));
    if (changed > iterate->lipschitz * moved) {
        TRY(field_norm(iterate->x, NORM_2, &size));
        if (moved > 1e-10 * size) /* else the secant is rounding error */
            iterate->lipschitz = MARGIN * changed / moved;
    }
    return remember_gradient(secant, iterate);
}
