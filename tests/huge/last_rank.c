/* The last of 4096 ranks on a grid of 2048³, whose nodes are numbered beyond 32 bits.
 *
 * One process plays that rank. The linker sends the library's calls for its rank, for halo messages
 * and for star forests here, and they are answered from a known field as the other ranks would.
 * Who owns what is worked out afresh: rank (i·16 + j)·16 + k has cube (i, j, k) of 16³ equal ones.
 */
#include "decomp/grid/halo.h"
#include "decomp/grid/padded.h"
#include "decomp/grid/partition.h"
#include "io/store/grid_field.h"
#include "support/check.h"

#include <fcntl.h>
#include <hdf5.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { SIDE = 2048, PARTS = 16, RANKS = PARTS * PARTS * PARTS, EDGE = SIDE / PARTS };
static const int RANK_STRIDE[AXES] = {PARTS * PARTS, PARTS, 1};

static bool is_last_rank;
static int level; /* of the field that other ranks are asked for */
static const PetscSFNode *roots;
static const PetscInt *leaves;
static PetscInt leaf_count;

/* The number of a node, and so linear. On level 1, its value at the middle of the coarse node. */
static double field_at(int rank, const int64_t in_box[AXES]) {
    double number = 0;
    for (int axis = 0; axis < AXES; axis++) {
        const int64_t index = rank / RANK_STRIDE[axis] % PARTS * (EDGE >> level) + in_box[axis];
        number = number * SIDE + (double)(index << level) + 0.5 * level;
    }
    return number;
}

static void point_in_cube(int64_t offset, int64_t edge, int64_t point[AXES]) {
    for (int axis = AXIS_X; axis >= 0; offset /= edge)
        point[axis--] = offset % edge;
}

