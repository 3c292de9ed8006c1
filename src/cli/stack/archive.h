/* Where a stack's slices are kept while they are not being solved. Each is a result of its own, in
 * the group /state/slices/N. That lies in the stack's last result, or, if the slice has moved on
 * since, in a scratch file of the folder OUTPUT.partial-slices. So a rank holds one slice at most.
 */
#ifndef PDMCC_CLI_STACK_ARCHIVE_H
#define PDMCC_CLI_STACK_ARCHIVE_H

#include "cli/run/run.h"

enum { SLICE_GROUP_BYTES = 48 };

typedef struct {
    MPI_Comm comm; /* the job's */
    int64_t count;
    char folder[PATH_MAX];
    const char *result; /* or NULL */
    /* Of each slice: the number of its scratch file, or 0. A name is never used twice, since NFS
     * may remember that it did not exist. */
    int64_t *version;
    int64_t last_version;
} Archive;

void archive_name_group(int64_t slice, char group[SLICE_GROUP_BYTES]);
/* The file that has the slice if any has, else NULL. Not collective. */
const char *archive_file(const Archive *archive, int64_t slice, char path[PATH_MAX]);

/* These two are collective on any part of the job. The store is left NULL if the slice has not
 * been begun, and else has entered its group. */
int archive_open(const Archive *archive, MPI_Comm comm, int64_t slice, Store **store);
int archive_save(Archive *archive, const Run *run, int64_t slice);

/* The rest are collective on the job. */
int archive_create(MPI_Comm comm, const char *output, int64_t count, Archive *archive);
void archive_destroy(Archive *archive);
/* Tells every rank what the groups have saved. */
int archive_share(Archive *archive);
/* `result` now has every slice as it stands, so the scratch files go. */
int archive_rebase(Archive *archive, const char *result);

#endif
