/* Errors are return values: 0, PDMCC_BAD_INPUT (exit status 2) or anything else (exit status 1).
 * The message waits in a per-process buffer until the command line prints it, once.
 *
 * A constructor hands out its zeroed object before it can fail, and the destructor takes NULL and
 * half-built objects, so the caller always destroys and TRY leaks nothing. */
#ifndef PDMCC_BASE_ERROR_H
#define PDMCC_BASE_ERROR_H

#include "pdmcc.h"

#include <stddef.h>

#define PRINTF_LIKE(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

/* Passes on the error of one of our calls, PETSc's or MPI's. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        const int try_status = (int)(call);                                                        \
        if (try_status != 0)                                                                       \
            return try_status;                                                                     \
    } while (0)

void error_record(const char *format, ...) PRINTF_LIKE(1);

/* return BAD_INPUT("%s: no such file", path); */
#define BAD_INPUT(...) (error_record(__VA_ARGS__), PDMCC_BAD_INPUT)
#define FAILURE(...) (error_record(__VA_ARGS__), PDMCC_FAILURE)

/* Collective. If any rank brings an error, all leave with the status and message of the lowest
 * such rank. Wrap whatever can fail on some ranks only: TRY(agree(comm, read_my_part())). */
int error_share(MPI_Comm comm, int status);
static inline int agree(MPI_Comm comm, int status) {
    const int shared = error_share(comm, status);
    return shared != 0 ? shared : status;
}

/* Until the matching release, PETSc's errors go to the message buffer and print no trace. */
void error_capture_petsc(void);
/* Returns `status`, so that it can end a public call. */
int error_release_petsc(int status);

/* Zeroed and aligned for vector loads, or NULL with a message; release with free(). */
void *allocate(size_t count, size_t size);
void free_arrays(void *const *arrays, size_t count);
#define FREE_ALL(...)                                                                              \
    free_arrays((void *[]){__VA_ARGS__}, sizeof(void *[]){__VA_ARGS__} / sizeof(void *))
/* The C library keeps freed blocks, which then count towards a job's limit. */
void return_freed_memory(void);

/* Points `pointer` at `count` zeroed elements, or returns the error. */
#define ALLOCATE(pointer, count)                                                                   \
    do {                                                                                           \
        (pointer) = allocate((size_t)(count), sizeof *(pointer));                                  \
        if ((pointer) == NULL)                                                                     \
            return PDMCC_FAILURE;                                                                  \
    } while (0)

#endif
