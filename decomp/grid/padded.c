#include "decomp/grid/padded.h"

#include "decomp/grid/partition.h"

_Static_assert(sizeof(float) == sizeof(int), "see padded_fill");

static int64_t padding_of(const Padded *layout, int axis) {
    return axis >= AXES - layout->dimension ? PADDING : 0;
}

Padded padded_box(Box box, const int64_t size[AXES], int dimension, bool periodic) {
    Padded layout = {.dimension = dimension, .periodic = periodic, .box = box, .length = 1};
    for (int axis = AXIS_X; axis >= 0; axis--) {
        const int64_t extent = box.count[axis] + 2 * padding_of(&layout, axis);
        layout.size[axis] = size[axis];
        layout.stride[axis] = layout.length;
        layout.origin += padding_of(&layout, axis) * layout.length;
        layout.length *= axis == AXIS_X ? (extent + ROW_LANES - 1) / ROW_LANES * ROW_LANES : extent;
    }
    return layout;
}

Padded padded_layout(const Partition *partition, int rank, int dimension, bool periodic) {
    int64_t size[AXES];
    for (int axis = 0; axis < AXES; axis++)
        size[axis] = partition->cuts[axis][partition->parts[axis]];
    return padded_box(partition_box(partition, rank), size, dimension, periodic);
}

Span padded_span(const Padded *layout, int axis, int depth) {
    const int64_t reach = PetscMin(depth, padding_of(layout, axis));
    const int64_t start = layout->box.start[axis], count = layout->box.count[axis];
    if (layout->periodic)
        return (Span){-reach, count + reach};
    return (Span){-PetscMin(reach, start), PetscMin(count + reach, layout->size[axis] - start)};
}

static PetscSFNode owner_of(const Partition *from, const Padded *to, const int64_t index[AXES]) {
    int64_t point[AXES], unpadded;
    for (int axis = 0; axis < AXES; axis++)
        point[axis] =
            (to->box.start[axis] + index[axis] + PADDING * to->size[axis]) % to->size[axis];
    const int rank = partition_locate(from, point, &unpadded);
    const Padded theirs = padded_layout(from, rank, to->dimension, to->periodic);
    const int64_t width = theirs.box.count[AXIS_X];
    return (PetscSFNode){rank,
                         (PetscInt)(padded_row(&theirs, unpadded / width) + unpadded % width)};
}

/* Returns how many there are, and lists them unless `places` is NULL. */
static PetscInt list_leaves(const Partition *from, const Padded *to, bool in_place,
                            PetscInt *places, PetscSFNode *owners) {
    const int64_t *count = to->box.count;
    const Span planes = padded_span(to, AXIS_Z, PADDING), rows = padded_span(to, AXIS_Y, PADDING),
               columns = padded_span(to, AXIS_X, PADDING);
    PetscInt leaves = 0;
    for (int64_t z = planes.first; z < planes.end; z++) {
        for (int64_t y = rows.first; y < rows.end; y++) {
            const bool is_own =
                in_place && z >= 0 && z < count[AXIS_Z] && y >= 0 && y < count[AXIS_Y];
            for (int64_t x = columns.first; x < columns.end; x++) {
                if (is_own && x >= 0 && x < count[AXIS_X]) {
                    x = count[AXIS_X] - 1;
                    continue;
                }
                if (places != NULL) {
                    places[leaves] = (PetscInt)(padded_at(to, z, y) + x);
                    owners[leaves] = owner_of(from, to, (int64_t[]){z, y, x});
                }
                leaves++;
            }
        }
    }
    return leaves;
}

int padded_link(MPI_Comm comm, const Partition *from, const Padded *to, bool in_place,
                bool is_needed, PetscSF *link) {
    int rank;
    PetscInt *places, most;
    PetscSFNode *owners;
    const PetscInt leaves = is_needed ? list_leaves(from, to, in_place, NULL, NULL) : 0;
    *link = NULL;
    TRY(MPI_Allreduce(&leaves, &most, 1, MPIU_INT, MPI_MAX, comm));
    if (most == 0)
        return 0;
    TRY(MPI_Comm_rank(comm, &rank));
    TRY(PetscSFCreate(comm, link));
    TRY(PetscMalloc1(leaves, &places));
    TRY(PetscMalloc1(leaves, &owners));
    if (leaves > 0)
        list_leaves(from, to, in_place, places, owners);
    const int64_t roots = padded_layout(from, rank, to->dimension, to->periodic).length;
    TRY(PetscSFSetGraph(*link, (PetscInt)roots, leaves, places, PETSC_OWN_POINTER, owners,
                        PETSC_OWN_POINTER));
    return PetscSFSetUp(*link);
}

/* Floats travel as ints, for which PETSc has packing loops of its own. */
int padded_fill(PetscSF link, const float *from, float *to) {
    if (link == NULL)
        return 0;
    TRY(PetscSFBcastBegin(link, MPI_INT, from, to, MPI_REPLACE));
    return PetscSFBcastEnd(link, MPI_INT, from, to, MPI_REPLACE);
}
