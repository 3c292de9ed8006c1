/* The passes of a correction over the finer of two levels, whose iterate a Sweep describes. On a
 * grid each is one pass over memory, with no fine scratch. All are collective. */
#ifndef PDMCC_SOLVER_CORRECTIONS_TRANSFERS_H
#define PDMCC_SOLVER_CORRECTIONS_TRANSFERS_H

#include "terms/total_variation/sweep.h"

typedef struct {
    Transfer *transfer; /* NULL if the space has no coarser one */
    bool truncated;     /* leave out the nodes at a bound and the sites on their sphere */
    double *rows;       /* on a grid: the residuals of one row */
    Vec fine[4];        /* on a mesh: the residuals, and what is restricted or was prolonged */
} Transfers;

int transfers_create(Space *fine, bool truncated, Transfers *transfers);
void transfers_destroy(Transfers *transfers);

/* Restricts the residuals: to `primal` what the sweep multiplies by τ, and to `dual` dual_weight
 * times Kx + tilt. `squares` gets this rank's sums of their squares where no constraint is active.
 */
int restrict_residual(const Transfers *transfers, const Sweep *sweep, double dual_weight,
                      Vec primal, Vec dual, double squares[2]);

/* Restricts y/α over the sites on their sphere to `normals`, and the indicator of those sites to
 * the first plane of `counts`. Restricts the indicators of the nodes at each bound, unless NULL. */
int restrict_active_set(const Transfers *transfers, const Sweep *sweep, Vec normals, Vec counts,
                        Vec at_lower, Vec at_upper);

/* With d the prolongation of (primal, dual), the step s is the projection of (x, y) + θd onto the
 * constraints, less (x, y). Arrays hold the primal, then the dual part. */
typedef struct {
    double direction[2], step[2]; /* ‖d‖² and ‖s‖² */
    double slope;                 /* ⟨∇E(x) + K*y, s_x⟩ − ⟨Kx, s_y⟩ */
} StepSums;

int measure_step(const Transfers *transfers, const Sweep *sweep, double theta, Vec primal, Vec dual,
                 StepSums *sums);
int add_step(const Transfers *transfers, const Sweep *sweep, double theta, Vec primal, Vec dual);

#endif
