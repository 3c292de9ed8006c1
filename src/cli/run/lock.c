/* The lock is a file that is created exclusively, which is atomic on NFS and Lustre too. What has
 * to be decided is whether its owner lives. On the owner's own host an fcntl lock tells, since it
 * ends with the process. Between hosts such locks may be off, local to a node, or held by a lost
 * node for ever. So the owner also touches the file every second, and one that stops is dead. */
#include "cli/run/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define OPENING "pdmcc lock\n"

enum { TEXT_BYTES = 512, HOST_BYTES = 128, POLL_MICROSECONDS = 100000, MOST_TRIES = 8 };
/* Seconds: for a killed job to end; of silence to watch; of age, which no two clocks differ by. */
static const double DYING = 2, SILENCE = 15, LONG_DEAD = 600;

typedef struct Lock {
    struct Lock *next;
    char output[PATH_MAX], path[PATH_MAX + sizeof ".lock"];
    int descriptor;
} Lock;

static Lock *locks;
static pthread_mutex_t locks_guard = PTHREAD_MUTEX_INITIALIZER;

static void *touch_for_ever(void *unused) {
    for (;;) {
        sleep(1);
        pthread_mutex_lock(&locks_guard);
        for (const Lock *lock = locks; lock != NULL; lock = lock->next)
            futimens(lock->descriptor, NULL);
        pthread_mutex_unlock(&locks_guard);
    }
    return unused;
}

/* A thread, since an iteration or a read may take minutes. It takes no signals and calls no MPI. */
static void start_touching(void) {
    static bool has_started;
    sigset_t all, usual;
    pthread_t thread;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &usual);
    if (!has_started && pthread_create(&thread, NULL, touch_for_ever, NULL) == 0)
        has_started = pthread_detach(thread) == 0;
    pthread_sigmask(SIG_SETMASK, &usual, NULL);
}

/* The lines that all locks begin with which were taken on this host since it started. */
static void name_host(char text[TEXT_BYTES]) {
    char host[HOST_BYTES] = "", boot[HOST_BYTES] = "";
    gethostname(host, sizeof host - 1);
    FILE *stream = fopen("/proc/sys/kernel/random/boot_id", "r");
    if (stream != NULL) {
        if (fscanf(stream, "%127s", boot) != 1)
            boot[0] = '\0';
        fclose(stream);
    }
    snprintf(text, TEXT_BYTES, OPENING "boot %s\nhost %s,", boot, host);
}

/* 0, or errno. */
static int try_fcntl(int descriptor) {
    struct flock whole = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    return fcntl(descriptor, F_SETLK, &whole) == 0 ? 0 : errno;
}

static bool is_at_path(const Lock *lock) {
    struct stat named, held;
    return stat(lock->path, &named) == 0 && fstat(lock->descriptor, &held) == 0 &&
           named.st_dev == held.st_dev && named.st_ino == held.st_ino;
}

/* NFS refreshes a file's times when it is opened. Zero if it is gone. */
static struct timespec last_touch(const char *path) {
    struct stat file = {0};
    const int descriptor = open(path, O_RDONLY | O_NONBLOCK);
    if (descriptor >= 0) {
        fstat(descriptor, &file);
        close(descriptor);
    }
    return file.st_mtim;
}

static bool is_being_touched(const char *path) {
    const struct timespec first = last_touch(path);
    const double end = MPI_Wtime() + SILENCE;
    while (difftime(time(NULL), first.tv_sec) < LONG_DEAD && MPI_Wtime() < end) {
        usleep(POLL_MICROSECONDS);
        const struct timespec now = last_touch(path);
        if (now.tv_sec != first.tv_sec || now.tv_nsec != first.tv_nsec)
            return now.tv_sec != 0;
    }
    return false;
}

static bool owner_lives(const Lock *lock, const char *owner) {
    char here[TEXT_BYTES];
    name_host(here);
    const bool is_here = strncmp(owner, here, strlen(here)) == 0;
    for (const double end = MPI_Wtime() + DYING; is_here; usleep(POLL_MICROSECONDS)) {
        const int cause = try_fcntl(lock->descriptor);
        if (cause != EAGAIN && cause != EACCES && cause != 0)
            break; /* the file system has no such locks */
        if (cause == 0 || MPI_Wtime() > end)
            return cause != 0;
    }
    return is_being_touched(lock->path);
}

