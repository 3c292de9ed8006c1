/* A coarse level works in displacements (p, q) from the restricted iterate, so it needs only the
 * restricted residuals a = P*(∇E(x₊) + K*y₊) and b = D*Kx₊, which hold the paper's tilt vectors.
 * With ϑ = 1 for the ergodic variant and 0 for the other, it takes m steps from zero,
 *
 *     p₊ = Π(p − τ_H(∇E_H(p) − ∇E_H(0) + ϑ K_H*q + a)),
 *     q₊ = Π(q + σ_H(K_H(2(p₊ − p) + ϑp) + b)),
 *
 * where Π projects onto the polar cones. The direction is the mean of the iterates, or the last.
 * The steps run on gain · q and b / gain, under which K_H becomes the coarse space's own K. */
#ifndef PDMCC_SOLVER_CORRECTIONS_LEVEL_H
#define PDMCC_SOLVER_CORRECTIONS_LEVEL_H

#include "solver/corrections/correction.h"
#include "solver/corrections/transfers.h"

typedef struct Level {
    Transfers transfers; /* from the level above */
    Space *space;
    Restricted restricted;
    Vec p, q; /* hold the direction once the level is solved */
    /* Then, for the primal and the dual part: ‖p‖² and ‖q‖², and ⟨a, p⟩ and ⟨b, q⟩ / gain. */
    struct {
        double squares[2], products[2];
    } sums;

    struct Wavefront *wavefront;
    /* Without a wavefront: */
    Vec p_sum, q_sum, p_next, scratch, dual_scratch;
    Vec gradient, first_gradient; /* of the reparametrised model */

    double tau, sigma;
    double curvature; /* the Hessian of the quadratic model, or 0 */
    double gain;      /* K_H over the coarse space's K */
    struct Level *coarser;
} Level;

#endif
