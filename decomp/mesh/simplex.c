/* Measures from the cross products of the edges that leave the first corner. A simplex with fewer
 * than three takes the unit vector along z for each that it lacks. */
#include "decomp/mesh/simplex.h"

#include <math.h>

static double dot(const Point a, const Point b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static void cross(const Point a, const Point b, Point product) {
    for (int d = 0; d < MOST_AXES; d++)
        product[d] = a[(d + 1) % 3] * b[(d + 2) % 3] - a[(d + 2) % 3] * b[(d + 1) % 3];
}

static void list_edges(int count, Point *point, const PetscInt *node, Point edge[MOST_AXES]) {
    for (int k = 0; k < MOST_AXES; k++)
        for (int d = 0; d < MOST_AXES; d++)
            edge[k][d] = k < count ? point[node[k + 1]][d] - point[node[0]][d] : d == 2;
}

double point_distance(const Point a, const Point b) {
    return hypot(hypot(a[0] - b[0], a[1] - b[1]), a[2] - b[2]);
}

double simplex_volume(int dimension, Point *point, const PetscInt *node, Point *slope) {
    const double factorial = dimension * (dimension - 1);
    Point edge[MOST_AXES], normal[MOST_AXES];
    list_edges(dimension, point, node, edge);
    for (int k = 0; k < MOST_AXES; k++)
        cross(edge[(k + 1) % 3], edge[(k + 2) % 3], normal[k]);
    const double volume = dot(edge[0], normal[0]) / factorial;
    for (int d = 0; slope != NULL && d < dimension && d < MOST_AXES; d++) {
        slope[0][d] = 0;
        for (int k = 0; k < dimension && k < MOST_AXES; k++) {
            slope[k + 1][d] = normal[k][d] / copysign(factorial, volume);
            slope[0][d] -= slope[k + 1][d];
        }
    }
    return volume;
}

double facet_area(int dimension, Point *point, const PetscInt *node) {
    Point edge[MOST_AXES], normal;
    list_edges(dimension - 1, point, node, edge);
    cross(edge[0], edge[1], normal);
    return sqrt(dot(normal, normal)) / (dimension - 1);
}
