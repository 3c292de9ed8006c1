/* The kernels of this folder for grids. They are collective, but their sums are this rank's. */
#ifndef PDMCC_TERMS_TOTAL_VARIATION_GRID_KERNELS_H
#define PDMCC_TERMS_TOTAL_VARIATION_GRID_KERNELS_H

#include "decomp/grid/rows.h"
#include "terms/total_variation/sweep.h"

int grid_sweep(Space *space, const Sweep *sweep);
int grid_variation(Space *space, Vec x, Vec y, Variation *sums);
int grid_optimality(Space *space, const Sweep *sweep, Optimality *sums);

#endif