static double value_of(int rank, int64_t offset) {
    int64_t point[AXES];
    point_in_cube(offset, EDGE >> level, point);
    return field_at(rank, point);
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's names */
int __wrap_MPI_Comm_rank(MPI_Comm comm, int *rank) {
    (void)comm;
    *rank = is_last_rank ? RANKS - 1 : 0;
    return 0;
}

int __wrap_MPI_Isend(const void *values, int count, MPI_Datatype type, int to, int tag,
                     MPI_Comm comm, MPI_Request *request) {
    (void)values, (void)type, (void)comm;
    const int axis = tag / SIDES, side = tag % SIDES;
    CHECK(count == EDGE * EDGE);
    CHECK(to == RANKS - 1 - RANK_STRIDE[axis] * (side == ABOVE ? 1 : PARTS - 1));
    *request = MPI_REQUEST_NULL;
    return 0;
}

int __wrap_MPI_Irecv(double *values, int count, MPI_Datatype type, int from, int tag, MPI_Comm comm,
                     MPI_Request *request) {
    (void)type, (void)comm;
    const int axis = tag / SIDES;
    for (int i = 0; i < count; i++) {
        int64_t point[AXES] = {i / EDGE, axis == AXIS_Z ? i / EDGE : i % EDGE, i % EDGE};
        point[axis] = tag % SIDES == ABOVE ? 0 : EDGE - 1;
        values[i] = field_at(from, point);
    }
    *request = MPI_REQUEST_NULL;
    return 0;
}

int __wrap_PetscSFSetGraph(PetscSF forest, PetscInt root_count, PetscInt count, PetscInt *local,
                           PetscCopyMode local_mode, PetscSFNode *remote, PetscCopyMode mode) {
    (void)forest, (void)root_count, (void)local_mode, (void)mode;
    leaf_count = count, leaves = local, roots = remote;
    return 0;
}

int __wrap_PetscSFSetUp(PetscSF forest) {
    (void)forest;
    return 0;
}

int __wrap_PetscSFBcastBegin(PetscSF forest, MPI_Datatype type, const void *own, double *fetched,
                             MPI_Op operation) {
    (void)forest, (void)type, (void)own, (void)operation;
    for (PetscInt i = 0; i < leaf_count; i++)
        fetched[i] = value_of((int)roots[i].rank, roots[i].index);
    return 0;
}

int __wrap_PetscSFBcastEnd(void) {
    return 0;
}
/* NOLINTEND(bugprone-reserved-identifier) */

static Grid *grid;
static Vec image;

static int fill(const Space *space, Vec *field) {
    double *values;
    TRY(space_create_field(space, FIELD_PRIMAL, field));
    TRY(VecGetArray(*field, &values));
    for (int64_t i = 0; i < space->nodes; i++)
        values[i] = value_of(RANKS - 1, i);
    return VecRestoreArray(*field, &values);
}

/* The largest difference from `expected`, at the nodes that are `margin` or more from the end. */
static double largest_error(const double *values, int margin, double (*expected)(int64_t, int),
                            int axis) {
    double error = 0;
    for (int64_t i = 0, point[AXES]; i < grid->space.nodes; i++) {
        point_in_cube(i, EDGE, point);
        if (PetscMax(point[AXIS_Z], PetscMax(point[AXIS_Y], point[AXIS_X])) < EDGE - margin)
            error = fmax(error, fabs(values[i] - expected(i, axis)));
    }
    return error;
}

static double node_number(int64_t i, int axis) {
    (void)axis;
    return value_of(RANKS - 1, i);
}

static double periodic_difference(int64_t i, int axis) {
    int64_t point[AXES];
    point_in_cube(i, EDGE, point);
    return pow(SIDE, AXIS_X - axis) * (point[axis] < EDGE - 1 ? 1 : 1 - SIDE);
}

static int check_image(Vec field, int margin) {
    const double *values;
    TRY(VecGetArrayRead(field, &values));
    CHECK_NEAR(largest_error(values, margin, node_number, 0), 0, 1e-4);
    return VecRestoreArrayRead(field, &values);
}

static int the_box_is_the_last_cube(void) {
    const GridSpec spec = {
        .dimension = 3, .size = {SIDE, SIDE, SIDE}, .components = 1, .periodic = true};
    Partition partition = {0};
    TRY(partition_create(&spec, RANKS, &partition));
    TRY(grid_check_parts(&spec, &partition));
    const Box own = partition_box(&partition, RANKS - 1); /* it need not be a cube */
    CHECK(box_volume(&own) == (int64_t)EDGE * EDGE * EDGE);
    for (int axis = 0; axis < AXES; axis++)
        CHECK(own.start[axis] + own.count[axis] == SIDE);
    partition_destroy(&partition);
    PetscInt edges[PARTS];
    for (int i = 0; i < PARTS; i++)
        edges[i] = EDGE;
    TRY(partition_from_lengths((int[]){PARTS, PARTS, PARTS},
                               (const PetscInt *[]){edges, edges, edges}, &partition));
    is_last_rank = true;
    TRY(grid_create_on(PETSC_COMM_WORLD, &spec, &partition, (double[]){1, 1, 1}, &grid));
    for (int axis = 0; axis < AXES; axis++)
        CHECK(grid->box.start[axis] == SIDE - EDGE && grid->box.count[axis] == EDGE);
    CHECK(grid->space.total_nodes == (int64_t)1 << 33);
    return fill(&grid->space, &image);
}

static int the_gradient_reads_the_right_halos(void) {
    Vec gradient;
    const double *values;
    TRY(space_create_field(&grid->space, FIELD_DUAL, &gradient));
    TRY(grid->space.ops->gradient(&grid->space, image, gradient));
    TRY(VecGetArrayRead(gradient, &values));
    for (int64_t axis = 0; axis < AXES; axis++)
        CHECK(largest_error(values + axis * grid->space.nodes, 0, periodic_difference, (int)axis) ==
              0);
    TRY(VecRestoreArrayRead(gradient, &values));
    return VecDestroy(&gradient);
}

static int the_cycles_ghosts_come_from_their_owners(void) {
    const Padded layout = padded_layout(&grid->partition, RANKS - 1, 3, true);
    PetscSF link;
    TRY(padded_link(PETSC_COMM_WORLD, &grid->partition, &layout, true, true, &link));
    CHECK(leaf_count == pow(EDGE + 2 * PADDING, 3) - pow(EDGE, 3));
    int64_t wrong = 0;
    for (PetscInt i = 0; i < leaf_count; i++)
        for (int64_t axis = 0, here = leaves[i], there = roots[i].index; axis < AXES; axis++) {
            const int64_t stride = layout.stride[axis];
            const int64_t cube = roots[i].rank / RANK_STRIDE[axis] % PARTS;
            wrong += (SIDE - EDGE + here / stride - PADDING) % SIDE !=
                     cube * EDGE + there / stride - PADDING;
            here %= stride, there %= stride;
        }
    CHECK(wrong == 0);
    return PetscSFDestroy(&link);
}

/* Except where it wraps round, interpolation is exact for a linear field. */
static int prolongation_reads_the_right_coarse_nodes(void) {
    Transfer *transfer;
    Vec coarse, fine;
    TRY(grid->space.ops->coarsen(&grid->space, STENCIL_STAGGERED, &transfer));
    CHECK(leaf_count > 0);
    level = 1;
    TRY(fill(transfer->coarse, &coarse));
    TRY(space_create_field(&grid->space, FIELD_PRIMAL, &fine));
    TRY(transfer->ops->prolong(transfer, FIELD_PRIMAL, coarse, fine));
    level = 0;
    TRY(check_image(fine, 1));
    destroy_fields((Vec *[]){&coarse, &fine, NULL});
    transfer->ops->destroy(transfer);
    return 0;
}

/* The test disk need not have the 69 GB that the store asks for, since the file stays sparse. */
int __wrap_store_file_reserve(void) { /* NOLINT(bugprone-reserved-identifier) */
    return 0;
}

static double last_value_in(const char *path) {
    const hid_t file = H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT);
    const hid_t dataset = H5Dopen2(file, "image", H5P_DEFAULT);
    const off_t end = (off_t)H5Dget_offset(dataset) + ((off_t)sizeof(double) << 33);
    H5Dclose(dataset);
    H5Fclose(file);
    double value = 0;
    const int descriptor = open(path, O_RDONLY);
    CHECK(pread(descriptor, &value, sizeof value, end - (off_t)sizeof value) == sizeof value);
    close(descriptor);
    return value;
}

