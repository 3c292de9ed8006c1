/* The distributed projector of any list of lines.
 *
 * The list is dealt out in rounds of LINE_GROUPS lines, one to each group, so that every group
 * samples it evenly. A rank owns a range of rounds, and its samples are in the order (group,
 * round). It is sent the ends of the lines that cross its box of the image, once, and traces those.
 */
#ifndef PDMCC_PET_TRACING_LINES_H
#define PDMCC_PET_TRACING_LINES_H

#include "operators/operator.h"
#include "problems/pet/tracing/columns.h"

enum { LINE_GROUPS = 48 };

/* Each end is (z, y, x). A line whose ends coincide sees nothing. */
typedef struct {
    float from[AXES], to[AXES];
} Line;

/* A rank's part of a list. Samples beyond the end of the list fill its last round. */
typedef struct {
    int64_t all_rounds, first_round, rounds;
    int64_t first, count; /* in the list */
} LineShare;

typedef struct LineProjector LineProjector;

/* None of these three is collective. */
LineShare lines_share(int64_t total, int rank, int ranks);
/* Which of its owner's samples the line at this place in the list is. */
int64_t lines_sample(const LineShare *share, int64_t place);
/* About what a rank's projector allocates. */
double lines_bytes(double total, int ranks);

/* Collective. `lines` has one entry for each of this rank's samples, and need not be kept. */
int lines_create(MPI_Comm comm, const Line *lines, int64_t rounds, const Voxels *voxels,
                 const Partition *partition, LineProjector **projector);
void lines_destroy(LineProjector *projector);
/* Collective. As operator_pass, over a subset of the groups, and adding to `out`. */
int lines_pass(LineProjector *projector, Subset groups, const Columns *in, SampleVisit visit,
               void *context, Columns *out);

#endif
