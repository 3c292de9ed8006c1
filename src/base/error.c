#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

enum { MESSAGE_BYTES = 4096, ALIGNMENT = 64 };

static char message[MESSAGE_BYTES];

const char *pdmcc_error_message(void) {
    return message;
}

void error_record(const char *format, ...) {
    char text[MESSAGE_BYTES]; /* an argument may be the previous message */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    memcpy(message, text, strlen(text) + 1);
}

int error_share(MPI_Comm comm, int status) {
    int rank, ranks;
    TRY(MPI_Comm_rank(comm, &rank));
    TRY(MPI_Comm_size(comm, &ranks));
    int first = status != 0 ? rank : ranks;
    TRY(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
    if (first == ranks)
        return 0;
    TRY(MPI_Bcast(&status, 1, MPI_INT, first, comm));
    TRY(MPI_Bcast(message, MESSAGE_BYTES, MPI_CHAR, first, comm));
    return status;
}

static PetscErrorCode record_petsc_error(MPI_Comm comm, int line, const char *function,
                                         const char *file, PetscErrorCode code, PetscErrorType type,
                                         const char *text, void *context) {
    (void)comm, (void)line, (void)file, (void)context;
    if (type == PETSC_ERROR_INITIAL)
        error_record("%s (PETSc, in %s)", text, function);
    return code;
}

void error_capture_petsc(void) {
    (void)PetscPushErrorHandler(record_petsc_error, NULL);
}

int error_release_petsc(int status) {
    (void)PetscPopErrorHandler();
    return status;
}

/* Streaming through small pages is slowed by address translation, and first touching them by page
 * faults. The advice is only that, so its failure is none of ours. */
static void prefer_huge_pages(char *memory, size_t bytes) {
#ifdef MADV_HUGEPAGE
    const size_t huge = (size_t)2 << 20, skipped = (huge - (uintptr_t)memory % huge) % huge;
    if (bytes >= skipped + huge)
        (void)madvise(memory + skipped, (bytes - skipped) / huge * huge, MADV_HUGEPAGE);
#else
    (void)memory, (void)bytes;
#endif
}

void *allocate(size_t count, size_t size) {
    void *memory = NULL;
    if (count > PTRDIFF_MAX / size || posix_memalign(&memory, ALIGNMENT, count * size + 1) != 0) {
        error_record("out of memory: %.3g GB more were needed", 1e-9 * count * size);
        return NULL;
    }
    prefer_huge_pages(memory, count * size);
    return memset(memory, 0, count * size);
}

void free_arrays(void *const *arrays, size_t count) {
    for (size_t k = 0; k < count; k++)
        free(arrays[k]);
}

void return_freed_memory(void) {
#ifdef __GLIBC__
    (void)malloc_trim(0);
#endif
}
