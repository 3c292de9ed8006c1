/* One all-to-all exchange a slice turns the shadows of boxes into whole views, and back. */
#include "problems/pet/projector.h"

#include "base/log.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* One side of the exchange, in a part for each rank of the team. */
typedef struct {
    double *values;
    int *counts, *offsets;
} Parcels;

struct Projector {
    MPI_Comm team; /* the ranks that share this rank's slices */
    int members;
    Box box, block;
    Radon *radon;
    Parcels cast;    /* this box's shadows in all views */
    Parcels caught;  /* all boxes' shadows in this rank's views */
    Shadow *shadows; /* where the latter lie, by member and view */
};

static int team_size(const Partition *partition) {
    return partition->parts[AXIS_Y] * partition->parts[AXIS_X];
}

Box pet_sinogram_block(const Scanner *scanner, const Partition *partition, int rank) {
    const Box box = partition_box(partition, rank);
    const int64_t members = team_size(partition), member = rank % members;
    const int64_t first = scanner->views * member / members;
    const int64_t end = scanner->views * (member + 1) / members;
    return (Box){{box.start[AXIS_Z], first, 0}, {box.count[AXIS_Z], end - first, scanner->bins}};
}

static Box box_in_slice(const Partition *partition, int rank, const Slice *slice) {
    const int64_t size[AXES] = {0, slice->rows, slice->columns};
    Box box = partition_box(partition, rank);
    for (int axis = AXIS_Y; axis < AXES; axis++) {
        const int64_t divided = partition->cuts[axis][partition->parts[axis]];
        const int64_t end = (box.start[axis] + box.count[axis]) * size[axis] / divided;
        box.start[axis] = box.start[axis] * size[axis] / divided;
        box.count[axis] = end - box.start[axis];
    }
    return box;
}

double pet_projector_bytes(const Scanner *scanner, const Slice *slice, const Partition *partition,
                           int rank) {
    const Box box = box_in_slice(partition, rank, slice);
    const double bins = (double)scanner->bins;
    const double span = scanner->edges[scanner->bins] - scanner->edges[0];
    const double mean_breadth = /* Cauchy's: the perimeter over π */
        (double)(box.count[AXIS_Y] + box.count[AXIS_X]) * slice->pixel_size * 2 / M_PI;
    const double shadows = (double)scanner->views * bins * fmin(mean_breadth / span, 1);
    return radon_bytes(scanner, &box) + 2 * shadows * sizeof(double);
}

/* Makes room for `count` more values in the last part so far. */
static int extend_parcels(Parcels *parcels, int member, int64_t count) {
    if ((int64_t)parcels->offsets[member] + parcels->counts[member] + count > INT_MAX)
        return BAD_INPUT(
            "a rank's share of one slice's sinogram exceeds 2^31 bins; use more ranks");
    parcels->counts[member] += (int)count;
    parcels->offsets[member + 1] = parcels->offsets[member] + parcels->counts[member];
    return 0;
}

static int allocate_plans(Projector *projector) {
    Parcels *sides[] = {&projector->cast, &projector->caught};
    for (int side = 0; side < 2; side++) {
        ALLOCATE(sides[side]->counts, projector->members);
        ALLOCATE(sides[side]->offsets, projector->members + 1);
    }
    ALLOCATE(projector->shadows, projector->members * projector->block.count[AXIS_VIEW]);
    return 0;
}

/* Each rank finds its own shadows and sends them, since another node's sines may round otherwise.
 */
static int tell_shadows(Projector *projector, const Partition *partition, int first_rank,
                        const Scanner *scanner, const Slice *slice, Shadow *own) {
    enum { NUMBERS = sizeof(Shadow) / sizeof(int64_t) };
    const Parcels *cast = &projector->cast, *caught = &projector->caught;
    for (int64_t view = 0; view < scanner->views; view++)
        own[view] = radon_shadow(scanner, slice, &projector->box, view);
    for (int member = 0; member < projector->members; member++) {
        const Box block = pet_sinogram_block(scanner, partition, first_rank + member);
        cast->offsets[member] = NUMBERS * (int)block.start[AXIS_VIEW];
        cast->counts[member] = NUMBERS * (int)block.count[AXIS_VIEW];
        caught->counts[member] = NUMBERS * (int)projector->block.count[AXIS_VIEW];
        caught->offsets[member] = member * caught->counts[member];
    }
    return MPI_Alltoallv(own, cast->counts, cast->offsets, MPI_INT64_T, projector->shadows,
                         caught->counts, caught->offsets, MPI_INT64_T, projector->team);
}

static int plan_exchange(Projector *projector, const Partition *partition, int first_rank,
                         const Scanner *scanner, const Slice *slice, const Shadow *own) {
    Parcels *sides[] = {&projector->cast, &projector->caught};
    const Shadow *theirs = projector->shadows;
    for (int member = 0; member < projector->members; member++) {
        const Box their_block = pet_sinogram_block(scanner, partition, first_rank + member);
        int64_t cast = 0, caught = 0;
        for (int64_t v = 0; v < their_block.count[AXIS_VIEW]; v++)
            cast += own++->count;
        for (int64_t v = 0; v < projector->block.count[AXIS_VIEW]; v++)
            caught += theirs++->count;
        projector->cast.counts[member] = projector->caught.counts[member] = 0;
        TRY(extend_parcels(&projector->cast, member, cast));
        TRY(extend_parcels(&projector->caught, member, caught));
    }
    for (int side = 0; side < 2; side++)
        ALLOCATE(sides[side]->values, sides[side]->offsets[projector->members]);
    return radon_create(scanner, slice, &projector->box, &projector->radon);
}

