#include "decomp/grid/halo.h"

#include <petscdmda.h>
#include <stdlib.h>
#include <string.h>

/* The lengths of the non-empty parts along an axis; along x, a row counts as one point. */
static PetscInt occupied_lengths(const Partition *partition, int axis, PetscInt *lengths) {
    PetscInt occupied = 0;
    for (int i = 0; i < partition->parts[axis]; i++) {
        const int64_t length = partition->cuts[axis][i + 1] - partition->cuts[axis][i];
        if (length > 0)
            lengths[occupied++] = axis == AXIS_X ? 1 : (PetscInt)length;
    }
    return occupied;
}

static int find_neighbours(const Grid *grid, Halo *halo) {
    const int *parts = grid->partition.parts;
    PetscInt *lengths[AXES], occupied[AXES];
    ALLOCATE(lengths[0], parts[AXIS_Z] + parts[AXIS_Y] + parts[AXIS_X]);
    for (int axis = 0; axis < AXES; axis++) {
        if (axis > 0)
            lengths[axis] = lengths[axis - 1] + parts[axis - 1];
        occupied[axis] = occupied_lengths(&grid->partition, axis, lengths[axis]);
    }
    const DMBoundaryType torus = DM_BOUNDARY_PERIODIC;
    const int status =
        DMDACreate3d(halo->owners, torus, torus, torus, DMDA_STENCIL_STAR, occupied[AXIS_X],
                     (PetscInt)grid->spec.size[AXIS_Y], (PetscInt)grid->spec.size[AXIS_Z],
                     occupied[AXIS_X], occupied[AXIS_Y], occupied[AXIS_Z], 1, 0, lengths[AXIS_X],
                     lengths[AXIS_Y], lengths[AXIS_Z], &halo->rows);
    free(lengths[0]);
    TRY(status);
    TRY(DMSetUp(halo->rows));

    enum { CENTRE = 13 }; /* of the 3×3×3 ranks around this one */
    static const int stride[AXES] = {9, 3, 1};
    const PetscMPIInt *around;
    TRY(DMDAGetNeighbors(halo->rows, &around));
    for (int axis = 0; axis < AXES; axis++) {
        halo->neighbour[axis][BELOW] = around[CENTRE - stride[axis]];
        halo->neighbour[axis][ABOVE] = around[CENTRE + stride[axis]];
    }
    return 0;
}

int halo_create(const Grid *grid, Halo **created) {
    ALLOCATE(*created, 1);
    Halo *halo = *created;
    halo->owners = MPI_COMM_NULL;
    const int64_t volume = box_volume(&grid->box);
    TRY(MPI_Comm_split(grid->space.comm, volume > 0 ? 0 : MPI_UNDEFINED, 0, &halo->owners));
    if (volume == 0)
        return 0;
    TRY(find_neighbours(grid, halo));
    for (int axis = AXES - grid->spec.dimension; axis < AXES; axis++) {
        halo->face_size[axis] = volume / grid->box.count[axis] * grid->spec.components;
        for (int side = 0; side < SIDES; side++) {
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
    (void)DMDestroy(&halo->rows);
    if (halo->owners != MPI_COMM_NULL)
        MPI_Comm_free(&halo->owners);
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
                      halo->owners, &requests[0]));
    else
        memset(halo->ghost[axis][from], 0, (size_t)size * sizeof(double));
    if (halo_is_open(grid, axis, to, wrap))
        TRY(MPI_Isend(halo->outgoing[axis][to], size, MPI_DOUBLE, halo->neighbour[axis][to], tag,
                      halo->owners, &requests[1]));
    return 0;
}

int halo_end(const Grid *grid, int axis, Side from) {
    return MPI_Waitall(2, grid->halo->requests[axis][from], MPI_STATUSES_IGNORE);
}
