/* One-pass kernels that a space may offer beside K and K*. All are collective. */
#ifndef PDMCC_DECOMP_SWEEP_H
#define PDMCC_DECOMP_SWEEP_H

#include "decomp/space.h"

/* One primal-dual step, in place:
 *
 *     x₊ = clamp(x − τ(stiffness · x + force_weight · force + K*y), lower, upper),
 *     y₊ = the projection of y + σK(2x₊ − x) onto the balls of radius α,
 *     (x, y) ← (x, y) + relaxation · (x₊ − x, y₊ − y). */
struct Sweep {
    Vec x, y;
    Vec force; /* NULL if x₊ is given in x_next */
    double stiffness, force_weight;
    double tau;
    Vec tau_field; /* replaces tau, unless NULL */
    double lower, upper;
    double sigma, alpha, relaxation;
    bool uniform_sigma; /* ignore the space's site_scale */
    Vec x_next;         /* x₊: read if there is no force, else written unless NULL */
    /* Fused sweeps with a tau_field only: replaces stiffness, and has x₊ added to x_next. */
    Vec stiffness_field;

    /* For coarse problems, which are not relaxed. The dual step gains σ · tilt. Without feedback,
     * K*y is left out of x₊, and 2x₊ − x becomes 2(x₊ − x). The sums gain (x₊, y₊). */
    Vec tilt;
    bool no_feedback;
    Vec x_sum, y_sum;
};

/* A site counts as on its sphere if ‖y‖² is at least this share of α². */
#define ON_SPHERE (1 - 1e-9)
/* An α that no dual reaches, and whose square is finite. */
#define NO_BALL 1e150

/* Sums over this rank's sites. */
typedef struct {
    double variation; /* TV(x) */
    double pairing;   /* ⟨y, Kx⟩ */
} Variation;

/* More sums over this rank, for a sweep's iterate. Its slope is what the sweep multiplies by τ. */
typedef struct {
    Variation tv;
    double force_square;    /* of the slope without K*y */
    double residual_square; /* of the slope, cut where a step of τ would cross a bound */
} Optimality;

typedef struct FusedOps {
    int (*sweep)(Space *space, const Sweep *sweep);
    int (*variation)(Space *space, Vec x, Vec y, Variation *sums);
    int (*optimality)(Space *space, const Sweep *sweep, Optimality *sums);
    /* The next two use transfers that are truncated: they leave out the nodes at a bound and the
     * sites on their sphere, as the sweep's iterate has them.
     *
     * Restricts what the sweep multiplies by τ to `primal`, and Kx + tilt to `dual`. `squares` gets
     * this rank's sums of their squares on the fine level. */
    int (*restrict_residual)(Transfer *transfer, const Sweep *sweep, Vec primal, Vec dual,
                             double squares[2]);
    /* (x, y) ← the projection of (x, y) + θ · prolong(primal, dual) onto the constraints. */
    int (*add_correction)(Transfer *transfer, const Sweep *sweep, double theta, Vec primal,
                          Vec dual);
} FusedOps;

/* The local arrays of a sweep's fields; NULL for those it lacks. */
typedef struct {
    double *x, *y, *x_next, *x_sum, *y_sum;
    const double *force, *tau, *stiffness, *tilt;
} SweepArrays;

int sweep_borrow(const Sweep *sweep, SweepArrays *arrays);
int sweep_return(const Sweep *sweep, SweepArrays *arrays);

#endif
