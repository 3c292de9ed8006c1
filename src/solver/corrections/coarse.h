/* The direction of a correction. Both functions are collective. */
#ifndef PDMCC_SOLVER_CORRECTIONS_COARSE_H
#define PDMCC_SOLVER_CORRECTIONS_COARSE_H

#include "solver/corrections/level.h"

/* What one correction found and did, for the line search and the trigger. Sizes are in the metric
 * of the fine steps, ‖d_x‖²/τ + ‖d_y‖²/σ. */
typedef struct {
    double squares[2]; /* 2ᵈ‖p‖² and 2ᵈ‖q‖², which are ‖d_x‖² and ‖d_y‖² for a smooth d */
    double size;      /* of d, from those */
    double slopes[2]; /* ⟨∇E(x₊) + K*y₊, d_x⟩ and −⟨Kx₊, d_y⟩, with one coarse level */
    double fine_step; /* the size of a plain step from u₊, where no constraint is active */
    double steepest;  /* the largest ‖Kx₊‖ of a site */
    double theta;     /* 0 if it was rejected */
    double work;
} Outcome;

/* Leaves the direction from `depth` coarse levels in corrector->coarse's (p, q), and describes it.
 */
int find_direction(const Corrector *corrector, Iterate *iterate, int depth, Outcome *outcome);
/* iterate->scratch = x + θPp, moved into the bounds. */
int trial_image(const Level *level, const Iterate *iterate, double theta);

#endif