int pet_projector_create(const Grid *grid, const Scanner *scanner, const Slice *slice,
                         Projector **created) {
    const Partition *partition = &grid->partition;
    MPI_Comm comm = grid->space.comm;
    Projector *projector = *created = allocate(1, sizeof **created);
    if (projector != NULL)
        projector->team = MPI_COMM_NULL;
    TRY(agree(comm, projector != NULL ? 0 : PDMCC_FAILURE));
    int rank;
    TRY(MPI_Comm_rank(comm, &rank));
    projector->members = team_size(partition);
    projector->box = box_in_slice(partition, rank, slice);
    projector->block = pet_sinogram_block(scanner, partition, rank);
    const int first_rank = rank - rank % projector->members;
    TRY(MPI_Comm_split(comm, first_rank, rank, &projector->team));
    Shadow *own = allocate((size_t)scanner->views, sizeof *own);
    int status = agree(comm, own != NULL ? allocate_plans(projector) : PDMCC_FAILURE);
    if (status == 0)
        status = tell_shadows(projector, partition, first_rank, scanner, slice, own);
    if (status == 0)
        status = agree(comm, plan_exchange(projector, partition, first_rank, scanner, slice, own));
    free(own);
    return status;
}

void pet_projector_destroy(Projector *projector) {
    if (projector == NULL)
        return;
    if (projector->team != MPI_COMM_NULL)
        MPI_Comm_free(&projector->team);
    Parcels *sides[] = {&projector->cast, &projector->caught};
    for (int side = 0; side < 2; side++) {
        free(sides[side]->values);
        free(sides[side]->counts);
        free(sides[side]->offsets);
    }
    radon_destroy(projector->radon);
    free(projector->shadows);
    free(projector);
}

Box pet_projector_box(const Projector *projector) {
    return projector->box;
}

static int exchange(const Projector *projector, const Parcels *from, Parcels *to) {
    return MPI_Alltoallv(from->values, from->counts, from->offsets, MPI_DOUBLE, to->values,
                         to->counts, to->offsets, MPI_DOUBLE, projector->team);
}

static void add_shadows(const Projector *projector, double *sinogram) {
    const int64_t views = projector->block.count[AXIS_VIEW],
                  bins = projector->block.count[AXIS_BIN];
    const double *values = projector->caught.values;
    for (int64_t i = 0; i < views * bins; i++)
        sinogram[i] = 0;
    for (int64_t i = 0; i < projector->members * views; i++) {
        const Shadow shadow = projector->shadows[i];
        double *view = sinogram + i % views * bins + shadow.first;
        for (int64_t k = 0; k < shadow.count; k++)
            view[k] += values[k];
        values += shadow.count;
    }
}

static void cut_shadows(Projector *projector, const double *sinogram) {
    const int64_t views = projector->block.count[AXIS_VIEW],
                  bins = projector->block.count[AXIS_BIN];
    double *values = projector->caught.values;
    for (int64_t i = 0; i < projector->members * views; i++) {
        const Shadow shadow = projector->shadows[i];
        memcpy(values, sinogram + i % views * bins + shadow.first,
               (size_t)shadow.count * sizeof *values);
        values += shadow.count;
    }
}

static int64_t slice_start(const Box *box, int64_t z) {
    return z * box->count[AXIS_Y] * box->count[AXIS_X];
}

int pet_project(Projector *projector, const double *image, double *sinogram) {
    static Event event = {.name = "Project"};
    event_begin(&event);
    for (int64_t z = 0; z < projector->box.count[AXIS_Z]; z++) {
        if (box_volume(&projector->box) > 0)
            radon_forward(projector->radon, image + slice_start(&projector->box, z),
                          projector->cast.values);
        TRY(exchange(projector, &projector->cast, &projector->caught));
        add_shadows(projector, sinogram + slice_start(&projector->block, z));
    }
    event_end(&event);
    return 0;
}

int pet_backproject(Projector *projector, const double *sinogram, double *image) {
    static Event event = {.name = "Backproject"};
    event_begin(&event);
    for (int64_t z = 0; z < projector->box.count[AXIS_Z]; z++) {
        cut_shadows(projector, sinogram + slice_start(&projector->block, z));
        TRY(exchange(projector, &projector->caught, &projector->cast));
        if (box_volume(&projector->box) > 0)
            radon_adjoint(projector->radon, projector->cast.values,
                          image + slice_start(&projector->box, z));
    }
    event_end(&event);
    return 0;
}

int pet_project_field(Projector *projector, Vec image, double *sinogram) {
    const double *values;
    TRY(VecGetArrayRead(image, &values));
    const int status = pet_project(projector, values, sinogram);
    TRY(VecRestoreArrayRead(image, &values));
    return status;
}

int pet_backproject_field(Projector *projector, const double *sinogram, Vec image) {
    double *values;
    TRY(VecGetArray(image, &values));
    const int status = pet_backproject(projector, sinogram, values);
    TRY(VecRestoreArray(image, &values));
    return status;
}
