/* Reads an array of a 3D sinogram's shape one view after another. The ranks take turns to read a
 * whole view, and hand its bins to their owners. Functions that return a status are collective. */
#ifndef PDMCC_PET_OBLIQUE_VIEWS_H
#define PDMCC_PET_OBLIQUE_VIEWS_H

#include "problems/pet/tracing/parcels.h"
#include "problems/pet/tracing/rings.h"
#include "problems/pet/values.h"

typedef struct {
    Inputs inputs;
    Array *array;
    const Segments *segments;
    int *source; /* the array's plane for each of the sinogram's */
    int rank;
    BinRange own;
    Parcels parcels;
    double *read, *turned, *held;
    Faults faults;
} ViewReader;

/* The array is arranged as (z, v, b). If it has segments of its own, they may be in another order.
 */
int views_open(const Inputs *inputs, const Segments *segments, Array *array, ViewReader *reader);
/* For each view in turn: this rank's bins, as (bin, plane). The last view refuses any faults. */
int views_next(ViewReader *reader, int64_t view, double *values);
/* Does not close the array. */
void views_release(ViewReader *reader);

#endif
