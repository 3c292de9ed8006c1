#include "decomp/grid/halo.h"

#include "decomp/grid/partition.h"

#include <stdlib.h>
#include <string.h>

/* The owner of the node just beyond a face, on a torus. */
static int neighbour_across(const Grid *grid, int axis, Side side) {
    const int64_t size = grid->spec.size[axis];
    int64_t point[AXES], offset;
    memcpy(point, grid->box.start, sizeof point);
    point[axis] = (point[axis] + (side == BELOW ? size - 1 : grid->box.count[axis])) % size;
    return partition_locate(&grid->partition, point, &offset);
}

int halo_create(const Grid *grid, Halo **created) {
    ALLOCATE(*created, 1);
    Halo *halo = *created;
    halo->comm = MPI_COMM_NULL;
    const int64_t volume = box_volume(&grid->box);
    TRY(MPI_Comm_dup(grid->space.comm, &halo->comm));
    if (volume == 0)
        return 0;
    for (int axis = AXES - grid->spec.dimension; axis < AXES; axis++) {
        halo->face_size[axis] = volume / grid->box.count[axis] * grid->spec.components;
        for (int side = 0; side < SIDES; side++) {
            halo->neighbour[axis][side] = neighbour_across(grid, axis, (Side)side);
            ALLOCATE(halo->ghost[axis][side], halo->face_size[axis]);
            ALLOCATE(halo->outgoing[axis][side], halo->face_size[axis]);
        }
    }
    return 0;
}

void halo_destroy(Halo *halo) {
    if (halo == NULL)
        return;
    for (int axis = 0; axis < AXES; axis++) {
        for (int side = 0; side < SIDES; side++) {
            free(halo->ghost[axis][side]);
            free(halo->outgoing[axis][side]);
        }
    }
    if (halo->comm != MPI_COMM_NULL)
        MPI_Comm_free(&halo->comm);
    free(halo);
}

void halo_pack(const Grid *grid, int axis, Side side, const double *values) {
    const int64_t *count = grid->box.count;
    int64_t run = grid->spec.components; /* contiguous doubles */
    for (int faster = axis + 1; faster < AXES; faster++)
        run *= count[faster];
    double *face = grid->halo->outgoing[axis][side];
    values += side == BELOW ? 0 : (count[axis] - 1) * run;
    for (int64_t done = 0; done < grid->halo->face_size[axis]; done += run)
        memcpy(face + done, values + done * count[axis], (size_t)run * sizeof *face);
}

int halo_begin(const Grid *grid, int axis, Side from, bool wrap) {
    Halo *halo = grid->halo;
    const Side to = from == BELOW ? ABOVE : BELOW;
    const int size = (int)halo->face_size[axis], tag = SIDES * axis + (int)from;
    MPI_Request *requests = halo->requests[axis][from];
    requests[0] = requests[1] = MPI_REQUEST_NULL;
    if (halo_is_open(grid, axis, from, wrap))
        TRY(MPI_Irecv(halo->ghost[axis][from], size, MPI_DOUBLE, halo->neighbour[axis][from], tag,
                      halo->comm, &requests[0]));
    else
        memset(halo->ghost[axis][from], 0, (size_t)size * sizeof(double));
    if (halo_is_open(grid, axis, to, wrap))
        TRY(MPI_Isend(halo->outgoing[axis][to], size, MPI_DOUBLE, halo->neighbour[axis][to], tag,
                      halo->comm, &requests[1]));
    return 0;
}

int halo_end(const Grid *grid, int axis, Side from) {
    return MPI_Waitall(2, grid->halo->requests[axis][from], MPI_STATUSES_IGNORE);
}
