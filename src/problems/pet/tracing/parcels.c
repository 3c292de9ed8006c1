#include "problems/pet/tracing/parcels.h"

#include <stdlib.h>

int parcels_create(MPI_Comm comm, Parcels *parcels) {
    int ranks;
    TRY(MPI_Comm_size(comm, &ranks));
    int *counts = allocate(4 * (size_t)ranks, sizeof *counts);
    *parcels = (Parcels){.comm = comm, .ranks = ranks, .sent = counts};
    TRY(agree(comm, counts != NULL ? 0 : PDMCC_FAILURE));
    parcels->sent_from = counts + ranks;
    parcels->received = counts + 2 * ranks;
    parcels->received_from = counts + 3 * ranks;
    return 0;
}

static int add_up(int ranks, const int *counts, int *places, int *total) {
    *total = 0;
    for (int rank = 0; rank < ranks; *total += counts[rank++]) {
        if (counts[rank] > INT32_MAX - *total)
            return BAD_INPUT("a rank would hold more than 2^31 lines at once; use more ranks");
        places[rank] = *total;
    }
    return 0;
}

int parcels_announce(Parcels *p) {
    TRY(MPI_Alltoall(p->sent, 1, MPI_INT, p->received, 1, MPI_INT, p->comm));
    const int status = add_up(p->ranks, p->sent, p->sent_from, &p->all_sent);
    return agree(p->comm, status != 0
                              ? status
                              : add_up(p->ranks, p->received, p->received_from, &p->all_received));
}

void parcels_release(Parcels *parcels) {
    free(parcels->sent);
    *parcels = (Parcels){0};
}

static int deliver(const Parcels *p, MPI_Datatype item, const void *sent, void *received) {
    return MPI_Alltoallv(sent, p->sent, p->sent_from, item, received, p->received, p->received_from,
                         item, p->comm);
}

int parcels_send(const Parcels *parcels, size_t item_bytes, const void *sent, void *received) {
    if (item_bytes == sizeof(double))
        return deliver(parcels, MPI_UINT64_T, sent, received);
    MPI_Datatype item;
    TRY(MPI_Type_contiguous((int)item_bytes, MPI_BYTE, &item));
    TRY(MPI_Type_commit(&item));
    TRY(deliver(parcels, item, sent, received));
    return MPI_Type_free(&item);
}

int parcels_reply(const Parcels *p, const double *replies, double *received) {
    return MPI_Alltoallv(replies, p->received, p->received_from, MPI_DOUBLE, received, p->sent,
                         p->sent_from, MPI_DOUBLE, p->comm);
}
