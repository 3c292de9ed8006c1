/* The coarsest mesh of a hierarchy, whole and in one process, before it is partitioned.
 * Nothing here is collective. */
#ifndef PDMCC_DECOMP_MESH_BASE_H
#define PDMCC_DECOMP_MESH_BASE_H

#include "decomp/mesh/simplex.h"

typedef struct {
    PetscInt node[MOST_AXES];
    int electrode; /* from 0 */
} BaseFacet;

/* The coordinates and corners that a plane mesh does not use are 0. */
typedef struct {
    int dimension;
    PetscInt nodes, cells, facets;
    int electrodes;
    Point *point;
    PetscInt (*cell)[MOST_CORNERS];
    BaseFacet *facet; /* those under an electrode */
} BaseMesh;

/* Frees the arrays and zeroes the struct. */
void base_mesh_clear(BaseMesh *base);

/* Puts a cell's corners in right-handed order, and returns its volume. */
double base_mesh_orient(const BaseMesh *base, PetscInt *node);

/* In Gmsh's terms, for messages: "triangle", or "tetrahedron". */
typedef struct {
    const char *cell, *cells, *size, *facet, *region, *boundary;
} MeshWords;
const MeshWords *mesh_words(int dimension);

/* Makes a mesh from a file fit for use. Drops unused nodes, repeated cells, and facets that are
 * not on the boundary, and numbers the electrodes that remain from 0, in their order. Refuses flat
 * cells, overlaps and separate pieces, with `name` in the message. */
int base_mesh_tidy(BaseMesh *base, const char *name);

enum { MOST_RINGS = 16 };

/* A plane body drawn out from z = 0 to `height`, with rings of electrodes on its wall. */
typedef struct {
    double height; /* 0 leaves the body plane */
    int rings;
    double ring[MOST_RINGS]; /* z of their electrodes' centres */
    /* The electrodes go round once and take the rings in turn; else they fill ring after ring. */
    bool zigzag;
    double electrode_height;
} Extrusion;

/* Replaces a plane mesh, which has the electrodes of one turn, by layers of tetrahedra. */
int base_mesh_extrude(const Extrusion *extrusion, BaseMesh *base);

/* Bends a disc about the origin to a chest that faces +y. Lengths along the rim stay as they are.
 */
void base_mesh_bend_to_chest(BaseMesh *base);

/* A disc about the origin with equally spaced electrodes, or a cylinder on it. */
typedef struct {
    double radius;
    int electrodes;     /* of all rings together */
    double width;       /* of an electrode, along the rim */
    double first_angle; /* of the first one's centre, in degrees counter-clockwise from +x */
    bool clockwise;
    bool is_chest; /* the disc is bent to a chest of the same girth */
    Extrusion extrusion;
} Disc;

/* Cells shrink towards the rim, and along it towards the edges of the electrodes. `fineness`
 * divides all their sizes; at 1 a disc with 16 electrodes has about 1,200 nodes. A cylinder's cells
 * are twice as wide. */
int base_mesh_disc(const Disc *disc, double fineness, BaseMesh *base);

#endif
