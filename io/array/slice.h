/* One slice of a stack. While it is attached to a communicator, every array that is opened there
 * shows that slice alone, without the axis of slices. An array that has no such axis is common to
 * all slices. So the code that reads one image reads a stack's slices unchanged. */
#ifndef PDMCC_IO_ARRAY_SLICE_H
#define PDMCC_IO_ARRAY_SLICE_H

#include "io/array/array.h"

enum { MOST_SLICED_ROLES = 8 };

typedef struct {
    int64_t index, count;
    /* The axis of slices is the one that a file calls s, unless the array's role is listed here. */
    struct {
        const char *role;
        int stored_axis; /* as array_stored_axis gives it */
    } roles[MOST_SLICED_ROLES];
} ArraySlice;

void slice_set_axis(ArraySlice *slice, const char *role, int stored_axis);
/* Not collective. `slice` is not copied, so its index may change between opens. NULL detaches. */
int slice_attach(MPI_Comm comm, const ArraySlice *slice);

#endif
