/* What the command line needs of a solver beyond pdmcc.h. Functions that take one are collective.
 */
#ifndef PDMCC_SOLVER_STATE_H
#define PDMCC_SOLVER_STATE_H

#include "decomp/inventory.h"
#include "solver/traits.h"

/* Views into the solver, whose first two items are "x" and "y". To save it, write those that have a
 * name. To restore, create a solver for the same problem, overwrite those that the file has, and
 * call solver_restored. This spoils what pdmcc_image gave. */
int solver_state(PdmccSolver *solver, Inventory *state);
int solver_restored(PdmccSolver *solver);
/* The size of those items on all ranks together, once the coarse start is over. */
int solver_saved_bytes(PdmccSolver *solver, double *bytes);

/* During a coarse start, the solver of the next level, whose state is saved and restored in the
 * same way; else NULL. Before such a state is restored, solver_reopen_start makes that solver. */
PdmccSolver *solver_coarser(const PdmccSolver *solver);
int solver_reopen_start(PdmccSolver *solver);
const PdmccProblem *solver_problem(const PdmccSolver *solver);

/* After pdmcc_set_start: the dual start, which is projected onto the balls. */
int solver_set_dual_start(PdmccSolver *solver, Vec y);
/* Reports carry the paper's relative Lagrangian gap to the solution (x, y), which the solver keeps
 * references to. The time and work that this takes are not counted. */
int solver_set_reference(PdmccSolver *solver, Vec x, Vec y);

typedef struct {
    double bytes_per_node; /* of the finest level, all levels included */
    int levels;
} SolverFootprint;

/* What a solver would allocate at its peak, without creating it. */
SolverFootprint solver_footprint(const Traits *traits, const PdmccSettings *settings);

#endif
