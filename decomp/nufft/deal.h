/* Shares samples out as a NUFFT needs them: by rising frequency along x, cut so that each rank has
 * the same work. Radial samples crowd the middle, so ranks there get fewer planes.
 *
 * Samples of one frequency keep the order of the ranks and places that they came from. So the order
 * of all is the same on any number of ranks. Functions are collective. */
#ifndef PDMCC_DECOMP_NUFFT_DEAL_H
#define PDMCC_DECOMP_NUFFT_DEAL_H

#include "decomp/nufft/nufft.h"

typedef struct {
    MPI_Comm comm;
    int64_t given, held; /* by this rank, before and after */
    int *counts;         /* counts and places of what is sent, and then of what is received */
    int32_t *sending;    /* the given sample in each place of the messages */
    int32_t *holding;    /* the place in the messages of each held sample */
    Complex *buffers[2];
} Deal;

/* *held is a new array of this rank's frequencies. Release the deal even if this fails. */
int deal_create(MPI_Comm comm, double plane_cost, const Frequency *given, int64_t count, Deal *deal,
                Frequency **held);
void deal_release(Deal *deal);
/* Moves a value for each sample from `given` to `held`, or backward. */
int deal_values(const Deal *deal, Direction direction, Complex *given, Complex *held);

#endif
