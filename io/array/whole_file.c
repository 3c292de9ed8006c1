#include "io/array/whole_file.h"

#include "io/store/file.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

static int cannot_write(const char *path, int cause) {
    return FAILURE("%s: cannot write: %s", path, strerror(cause != 0 ? cause : EIO));
}

static int fill(const char *path, int descriptor, FileWriter writer, void *context) {
    FILE *stream = fdopen(dup(descriptor), "w+b");
    if (stream == NULL)
        return cannot_write(path, errno);
    errno = 0;
    int status = writer(stream, context);
    if (status == WRITE_FAILED || (status == 0 && ferror(stream)))
        status = cannot_write(path, errno);
    return fclose(stream) != 0 && status == 0 ? cannot_write(path, errno) : status;
}

int whole_file_write(const char *path, FileWriter writer, void *context) {
    StoreFile file;
    int cause = store_file_create(MPI_COMM_SELF, path, &file);
    const int status = cause == 0 ? fill(path, file.descriptor, writer, context) : 0;
    if (cause == 0 && status == 0)
        cause = store_file_commit(&file);
    store_file_discard(&file);
    return cause != 0 ? cannot_write(path, cause) : status;
}
