/* solution = M⁻¹ source on the finest level, by one symmetric V-cycle from zero. With Galerkin's
 * coarse systems, M is at least the finest system's matrix. Collective. */
#ifndef PDMCC_SOLVER_MULTIGRID_CYCLE_H
#define PDMCC_SOLVER_MULTIGRID_CYCLE_H

#include "solver/multigrid/hierarchy.h"

int run_cycle(const GridLevel *finest);

#endif
