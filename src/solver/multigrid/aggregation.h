/* From a level of a hierarchy to the next coarser one and back. A coarse node stands for its
 * children, the one or two fine nodes along each axis that it joins. */
#ifndef PDMCC_SOLVER_MULTIGRID_AGGREGATION_H
#define PDMCC_SOLVER_MULTIGRID_AGGREGATION_H

#include "solver/multigrid/hierarchy.h"

/* The indices along an axis of the children of this rank's coarse nodes. The last may be a ghost.
 */
Span children_span(const GridLevel *level, int axis);
/* Sums a whole row of children into an array of the coarser inlet. Rows must come in order. */
void restrict_row(const GridLevel *level, int64_t z, int64_t y, const float *row, float *coarse);
/* Adds its parents' solution to a row of the solution, as far as two ghosts. */
void prolong_row(const GridLevel *level, int64_t z, int64_t y);

/* Collective. From the finest system, with its ghosts, makes all others: masses are summed, and so
 * are the faces between two coarse nodes. That is Galerkin's coarse system if `face_share` is 1; it
 * multiplies the faces along halved axes. */
int coarsen_systems(const GridLevel *finest, float face_share);

#endif
