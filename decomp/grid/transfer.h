/* A grid's transfers one row at a time, for the files that implement its kernels.
 *
 * Coarse values are reached through a window. A plane of a dual field is named by its axis, and the
 * primal field by PRIMAL_PLANE. */
#ifndef PDMCC_DECOMP_GRID_TRANSFER_H
#define PDMCC_DECOMP_GRID_TRANSFER_H

#include "decomp/grid/rows.h"
#include "decomp/grid/window.h"

enum { PRIMAL_PLANE = AXES, PLANES, MOST_OPEN_PAIRS = 3 };

/* A fine index reads the window at `first` and the index after it. */
typedef struct {
    int64_t first;
    double weight[2];
} Taps;

/* A dual value sits between two nodes along its own axis, and on the nodes along the others. */
typedef enum { ON_NODES, BETWEEN_NODES, PLACINGS } Placing;

/* The taps along x again, laid out for vector loops: fine index 2i reads coarse i − 1, i and i + 1,
 * and 2i + 1 reads the last two. Each array is indexed like a row of the window. */
enum { EVEN_BEFORE, EVEN_AT, EVEN_AFTER, ODD_AT, ODD_AFTER, PAIR_TAPS };

typedef struct {
    Transfer base;
    Grid *fine, *coarse;
    Stencil stencil;
    Taps *taps[AXES][PLACINGS]; /* for this rank's fine indices */
    double *pair_taps[PLACINGS];
    Window window;
    double *remote;         /* the window's, for each plane of each open pair */
    double *padded[PLANES]; /* one fine row each, with zeros around it */
    double *row[PLANES];    /* where that row's first owned value is */
    double *coarse_row;
} GridTransfer;

/* A coarse primal and dual field, either of which may be NULL, while rows are transferred. */
typedef struct {
    Vec fields[2];
    bool restricts; /* else they are prolonged */
    double *arrays[2];
    bool is_used[PLANES]; /* a restriction may give up a plane, which then keeps its values */
    WindowPlane planes[PLANES];
} CoarsePair;

/* Collective, once the first two members are set. Pairs that are open together differ in `slot`. */
int open_pair(const GridTransfer *transfer, int slot, CoarsePair *pair);
/* Adds the restriction of transfer->row to the pair, or prolongs the pair to transfer->row. */
void transfer_row(const GridTransfer *transfer, CoarsePair *pair, int64_t row);
int close_pair(const GridTransfer *transfer, CoarsePair *pair);

int grid_prolong(Transfer *base, FieldKind kind, Vec coarse, Vec fine);
int grid_restrict(Transfer *base, FieldKind kind, Vec fine, Vec coarse);

#endif
