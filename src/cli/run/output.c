/* Checks on a file to write. */
#include "cli/run/output.h"

#include "cli/run/inputs.h"
#include "io/array/path.h"
#include "io/store/file.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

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

/* Writing `path` replaces it, and removes what killed runs left of it. */
static int check_input(const char *spec, const char *path) {
    Files files = array_source_files(spec);
    int status = 0;
    for (int f = 0; f < files.count && status == 0; f++)
        if (same_file(path, files.paths[f]))
            status = BAD_INPUT("%s: is an input, so it cannot be the output%s%s", path,
                               f > 0 ? "; it holds values of " : "", f > 0 ? spec : "");
        else if (store_file_is_leftover(path, files.paths[f]))
            status = BAD_INPUT("%s: is an input, but writing %s would remove it; rename it",
                               files.paths[f], path);
    files_release(&files);
    return status;
}

static int check_existing(const Options *options, const char *path, bool may_replace) {
    struct stat existing;
    const bool exists = stat(path, &existing) == 0;
    if (exists && !S_ISREG(existing.st_mode))
        return BAD_INPUT("%s: cannot write: %s", path,
                         S_ISDIR(existing.st_mode) ? "it is a folder" : "not a regular file");
    Input input;
    for (int i = 0; input_at(options, i, &input); i++)
        TRY(check_input(input.spec, path));
    if (option_given(options, "config") && same_file(path, option_text(options, "config")))
        return BAD_INPUT("%s: is the input of --config, so it cannot be the output", path);
    if (!exists)
        return 0;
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
