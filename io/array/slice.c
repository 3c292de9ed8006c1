#include "io/array/slice.h"

#include "io/array/format.h"

#include <inttypes.h>
#include <string.h>

static int slice_key = MPI_KEYVAL_INVALID;

void slice_set_axis(ArraySlice *slice, const char *role, int stored_axis) {
    int i = 0;
    while (i < MOST_SLICED_ROLES - 1 && slice->roles[i].role != NULL)
        i++;
    slice->roles[i].role = role;
    slice->roles[i].stored_axis = stored_axis;
}

int slice_attach(MPI_Comm comm, const ArraySlice *slice) {
    if (slice_key == MPI_KEYVAL_INVALID)
        TRY(MPI_Comm_create_keyval(MPI_COMM_DUP_FN, MPI_COMM_NULL_DELETE_FN, &slice_key, NULL));
    return MPI_Comm_set_attr(comm, slice_key, (void *)slice);
}

static const ArraySlice *attached_slice(MPI_Comm comm) {
    void *slice = NULL;
    int found = 0;
    if (slice_key != MPI_KEYVAL_INVALID)
        MPI_Comm_get_attr(comm, slice_key, &slice, &found);
    return found ? slice : NULL;
}

static int axis_of_slices(const Array *array, const ArraySlice *slice) {
    for (int i = 0; i < MOST_SLICED_ROLES && slice->roles[i].role != NULL; i++)
        if (array->role != NULL && strcmp(array->role, slice->roles[i].role) == 0)
            return slice->roles[i].stored_axis;
    const char *named = memchr(array->stored.letters, 's', array->stored.rank);
    return named != NULL ? (int)(named - array->stored.letters) : -1;
}

int array_pick_slice(Array *array) {
    const ArraySlice *slice = attached_slice(array->comm);
    const int axis = slice != NULL ? axis_of_slices(array, slice) : -1;
    if (axis < 0 || axis >= array->stored.rank || array->stored.shape[axis] == 1)
        return 0;
    if (array->stored.shape[axis] != slice->count)
        return BAD_INPUT("%s: has %" PRId64 " slices, but the stack has %" PRId64, array->name,
                         array->stored.shape[axis], slice->count);
    array->picked = (Pick){true, axis, slice->index};
    return 0;
}
