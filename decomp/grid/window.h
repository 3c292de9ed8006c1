/* Access, a row at a time, to some box of a distributed grid, whoever owns its nodes. The box may
 * reach past the ends of the grid, where it wraps. Only the values of other ranks are copied. */
#ifndef PDMCC_DECOMP_GRID_WINDOW_H
#define PDMCC_DECOMP_GRID_WINDOW_H

#include "base/simd.h"
#include "decomp/grid/grid.h"

#include <petscsf.h>
#include <string.h>

/* A row has `before` remote values, then `count` of this rank's, then remote ones again. All four
 * members count doubles. */
typedef struct {
    int64_t remote, owned; /* where it begins in each of a plane's arrays */
    int64_t before, count;
} WindowRow;

typedef struct {
    const Grid *grid;
    Box box;
    int64_t length, remote_size; /* of a row, and of a plane's `remote` */
    WindowRow *rows;
    PetscSF remote;
} Window;

/* A primal field, or one plane of a dual one, seen through a window. */
typedef struct {
    double *owned, *remote;
    int64_t cleared; /* in a sum, the owned values that have been zeroed so far */
} WindowPlane;

/* These are collective. */
int window_create(const Grid *grid, const Box *box, Window *window);
void window_destroy(Window *window);
/* Before rows are read. */
int window_fetch(const Window *window, const WindowPlane *plane);
/* After rows were added, from a zero `remote` and `cleared`: the field becomes their sum. */
int window_finish_sum(const Window *window, WindowPlane *plane);

/* out = kept · out + weight · the row. */
INLINE void window_read_row(const Window *window, const WindowPlane *plane, int64_t row, bool kept,
                            double weight, double *out) {
    const WindowRow at = window->rows[row];
    const double *const parts[] = {plane->remote + at.remote, plane->owned + at.owned,
                                   plane->remote + at.remote + at.before};
    const int64_t counts[] = {at.before, at.count, window->length - at.before - at.count};
    for (int part = 0; part < 3; out += counts[part++]) {
#pragma omp simd
        for (int64_t i = 0; i < counts[part]; i++)
            out[i] = kept ? out[i] + weight * parts[part][i] : weight * parts[part][i];
    }
}

/* The field is zeroed as the rows reach it, while it is in the cache. */
INLINE void window_add_row(const Window *window, WindowPlane *plane, int64_t row, double weight,
                           const double *in) {
    const WindowRow at = window->rows[row];
    const int64_t end = at.owned + at.count, after = at.before + at.count;
    if (end > plane->cleared) {
        memset(plane->owned + plane->cleared, 0, (size_t)(end - plane->cleared) * sizeof *in);
        plane->cleared = end;
    }
    add_scaled(at.before, weight, in, plane->remote + at.remote);
    add_scaled(at.count, weight, in + at.before, plane->owned + at.owned);
    add_scaled(window->length - after, weight, in + after, plane->remote + at.remote + at.before);
}

#endif
