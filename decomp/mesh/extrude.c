/* Copies a plane mesh to several heights, and cuts the prisms between them into tetrahedra. Every
 * edge of an electrode lies at one of the heights, and the layers are thinnest there. */
#include "decomp/mesh/base.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_LAYERS = 2000, SAMPLES = 1000 };
static const double GROWTH = 0.6;       /* of a layer's thickness, per unit of distance */
static const double SAME_HEIGHT = 1e-3; /* over the thinnest layer */

typedef struct {
    double thinnest, thickest;
    int edges, layers;
    double edge[2 * MOST_RINGS + 1]; /* of the electrodes, rising, between bottom and top */
    double z[MOST_LAYERS + 1];
} Layers;

static int compare_heights(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* Layers are about as thick as the cells beside them are wide. */
static void choose_thicknesses(const Extrusion *extrusion, const BaseMesh *plane, Layers *layers) {
    double covered = 0, largest = 0;
    for (PetscInt f = 0; f < plane->facets; f++)
        covered += facet_area(2, plane->point, plane->facet[f].node);
    for (PetscInt c = 0; c < plane->cells; c++)
        largest = fmax(largest, simplex_volume(2, plane->point, plane->cell[c], NULL));
    layers->thickest = sqrt(2 * largest);
    layers->thinnest = fmax(fmin(covered / plane->facets, 0.5 * extrusion->electrode_height),
                            0.3 * layers->thickest);
}

static void list_electrode_edges(const Extrusion *extrusion, Layers *layers) {
    const double apart = SAME_HEIGHT * fmin(layers->thinnest, extrusion->electrode_height);
    double *edge = layers->edge, last = 0;
    for (int k = 0; k < 2 * extrusion->rings; k++)
        edge[k] = extrusion->ring[k / 2] + (k % 2 - 0.5) * extrusion->electrode_height;
    qsort(edge, 2 * (size_t)extrusion->rings, sizeof *edge, compare_heights);
    for (int k = 0; k < 2 * extrusion->rings; k++)
        if (edge[k] > last + apart && edge[k] < extrusion->height - apart)
            last = edge[layers->edges++] = edge[k];
}

static double thickness_at(const Layers *layers, double z) {
    double thickness = layers->thickest;
    for (int k = 0; k < layers->edges; k++)
        thickness = fmin(thickness, layers->thinnest + GROWTH * fabs(z - layers->edge[k]));
    return thickness;
}

/* Up to `top`, in equal steps of ∫dz / thickness. */
static int add_layers(double top, Layers *layers) {
    const double bottom = layers->z[layers->layers], step = (top - bottom) / SAMPLES;
    double integral[SAMPLES + 1] = {0};
    for (int s = 0; s < SAMPLES; s++)
        integral[s + 1] = integral[s] + step / thickness_at(layers, bottom + (s + 0.5) * step);
    const double count = ceil(integral[SAMPLES] - 1e-6);
    if (!(layers->layers + count < MOST_LAYERS))
        return BAD_INPUT("--height: would take over %d layers of cells; give it in the radius's "
                         "unit",
                         MOST_LAYERS);
    for (int k = 1, s = 0; k < count; k++) {
        const double wanted = integral[SAMPLES] * k / count;
        while (integral[s + 1] < wanted)
            s++;
        layers->z[++layers->layers] =
            bottom + step * (s + (wanted - integral[s]) / (integral[s + 1] - integral[s]));
    }
    layers->z[++layers->layers] = top;
    return 0;
}

/* Cuts the prism on a simplex of `count` corners into as many simplices, and gives piece `k`. Nodes
 * go up in the order of their numbers, so neighbours cut a shared side alike. */
static void cut_prism(const PetscInt *corner, int count, int k, PetscInt below, PetscInt above,
                      PetscInt *piece) {
    PetscInt sorted[MOST_AXES];
    memcpy(sorted, corner, count * sizeof *corner);
    (void)PetscSortInt(count, sorted);
    for (int j = 0; j <= count; j++)
        piece[j] = j <= k ? below + sorted[j] : above + sorted[j - 1];
}

static void add_cells(const BaseMesh *plane, PetscInt below, BaseMesh *solid) {
    for (PetscInt c = 0; c < plane->cells; c++)
        for (int k = 0; k < 3; k++) {
            PetscInt *node = solid->cell[solid->cells++];
            cut_prism(plane->cell[c], 3, k, below, below + plane->nodes, node);
            base_mesh_orient(solid, node);
        }
}

static void add_facets(const Extrusion *extrusion, const BaseMesh *plane, int ring, PetscInt below,
                       BaseMesh *solid) {
    for (const BaseFacet *side = plane->facet; side < plane->facet + plane->facets; side++) {
        if (extrusion->zigzag && side->electrode % extrusion->rings != ring)
            continue;
        for (int k = 0; k < 2; k++) {
            BaseFacet *facet = &solid->facet[solid->facets++];
            cut_prism(side->node, 2, k, below, below + plane->nodes, facet->node);
            facet->electrode = side->electrode + (extrusion->zigzag ? 0 : ring * plane->electrodes);
        }
    }
}

static int stack_layers(const Extrusion *extrusion, const BaseMesh *plane, BaseMesh *solid) {
    Layers layers = {0};
    choose_thicknesses(extrusion, plane, &layers);
    list_electrode_edges(extrusion, &layers);
    for (int k = 0; k <= layers.edges; k++)
        TRY(add_layers(k < layers.edges ? layers.edge[k] : extrusion->height, &layers));
    solid->nodes = plane->nodes * (layers.layers + 1);
    ALLOCATE(solid->point, solid->nodes);
    ALLOCATE(solid->cell, (size_t)3 * plane->cells * layers.layers);
    ALLOCATE(solid->facet, (size_t)2 * plane->facets * layers.layers * extrusion->rings);
    for (PetscInt i = 0; i < solid->nodes; i++) {
        memcpy(solid->point[i], plane->point[i % plane->nodes], sizeof(Point));
        solid->point[i][2] = layers.z[i / plane->nodes];
    }
    for (int layer = 0; layer < layers.layers; layer++) {
        const double middle = 0.5 * (layers.z[layer] + layers.z[layer + 1]);
        add_cells(plane, layer * plane->nodes, solid);
        for (int ring = 0; ring < extrusion->rings; ring++)
            if (fabs(middle - extrusion->ring[ring]) < 0.5 * extrusion->electrode_height)
                add_facets(extrusion, plane, ring, layer * plane->nodes, solid);
    }
    return 0;
}

int base_mesh_extrude(const Extrusion *extrusion, BaseMesh *base) {
    BaseMesh plane = *base;
    *base = (BaseMesh){.dimension = 3,
                       .electrodes = plane.electrodes * (extrusion->zigzag ? 1 : extrusion->rings)};
    const int status = stack_layers(extrusion, &plane, base);
    base_mesh_clear(&plane);
    return status;
}
