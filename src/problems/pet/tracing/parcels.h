/* An exchange in which each rank sends its own number of items to each other. The items for one
 * rank lie together, in the order of the ranks. Functions that return a status are collective. */
#ifndef PDMCC_PET_TRACING_PARCELS_H
#define PDMCC_PET_TRACING_PARCELS_H

#include "base/error.h"

typedef struct {
    MPI_Comm comm;
    int ranks;
    int *sent, *sent_from; /* for each rank: how many items, and the place of the first */
    int *received, *received_from;
    int all_sent, all_received;
} Parcels;

/* Leaves `sent` zero, for the caller to fill in before parcels_announce, which sets the rest. */
int parcels_create(MPI_Comm comm, Parcels *parcels);
int parcels_announce(Parcels *parcels);
void parcels_release(Parcels *parcels);

int parcels_send(const Parcels *parcels, size_t item_bytes, const void *sent, void *received);
/* One number for each item, the other way. */
int parcels_reply(const Parcels *parcels, const double *replies, double *received);

#endif
