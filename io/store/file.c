/* Atomic replacement of a file that all ranks write. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for fallocate */
#endif
#include "io/store/file.h"

#include "io/array/path.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define SUFFIX ".partial-"

static int share_errno(const StoreFile *file, int cause) {
    MPI_Allreduce(MPI_IN_PLACE, &cause, 1, MPI_INT, MPI_MAX, file->comm);
    return cause;
}

static DIR *open_folder(const StoreFile *file) {
    char path[PATH_MAX];
    memcpy(path, file->target, sizeof path);
    return opendir(dirname(path));
}

static bool is_temporary_of(const char *target, const char *name) {
    const char *stem = path_base_name(target);
    if (strncmp(name, stem, strlen(stem)) != 0 ||
        strncmp(name + strlen(stem), SUFFIX, strlen(SUFFIX)) != 0)
        return false;
    name += strlen(stem) + strlen(SUFFIX);
    return *name != '\0' && name[strspn(name, "0123456789")] == '\0';
}

bool store_file_is_leftover(const char *path, const char *other) {
    char target[PATH_MAX], real[PATH_MAX];
    if (realpath(path, target) == NULL)
        snprintf(target, sizeof target, "%s", path);
    return realpath(other, real) != NULL && is_temporary_of(target, path_base_name(real)) &&
           same_file(dirname(target), dirname(real));
}

/* Runs that were killed while they wrote this target leave their temporary files behind. */
static void remove_leftovers(const StoreFile *file) {
    DIR *folder = open_folder(file);
    if (folder == NULL)
        return;
    for (const struct dirent *entry; (entry = readdir(folder)) != NULL;)
        if (is_temporary_of(file->target, entry->d_name))
            unlinkat(dirfd(folder), entry->d_name, 0);
    closedir(folder);
}

/* A link is followed, and a file that is replaced hands on its permissions. */
static int create_temporary(const char *path, StoreFile *file) {
    struct stat old;
    const bool exists = stat(path, &old) == 0;
    if (exists && !S_ISREG(old.st_mode))
        return S_ISDIR(old.st_mode) ? EISDIR : ESPIPE;
    if (!exists || realpath(path, file->target) == NULL)
        snprintf(file->target, PATH_MAX, "%s", path);
    remove_leftovers(file);
    if (snprintf(file->temporary, PATH_MAX, "%s" SUFFIX "%d", file->target, getpid()) >= PATH_MAX ||
        strlen(path_base_name(file->temporary)) > LONGEST_MPI_PATH)
        return ENAMETOOLONG;
    file->descriptor = open(file->temporary, O_RDWR | O_CREAT | O_EXCL, 0666);
    if (file->descriptor < 0)
        return errno;
    if (exists)
        fchmod(file->descriptor, (old.st_mode & 0777) | S_IRUSR | S_IWUSR);
    return 0;
}

int store_file_create(MPI_Comm comm, const char *path, StoreFile *file) {
    *file = (StoreFile){.comm = comm, .descriptor = -1};
    MPI_Comm_rank(comm, &file->rank);
    const int cause = share_errno(file, file->rank == 0 ? create_temporary(path, file) : 0);
    if (cause != 0) {
        file->temporary[0] = '\0';
        return cause;
    }
    MPI_Bcast(file->temporary, PATH_MAX, MPI_CHAR, 0, comm);
    if (file->rank != 0)
        file->descriptor = open(file->temporary, O_RDWR);
    return share_errno(file, file->descriptor < 0 ? errno : 0);
}

static bool is_over_limit(int64_t bytes) {
    struct rlimit limit;
    return getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY &&
           (rlim_t)bytes > limit.rlim_cur;
}

static int claim_space(const StoreFile *file, int64_t bytes) {
    if (file->rank != 0)
        return 0;
#ifdef FALLOC_FL_KEEP_SIZE
    if (fallocate(file->descriptor, FALLOC_FL_KEEP_SIZE, file->reserved, bytes) == 0)
        return 0;
    if (errno == ENOSPC || errno == EDQUOT)
        return errno;
#endif
    struct statvfs disk; /* which knows nothing of quotas */
    const bool is_known = fstatvfs(file->descriptor, &disk) == 0 && disk.f_blocks > 0;
    return is_known && (double)disk.f_bavail * (double)disk.f_frsize < (double)bytes ? ENOSPC : 0;
}

int store_file_reserve(StoreFile *file, int64_t more_bytes) {
    const int cause =
        is_over_limit(file->reserved + more_bytes) ? EFBIG : claim_space(file, more_bytes);
    file->reserved += more_bytes;
    return share_errno(file, cause);
}

/* Claiming more than is free would fill the disk for a moment, under other people's jobs. */
int store_file_find_room(StoreFile *file, int64_t bytes, int64_t total) {
    struct statvfs disk;
    int cause = is_over_limit(bytes) ? EFBIG : 0;
    if (cause == 0 && file->rank == 0 && fstatvfs(file->descriptor, &disk) == 0 &&
        disk.f_blocks > 0 && (double)disk.f_bfree * (double)disk.f_frsize < (double)total)
        cause = ENOSPC;
    return share_errno(file, cause != 0 ? cause : claim_space(file, total));
}

static int publish(const StoreFile *file) {
    struct stat written; /* the truncation gives back what was reserved and not used */
    if (fstat(file->descriptor, &written) != 0 ||
        ftruncate(file->descriptor, written.st_size) != 0 ||
        rename(file->temporary, file->target) != 0)
        return errno;
    DIR *folder = open_folder(file);
    if (folder != NULL) { /* either name holds a whole file, so a failure here loses nothing */
        fsync(dirfd(folder));
        closedir(folder);
    }
    return 0;
}

int store_file_commit(StoreFile *file) {
    TRY(share_errno(file, fsync(file->descriptor) != 0 && errno != EINVAL ? errno : 0));
    TRY(share_errno(file, file->rank == 0 ? publish(file) : 0));
    file->temporary[0] = '\0';
    return 0;
}

void store_file_discard(StoreFile *file) {
    if (file->descriptor >= 0)
        close(file->descriptor);
    if (file->rank == 0 && file->temporary[0] != '\0')
        unlink(file->temporary);
    file->descriptor = -1;
    file->temporary[0] = '\0';
}
