#include "cli/stack/groups.h"

#include "cli/process/startup.h"
#include "cli/process/stop_signals.h"

#include <stdlib.h>
#include <unistd.h>

enum { CALL_TAG = 1, WAIT_MICROSECONDS = 500 };

/* Groups are runs of neighbouring ranks, which tend to share a node. */
static int first_rank_of(const Groups *groups, int group) {
    int ranks;
    MPI_Comm_size(groups->all, &ranks);
    return (int)((int64_t)group * ranks / groups->count);
}

int groups_create(MPI_Comm comm, int64_t slices, Groups *groups) {
    int rank, ranks;
    TRY(MPI_Comm_rank(comm, &rank));
    TRY(MPI_Comm_size(comm, &ranks));
    *groups = (Groups){.count = count_groups(ranks, slices)};
    TRY(MPI_Comm_dup(comm, &groups->all));
    while (first_rank_of(groups, groups->index + 1) <= rank)
        groups->index++;
    TRY(MPI_Comm_split(comm, groups->index, rank, &groups->own));
    TRY(MPI_Comm_dup(groups->own, &groups->waiting));
    groups->calls = allocate(groups->count, sizeof(MPI_Request));
    return agree(comm, groups->calls != NULL ? 0 : PDMCC_FAILURE);
}

void groups_destroy(Groups *groups) {
    if (groups->count == 0)
        return;
    MPI_Comm_free(&groups->waiting);
    MPI_Comm_free(&groups->own);
    MPI_Comm_free(&groups->all);
    free(groups->calls);
}

bool groups_are_called(const Groups *groups) {
    int is_called = 0;
    if (groups->count > 1)
        MPI_Iprobe(MPI_ANY_SOURCE, CALL_TAG, groups->all, &is_called, MPI_STATUS_IGNORE);
    return is_called;
}

static int call_all(Groups *groups) {
    for (int g = 0; g < groups->count; g++)
        TRY(MPI_Isend(NULL, 0, MPI_BYTE, first_rank_of(groups, g), CALL_TAG, groups->all,
                      &groups->calls[g]));
    return 0;
}

static int clear_calls(Groups *groups, int has_called) {
    int callers, rank;
    TRY(MPI_Allreduce(&has_called, &callers, 1, MPI_INT, MPI_SUM, groups->all));
    TRY(MPI_Comm_rank(groups->own, &rank));
    for (int i = 0; i < callers && rank == 0; i++)
        TRY(MPI_Recv(NULL, 0, MPI_BYTE, MPI_ANY_SOURCE, CALL_TAG, groups->all, MPI_STATUS_IGNORE));
    for (int g = 0; g < groups->count && has_called; g++)
        TRY(MPI_Wait(&groups->calls[g], MPI_STATUS_IGNORE));
    return 0;
}

int groups_meet(Groups *groups, int status) {
    meet_or_abort_among(groups->waiting, status);
    int has_met = 0, has_called = 0;
    MPI_Request meeting;
    TRY(MPI_Ibarrier(groups->all, &meeting));
    while (MPI_Test(&meeting, &has_met, MPI_STATUS_IGNORE) == MPI_SUCCESS && !has_met) {
        if (!has_called && (status != 0 || pending_request() != REQUEST_NONE)) {
            TRY(call_all(groups));
            has_called = 1;
        }
        usleep(WAIT_MICROSECONDS);
    }
    TRY(clear_calls(groups, has_called));
    return agree(groups->all, status);
}
