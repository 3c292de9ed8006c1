/* What a built-in problem tells the solver beyond E and its gradient. Everything is optional.
 * Callbacks are collective and get the problem's context. */
#ifndef PDMCC_SOLVER_STRUCTURE_H
#define PDMCC_SOLVER_STRUCTURE_H

#include "decomp/space.h"
#include "terms/paper_preset.h"

/* How far the iterate went over one epoch. Epochs lengthen as the solve goes on. */
typedef struct {
    int64_t iteration; /* 0 before the first step, when nothing has moved */
    Vec x, y, x_before, y_before;
    int64_t length; /* in iterations */
    double sigma;   /* the dual step that it used */

} Epoch;

/* The outcome of replacing one convex model of E by the next. */
typedef struct {
    double objective;       /* the true one, at x */
    double error;           /* an estimate of its relative error */
    double model_tolerance; /* solve the next model to this relative error, unless 0, ... */
    int64_t model_steps;    /* ... or for this many iterations */
} Renewal;

/* A faster treatment of E than the paper's forward step, used by the method `auto`. An iteration is
 *
 *     x₊ = prox_F(x − (pull + K*y) / (curvature + σ coupling)),  or primal_step,
 *     y₊ = proj(y + σK(2x₊ − x)),    advance,    (x, y) ← (x, y) + relaxation · (x₊ − x, y₊ − y).
 *
 * For E = H∘A with a dual variable z, pull is A*z, and advance is z₊ = prox(z + S A(2x₊ − x)),
 * relaxed alike. The relaxed x may leave the bounds; x₊ never does. */
typedef struct {
    /* The solver has set x by other means than a step: rebuild what is cached from it. If `fresh`,
     * a solve is starting, so choose z too; if not, z stands, as it does on a resume. */
    int (*begin)(void *context, Vec x, bool fresh);
    /* What stands for ∇E(x); by default ∇E(x) itself. Also gives the optimality residual. */
    int (*pull)(void *context, Vec x, Vec pull);
    /* A diagonal majorant of A*SA or of the Hessian; NULL for the Lipschitz constant. */
    Vec curvature;
    /* x₊ in a metric of the problem's own, which must exceed that majorant by σK*K. */
    int (*primal_step)(void *context, double sigma, Vec x, Vec y, Vec x_next);
    int (*advance)(void *context, Vec x_next, double relaxation);
    /* Called only after an unrelaxed step. The value of E, or of its model, at x, and the slack
     * H(Ax) + H*(z) − ⟨z, Ax⟩ ≥ 0. By default E(x) and 0. */
    int (*measure)(void *context, Vec x, double *value, double *slack);
    /* Before the first step and after each epoch; may change S and `curvature`. *sigma holds the
     * solver's choice, which the problem may amend. Not called on a resume. */
    int (*retune)(void *context, const Epoch *epoch, double *sigma);
    /* For a non-convex E: the callbacks above describe a convex model of it, and this builds the
     * next. Called after a fresh `begin` and whenever a model is solved. It may move x, and leaves
     * its caches true to x. Only renewals are reported, and only they can end the solve. */
    int (*renew)(void *context, Vec x, double tolerance, Renewal *renewal);

    double epoch_growth; /* an epoch's length over the iterations before it; 0 for the usual */
    double relaxation;   /* the largest that converges fast, below 2; 0 for none */
    /* On a grid, with `curvature`: how many steps on the total variation share one pull, where a
     * pull costs many of them. See sliding.c. */
    int substeps;
} Splitting;

typedef struct PdmccStructure {
    /* E = ½ target_weight ‖x − target‖². The step is then one pass over memory, and the duality
     * gap can be computed. */
    Vec target;
    double target_weight;
    /* A diagonal majorant of E's Hessian, for forward steps that differ from node to node. */
    Vec curvature;
    /* The cost of ∇E over that of the rest of a plain iteration, from operation counts. */
    double gradient_cost;
    /* The first image; by default zero, moved into the bounds. The paper preset starts at zero
     * unless `start_is_required`. */
    int (*start)(void *context, Vec x);
    bool start_is_required;
    /* For the coarse-to-fine start: the problem on transfer->coarse with E_H(ζ) ≈ E(prolong ζ).
     * It arrives with its space, α and bounds set; leaving `smooth` NULL declines. */
    int (*coarsen)(void *context, Transfer *transfer, PdmccProblem *coarse);
    void (*destroy_coarse)(void *coarse_context);
    const Splitting *splitting;
    bool always_split; /* ∇E has no Lipschitz bound, so every method uses the splitting */
    const PaperPreset *paper;
} Structure;

#endif
