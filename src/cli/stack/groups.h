/* The groups of ranks that share out a stack's slices. They work apart, and meet to write. */
#ifndef PDMCC_CLI_STACK_GROUPS_H
#define PDMCC_CLI_STACK_GROUPS_H

#include "base/error.h"

typedef struct {
    int count, index;      /* group g takes the slices g, g + count, ... */
    MPI_Comm own;          /* this rank's group */
    MPI_Comm all, waiting; /* copies of the job's and the group's, for this file's messages */
    MPI_Request *calls;
} Groups;

static inline int count_groups(int ranks, int64_t slices) {
    return slices < ranks ? (int)slices : ranks;
}

/* Collective. */
int groups_create(MPI_Comm comm, int64_t slices, Groups *groups);
void groups_destroy(Groups *groups);

/* Not collective. True on a group's first rank once another group has called a meeting. */
bool groups_are_called(const Groups *groups);
/* Collective. Waits for all groups, and returns the first error that any brings. A rank with an
 * error, or one that gets a signal, calls those that are still at work. */
int groups_meet(Groups *groups, int status);

#endif
