/* Checks and repairs of a triangulation that came from a file. */
#include "decomp/mesh/base.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A cell is flat if its area is below this fraction of its longest side squared. */
static const double FLAT = 1e-10;

/* One side of one cell, with the lower node first. */
typedef struct {
    PetscInt node[FACET_CORNERS], cell, opposite;
} Side;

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
    return compare_nodes(a, b, FACET_CORNERS);
}

static int compare_cells(const void *a, const void *b) {
    return compare_nodes(a, b, CELL_CORNERS);
}

static int compare_electrodes(const void *a, const void *b) {
    const int left = ((const BaseFacet *)a)->electrode, right = ((const BaseFacet *)b)->electrode;
    return left != right ? (left < right ? -1 : 1) : compare_sides(a, b);
}

/* Format 2.2 of Gmsh lists a cell once for each physical group that holds it. */
static void drop_repeated_cells(BaseMesh *base) {
    for (PetscInt c = 0; c < base->cells; c++)
        qsort(base->cell[c], CELL_CORNERS, sizeof(PetscInt), compare_indices);
    qsort(base->cell, base->cells, sizeof *base->cell, compare_cells);
    PetscInt kept = 1;
    for (PetscInt c = 1; c < base->cells; c++)
        if (compare_cells(base->cell[c], base->cell[kept - 1]) != 0)
            memmove(base->cell[kept++], base->cell[c], sizeof *base->cell);
    base->cells = kept;
}

static double cell_area(const BaseMesh *base, PetscInt a, PetscInt b, PetscInt c) {
    return triangle_area(base->point[a], base->point[b], base->point[c]);
}

static int orient_cells(BaseMesh *base, const char *name) {
    for (PetscInt c = 0; c < base->cells; c++) {
        PetscInt *node = base->cell[c];
        double longest = 0;
        for (int k = 0; k < CELL_CORNERS; k++) {
            const double *a = base->point[node[k]], *b = base->point[node[(k + 1) % CELL_CORNERS]];
            longest = fmax(longest, hypot(a[0] - b[0], a[1] - b[1]));
        }
        const double area = cell_area(base, node[0], node[1], node[2]);
        if (!(fabs(area) > FLAT * longest * longest) || !isfinite(area))
            return BAD_INPUT("%s: the triangle at (%g, %g) has no area; mesh the domain again",
                             name, base->point[node[0]][0], base->point[node[0]][1]);
        if (area < 0) {
            const PetscInt second = node[1];
            node[1] = node[2];
            node[2] = second;
        }
    }
    return 0;
}

static void list_sides(const BaseMesh *base, Side *sides) {
    for (PetscInt c = 0; c < base->cells; c++)
        for (int k = 0; k < CELL_CORNERS; k++) {
            const PetscInt a = base->cell[c][(k + 1) % CELL_CORNERS];
            const PetscInt b = base->cell[c][(k + 2) % CELL_CORNERS];
            sides[(size_t)c * CELL_CORNERS + k] =
                (Side){{PetscMin(a, b), PetscMax(a, b)}, c, base->cell[c][k]};
        }
    qsort(sides, (size_t)base->cells * CELL_CORNERS, sizeof *sides, compare_sides);
}

static PetscInt find_root(PetscInt *parent, PetscInt item) {
    while (parent[item] != item)
        item = parent[item] = parent[parent[item]];
    return item;
}

static bool lies_left(const BaseMesh *base, const Side *side) {
    return cell_area(base, side->node[0], side->node[1], side->opposite) > 0;
}

/* Cells that share a side must lie on either side of it, and join the mesh into one piece. */
static int check_neighbours(const BaseMesh *base, const Side *sides, PetscInt *piece,
                            const char *name) {
    PetscInt pieces = base->cells;
    for (PetscInt c = 0; c < base->cells; c++)
        piece[c] = c;
    for (size_t s = 1; s < (size_t)base->cells * CELL_CORNERS; s++) {
        if (compare_sides(&sides[s - 1], &sides[s]) != 0)
            continue;
        const double *point = base->point[sides[s].node[0]];
        if (lies_left(base, &sides[s - 1]) == lies_left(base, &sides[s]) ||
            (s > 1 && compare_sides(&sides[s - 2], &sides[s]) == 0))
            return BAD_INPUT("%s: triangles overlap at (%g, %g); mesh each region once", name,
                             point[0], point[1]);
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
    PetscInt kept = 0;
    for (PetscInt f = 0; f < base->facets; f++) {
        qsort(base->facet[f].node, FACET_CORNERS, sizeof(PetscInt), compare_indices);
        if (on_boundary(&base->facet[f], sides, (size_t)base->cells * CELL_CORNERS))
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
            return BAD_INPUT("%s: the line at (%g, %g) is in two electrodes; name the physical "
                             "curves that are electrodes \"electrode1\", \"electrode2\", ...",
                             name, base->point[last->node[0]][0], base->point[last->node[0]][1]);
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
        for (int k = 0; k < CELL_CORNERS; k++)
            place[base->cell[c][k]] = 1;
    PetscInt kept = 0;
    for (PetscInt i = 0; i < base->nodes; i++)
        if (place[i] != 0) {
            memmove(base->point[kept], base->point[i], sizeof *base->point);
            place[i] = kept++;
        }
    base->nodes = kept;
    for (PetscInt c = 0; c < base->cells; c++)
        for (int k = 0; k < CELL_CORNERS; k++)
            base->cell[c][k] = place[base->cell[c][k]];
    for (PetscInt f = 0; f < base->facets; f++)
        for (int k = 0; k < FACET_CORNERS; k++)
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
        return BAD_INPUT("%s: has no triangles; put the surface in a physical group and mesh it "
                         "with gmsh -2",
                         name);
    drop_repeated_cells(base);
    TRY(orient_cells(base, name));
    Side *sides = allocate((size_t)base->cells * CELL_CORNERS, sizeof *sides);
    PetscInt *work = allocate(PetscMax(base->cells, base->nodes), sizeof *work);
    const int status = sides && work ? tidy_with(base, sides, work, name) : PDMCC_FAILURE;
    free(sides);
    free(work);
    return status;
}
