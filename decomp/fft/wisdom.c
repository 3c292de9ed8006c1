/* Wisdom lives in $XDG_CACHE_HOME/pdmcc or ~/.cache/pdmcc. Rank 0 alone reads, times and writes.
 * The file is replaced by a rename, so concurrent jobs see a whole one; a cache that is missing,
 * damaged or unwritable costs time and nothing else. */
#include "decomp/fft/wisdom.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool wisdom_path(bool make_directories, char path[PATH_MAX]) {
    const char *cache = getenv("XDG_CACHE_HOME"), *home = getenv("HOME");
    const bool has_cache = cache != NULL && cache[0] == '/';
    if (!has_cache && (home == NULL || home[0] != '/'))
        return false;
    const char *const parts[] = {has_cache ? cache : home, has_cache ? "" : "/.cache", "/pdmcc",
                                 "/fftw-wisdom"};
    int length = 0;
    for (int i = 0; i < 4; i++) {
        if (make_directories && i > 0)
            (void)mkdir(path, S_IRWXU);
        length += snprintf(path + length, PATH_MAX - length, "%s", parts[i]);
        if (length >= PATH_MAX)
            return false;
    }
    return true;
}

static void recall_wisdom(void) {
    char path[PATH_MAX];
    if (wisdom_path(false, path))
        (void)fftw_import_wisdom_from_filename(path);
}

static void keep_wisdom(void) {
    char path[PATH_MAX], draft[PATH_MAX + sizeof ".XXXXXX"];
    if (!wisdom_path(true, path))
        return;
    recall_wisdom(); /* another job may have added some meanwhile */
    (void)snprintf(draft, sizeof draft, "%s.XXXXXX", path);
    const int descriptor = mkstemp(draft);
    if (descriptor < 0)
        return;
    (void)close(descriptor);
    if (!fftw_export_wisdom_to_filename(draft) || rename(draft, path) != 0)
        (void)unlink(draft);
}

static bool fill_plans(const PlannedLine *line, unsigned effort, fftw_plan plans[2]) {
    const int signs[2] = {FFTW_FORWARD, FFTW_BACKWARD};
    for (int i = 0; i < 2; i++)
        if (plans[i] == NULL)
            plans[i] = fftw_plan_dft_1d(line->length, line->in, line->out, signs[i],
                                        effort | FFTW_DESTROY_INPUT);
    return plans[0] != NULL && plans[1] != NULL;
}

/* FFTW's own broadcast aborts the job if a rank has another kind of processor. Such a rank fails to
 * import the wisdom here, and plans from a guess. */
static int share_wisdom(MPI_Comm comm, int rank) {
    char *wisdom = rank == 0 ? fftw_export_wisdom_to_string() : NULL;
    int bytes = wisdom != NULL ? (int)strlen(wisdom) + 1 : 0;
    int status = MPI_Bcast(&bytes, 1, MPI_INT, 0, comm);
    if (rank != 0)
        wisdom = allocate(bytes, 1);
    if (status == 0 && bytes > 0 && agree(comm, wisdom == NULL) == 0) {
        status = MPI_Bcast(wisdom, bytes, MPI_CHAR, 0, comm);
        if (rank != 0)
            (void)fftw_import_wisdom_from_string(wisdom);
    }
    free(wisdom);
    return status;
}

int plan_line(MPI_Comm comm, const PlannedLine *line, bool heavy, fftw_plan plans[2]) {
    const unsigned known = FFTW_MEASURE | FFTW_WISDOM_ONLY;
    int rank, is_timed = 0;
    TRY(MPI_Comm_rank(comm, &rank));
    fftw_mpi_init(); /* first, because wisdom belongs to one set of FFTW's solvers */
    if (rank == 0) {
        recall_wisdom();
        is_timed = fill_plans(line, known, plans);
        if (!is_timed && heavy) {
            is_timed = fill_plans(line, FFTW_MEASURE, plans);
            keep_wisdom();
        }
    }
    TRY(MPI_Bcast(&is_timed, 1, MPI_INT, 0, comm));
    if (is_timed)
        TRY(share_wisdom(comm, rank));
    const bool planned =
        (is_timed && fill_plans(line, known, plans)) || fill_plans(line, FFTW_ESTIMATE, plans);
    return agree(comm, planned ? 0 : FAILURE("FFTW has no plan for length %d", line->length));
}
