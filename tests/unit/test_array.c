/* Each rank reads its own block of an array whose values are their own places in the file. */
#include "io/array/format.h"
#include "io/store/store.h"
#include "support/check.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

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

static const int64_t SHAPE[3] = {9, 11, 14};

/* The value at a point of the array of places, which is linear in the position. */
static double place_at(const Placement *own, const double point[3]) {
    double place = 0;
    for (int a = 0; a < 3; a++) {
        double index = 0;
        for (int k = 0; k < 3; k++)
            index += (point[k] - own->origin[k]) * own->direction[a][k] / own->spacing[a];
        place = place * (double)SHAPE[a] + index;
    }
    return place;
}

static int check_placed(const Placement *own, const int64_t size[3], const Placement *grid,
                        bool is_exact) {
    char path[PATH_BYTES];
    Array *array = NULL;
    TRY(write_places(SHAPE, path));
    TRY(array_open(PETSC_COMM_WORLD, path, "image", &array));
    memcpy(array->stored.letters, "zyx", 3);
    array->stored.placement = *own;
    TRY(array_arrange(array, NULL, "zyx", "czyx"));
    CHECK(array_place(array, size, grid, false) == (is_exact ? 0 : PDMCC_BAD_INPUT));
    TRY(array_place(array, size, grid, true));
    const int64_t start[4] = {0, 0, own_rank(), 0};
    const int64_t count[4] = {1, size[0], size[1] - own_rank(), size[2]};
    double *values, worst = 0;
    ALLOCATE(values, size[0] * size[1] * size[2]);
    CHECK(array_read(array, start, count, 1, values) == 0);
    int64_t i[4] = {0}, n = 0;
    do {
        double point[3];
        for (int k = 0; k < 3; k++) {
            point[k] = grid->origin[k];
            for (int a = 0; a < 3; a++)
                point[k] +=
                    (double)(start[1 + a] + i[1 + a]) * grid->spacing[a] * grid->direction[a][k];
        }
        worst = fmax(worst, fabs(values[n++] - place_at(own, point)));
    } while (next_index(i, count, 4));
    CHECK(worst <= (is_exact ? 0 : 1e-9));
    free(values);
    array_close(array);
    return own_rank() == 0 ? unlink(path) : 0;
}

static int flips_and_exchanges_are_exact(void) {
    const Placement own = placement_centred(SHAPE, (const double[]){4, 2, 1});
    Placement grid = placement_permuted(&own, (int[]){2, 0, 1});
    placement_shift(&grid, 1, 8);
    grid.direction[1][2] = -1;
    return check_placed(&own, (const int64_t[]){14, 9, 11}, &grid, true);
}

static int an_oblique_grid_is_interpolated(void) {
    const Placement own = placement_centred(SHAPE, (const double[]){4, 2, 1});
    const int64_t size[3] = {5, 4, 3};
    Placement grid = placement_centred(size, (const double[]){2.5, 0.7, 2.2});
    CHECK(placement_set_step(&grid, 2, (const double[]){1.76, 1.32, 0}));
    CHECK(placement_set_step(&grid, 1, (const double[]){-0.42, 0.56, 0}));
    return check_placed(&own, size, &grid, false);
}

int main(int argc, char **argv) {
    const Case cases[] = {CASE(blocks_in_every_order),
                          CASE(blocks_of_a_large_dataset),
                          CASE(flips_and_exchanges_are_exact),
                          CASE(an_oblique_grid_is_interpolated),
                          {0}};
    return run_cases(argc, argv, cases);
}
