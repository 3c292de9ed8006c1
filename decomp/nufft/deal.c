#include "decomp/nufft/deal.h"

#include "decomp/nufft/order.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum { BIN_BITS = 13, BINS = 1 << BIN_BITS };

static uint32_t key_of(Frequency frequency) {
    return (uint32_t)frequency.along[AXIS_X] ^ UINT32_C(1) << 31;
}

static int64_t bin_of(Frequency frequency) {
    return key_of(frequency) >> (32 - BIN_BITS);
}

/* Replaces each bin's count by the rank that gets it. */
static void assign_bins(double plane_cost, int ranks, int64_t bins[BINS]) {
    int first = 0, end = BINS;
    while (first < end && bins[first] == 0)
        first++;
    while (end > first && bins[end - 1] == 0)
        end--;
    double total = 0, before = 0;
    for (int bin = first; bin < end; bin++)
        total += (double)bins[bin] + plane_cost / BINS;
    for (int bin = first; bin < end; bin++) {
        const double cost = (double)bins[bin] + plane_cost / BINS;
        bins[bin] = PetscMin((int64_t)((before + cost / 2) / total * ranks), ranks - 1);
        before += cost;
    }
}

static int refuse_count(void) {
    return BAD_INPUT("one rank would hold over 2^31 samples of a coil; use more ranks");
}

static int allocate_sending(Deal *deal, int ranks, int64_t **bins) {
    if (deal->given > INT_MAX)
        return refuse_count();
    ALLOCATE(*bins, BINS);
    ALLOCATE(deal->counts, 4 * ranks);
    ALLOCATE(deal->sending, deal->given);
    ALLOCATE(deal->buffers[0], deal->given);
    return 0;
}

static int address_samples(Deal *deal, int ranks, double plane_cost, const Frequency *given,
                           int64_t *bins) {
    for (int64_t i = 0; i < deal->given; i++)
        bins[bin_of(given[i])]++;
    TRY(MPI_Allreduce(MPI_IN_PLACE, bins, BINS, MPI_INT64_T, MPI_SUM, deal->comm));
    assign_bins(plane_cost, ranks, bins);
    TRY(MPI_Bcast(bins, BINS, MPI_INT64_T, 0, deal->comm)); /* nodes may round differently */
    int *counts = deal->counts, *places = counts + ranks;
    for (int64_t i = 0; i < deal->given; i++)
        counts[bins[bin_of(given[i])]]++;
    for (int rank = 0, end = 0; rank < ranks; rank++)
        places[rank] = end += counts[rank];
    for (int32_t i = (int32_t)deal->given - 1; i >= 0; i--)
        deal->sending[--places[bins[bin_of(given[i])]]] = i;
    return MPI_Alltoall(counts, 1, MPI_INT, places + ranks, 1, MPI_INT, deal->comm);
}

static int allocate_holding(Deal *deal, int64_t ranks, Frequency **held) {
    for (int rank = 0; rank < ranks; rank++) {
        deal->counts[3 * ranks + rank] = (int)deal->held;
        deal->held += deal->counts[2 * ranks + rank];
        if (deal->held > INT_MAX)
            return refuse_count();
    }
    ALLOCATE(deal->holding, deal->held);
    ALLOCATE(deal->buffers[1], deal->held);
    ALLOCATE(*held, deal->held);
    return 0;
}

static int exchange(const Deal *deal, Direction direction) {
    int ranks;
    TRY(MPI_Comm_size(deal->comm, &ranks));
    const int *from = deal->counts + (int64_t)2 * ranks * direction;
    const int *to = deal->counts + (int64_t)2 * ranks * !direction;
    return MPI_Alltoallv(deal->buffers[direction], from, from + ranks, MPI_C_DOUBLE_COMPLEX,
                         deal->buffers[!direction], to, to + ranks, MPI_C_DOUBLE_COMPLEX,
                         deal->comm);
}

/* A frequency travels in the room of a value, and `held` first serves for the keys. */
static int deal_frequencies(Deal *deal, const Frequency *given, Frequency *held) {
    uint32_t *keys = (uint32_t *)held;
    for (int64_t i = 0; i < deal->given; i++)
        memcpy(&deal->buffers[0][i], &given[deal->sending[i]], sizeof *given);
    TRY(exchange(deal, DFT_FORWARD));
    for (int64_t i = 0; i < deal->held; i++) {
        Frequency frequency;
        memcpy(&frequency, &deal->buffers[1][i], sizeof frequency);
        keys[i] = key_of(frequency);
    }
    TRY(agree(deal->comm, order_by_keys(deal->held, keys, deal->holding)));
    for (int64_t i = 0; i < deal->held; i++)
        memcpy(&held[i], &deal->buffers[1][deal->holding[i]], sizeof *held);
    return 0;
}

int deal_create(MPI_Comm comm, double plane_cost, const Frequency *given, int64_t count, Deal *deal,
                Frequency **held) {
    int ranks;
    int64_t *bins = NULL;
    *deal = (Deal){.comm = comm, .given = count};
    TRY(MPI_Comm_size(comm, &ranks));
    int status = agree(comm, allocate_sending(deal, ranks, &bins));
    if (status == 0)
        status = address_samples(deal, ranks, plane_cost, given, bins);
    free(bins);
    TRY(status);
    TRY(agree(comm, allocate_holding(deal, ranks, held)));
    return deal_frequencies(deal, given, *held);
}

void deal_release(Deal *deal) {
    FREE_ALL(deal->counts, deal->sending, deal->holding, deal->buffers[0], deal->buffers[1]);
    *deal = (Deal){0};
}

int deal_values(const Deal *deal, Direction direction, Complex *given, Complex *held) {
    if (direction == DFT_FORWARD)
        for (int64_t i = 0; i < deal->given; i++)
            deal->buffers[0][i] = given[deal->sending[i]];
    else
        for (int64_t i = 0; i < deal->held; i++)
            deal->buffers[1][deal->holding[i]] = held[i];
    TRY(exchange(deal, direction));
    if (direction == DFT_FORWARD)
        for (int64_t i = 0; i < deal->held; i++)
            held[i] = deal->buffers[1][deal->holding[i]];
    else
        for (int64_t i = 0; i < deal->given; i++)
            given[deal->sending[i]] = deal->buffers[0][i];
    return 0;
}
