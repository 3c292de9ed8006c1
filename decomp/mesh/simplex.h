/* Triangles and tetrahedra. A simplex is its corners' places in a list of points, which have three
 * coordinates in any dimension: on a plane the last is 0. */
#ifndef PDMCC_DECOMP_MESH_SIMPLEX_H
#define PDMCC_DECOMP_MESH_SIMPLEX_H

#include "base/error.h"

/* A cell has one corner more than the dimension, and a facet as many. Arrays have room for 3D. */
enum { MOST_AXES = 3, MOST_CORNERS = MOST_AXES + 1 };

typedef double Point[MOST_AXES];

double point_distance(const Point a, const Point b);

/* Positive if the edges from the first corner are right-handed. Unless `slope` is NULL, it gets
 * |volume| times the gradient of each corner's hat function. */
double simplex_volume(int dimension, Point *point, const PetscInt *node, Point *slope);
/* The length of a segment in 2D, or the area of a triangle in 3D. */
double facet_area(int dimension, Point *point, const PetscInt *node);

/* Positive if the corners run counter-clockwise. */
static inline double triangle_area(const double *a, const double *b, const double *c) {
    return 0.5 * ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]));
}

#endif
