/* sᵢ is a product of a level, and of one factor each for its ring, its place in the ring and
 * itself. A factor is (observed + n) / (expected + n), the mean under a Gamma prior of n events. So
 * a short scan gets a smooth estimate, and a long one resolves single detectors. */
#include "problems/pet/oblique/randoms.h"

#include "problems/pet/oblique/cylinder.h"

#include <stdlib.h>

/* Detectors differ by about a tenth, which is the noise in so many events. */
static const double PRIOR_EVENTS = 100;
/* Both ends of a pair follow a factor, so each round goes part of the way. */
static const double DAMPING = 0.6;
enum { ROUNDS = 6 };

typedef enum { BY_SCANNER, BY_RING, BY_PLACE, BY_DETECTOR, GROUPINGS } Grouping;

int randoms_create(const Segments *segments, Randoms *randoms) {
    const int64_t count = (int64_t)segments->detectors * segments->rings;
    *randoms = (Randoms){.segments = segments};
    ALLOCATE(randoms->pairs, segments->planes);
    ALLOCATE(randoms->delayed, 4 * count);
    randoms->singles = randoms->delayed + count;
    randoms->expected = randoms->singles + count;
    randoms->reach = randoms->expected + count;
    for (const Segment *s = segments->segment; s < segments->segment + segments->count; s++)
        for (int p = 0; p < s->planes; p++)
            randoms->pairs[s->first + p] = segment_pairs(segments, s, p);
    return 0;
}

void randoms_release(Randoms *randoms) {
    free(randoms->pairs);
    free(randoms->delayed);
}

/* The ring at one end of a plane's k-th pair. */
static int ring_at(RingPairs pairs, int k, int end) {
    return (pairs.sum + (2 * end - 1) * (pairs.difference + 2 * k)) / 2;
}

void randoms_count(Randoms *randoms, int64_t view, int64_t bin, int plane) {
    const RingPairs pairs = randoms->pairs[plane];
    int places[2];
    if (cylinder_is_gap(randoms->segments, view, bin))
        return;
    cylinder_detectors(randoms->segments, view, bin, places);
    for (int k = 0; k < pairs.count; k++)
        for (int end = 0; end < 2; end++)
            randoms->delayed[places[end] * randoms->segments->rings + ring_at(pairs, k, end)] +=
                1.0 / pairs.count;
}

/* The events that each detector should have, with all its partners. */
static void predict(Randoms *randoms) {
    const Segments *segments = randoms->segments;
    const int rings = segments->rings, most = segments->segment[segments->count - 1].most;
    const int64_t count = (int64_t)segments->detectors * rings;
    for (int64_t i = 0; i < count; i++) {
        const int ring = (int)(i % rings);
        randoms->expected[i] = randoms->reach[i] = 0;
        for (int other = PetscMax(ring - most, 0); other <= PetscMin(ring + most, rings - 1);
             other++)
            randoms->reach[i] += randoms->singles[i - ring + other];
    }
    for (int64_t line = 0; line < segments->views * segments->bins; line++) {
        int places[2];
        cylinder_detectors(segments, line / segments->bins, line % segments->bins, places);
        for (int end = 0; end < 2; end++)
            add_scaled(rings, 1, randoms->reach + places[1 - end] * rings,
                       randoms->expected + places[end] * rings);
    }
    for (int64_t i = 0; i < count; i++)
        randoms->expected[i] *= randoms->singles[i];
}

static int64_t group_of(Grouping grouping, int rings, int64_t detector) {
    const int64_t groups[GROUPINGS] = {0, detector % rings, detector / rings, detector};
    return groups[grouping];
}

/* `sums` has room for three numbers a detector: a group's factor and its two totals. */
static void fit_factors(Randoms *randoms, Grouping grouping, double (*sums)[3]) {
    enum { FACTOR, OBSERVED, EXPECTED };
    const int rings = randoms->segments->rings;
    const int64_t count = (int64_t)randoms->segments->detectors * rings;
    const double prior = grouping == BY_SCANNER ? 0 : PRIOR_EVENTS;
    for (int round = 0; round < (grouping == BY_SCANNER ? 1 : ROUNDS); round++) {
        predict(randoms);
        for (int64_t g = 0; g < count; g++) {
            sums[g][FACTOR] = round == 0 ? 1 : sums[g][FACTOR];
            sums[g][OBSERVED] = prior;
            sums[g][EXPECTED] = prior * sums[g][FACTOR];
        }
        for (int64_t i = 0; i < count; i++) {
            sums[group_of(grouping, rings, i)][OBSERVED] += randoms->delayed[i];
            sums[group_of(grouping, rings, i)][EXPECTED] += randoms->expected[i];
        }
        for (int64_t g = 0; g < count; g++) {
            const double ratio = sums[g][EXPECTED] > 0 ? sums[g][OBSERVED] / sums[g][EXPECTED] : 1;
            sums[g][OBSERVED] = pow(ratio, grouping == BY_SCANNER ? 0.5 : DAMPING);
            sums[g][FACTOR] *= sums[g][OBSERVED];
        }
        for (int64_t i = 0; i < count; i++)
            randoms->singles[i] *= sums[group_of(grouping, rings, i)][OBSERVED];
    }
}

int randoms_fit(MPI_Comm comm, Randoms *randoms) {
    const Segments *segments = randoms->segments;
    const int64_t count = (int64_t)segments->detectors * segments->rings;
    TRY(MPI_Allreduce(MPI_IN_PLACE, randoms->delayed, (int)count, MPI_DOUBLE, MPI_SUM, comm));
    double(*sums)[3] = allocate((size_t)count, sizeof *sums);
    const int status = agree(comm, sums != NULL ? 0 : PDMCC_FAILURE);
    for (int64_t i = 0; i < count; i++)
        randoms->singles[i] =
            segments->gap_period == 0 || i / segments->rings % segments->gap_period != 0;
    for (int stage = 0; stage <= GROUPINGS && status == 0; stage++)
        fit_factors(randoms, (Grouping)(stage % GROUPINGS), sums);
    free(sums);
    return status;
}

void randoms_add(const Randoms *randoms, int64_t view, BinRange bins, double *background) {
    const Segments *segments = randoms->segments;
    for (int64_t bin = bins.first; bin < bins.first + bins.count; bin++) {
        int places[2];
        cylinder_detectors(segments, view, bin, places);
        const double *first = randoms->singles + places[0] * segments->rings;
        const double *second = randoms->singles + places[1] * segments->rings;
        for (int p = 0; p < segments->planes; p++, background++) {
            const RingPairs pairs = randoms->pairs[p];
            const int from = ring_at(pairs, 0, 0), to = ring_at(pairs, 0, 1);
            for (int k = 0; k < pairs.count; k++)
                *background += first[from - k] * second[to + k];
        }
    }
}
