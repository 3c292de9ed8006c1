/* Who holds what of a non-Cartesian scan. Ranks form groups, and each group takes some of the
 * coils. A group's ranks cut the image into slabs, and share out the samples of its NUFFT. */
#ifndef PDMCC_PROBLEMS_MRI_TRAJECTORY_SHARE_H
#define PDMCC_PROBLEMS_MRI_TRAJECTORY_SHARE_H

#include "decomp/nufft/nufft.h"
#include "problems/mri/trajectory/shots.h"

typedef struct {
    Portion group, member;
    int first_coil, coils;
    GridSpec grid; /* of the image, on all ranks */
    Box slab;
} Share;

/* For any rank of any count, so that a job can be sized. Not collective. */
Share share_of(const Scan *scan, int rank, int ranks);

#endif
