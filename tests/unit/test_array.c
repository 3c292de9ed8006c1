/* Each rank reads its own block of an array whose values are their own places in the file. */
#include "io/array/array.h"
#include "io/store/store.h"
#include "support/check.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { PATH_BYTES = 64 };

static int own_rank(void) {
    int rank;
    MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
    return rank;
}

static int write_places(const int64_t shape[3], char path[PATH_BYTES]) {
    snprintf(path, PATH_BYTES, "test_array_%d.h5", (int)getpid());
    TRY(MPI_Bcast(path, PATH_BYTES, MPI_CHAR, 0, PETSC_COMM_WORLD));
    const int64_t planes = own_rank() == 0 ? shape[0] : 0, total = planes * shape[1] * shape[2];
    double *values;
    ALLOCATE(values, total);
    for (int64_t i = 0; i < total; i++)
        values[i] = (double)i;
    const StoreBlock block = {.type = STORE_REAL,
                              .rank = 3,
                              .shape = {shape[0], shape[1], shape[2]},
                              .count = {planes, shape[1], shape[2]}};
    Store *store = NULL;
    CHECK(store_create(PETSC_COMM_WORLD, path, &store) == 0 &&
          store_write(store, "/places", &block, values) == 0 && store_commit(store) == 0);
    store_close(store);
    free(values);
    return 0;
}

/* A block that differs between ranks and rounds, and is empty on one rank in three. */
static int check_block(Array *array, const int64_t strides[3], int round) {
    const int64_t *shape = array_info(array)->shape;
    const int seed = round + own_rank();
    int64_t start[3], count[3];
    for (int a = 0; a < 3; a++) {
        start[a] = (seed * (a + 2) + a) % shape[a];
        count[a] = (shape[a] - start[a]) / (1 + (seed + a) % 2);
    }
    count[1] *= seed % 3 != 2;
    double *values;
    ALLOCATE(values, 2 * count[0] * count[1] * count[2]);
    CHECK(array_read(array, start, count, 2, values) == 0);
    int64_t wrong = 0;
    const double *value = values;
    for (int64_t i = start[0]; i < start[0] + count[0]; i++)
        for (int64_t j = start[1]; j < start[1] + count[1]; j++)
            for (int64_t k = start[2]; k < start[2] + count[2]; k++, value += 2)
                wrong += value[0] != (double)(i * strides[0] + j * strides[1] + k * strides[2]) ||
                         value[1] != 0;
    CHECK(wrong == 0);
    free(values);
    return 0;
}

static int check_orders(const int64_t shape[3], int orders, int rounds) {
    static const char *const names[] = {"zyx", "xzy", "zxy", "yzx", "yxz", "xyz"};
    const int64_t by_letter[] = {1, shape[2], shape[2] * shape[1]}; /* x, y, z */
    char path[PATH_BYTES];
    TRY(write_places(shape, path));
    Array *array = NULL;
    TRY(array_open(PETSC_COMM_WORLD, path, "image", &array));
    for (int order = 0; order < orders; order++) {
        const char *name = names[order];
        const int64_t strides[] = {by_letter[name[0] - 'x'], by_letter[name[1] - 'x'],
                                   by_letter[name[2] - 'x']};
        TRY(array_arrange(array, NULL, "yx|zyx", name));
        for (int round = 0; round < rounds; round++)
            TRY(check_block(array, strides, round));
    }
    array_close(array);
    return own_rank() == 0 ? unlink(path) : 0;
}

static int blocks_in_every_order(void) {
    return check_orders((const int64_t[]){5, 7, 11}, 6, 12);
}

/* Large enough to be read collectively, and to be transposed in several pieces. */
static int blocks_of_a_large_dataset(void) {
    return check_orders((const int64_t[]){9, 1001, 1003}, 2, 2);
}

int main(int argc, char **argv) {
    const Case cases[] = {CASE(blocks_in_every_order), CASE(blocks_of_a_large_dataset), {0}};
    return run_cases(argc, argv, cases);
}