static int read_back(const char *path, Vec copy) {
    Store *store;
    Array *array;
    TRY(store_open(PETSC_COMM_WORLD, path, &store));
    TRY(grid_field_read(store, "/image", grid, FIELD_PRIMAL, copy));
    store_close(store);
    TRY(check_image(copy, 0));
    TRY(VecSet(copy, 0));
    TRY(array_open(PETSC_COMM_WORLD, path, "image", &array));
    TRY(grid_field_load(array, grid, copy));
    array_close(array);
    return check_image(copy, 0);
}

static int its_window_of_a_file_is_written_and_read(void) {
    char path[64];
    snprintf(path, sizeof path, "last_rank_%d.h5", getpid());
    is_last_rank = false; /* rank 0 makes the file */
    Store *store;
    Vec copy;
    TRY(store_create(PETSC_COMM_WORLD, path, &store));
    TRY(grid_field_write(store, "/image", grid, FIELD_PRIMAL, image));
    TRY(store_commit(store));
    store_close(store);
    CHECK(last_value_in(path) == 0x1p33 - 1);
    TRY(space_create_field(&grid->space, FIELD_PRIMAL, &copy));
    const int status = read_back(path, copy);
    unlink(path);
    destroy_fields((Vec *[]){&copy, &image, NULL});
    grid_destroy(grid);
    return status;
}

int main(int argc, char **argv) {
    const Case cases[] = {CASE(the_box_is_the_last_cube),
                          CASE(the_gradient_reads_the_right_halos),
                          CASE(the_cycles_ghosts_come_from_their_owners),
                          CASE(prolongation_reads_the_right_coarse_nodes),
                          CASE(its_window_of_a_file_is_written_and_read),
                          {0}};
    return run_cases(argc, argv, cases);
}
