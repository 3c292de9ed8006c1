/* The two passes of a correction over the finer of two levels, whose iterate a Sweep describes. On
 * a grid each is one pass over memory, with no fine scratch. All functions are collective. */
#ifndef PDMCC_SOLVER_CORRECTIONS_TRANSFERS_H
#define PDMCC_SOLVER_CORRECTIONS_TRANSFERS_H

#include "terms/total_variation/sweep.h"

typedef struct {
    Transfer *transfer; /* NULL if the space has no coarser one */
    bool truncated;     /* leave out the nodes at a bound and the sites on their sphere */
    Vec fine[2];        /* on a mesh: what is to be restricted, or was prolonged */
} Transfers;

int transfers_create(Space *fine, bool truncated, Transfers *transfers);
void transfers_destroy(Transfers *transfers);

/* The coarse fields that a restriction fills. Truncated transfers need only the first two. */
typedef struct {
    Vec a, b; /* from what the sweep multiplies by τ, and from Kx + tilt */
    Vec at_lower,
        at_upper; /* from the indicators of the nodes at each bound; NULL without bounds */
    Vec normals;  /* from y/α at the sites on their sphere */
    Vec counts;   /* its first plane from the indicator of those sites */
} Restricted;

/* Of the two fine residuals. */
typedef struct {
    double squares[2]; /* summed where no constraint holds the iterate back */
    double steepest;   /* the largest ‖Kx + tilt‖² of a site */
} ResidualSizes;

/* b is multiplied by dual_weight. `sizes` may be NULL. */
int restrict_iterate(const Transfers *transfers, const Sweep *sweep, double dual_weight,
                     const Restricted *coarse, ResidualSizes *sizes);
/* (x, y) ← the projection of (x, y) + θ · prolong(primal, dual) onto the constraints. With a NULL
 * `primal`, x stays. */
int add_correction(const Transfers *transfers, const Sweep *sweep, double theta, Vec primal,
                   Vec dual);

#endif
