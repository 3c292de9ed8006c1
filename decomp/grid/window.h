/* A private copy of some box of a distributed grid, whoever owns its nodes. The box may reach past
 * the ends of the grid, where it wraps. All calls are collective. */
#ifndef PDMCC_DECOMP_GRID_WINDOW_H
#define PDMCC_DECOMP_GRID_WINDOW_H

#include "decomp/grid/grid.h"

#include <petscsf.h>

typedef struct {
    const Grid *grid;
    Box box;
    int64_t size;   /* of one copy, in doubles */
    PetscSF remote; /* leaves: the copy's values outside this rank's own box */
} Window;

int window_create(const Grid *grid, const Box *box, Window *window);
void window_destroy(Window *window);

/* `owned` is this rank's part of a primal field, or one plane of a dual one. */
int window_gather(const Window *window, const double *owned, double *copy);
/* Each owned value becomes the sum (MPI_SUM) or the least (MPI_MIN) of all the copies of it, and
 * of `start`. */
int window_reduce(const Window *window, const double *copy, MPI_Op operation, double start,
                  double *owned);

#endif
