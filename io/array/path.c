#include "io/array/path.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

bool path_has_extension(const char *path, const char *extension) {
    const size_t length = strlen(path), tail = strlen(extension);
    return length >= tail && strcasecmp(path + length - tail, extension) == 0;
}

const char *path_base_name(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash != NULL ? slash + 1 : path;
}

bool path_exists(const char *path) {
    return access(path, F_OK) == 0;
}

bool path_is_folder(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

bool same_file(const char *path, const char *other) {
    struct stat a, b;
    return stat(path, &a) == 0 && stat(other, &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

bool path_find_any_case(char *path) {
    if (path_exists(path))
        return true;
    char *base = path + (path_base_name(path) - path);
    char *folder_name = base == path ? strdup(".") : strndup(path, base - path);
    DIR *folder = folder_name != NULL ? opendir(folder_name) : NULL;
    free(folder_name);
    if (folder == NULL)
        return false;
    const struct dirent *entry = readdir(folder);
    while (entry != NULL && strcasecmp(entry->d_name, base) != 0)
        entry = readdir(folder);
    const bool found = entry != NULL;
    if (found)
        memcpy(base, entry->d_name, strlen(base) + 1);
    closedir(folder);
    return found;
}

double path_next_number(const char **text) {
    double number = 0;
    for (; **text >= '0' && **text <= '9'; ++*text)
        number = 10 * number + (**text - '0');
    return number;
}

int files_add(Files *files, const char *path) {
    char **paths = realloc(files->paths, (files->count + 1) * sizeof *paths);
    if (paths != NULL)
        files->paths = paths;
    if (paths == NULL || (paths[files->count] = strdup(path)) == NULL)
        return FAILURE("out of memory");
    files->count++;
    return 0;
}

void files_release(Files *files) {
    for (int i = 0; i < files->count; i++)
        free(files->paths[i]);
    free(files->paths);
    *files = (Files){0};
}

int file_open(const char *path, int *descriptor, int64_t *size) {
    struct stat status;
    *descriptor = -1;
    if (stat(path, &status) != 0)
        return BAD_INPUT("%s: %s", path, errno == ENOENT ? "no such file" : strerror(errno));
    if (!S_ISREG(status.st_mode))
        return BAD_INPUT("%s: is %s", path,
                         S_ISDIR(status.st_mode) ? "a directory, not a file"
                                                 : "a pipe or a device; save it to a file first");
    *size = status.st_size;
    *descriptor = open(path, O_RDONLY | O_CLOEXEC);
    return *descriptor < 0 ? BAD_INPUT("%s: cannot be read: %s", path, strerror(errno)) : 0;
}

int file_read(const char *path, int descriptor, int64_t offset, int64_t bytes, void *buffer) {
    for (int64_t done = 0; done < bytes;) {
        const ssize_t got = pread(descriptor, (char *)buffer + done, bytes - done, offset + done);
        if (got == 0)
            return BAD_INPUT("%s: is truncated", path);
        if (got < 0 && errno != EINTR)
            return BAD_INPUT("%s: cannot be read: %s", path, strerror(errno));
        done += got > 0 ? got : 0;
    }
    return 0;
}

int file_read_start(const char *path, char *buffer, int64_t capacity, int64_t *length) {
    int descriptor;
    int64_t size;
    TRY(file_open(path, &descriptor, &size));
    *length = size < capacity ? size : capacity - 1;
    const int status = file_read(path, descriptor, 0, *length, buffer);
    buffer[*length] = '\0';
    close(descriptor);
    return status;
}
