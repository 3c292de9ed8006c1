/* The file under a store that is being written: a temporary one beside the target, which takes
 * the target's name only once it is whole and on disk. Calls are collective, except the last two.
 */
#ifndef PDMCC_IO_STORE_FILE_H
#define PDMCC_IO_STORE_FILE_H

#include "base/error.h"

#include <limits.h>

/* Open MPI 4.1 copies a path, with a suffix, into a buffer of 256 bytes. */
enum { LONGEST_MPI_PATH = 220 };

typedef struct {
    MPI_Comm comm;
    int rank;
    char target[PATH_MAX], temporary[PATH_MAX]; /* the latter is empty if there is none */
    int descriptor;
    int64_t reserved;
} StoreFile;

/* These return 0 or an errno value, the same on every rank. */
int store_file_create(MPI_Comm comm, const char *path, StoreFile *file);
/* MPI-IO may report a short write as a success, so space is claimed before it is written to. */
int store_file_reserve(StoreFile *file, int64_t more_bytes);
/* Whether the file may grow to `bytes`, and its file system has `total` to spare. */
int store_file_find_room(StoreFile *file, int64_t bytes, int64_t total);
int store_file_commit(StoreFile *file);
void store_file_discard(StoreFile *file);
/* Whether creating `path` would remove `other` as the temporary file of a run that was killed. */
bool store_file_is_leftover(const char *path, const char *other);

#endif
