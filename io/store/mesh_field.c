/* Each rank reads or writes one run of a dataset, and a star forest carries the values between
 * those runs and the ranks that own them. */
#include "io/store/mesh_field.h"

#include <stdlib.h>

enum { WIDEST_ITEM = MOST_CORNERS * sizeof(int64_t) };

/* The route of the nodes or of the cells. */
typedef struct {
    PetscLayout layout;
    PetscSF forest;
    int64_t total;
    int planes;            /* of a field */
    bool is_copy;          /* other ranks write the same mesh */
    PetscInt first, count; /* this rank's run in the file */
    PetscInt owned;
    void *run, *staging; /* room for `count` and for `owned` items */
} Route;

static void route_destroy(Route *route) {
    (void)PetscSFDestroy(&route->forest);
    (void)PetscLayoutDestroy(&route->layout);
    free(route->run);
    free(route->staging);
}

static int route_create(const Mesh *mesh, FieldKind kind, Route *route) {
    const Space *space = &mesh->space;
    const int64_t *number = kind == FIELD_PRIMAL ? mesh->node_number : mesh->cell_number;
    route->total = kind == FIELD_PRIMAL ? space->total_nodes : space->total_sites;
    route->planes = kind == FIELD_PRIMAL ? 1 : space->dimension;
    route->owned = kind == FIELD_PRIMAL ? space->nodes : space->sites;
    TRY(PetscLayoutCreateFromSizes(space->comm, PETSC_DECIDE, (PetscInt)route->total, 1,
                                   &route->layout));
    TRY(PetscLayoutGetRange(route->layout, &route->first, NULL));
    TRY(PetscLayoutGetLocalSize(route->layout, &route->count));
    route->run = allocate(route->count, WIDEST_ITEM);
    route->staging = allocate(route->owned, WIDEST_ITEM);
    TRY(agree(space->comm, route->run && route->staging ? 0 : PDMCC_FAILURE));
    PetscInt *place = route->staging;
    for (PetscInt i = 0; i < route->owned; i++)
        place[i] = (PetscInt)number[i];
    TRY(PetscSFCreate(space->comm, &route->forest));
    return PetscSFSetGraphLayout(route->forest, route->layout, route->owned, NULL,
                                 PETSC_COPY_VALUES, place);
}

/* route->run ← the owners' items, each `width` values of `type`. */
static int collect(Route *route, MPI_Datatype type, int width, const void *items) {
    MPI_Datatype unit;
    TRY(MPI_Type_contiguous(width, type, &unit));
    TRY(MPI_Type_commit(&unit));
    TRY(PetscSFReduceBegin(route->forest, unit, items, route->run, MPI_REPLACE));
    TRY(PetscSFReduceEnd(route->forest, unit, items, route->run, MPI_REPLACE));
    return MPI_Type_free(&unit);
}

static int write_table(Store *store, const char *name, Route *route, StoreType type, int width,
                       const void *items) {
    const StoreBlock block = {
        type, 2, {route->total, width}, {route->first}, {route->is_copy ? 0 : route->count, width}};
    TRY(collect(route, type == STORE_REAL ? MPI_DOUBLE : MPI_INT64_T, width, items));
    return store_write(store, name, &block, route->run);
}

static int write_topology(Store *store, const Mesh *mesh, Route *nodes, Route *cells) {
    const size_t axes = mesh->space.dimension, corners = cell_corners(mesh);
    TRY(route_create(mesh, FIELD_PRIMAL, nodes));
    double *points = nodes->staging;
    for (size_t i = 0; i < mesh->space.nodes * axes; i++)
        points[i] = mesh->point[i / axes][i % axes];
    TRY(write_table(store, "/mesh/points", nodes, STORE_REAL, (int)axes, points));
    TRY(route_create(mesh, FIELD_DUAL, cells));
    int64_t *numbers = cells->staging;
    for (size_t i = 0; i < mesh->space.sites * corners; i++)
        numbers[i] = mesh->node_number[mesh->cell[i / corners].node[i % corners]];
    return write_table(store, "/mesh/cells", cells, STORE_INTEGER, (int)corners, numbers);
}