static int remove_if_dead(const Lock *lock) {
    char owner[TEXT_BYTES] = "";
    const ssize_t length = pread(lock->descriptor, owner, sizeof owner - 1, 0);
    if (length < 0 || (length > 0 && strncmp(owner, OPENING, strlen(OPENING)) != 0))
        return BAD_INPUT("%s: cannot be locked, since %s is no lock of pdmcc; rename that",
                         lock->output, lock->path);
    if (owner_lives(lock, owner)) {
        const char *host = strstr(owner, "host ");
        host = host != NULL ? host : "just started";
        return BAD_INPUT("%s: is being written by another job (%.*s); choose another output",
                         lock->output, (int)strcspn(host, "\n"), host);
    }
    if (is_at_path(lock))
        unlink(lock->path);
    return 0;
}

static void sign(const Lock *lock) {
    char here[TEXT_BYTES];
    const char *job = getenv("SLURM_JOB_ID");
    name_host(here);
    (void)try_fcntl(lock->descriptor);
    dprintf(lock->descriptor, "%s process %d%s%.20s\n", here, getpid(),
            job != NULL ? ", SLURM job " : "", job != NULL ? job : "");
}

/* Leaves the descriptor negative if the folder takes no new file. */
static int acquire(Lock *lock) {
    for (int tries = 0; tries < MOST_TRIES; tries++) {
        lock->descriptor = open(lock->path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
        if (lock->descriptor >= 0)
            sign(lock);
        if (lock->descriptor >= 0 || errno != EEXIST)
            return 0;
        lock->descriptor = open(lock->path, O_RDWR | O_NONBLOCK);
        if (lock->descriptor < 0) /* another user's */
            lock->descriptor = open(lock->path, O_RDONLY | O_NONBLOCK);
        if (lock->descriptor < 0)
            continue;
        const int status = remove_if_dead(lock);
        close(lock->descriptor);
        lock->descriptor = -1;
        TRY(status);
    }
    return BAD_INPUT("%s: cannot be locked, since %s cannot be removed", lock->output, lock->path);
}

static const Lock *find_lock(const char *output) {
    const Lock *lock = locks;
    while (lock != NULL && strcmp(lock->output, output) != 0)
        lock = lock->next;
    return lock;
}

static int take(const char *output) {
    struct stat existing;
    char target[PATH_MAX];
    if (find_lock(output) != NULL || (stat(output, &existing) == 0 && !S_ISREG(existing.st_mode)))
        return 0;
    Lock *lock;
    ALLOCATE(lock, 1);
    snprintf(lock->output, sizeof lock->output, "%s", output);
    snprintf(lock->path, sizeof lock->path, "%s.lock",
             realpath(output, target) != NULL ? target : lock->output);
    const int status = acquire(lock);
    if (lock->descriptor < 0) {
        free(lock);
        return status;
    }
    pthread_mutex_lock(&locks_guard);
    lock->next = locks;
    locks = lock;
    pthread_mutex_unlock(&locks_guard);
    start_touching();
    return 0;
}

int lock_take(MPI_Comm comm, const char *output) {
    int rank;
    TRY(MPI_Comm_rank(comm, &rank));
    return agree(comm, rank == 0 && output != NULL ? take(output) : 0);
}

int lock_confirm(MPI_Comm comm, const char *output) {
    const Lock *lock = find_lock(output);
    return agree(comm, lock == NULL || is_at_path(lock)
                           ? 0
                           : FAILURE("%s: is not written, since %s was removed or taken over by "
                                     "another job",
                                     output, lock->path));
}

void locks_release(void) {
    pthread_mutex_lock(&locks_guard);
    while (locks != NULL) {
        Lock *lock = locks;
        locks = lock->next;
        if (is_at_path(lock))
            unlink(lock->path);
        close(lock->descriptor);
        free(lock);
    }
    pthread_mutex_unlock(&locks_guard);
}
