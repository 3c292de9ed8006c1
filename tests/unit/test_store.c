/* Fields written through grids that reorder their axes must land in the files' own order. */
#include "io/store/grid_field.h"
#include "support/check.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static char path[64];

static int name_file(void) {
    int owner = getpid();
    TRY(MPI_Bcast(&owner, 1, MPI_INT, 0, PETSC_COMM_WORLD));
    snprintf(path, sizeof path, "store-%d.h5", owner);
    return 0;
}

static int remove_file(void) {
    TRY(MPI_Barrier(PETSC_COMM_WORLD));
    unlink(path);
    return MPI_Barrier(PETSC_COMM_WORLD);
}

/* Gives each value its place in the file. */
static int number_values(const Grid *grid, FieldKind kind, Vec field) {
    const GridSpec *spec = &grid->spec;
    const Box *box = &grid->box;
    const int first = AXES - spec->dimension;
    int64_t size[AXES];
    for (int a = 0; a < AXES; a++)
        size[spec->file_axis[a]] = spec->size[a];
    double *values;
    TRY(VecGetArray(field, &values));
    int64_t next = 0;
    for (int p = 0; p < (kind == FIELD_DUAL ? spec->dimension : 1); p++)
        for (int64_t node = 0; node < box_volume(box); node++) {
            int64_t point[AXES], rest = node;
            for (int a = AXES - 1; a >= 0; rest /= box->count[a--])
                point[spec->file_axis[a]] = box->start[a] + rest % box->count[a];
            int64_t place = kind == FIELD_DUAL ? spec->file_axis[first + p] - first : 0;
            for (int a = 0; a < AXES; a++)
                place = place * size[a] + point[a];
            for (int c = 0; c < spec->components; c++)
                values[next++] = (double)(place * spec->components + c);
        }
    return VecRestoreArray(field, &values);
}

static int check_counts_up(Store *store) {
    StoreBlock whole;
    TRY(store_describe(store, "/image", &whole));
    int64_t count = whole.type == STORE_COMPLEX ? 2 : 1, misplaced = 0;
    for (int a = 0; a < whole.rank; a++)
        count *= whole.shape[a];
    double *values;
    ALLOCATE(values, count);
    const int status = store_read(store, "/image", &whole, values);
    for (int64_t i = 0; i < count; i++)
        misplaced += values[i] != (double)i;
    CHECK(count > 0 && misplaced == 0);
    free(values);
    return status;
}

static int check_equal(Vec field, Vec copy) {
    PetscBool equal;
    TRY(VecEqual(field, copy, &equal));
    CHECK(equal);
    return VecSet(copy, -1);
}

static int round_trip(const Grid *grid, FieldKind kind) {
    Vec field, copy;
    TRY(space_create_field(&grid->space, kind, &field));
    TRY(VecDuplicate(field, &copy));
    TRY(number_values(grid, kind, field));
    Store *store;
    TRY(store_create(PETSC_COMM_WORLD, path, &store));
    TRY(grid_field_write(store, "/image", grid, kind, field));
    TRY(store_commit(store));
    store_close(store);
    TRY(store_open(PETSC_COMM_WORLD, path, &store));
    TRY(check_counts_up(store));
    TRY(grid_field_read(store, "/image", grid, kind, copy));
    store_close(store);
    TRY(check_equal(field, copy));
    if (kind == FIELD_PRIMAL) {
        Array *array;
        TRY(array_open(PETSC_COMM_WORLD, path, "image", &array));
        TRY(grid_field_load(array, grid, copy));
        array_close(array);
        TRY(check_equal(field, copy));
    }
    TRY(VecDestroy(&field));
    return VecDestroy(&copy);
}

static int fields_keep_the_order_of_the_files(void) {
    const GridSpec specs[] = {
        {.dimension = 2, .size = {1, 7, 5}, .components = 1},
        {.dimension = 2, .size = {1, 1, 9}, .components = 1},
        {.dimension = 2,
         .size = {1, 2, 41},
         .components = 2,
         .split = SPLIT_SLABS, /* idle rank */
         .file_axis = {AXIS_Z, AXIS_X, AXIS_Y}},
        {.dimension = 3, .size = {5, 4, 3}, .components = 2, .file_axis = {AXIS_X, AXIS_Z, AXIS_Y}},
        {.dimension = 2,
         .size = {1, 1000, 901},
         .components = 2, /* several slices */
         .file_axis = {AXIS_Z, AXIS_X, AXIS_Y}}};
    TRY(name_file());
    for (size_t i = 0; i < sizeof specs / sizeof *specs; i++) {
        Grid *grid;
        TRY(grid_create(PETSC_COMM_WORLD, &specs[i], &grid));
        TRY(round_trip(grid, FIELD_PRIMAL));
        if (grid->space.total_nodes < 1000)
            TRY(round_trip(grid, FIELD_DUAL));
        grid_destroy(grid);
    }
    return remove_file();
}

static int only_a_commit_replaces_the_file(void) {
    TRY(name_file());
    Store *store;
    for (int turn = 0; turn < 2; turn++) {
        TRY(store_create(PETSC_COMM_WORLD, path, &store));
        TRY(store_set_text(store, "/a/b", "word", turn == 0 ? "käy" : "second"));
        TRY(store_set_integer(store, "/", "count", 1));
        TRY(store_set_number(store, "/", "count", 2.5 + turn));
        if (turn == 0)
            TRY(store_commit(store));
        store_close(store);
    }
    char word[16] = "";
    double count = 0;
    TRY(store_open(PETSC_COMM_WORLD, path, &store));
    CHECK(store_get_text(store, "/a/b", "word", word, sizeof word) && strcmp(word, "käy") == 0);
    CHECK(store_get_number(store, "/", "count", &count) && count == 2.5);
    CHECK(!store_get_number(store, "/a/b", "word", &count));
    CHECK(!store_get_text(store, "/", "count", word, sizeof word));
    CHECK(store_has(store, "/a") && !store_has(store, "/c/d"));
    store_close(store);
    return remove_file();
}

int main(int argc, char **argv) {
    const Case cases[] = {
        CASE(fields_keep_the_order_of_the_files), CASE(only_a_commit_replaces_the_file), {0}};
    return run_cases(argc, argv, cases);
}
