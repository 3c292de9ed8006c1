/* The solver's state, by name, for checkpoints; and what else only the command line needs. */
#ifndef PDMCC_SOLVER_STATE_H
#define PDMCC_SOLVER_STATE_H

#include "decomp/space.h"

enum { STATE_FIELDS = 8, STATE_SCALARS = 64 };

/* Views into the solver. Write them all to save it. To restore, create a solver for the same
 * problem, overwrite those that the file has, and call solver_restored. The first two fields are
 * "x" and "y". */
typedef struct {
    int field_count, scalar_count;
    struct {
        const char *name;
        FieldKind kind;
        Vec values;
    } fields[STATE_FIELDS];
    struct {
        const char *name;
        double *value;
    } scalars[STATE_SCALARS];
} SolverState;

SolverState solver_state(PdmccSolver *solver);
/* Collective. The problem's own state must be back in place first. */
int solver_restored(PdmccSolver *solver);

/* Collective. After pdmcc_set_start: the dual start, which is projected onto the balls. */
int solver_set_dual_start(PdmccSolver *solver, Vec y);
/* Collective. Reports carry the paper's relative Lagrangian gap to the solution (x, y), which the
 * solver keeps references to. The time and work that this takes are not counted. */
int solver_set_reference(PdmccSolver *solver, Vec x, Vec y);

/* What the solver would allocate for a problem, without creating either. Not collective. */
typedef struct {
    int dimension, components;
    double total_nodes;
    bool has_target, has_splitting;
} SolverShape;

typedef struct {
    double bytes_per_node; /* of the finest level, all levels included */
    int levels;
} SolverFootprint;

SolverFootprint solver_footprint(const SolverShape *shape, const PdmccSettings *settings);

#endif
