/* The frame of the C tests: a program lists its cases and hands them to run_cases. A case runs on
 * all ranks of PETSC_COMM_WORLD and returns 0, so it may use TRY. */
#ifndef PDMCC_TESTS_CHECK_H
#define PDMCC_TESTS_CHECK_H

#include "base/error.h"

typedef struct {
    const char *name;
    int (*run)(void);
} Case;

#define CASE(function)                                                                             \
    { #function, function }

/* `cases` ends with {0}. Returns the program's exit status. */
int run_cases(int argc, char **argv, const Case *cases);

/* A failed check is printed and fails the program, but the case goes on, so no rank hangs. */
#define CHECK(condition) check_that(condition, #condition, __FILE__, __LINE__)
#define CHECK_NEAR(value, expected, tolerance)                                                     \
    check_near(value, expected, tolerance, #value, __FILE__, __LINE__)

void check_that(bool holds, const char *text, const char *file, int line);
void check_near(double value, double expected, double tolerance, const char *text, const char *file,
                int line);

/* Seeded standard normal values. */
int fill_normal(Vec vector, uint64_t seed);

/* Checks ⟨Au, v⟩ = ⟨u, A*v⟩ to 1e-12 on seeded vectors, shaped like `domain` and `range`. */
typedef int (*LinearMap)(void *context, Vec in, Vec out);
int check_adjoint(void *context, LinearMap forward, LinearMap adjoint, Vec domain, Vec range);

#endif
