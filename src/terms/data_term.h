/* A data term E, as a modality describes it to the solver: an operator and a loss, E = H(Ax), and
 * whatever else it knows that can save time. How to step is the solver's business.
 *
 * A modality's own struct begins with a DataTerm, and is the context of its problem and of the
 * callbacks here. They are all collective. */
#ifndef PDMCC_TERMS_DATA_TERM_H
#define PDMCC_TERMS_DATA_TERM_H

#include "operators/operator.h"
#include "terms/loss.h"
#include "terms/paper_preset.h"

/* A primal step in which a quadratic E stands whole, in place of a bound on its curvature:
 *
 *     x₊ = argmin over v of E(v) + ⟨K*y + bound_dual, v⟩ + ½‖v − x‖²_M,
 *
 * for some M ≥ σ K* diag(site_scale) K + σ diag(bound_steps). bound_dual is NULL without bounds. */
typedef int (*ExactStep)(void *context, double sigma, Vec x, Vec y, Vec bound_dual, Vec x_next);

/* For a non-convex E, which Gauss-Newton replaces by one quadratic model after another. */
typedef struct {
    /* From now on the exact step is on the model at `point`, plus `damping` times a quadratic of
     * the term's choice, centred there. That is in units of α, and about 1 is moderate. */
    int (*linearise)(void *context, Vec point, double alpha, double damping);
    /* The model's value at x, without the damping, once a step has been taken on it. */
    int (*model_value)(void *context, Vec x, double *value);
    /* Just after E was evaluated: a further step from there, towards the residual that the model
     * predicts at x. It is in a vector of the term's. */
    int (*correct)(void *context, Vec x, Vec *correction);
    double extent; /* the total variation of a large object of value 1 */
} Linearisation;

typedef struct PdmccStructure {
    Operator op; /* its space is NULL if E is known only by the problem's `smooth`, or a target */
    Loss loss;
    /* An operator with subsets may leave out samples without counts. Their Poisson loss is their
     * mean, so together they add ⟨unlisted, x⟩ + unlisted_value to E. */
    Vec unlisted;
    double unlisted_value;
    const char *dual_name;   /* of the loss's dual variable in a checkpoint */
    double fixed_balance;    /* γ, which scales that variable's steps; 0 leaves it to the solver */
    double finest_tolerance; /* that rounding lets a solve reach, if E is not in double precision */
    /* The cost of ∇E over that of a sweep, from operation counts. */
    double gradient_cost;

    /* E = ½ target_weight ‖x − target‖² + least_value, if it has this form. A step is then one pass
     * over memory, and the duality gap is known. */
    Vec target;
    double target_weight, least_value;

    ExactStep exact_step;
    Vec bound_steps; /* with an exact step and bounds */
    const Linearisation *linearisation;
    bool has_crowded_samples; /* least squares whose weights span decades */
    bool lacks_lipschitz;     /* ∇E has no bound, so every method dualises it */

    double level;     /* a typical value of the image, for a Poisson loss or a linearisation */
    double curvature; /* a typical one of E along a pixel, for least squares; 0 if unknown */
    /* The first image; by default zero. The paper's preset starts at zero unless it is required. */
    int (*start)(void *context, Vec x);
    bool start_is_required;
    /* For the coarse start: the problem on transfer->coarse with E_H(ζ) ≈ E(prolong ζ). It arrives
     * with its space, α and bounds set; leaving `smooth` NULL declines. */
    int (*coarsen)(void *context, Transfer *transfer, PdmccProblem *coarse);
    void (*destroy_coarse)(void *coarse_context);

    const PaperPreset *paper; /* NULL for a problem that the paper does not treat */
} DataTerm;

/* PdmccProblem.smooth for a term with a target, or an operator and a loss. */
int data_term_evaluate(void *term, Vec x, double *value, Vec gradient);
/* Adds the unlisted samples to a value at x and to a gradient, either of which may be NULL. */
int data_term_add_unlisted(const DataTerm *term, Vec x, double *value, Vec gradient);
/* Makes that the data term of a problem. A Poisson loss brings the bound x ≥ 0. */
void data_term_pose(DataTerm *term, PdmccProblem *problem);

#endif