int mesh_write(Store *store, const Mesh *mesh) {
    int least;
    TRY(MPI_Comm_rank(store_comm(store), &least));
    TRY(MPI_Allreduce(MPI_IN_PLACE, &least, 1, MPI_INT, MPI_MIN, mesh->space.comm));
    Route nodes = {.is_copy = least > 0}, cells = nodes;
    const int status = write_topology(store, mesh, &nodes, &cells);
    route_destroy(&nodes);
    route_destroy(&cells);
    return status;
}

static StoreBlock plane_block(const Route *route, FieldKind kind, int plane) {
    if (kind == FIELD_PRIMAL)
        return (StoreBlock){STORE_REAL, 1, {route->total}, {route->first}, {route->count}};
    return (StoreBlock){
        STORE_REAL, 2, {route->planes, route->total}, {plane, route->first}, {1, route->count}};
}

static int write_planes(Store *store, const char *name, Route *route, FieldKind kind, Vec field) {
    for (int plane = 0; plane < route->planes; plane++) {
        const StoreBlock block = plane_block(route, kind, plane);
        const double *values;
        TRY(VecGetArrayRead(field, &values));
        TRY(collect(route, MPI_DOUBLE, 1, route->owned ? values + plane * route->owned : NULL));
        TRY(VecRestoreArrayRead(field, &values));
        TRY(store_write(store, name, &block, route->run));
    }
    return 0;
}

static int read_planes(Store *store, const char *name, Route *route, FieldKind kind, Vec field) {
    for (int plane = 0; plane < route->planes; plane++) {
        const StoreBlock block = plane_block(route, kind, plane);
        double *values;
        TRY(store_read(store, name, &block, route->run));
        TRY(VecGetArray(field, &values));
        double *part = route->owned ? values + plane * route->owned : NULL;
        TRY(PetscSFBcastBegin(route->forest, MPI_DOUBLE, route->run, part, MPI_REPLACE));
        TRY(PetscSFBcastEnd(route->forest, MPI_DOUBLE, route->run, part, MPI_REPLACE));
        TRY(VecRestoreArray(field, &values));
    }
    return 0;
}

int mesh_field_write(Store *store, const char *name, const Mesh *mesh, FieldKind kind, Vec field) {
    Route route = {0};
    int status = route_create(mesh, kind, &route);
    if (status == 0)
        status = write_planes(store, name, &route, kind, field);
    route_destroy(&route);
    return status;
}

StoreBlock mesh_frames_block(const Mesh *mesh, int64_t frames) {
    const int64_t nodes = mesh->space.total_nodes;
    int rank, ranks;
    MPI_Comm_rank(mesh->space.comm, &rank);
    MPI_Comm_size(mesh->space.comm, &ranks);
    const int64_t each = nodes / ranks, more = nodes % ranks; /* as PETSc shares them out */
    return (StoreBlock){STORE_REAL,
                        2,
                        {frames, nodes},
                        {0, rank * each + PetscMin(rank, more)},
                        {0, each + (rank < more)}};
}

static int collect_field(Route *route, Vec field, double *run) {
    const double *values;
    TRY(VecGetArrayRead(field, &values));
    TRY(collect(route, MPI_DOUBLE, 1, values));
    TRY(VecRestoreArrayRead(field, &values));
    return PetscArraycpy(run, (double *)route->run, route->count);
}

int mesh_field_collect(const Mesh *mesh, Vec field, double *run) {
    Route route = {0};
    int status = route_create(mesh, FIELD_PRIMAL, &route);
    if (status == 0)
        status = collect_field(&route, field, run);
    route_destroy(&route);
    return status;
}

int mesh_field_read(Store *store, const char *name, const Mesh *mesh, FieldKind kind, Vec field) {
    Route route = {0};
    int status = route_create(mesh, kind, &route);
    if (status == 0)
        status = read_planes(store, name, &route, kind, field);
    route_destroy(&route);
    return status;
}
