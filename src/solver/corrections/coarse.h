/* A coarse level works in displacements (p, q) from the restricted iterate, so it needs only the
 * restricted residuals a = P*(∇E(x₊) + K*y₊) and b = D*Kx₊, which hold the paper's tilt vectors. */
#ifndef PDMCC_SOLVER_CORRECTIONS_COARSE_H
#define PDMCC_SOLVER_CORRECTIONS_COARSE_H

#include "solver/corrections/cones.h"
#include "solver/corrections/correction.h"

typedef struct Level {
    Transfers transfers; /* from the level above */
    Space *space;
    Vec a, b;
    Vec p, q;                  /* hold the direction once the level is solved */
    Vec p_sum, q_sum;          /* in the ergodic variant */
    Vec gradient;              /* with the reparametrised model */
    Vec p_next;                /* with cones and bounds */
    Vec scratch, dual_scratch; /* on a mesh */
    Cones cones;

    double tau, sigma;
    double curvature; /* the Hessian of the quadratic model, or 0 */
    double gain;      /* K_H over the coarse space's K */
    struct Level *coarser;
} Level;

/* What one correction did, for the line search and the trigger. */
typedef struct {
    double length;    /* ‖d‖, or a little more */
    double size;      /* the same in the metric of the fine steps */
    double fine_step; /* of a plain step from u₊, in that metric */
    double theta;     /* 0 if it was rejected */
    double work;
} Outcome;

/* Collective. Leaves the direction from `depth` coarse levels in corrector->coarse's (p, q), and
 * sets the first three members of the outcome. */
int find_direction(const Corrector *corrector, Iterate *iterate, int depth, Outcome *outcome);
/* Collective. iterate->scratch = x + θPp, moved into the bounds. */
int trial_image(const Level *level, const Iterate *iterate, double theta);

#endif
