/* A grid's transfers one row at a time, for the files that implement its kernels.
 *
 * Coarse values pass through private windows, one for each plane of a dual field and one for a
 * primal field. A plane is named by its axis, and the primal field by PRIMAL_PLANE. */
#ifndef PDMCC_DECOMP_GRID_TRANSFER_H
#define PDMCC_DECOMP_GRID_TRANSFER_H

#include "decomp/grid/rows.h"
#include "decomp/grid/window.h"

enum { PRIMAL_PLANE = AXES, PLANES };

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
    Taps *taps[AXES][PLACINGS]; /* for this rank's fine indices */
    double *pair_taps[PLACINGS];
    Window window;
    double *copy[PLANES];   /* the windows' values */
    double *padded[PLANES]; /* one fine row each, with zeros around it */
    double *row[PLANES];    /* where that row's first owned value is */
    double *coarse_row;
} GridTransfer;

/* The rows of a window that a fine row reads. */
typedef struct {
    int count;
    int64_t offset[4];
    double weight[4];
} RowTaps;

RowTaps row_taps(const GridTransfer *transfer, int plane, int64_t row);

/* Prolongation: fill the windows of a field (collective), then interpolate transfer->row[plane]. */
int gather_windows(const GridTransfer *transfer, FieldKind kind, Vec coarse);
void interpolate_row(const GridTransfer *transfer, int plane, int64_t row);

/* Restriction: clear the windows, add each transfer->row[plane], then sum them (collective). */
void clear_windows(const GridTransfer *transfer, FieldKind kind);
void accumulate_row(const GridTransfer *transfer, int plane, int64_t row);
int reduce_windows(const GridTransfer *transfer, FieldKind kind, Vec coarse);

int grid_prolong(Transfer *base, FieldKind kind, Vec coarse, Vec fine);
int grid_restrict(Transfer *base, FieldKind kind, Vec fine, Vec coarse);

#endif
