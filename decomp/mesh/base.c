/* Checks and repairs of a mesh that came from a file. */
#include "decomp/mesh/base.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A cell is flat if its volume is below this fraction of a cube on its longest edge. */
static const double FLAT = 1e-10;

/* One side of one cell, with its nodes in rising order. */
typedef struct {
    PetscInt node[MOST_AXES], cell, opposite;
} Side;

typedef struct {
    char text[64];
} Place;

const MeshWords *mesh_words(int dimension) {
    static const MeshWords WORDS[] = {
        {"triangle", "triangles", "area", "line", "surface", "curve"},
        {"tetrahedron", "tetrahedra", "volume", "triangle", "volume", "surface"}};
    return &WORDS[dimension - 2];
}

static Place place_of(const BaseMesh *base, PetscInt node) {
    const double *point = base->point[node];
    Place place;
    snprintf(place.text, sizeof place.text, base->dimension == 2 ? "(%g, %g)" : "(%g, %g, %g)",
             point[0], point[1], point[2]);
    return place;
}

static size_t side_count(const BaseMesh *base) {
    return (size_t)base->cells * (base->dimension + 1);
}

void base_mesh_clear(BaseMesh *base) {
    free(base->point);
    free(base->cell);
    free(base->facet);
    *base = (BaseMesh){0};
}

static int compare_nodes(const PetscInt *a, const PetscInt *b, int count) {
    for (int k = 0; k < count; k++)
        if (a[k] != b[k])
            return a[k] < b[k] ? -1 : 1;
    return 0;
}

static int compare_indices(const void *a, const void *b) {
    return compare_nodes(a, b, 1);
}

static int compare_sides(const void *a, const void *b) {
    return compare_nodes(a, b, MOST_AXES);
}

static int compare_cells(const void *a, const void *b) {
    return compare_nodes(a, b, MOST_CORNERS);
}

static int compare_electrodes(const void *a, const void *b) {
    const int left = ((const BaseFacet *)a)->electrode, right = ((const BaseFacet *)b)->electrode;
    return left != right ? (left < right ? -1 : 1) : compare_sides(a, b);
}

/* Format 2.2 of Gmsh lists a cell once for each physical group that holds it. */
static void drop_repeated_cells(BaseMesh *base) {
    for (PetscInt c = 0; c < base->cells; c++)
        qsort(base->cell[c], base->dimension + 1, sizeof(PetscInt), compare_indices);
    qsort(base->cell, base->cells, sizeof *base->cell, compare_cells);
    PetscInt kept = 1;
    for (PetscInt c = 1; c < base->cells; c++)
        if (compare_cells(base->cell[c], base->cell[kept - 1]) != 0)
            memmove(base->cell[kept++], base->cell[c], sizeof *base->cell);
    base->cells = kept;
}

double base_mesh_orient(const BaseMesh *base, PetscInt *node) {
    const double volume = simplex_volume(base->dimension, base->point, node, NULL);
    if (volume < 0) {
        const PetscInt second = node[1];
        node[1] = node[2];
        node[2] = second;
    }
    return fabs(volume);
}

static int orient_cells(BaseMesh *base, const char *name) {
    const MeshWords *words = mesh_words(base->dimension);
    for (PetscInt c = 0; c < base->cells; c++) {
        PetscInt *node = base->cell[c];
        double longest = 0;
        for (int k = 1; k <= base->dimension; k++)
            for (int j = 0; j < k; j++)
                longest = fmax(longest, point_distance(base->point[node[j]], base->point[node[k]]));
        const double volume = base_mesh_orient(base, node);
        if (!(volume > FLAT * pow(longest, base->dimension)) || !isfinite(volume))
            return BAD_INPUT("%s: the %s at %s has no %s; mesh the domain again", name, words->cell,
                             place_of(base, node[0]).text, words->size);
    }
    return 0;
}

static void list_sides(const BaseMesh *base, Side *sides) {
    const int corners = base->dimension + 1;
    for (PetscInt c = 0; c < base->cells; c++)
        for (int k = 0; k < corners; k++) {
            Side *side = &sides[(size_t)c * corners + k];
            *side = (Side){.cell = c, .opposite = base->cell[c][k]};
            for (int j = 1; j < corners; j++)
                side->node[j - 1] = base->cell[c][(k + j) % corners];
            qsort(side->node, base->dimension, sizeof(PetscInt), compare_indices);
        }
    qsort(sides, side_count(base), sizeof *sides, compare_sides);
}

static PetscInt find_root(PetscInt *parent, PetscInt item) {
    while (parent[item] != item)
        item = parent[item] = parent[parent[item]];
    return item;
}

static bool lies_left(const BaseMesh *base, const Side *side) {
    PetscInt node[MOST_CORNERS] = {side->opposite};
    memcpy(node + 1, side->node, sizeof side->node);
    return simplex_volume(base->dimension, base->point, node, NULL) > 0;
}

