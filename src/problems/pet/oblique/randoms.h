/* The mean of the random coincidences, from the delayed events of a list.
 *
 * Two detectors record randoms in proportion to their singles, so a pair's mean is sᵢsⱼ. The s are
 * fitted to the delayed events of each detector. Views must not be mashed. */
#ifndef PDMCC_PET_OBLIQUE_RANDOMS_H
#define PDMCC_PET_OBLIQUE_RANDOMS_H

#include "problems/pet/tracing/rings.h"

typedef struct {
    const Segments *segments;
    RingPairs *pairs; /* of each plane */
    /* For each detector, as (place in the ring, ring). */
    double *delayed, *singles, *expected, *reach;
} Randoms;

int randoms_create(const Segments *segments, Randoms *randoms);
void randoms_release(Randoms *randoms);
void randoms_count(Randoms *randoms, int64_t view, int64_t bin, int plane);
/* Collective, after each rank has counted its part of the delayed events. */
int randoms_fit(MPI_Comm comm, Randoms *randoms);
/* Adds the means to these bins of a view, as (bin, plane). */
void randoms_add(const Randoms *randoms, int64_t view, BinRange bins, double *background);

#endif
