#include "cli/stack/archive.h"

#include "cli/run/result.h"

#include <dirent.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define FILE_PREFIX "pdmcc-slice-"

void archive_name_group(int64_t slice, char group[SLICE_GROUP_BYTES]) {
    snprintf(group, SLICE_GROUP_BYTES, "/state/slices/%" PRId64, slice);
}

static const char *name_scratch(const Archive *archive, int64_t slice, int64_t version,
                                char path[PATH_MAX]) {
    snprintf(path, PATH_MAX, "%.4000s/" FILE_PREFIX "%" PRId64 "-%" PRId64 ".h5", archive->folder,
             slice, version);
    return path;
}

const char *archive_file(const Archive *archive, int64_t slice, char path[PATH_MAX]) {
    const int64_t version = archive->version[slice];
    return version > 0 ? name_scratch(archive, slice, version, path) : archive->result;
}

int archive_open(const Archive *archive, MPI_Comm comm, int64_t slice, Store **store) {
    char scratch[PATH_MAX], group[SLICE_GROUP_BYTES];
    const char *path = archive_file(archive, slice, scratch);
    *store = NULL;
    if (path == NULL)
        return 0;
    TRY(store_open(comm, path, store));
    archive_name_group(slice, group);
    store_enter(*store, group);
    if (!store_has(*store, "/")) {
        store_close(*store);
        *store = NULL;
    }
    return 0;
}

int archive_save(Archive *archive, const Run *run, int64_t slice) {
    char path[PATH_MAX], group[SLICE_GROUP_BYTES];
    const int64_t before = archive->version[slice], version = ++archive->last_version;
    archive_name_group(slice, group);
    TRY(result_write_slice(run, name_scratch(archive, slice, version, path), group));
    archive->version[slice] = version;
    int rank;
    TRY(MPI_Comm_rank(run->comm, &rank));
    if (before > 0 && rank == 0)
        unlink(name_scratch(archive, slice, before, path));
    return 0;
}

static bool is_first_rank(const Archive *archive) {
    int rank;
    MPI_Comm_rank(archive->comm, &rank);
    return rank == 0;
}

static void empty_folder(const Archive *archive) {
    DIR *folder = opendir(archive->folder);
    if (folder == NULL)
        return;
    for (const struct dirent *entry; (entry = readdir(folder)) != NULL;)
        if (strncmp(entry->d_name, FILE_PREFIX, strlen(FILE_PREFIX)) == 0)
            unlinkat(dirfd(folder), entry->d_name, 0);
    closedir(folder);
}

/* A job that was killed may have left the folder. */
static int prepare(Archive *archive) {
    ALLOCATE(archive->version, archive->count);
    if (!is_first_rank(archive))
        return 0;
    empty_folder(archive);
    if (mkdir(archive->folder, 0777) != 0 && (errno != EEXIST || !path_is_folder(archive->folder)))
        return BAD_INPUT("%s: cannot make this folder: %s", archive->folder, strerror(errno));
    return 0;
}

int archive_create(MPI_Comm comm, const char *output, int64_t count, Archive *archive) {
    *archive = (Archive){.comm = comm, .count = count};
    snprintf(archive->folder, PATH_MAX, "%.3980s.partial-slices", output);
    return agree(comm, prepare(archive));
}

void archive_destroy(Archive *archive) {
    if (archive->version != NULL && is_first_rank(archive)) {
        empty_folder(archive);
        rmdir(archive->folder);
    }
    free(archive->version);
}

int archive_share(Archive *archive) {
    return MPI_Allreduce(MPI_IN_PLACE, archive->version, (int)archive->count, MPI_INT64_T, MPI_MAX,
                         archive->comm);
}

int archive_rebase(Archive *archive, const char *result) {
    archive->result = result;
    memset(archive->version, 0, archive->count * sizeof *archive->version);
    if (is_first_rank(archive))
        empty_folder(archive);
    return MPI_Barrier(archive->comm);
}