/* Cells that share a side must lie on either side of it, and join the mesh into one piece. */
static int check_neighbours(const BaseMesh *base, const Side *sides, PetscInt *piece,
                            const char *name) {
    PetscInt pieces = base->cells;
    for (PetscInt c = 0; c < base->cells; c++)
        piece[c] = c;
    for (size_t s = 1; s < side_count(base); s++) {
        if (compare_sides(&sides[s - 1], &sides[s]) != 0)
            continue;
        if (lies_left(base, &sides[s - 1]) == lies_left(base, &sides[s]) ||
            (s > 1 && compare_sides(&sides[s - 2], &sides[s]) == 0))
            return BAD_INPUT("%s: %s overlap at %s; mesh each region once", name,
                             mesh_words(base->dimension)->cells,
                             place_of(base, sides[s].node[0]).text);
        const PetscInt a = find_root(piece, sides[s - 1].cell), b = find_root(piece, sides[s].cell);
        pieces -= a != b;
        piece[a] = b;
    }
    if (pieces > 1)
        return BAD_INPUT("%s: the mesh is in %lld separate pieces; join them so that they share "
                         "nodes (in Gmsh: Coherence)",
                         name, (long long)pieces);
    return 0;
}

static bool on_boundary(const BaseFacet *facet, const Side *sides, size_t count) {
    const Side *side = bsearch(facet, sides, count, sizeof *sides, compare_sides);
    return side != NULL && (side == sides || compare_sides(side - 1, side) != 0) &&
           (side + 1 == sides + count || compare_sides(side + 1, side) != 0);
}

static int keep_boundary_facets(BaseMesh *base, const Side *sides, const char *name) {
    const MeshWords *words = mesh_words(base->dimension);
    PetscInt kept = 0;
    for (PetscInt f = 0; f < base->facets; f++) {
        qsort(base->facet[f].node, base->dimension, sizeof(PetscInt), compare_indices);
        if (on_boundary(&base->facet[f], sides, side_count(base)))
            base->facet[kept++] = base->facet[f];
    }
    base->facets = 0;
    if (kept > 0)
        qsort(base->facet, kept, sizeof *base->facet, compare_sides);
    for (PetscInt f = 0; f < kept; f++) {
        const BaseFacet *last = base->facets > 0 ? &base->facet[base->facets - 1] : NULL;
        if (last == NULL || compare_sides(last, &base->facet[f]) != 0)
            base->facet[base->facets++] = base->facet[f];
        else if (last->electrode != base->facet[f].electrode)
            return BAD_INPUT("%s: the %s at %s is in two electrodes; name the physical "
                             "%ss that are electrodes \"electrode1\", \"electrode2\", ...",
                             name, words->facet, place_of(base, last->node[0]).text,
                             words->boundary);
    }
    return 0;
}

static void number_electrodes(BaseMesh *base) {
    base->electrodes = 0;
    if (base->facets > 0)
        qsort(base->facet, base->facets, sizeof *base->facet, compare_electrodes);
    int previous = 0;
    for (PetscInt f = 0; f < base->facets; f++) {
        base->electrodes += f == 0 || base->facet[f].electrode != previous;
        previous = base->facet[f].electrode;
        base->facet[f].electrode = base->electrodes - 1;
    }
}

static void drop_unused_nodes(BaseMesh *base, PetscInt *place) {
    memset(place, 0, base->nodes * sizeof *place);
    for (PetscInt c = 0; c < base->cells; c++)
        for (int k = 0; k <= base->dimension; k++)
            place[base->cell[c][k]] = 1;
    PetscInt kept = 0;
    for (PetscInt i = 0; i < base->nodes; i++)
        if (place[i] != 0) {
            memmove(base->point[kept], base->point[i], sizeof *base->point);
            place[i] = kept++;
        }
    base->nodes = kept;
    for (PetscInt c = 0; c < base->cells; c++)
        for (int k = 0; k <= base->dimension; k++)
            base->cell[c][k] = place[base->cell[c][k]];
    for (PetscInt f = 0; f < base->facets; f++)
        for (int k = 0; k < base->dimension; k++)
            base->facet[f].node[k] = place[base->facet[f].node[k]];
}

static int tidy_with(BaseMesh *base, Side *sides, PetscInt *work, const char *name) {
    list_sides(base, sides);
    TRY(check_neighbours(base, sides, work, name));
    TRY(keep_boundary_facets(base, sides, name));
    number_electrodes(base);
    drop_unused_nodes(base, work);
    return 0;
}

int base_mesh_tidy(BaseMesh *base, const char *name) {
    if (base->cells == 0)
        return BAD_INPUT("%s: has no triangles or tetrahedra; put the body in a physical group "
                         "and mesh it with gmsh -2 or -3",
                         name);
    drop_repeated_cells(base);
    TRY(orient_cells(base, name));
    Side *sides = allocate(side_count(base), sizeof *sides);
    PetscInt *work = allocate(PetscMax(base->cells, base->nodes), sizeof *work);
    const int status = sides && work ? tidy_with(base, sides, work, name) : PDMCC_FAILURE;
    free(sides);
    free(work);
    return status;
}
