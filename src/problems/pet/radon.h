/* The parallel-beam projection of one rectangle of one slice, and its exact adjoint. No MPI.
 *
 * A bin holds the mean of the line integrals along X cos a + Y sin a = t between its two edges, so
 * every pixel is seen in full whatever its size. Y is measured along the rows' index and X along
 * the columns', both from the middle of the slice. */
#ifndef PDMCC_PET_RADON_H
#define PDMCC_PET_RADON_H

#include "decomp/grid/grid.h"

/* A block of a sinogram is a Box with these axes. */
enum { AXIS_VIEW = AXIS_Y, AXIS_BIN = AXIS_X };

typedef struct {
    int64_t views, bins;
    double first_angle, arc; /* in degrees */
    const double *edges;     /* bins + 1 increasing values of t */
} Scanner;

typedef struct {
    int64_t rows, columns;
    double pixel_size;
} Slice;

/* The bins of one view that a rectangle reaches. */
typedef struct {
    int64_t first, count;
} Shadow;

typedef struct Radon Radon;

/* Of a box only the y and x ranges count. */
Shadow radon_shadow(const Scanner *scanner, const Slice *slice, const Box *box, int64_t view);

/* The scanner's edges must outlive the result. */
int radon_create(const Scanner *scanner, const Slice *slice, const Box *box, Radon **radon);
void radon_destroy(Radon *radon);
/* About what radon_create allocates. */
double radon_bytes(const Scanner *scanner, const Box *box);

/* `pixels` is the rectangle, and `shadows` its shadow in each view, one after another. */
void radon_forward(Radon *radon, const double *pixels, double *shadows);
void radon_adjoint(Radon *radon, const double *shadows, double *pixels);

#endif
