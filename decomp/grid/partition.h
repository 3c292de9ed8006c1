/* The calls on partitions that only grids need; grid.h has the rest. None is collective. */
#ifndef PDMCC_DECOMP_GRID_PARTITION_H
#define PDMCC_DECOMP_GRID_PARTITION_H

#include "decomp/grid/grid.h"

/* From a DMDA's ownership ranges. */
int partition_from_lengths(const int parts[AXES], const PetscInt *const lengths[AXES],
                           Partition *partition);
/* Along a halved axis, coarse node i goes to the owner of fine node 2i. */
int partition_halve(const Partition *fine, const bool is_halved[AXES], Partition *coarse);
/* Pools small boxes on fewer ranks, and tells whether any node has moved. */
bool partition_merge(Partition *partition);
/* Halves every axis, and merges. */
int partition_coarsen(const Partition *fine, const GridSpec *coarse_spec, Partition *coarse);
/* The rank that owns a point, and the point's place in that rank's box. */
int partition_locate(const Partition *partition, const int64_t point[AXES], int64_t *offset);

/* Collective. A grid that takes over `partition`, with the given weights of its differences. */
int grid_create_on(MPI_Comm comm, const GridSpec *spec, Partition *partition,
                   const double weight[AXES], Grid **grid);

#endif
