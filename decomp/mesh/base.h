/* The coarsest mesh of a hierarchy, whole and in one process, before it is partitioned.
 * Nothing here is collective. */
#ifndef PDMCC_DECOMP_MESH_BASE_H
#define PDMCC_DECOMP_MESH_BASE_H

#include "base/error.h"

/* Element code loops over these; only the measures of cells and facets know that they are 2 and 3.
 */
enum { MESH_DIMENSION = 2, CELL_CORNERS = MESH_DIMENSION + 1, FACET_CORNERS = MESH_DIMENSION };

typedef struct {
    PetscInt node[FACET_CORNERS];
    int electrode; /* from 0 */
} BaseFacet;

typedef struct {
    PetscInt nodes, cells, facets;
    int electrodes;
    double (*point)[MESH_DIMENSION];
    PetscInt (*cell)[CELL_CORNERS];
    BaseFacet *facet; /* those under an electrode */
} BaseMesh;

/* Frees the arrays and zeroes the struct. */
void base_mesh_clear(BaseMesh *base);

/* Makes a mesh from a file fit for use. Drops unused nodes, repeated cells, and facets that are
 * not on the boundary, and numbers the electrodes that remain from 0, in their order. Refuses flat
 * cells, overlaps and separate pieces, with `name` in the message. */
int base_mesh_tidy(BaseMesh *base, const char *name);

/* A disc about the origin with equally spaced electrodes. */
typedef struct {
    double radius;
    int electrodes;
    double width;       /* of an electrode, along the rim */
    double first_angle; /* of the first one's centre, in degrees counter-clockwise from +x */
    bool clockwise;
} Disc;

/* Cells shrink towards the rim, and along it towards the edges of the electrodes. `fineness`
 * divides all their sizes; at 1 a disc with 16 electrodes has about 1,200 nodes. */
int base_mesh_disc(const Disc *disc, double fineness, BaseMesh *base);

/* Positive if the corners run counter-clockwise. */
static inline double triangle_area(const double *a, const double *b, const double *c) {
    return 0.5 * ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]));
}

#endif
