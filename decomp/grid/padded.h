/* Arrays of floats on a rank's box, with ghosts deep enough for several stencils between two
 * exchanges. Indices count from the box's first node, so those of ghosts may be negative. Ghosts
 * beyond a Neumann end are never filled. */
#ifndef PDMCC_DECOMP_GRID_PADDED_H
#define PDMCC_DECOMP_GRID_PADDED_H

#include "decomp/grid/grid.h"

#include <petscsf.h>

enum { PADDING = 4 };
/* A row is a whole number of these, so that a loop along it needs no scalar remainder. */
enum { ROW_LANES = 16 };

typedef struct {
    int dimension;
    bool periodic;
    int64_t size[AXES];
    Box box;
    int64_t stride[AXES];
    int64_t origin, length; /* the place of the box's first node in an array, and an array's size */
} Padded;

Padded padded_box(Box box, const int64_t size[AXES], int dimension, bool periodic);
Padded padded_layout(const Partition *partition, int rank, int dimension, bool periodic);

static inline int64_t padded_at(const Padded *layout, int64_t z, int64_t y) {
    return layout->origin + z * layout->stride[AXIS_Z] + y * layout->stride[AXIS_Y];
}

/* The place of the first node in one of the box's own rows, which count from 0. */
static inline int64_t padded_row(const Padded *layout, int64_t row) {
    const int64_t rows = layout->box.count[AXIS_Y];
    return layout->dimension == 2 ? padded_at(layout, 0, row)
                                  : padded_at(layout, row / rows, row % rows);
}

typedef struct {
    int64_t first, end;
} Span;

/* The box's indices along an axis, with those of the ghosts within `depth` that are nodes. */
Span padded_span(const Padded *layout, int axis, int depth);

/* Collective. A link that fills this rank's arrays of layout `to`, ghosts included, from the owners
 * under the partition `from`. If `in_place`, `to` is of that partition and only ghosts are filled.
 * A rank with no use for the values passes `is_needed` false. */
int padded_link(MPI_Comm comm, const Partition *from, const Padded *to, bool in_place,
                bool is_needed, PetscSF *link);
/* Collective. */
int padded_fill(PetscSF link, const float *from, float *to);

#endif
