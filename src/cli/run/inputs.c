/* The files that a run reads. Each rank sums its share of a file, and the sums combine to the
 * CRC-32 of the whole, whatever the number of ranks. */
#include "cli/run/inputs.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum { CHUNK_BYTES = 1 << 16 };

bool option_names_input(const Options *options, const OptionSpec *spec) {
    return option_given(options, spec->name) &&
           (spec->kind == TAKES_INPUT ||
            (spec->kind == TAKES_INPUT_OR_NUMBER && !option_is_number(options, spec->name)));
}

bool input_at(const Options *options, int index, Input *input) {
    input->name = OPERAND_NAME;
    input->spec = options_operand(options);
    index += input->spec == NULL;
    for (int row = 0; index > 0; row++) {
        const OptionSpec *spec = options_row(options, row);
        if (spec == NULL)
            return false;
        index -= option_names_input(options, spec);
        input->name = spec->name;
        input->spec = option_text(options, spec->name);
    }
    return true;
}

/* This rank's term of the file's CRC: that of its share, moved up by the bytes that follow. */
static int sum_share(const char *path, int rank, int ranks, int64_t *length, uint32_t *term) {
    struct stat file;
    if (stat(path, &file) != 0 || !S_ISREG(file.st_mode))
        return BAD_INPUT("%s: not a regular file", path);
    const int descriptor = open(path, O_RDONLY);
    if (descriptor < 0)
        return BAD_INPUT("%s: %s", path, strerror(errno));
    *length = file.st_size;
    const int64_t share = (*length / CHUNK_BYTES / ranks + 1) * CHUNK_BYTES;
    const int64_t end = share * (rank + 1) < *length ? share * (rank + 1) : *length;
    unsigned char chunk[CHUNK_BYTES];
    uLong sum = 0;
    ssize_t got = 1;
    for (int64_t at = share * rank; at < end && got > 0; at += got) {
        got = pread(descriptor, chunk, end - at < CHUNK_BYTES ? end - at : CHUNK_BYTES, at);
        sum = crc32(sum, chunk, got > 0 ? got : 0);
    }
    close(descriptor);
    *term = (uint32_t)crc32_combine(sum, 0, *length - end);
    return got > 0 ? 0 : BAD_INPUT("%s: cannot be read to its end", path);
}

/* The sums of the files, each moved up by its place. Many files are dealt out whole. */
static int sum_files(MPI_Comm comm, char *const *paths, int count, int64_t *length, uint32_t *sum) {
    int rank, ranks;
    TRY(MPI_Comm_rank(comm, &rank));
    TRY(MPI_Comm_size(comm, &ranks));
    const bool whole = count >= ranks;
    for (int f = whole ? rank : 0; f < count; f += whole ? ranks : 1) {
        int64_t bytes;
        uint32_t term;
        TRY(sum_share(paths[f], whole ? 0 : rank, whole ? 1 : ranks, &bytes, &term));
        *length += whole || rank == 0 ? bytes : 0;
        *sum ^= (uint32_t)crc32_combine(term, 0, f);
    }
    return 0;
}

static int describe_files(MPI_Comm comm, Files files, char fingerprint[FINGERPRINT_BYTES]) {
    TRY(MPI_Allreduce(MPI_IN_PLACE, &files.count, 1, MPI_INT, MPI_MIN, comm));
    fingerprint[0] = '\0';
    for (int f = 0, used = 0; f < 2 && f < files.count; f++) {
        int64_t length = 0;
        uint32_t sum = 0;
        TRY(agree(comm,
                  sum_files(comm, files.paths + f, f == 0 ? 1 : files.count - 1, &length, &sum)));
        TRY(MPI_Allreduce(MPI_IN_PLACE, &length, 1, MPI_INT64_T, MPI_SUM, comm));
        TRY(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_UINT32_T, MPI_BXOR, comm));
        used += snprintf(fingerprint + used, FINGERPRINT_BYTES - used, "%s%lld bytes, crc32 %08x",
                         f > 0 ? "; " : "", (long long)length, (unsigned)sum);
    }
    return 0;
}

int input_fingerprint(MPI_Comm comm, const char *spec, char fingerprint[FINGERPRINT_BYTES]) {
    Files files = array_source_files(spec);
    const int status = describe_files(comm, files, fingerprint);
    files_release(&files);
    return status;
}

bool fingerprint_matches(const char *recorded, const char *found) {
    const size_t length = strlen(recorded);
    return strncmp(recorded, found, length) == 0 && (found[length] == '\0' || found[length] == ';');
}

void absolute_path(const char *path, char absolute[PATH_MAX]) {
    char folder[PATH_MAX];
    /* The longest folder that exists: the name of a dataset may hold slashes too. */
    for (size_t cut = strnlen(path, PATH_MAX - 2);; cut--) {
        if (cut > 0 && path[cut - 1] != '/')
            continue;
        snprintf(folder, sizeof folder, "%.*s.", (int)cut, path);
        if (realpath(folder, absolute) != NULL) {
            const size_t used = strcmp(absolute, "/") == 0 ? 0 : strlen(absolute);
            snprintf(absolute + used, PATH_MAX - used, "/%s", path + cut);
            return;
        }
        if (cut == 0)
            break;
    }
    snprintf(absolute, PATH_MAX, "%s", path);
}
