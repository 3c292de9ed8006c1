/* TV(x), the sum over sites of ‖(Kx)_site‖. The conjugate of α‖·‖ is the indicator of the balls of
 * radius α, in which the dual variable y lies. Every function is collective. */
#ifndef PDMCC_TERMS_TOTAL_VARIATION_TOTAL_VARIATION_H
#define PDMCC_TERMS_TOTAL_VARIATION_TOTAL_VARIATION_H

#include "decomp/space.h"

/* A site counts as on its sphere if ‖y‖² is at least this share of α². */
#define ON_SPHERE (1 - 1e-9)

typedef struct {
    double variation; /* TV(x) */
    double pairing;   /* ⟨y, Kx⟩ */
    double square;    /* ‖Kx‖² */
} Variation;

/* `scratch` is a dual field; a grid needs none. */
int measure_variation(Space *space, Vec x, Vec y, Vec scratch, Variation *sums);
/* Projects each site of y onto the ball of radius α. */
int project_balls(const Space *space, double alpha, Vec y);

/* α TV(x) − ⟨y, Kx⟩, the Fenchel-Young gap of a feasible y. */
static inline double variation_slack(const Variation *sums, double alpha) {
    return PetscMax(alpha * sums->variation - sums->pairing, 0);
}

#endif
