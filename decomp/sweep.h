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
};

/* Sums over this rank's sites. */
typedef struct {
    double variation; /* TV(x) */
    double pairing;   /* ⟨y, Kx⟩ */
} Variation;

typedef struct FusedOps {
    int (*sweep)(Space *space, const Sweep *sweep);
    int (*variation)(Space *space, Vec x, Vec y, Variation *sums);
} FusedOps;

#endif
