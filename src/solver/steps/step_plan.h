/* One way of stepping. Each is the primal-dual step
 *
 *     x₊ = x − M⁻¹(g + K*y),    y₊ = proj(y + SK(2x₊ − x)),    with M ≥ T + K*SK,
 *
 * where g is ∇E(x) and T a bound on E's curvature; or, if E = H∘A is dualised, A*z and a bound on
 * A* diag(the steps of z) A. They differ in the metric M and the dual steps S. */
#ifndef PDMCC_SOLVER_STEPS_STEP_PLAN_H
#define PDMCC_SOLVER_STEPS_STEP_PLAN_H

#include <stdbool.h>

typedef enum {
    METRIC_DIAGONAL,  /* M = 1/τ and S = σ, as in the paper */
    METRIC_MULTIGRID, /* M⁻¹ is a multigrid cycle, and S follows the image's edges */
    METRIC_EXACT      /* the data term's own solve, with its Hessian for T */
} Metric;

typedef struct {
    Metric metric;
    bool dualises;
    int subsets; /* if not 0, the dual variable is stepped in so many subsets */
    bool lags;   /* it is balanced by the rule of lag.h */
    double relaxation;
    double plain_steps;  /* so many first steps are not relaxed */
    double plain_period; /* one of so many steps is not relaxed */
    double margin;       /* T is this many times E's curvature */
    double ramp_steps;   /* so many first steps have a σ that rises steadily, and no epochs */
    bool estimates_lipschitz, has_curvature_field, has_tau_field;

    /* Each is 0 unless it is given, or is the paper's. */
    double tau, sigma, lipschitz;
    double tau_factor, sigma_factor; /* τ = tau_factor / L and σ = sigma_factor / (τ‖K‖²) */
    int levels;                      /* of the cycle */
} StepPlan;

/* The step condition is a strict inequality. */
#define STRICTNESS 0.999

#endif
