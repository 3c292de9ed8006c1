/* The inside of a coarse correction, shared by its parts. Every function here is collective.
 *
 * A coarse level works in displacements (p, q) from the restricted iterate, so it needs only the
 * restricted residuals a = P*(∇E(x₊) + K*y₊) and b = D*Kx₊, which hold the paper's tilt vectors. */
#ifndef PDMCC_SOLVER_CORRECTIONS_CORRECTOR_H
#define PDMCC_SOLVER_CORRECTIONS_CORRECTOR_H

#include "solver/corrections/cones.h"
#include "solver/corrections/correction.h"

/* What the parts of a correction cost, in plain sweeps of their own level. */
#define COARSE_STEP_SWEEPS 1.7
#define TRANSFER_SWEEPS 3.0
#define CONE_AND_SEARCH_SWEEPS 18.0

typedef struct Level {
    Transfer *transfer; /* from the level above */
    Space *space;
    Vec a, b;
    Vec p, q;                    /* hold the direction once the level is solved */
    Vec p_sum, q_sum;            /* in the ergodic variant */
    Vec gradient;                /* with the reparametrised model */
    Vec p_next, work, dual_work; /* with cones */
    Cones cones;

    double tau, sigma;
    double curvature; /* the Hessian of the quadratic model, or 0 */
    double gain;      /* K_H over the coarse space's K */
    struct Level *coarser;
} Level;

typedef struct Corrector {
    /* The settings, with every default settled. */
    bool ergodic;
    PdmccCoarseModel model;
    PdmccLineSearch search;
    PdmccTrigger trigger;
    int steps, period;
    bool truncated; /* transfers skip the active constraints, so that no cones are needed */

    Level *coarse;
    int coarse_levels;
    /* Fine fields, unless truncated: ∇E(x₊) + K*y₊ and Kx₊; the direction; a trial step. */
    Vec residual, slopes, dx, dy, sx, sy, work, dual_work;
} Corrector;

/* What one correction did, for the trigger. */
typedef struct {
    double length;    /* ‖d‖ */
    double size;      /* of d, in the metric of the fine steps */
    double fine_step; /* of a plain step from u₊, in that metric; 0 if unknown */
    double theta;     /* 0 if it was rejected */
    double work;
} Outcome;

/* coarse.c */
void choose_coarse_steps(const Solver *solver);
/* The coarse algorithm: m steps from zero, then a correction from the next of `depth` levels. */
int solve_coarse(Solver *solver, Level *level, int depth);

/* correction.c: the direction (dx, dy) at a feasible iterate, with cones. */
int find_direction(Solver *solver);

/* line_search.c: each sets outcome->theta, and the first leaves the step in (sx, sy). */
int search_line(Solver *solver, Outcome *outcome);
void spend_budget(Solver *solver, Outcome *outcome);
/* (sx, sy) = the projection of u₊ + θd onto the constraints, less u₊. */
int project_step(Solver *solver, double theta);

/* trigger.c */
/* How many coarse levels a correction may now use. */
int usable_levels(const Solver *solver);
void update_trigger(Solver *solver, const Outcome *outcome);

#endif
