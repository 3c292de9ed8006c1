/* Checks on a file to write. */
#include "cli/run/output.h"

#include "cli/run/inputs.h"
#include "io/array/path.h"
#include "io/store/file.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

bool same_file(const char *path, const char *other) {
    struct stat a, b;
    return stat(path, &a) == 0 && stat(other, &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

int output_check_name(const char *path) {
    static const char *const others[] = {".png", ".tif", ".tiff", ".npy", ".cfl",
                                         ".nii", ".gz",  ".mat",  ".xdmf"};
    for (size_t i = 0; path != NULL && i < sizeof others / sizeof *others; i++)
        if (path_has_extension(path, others[i]))
            return BAD_INPUT("%s: the output is an HDF5 file, so name it NAME.h5; 'pdmcc export' "
                             "converts it",
                             path);
    return 0;
}

static int check_existing(const Options *options, const char *path, bool may_replace) {
    struct stat existing;
    if (stat(path, &existing) != 0)
        return 0;
    if (!S_ISREG(existing.st_mode))
        return BAD_INPUT("%s: cannot write: %s", path,
                         S_ISDIR(existing.st_mode) ? "it is a folder" : "not a regular file");
    Input input;
    for (int i = 0; input_at(options, i, &input); i++)
        for (int f = 0; f < input.file_count; f++)
            if (same_file(path, input.files[f]))
                return BAD_INPUT("%s: is an input, so it cannot be the output", path);
    if (!may_replace)
        return BAD_INPUT("%s: already exists; --force replaces it", path);
    return access(path, W_OK) == 0 ? 0 : BAD_INPUT("%s: cannot write: %s", path, strerror(errno));
}

int output_check(MPI_Comm comm, const Options *options, const char *path, bool may_replace) {
    if (path == NULL)
        return BAD_INPUT("no output is named; add -o FILE");
    int rank;
    TRY(MPI_Comm_rank(comm, &rank));
    TRY(agree(comm, rank == 0 ? check_existing(options, path, may_replace) : 0));
    StoreFile trial;
    const int cause = store_file_create(comm, path, &trial);
    const bool first_rank_could = trial.temporary[0] != '\0';
    store_file_discard(&trial);
    if (cause == 0)
        return 0;
    return BAD_INPUT("%s: cannot write%s: %s", path, first_rank_could ? " from every rank" : "",
                     strerror(cause));
}
