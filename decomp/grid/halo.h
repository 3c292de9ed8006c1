/* The faces that a rank's box needs from its neighbours. Forward differences read the face above,
 * their adjoint the face below. A face is stored in C order with its own axis left out.
 *
 * Only ranks that own nodes take part, and they make the same calls in the same order. */
#ifndef PDMCC_DECOMP_GRID_HALO_H
#define PDMCC_DECOMP_GRID_HALO_H

#include "decomp/grid/grid.h"

typedef enum { BELOW, ABOVE, SIDES } Side;

typedef struct Halo {
    MPI_Comm comm;              /* a copy of the grid's, which keeps these messages apart */
    int neighbour[AXES][SIDES]; /* around the torus */
    int64_t face_size[AXES];    /* in doubles */
    double *ghost[AXES][SIDES]; /* what came from that side */
    double *outgoing[AXES][SIDES];
    MPI_Request requests[AXES][SIDES][2];
} Halo;

/* Collective on the grid's communicator. */
int halo_create(const Grid *grid, Halo **halo);
void halo_destroy(Halo *halo);

/* Whether the domain goes on past this side of the box, given whether it wraps. */
static inline bool halo_is_open(const Grid *grid, int axis, Side side, bool wrap) {
    const int64_t start = grid->box.start[axis], end = start + grid->box.count[axis];
    return wrap || (side == BELOW ? start > 0 : end < grid->spec.size[axis]);
}

/* Copies this rank's face on `side`, of a box of values, to outgoing[axis][side]. */
void halo_pack(const Grid *grid, int axis, Side side, const double *values);
/* Starts to fill ghost[axis][from], and so sends outgoing[axis][the other side]. At a closed end
 * the ghost face becomes zero. */
int halo_begin(const Grid *grid, int axis, Side from, bool wrap);
int halo_end(const Grid *grid, int axis, Side from);

#endif
