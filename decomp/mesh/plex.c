/* Partitions and refines a mesh with DMPlex, and copies each level into the flat arrays of a Mesh.
 *
 * Every point (node, edge, face, cell) has a number within its depth that no partition changes: on
 * the base mesh its place in the serial DMPlex, and after that a function of its parent's number.
 */
#include "decomp/mesh/mesh.h"

#include <petscdmplex.h>
#include <petscdmplextransform.h>
#include <stdlib.h>

enum { DEPTHS = MOST_AXES + 1, GHOST = -1, OWNED = -2 };
static const char *const ELECTRODE_LABEL = "electrode";

const int MESH_CHILDREN[DEPTHS][DEPTHS] = {{1}, {1, 2}, {0, 3, 4}, {0, 1, 8, 8}};

typedef struct {
    DM dm;
    int dimension;
    PetscInt start[DEPTHS], end[DEPTHS];
    int64_t total[DEPTHS];
    int64_t *number; /* of each point */
    PetscInt *node;  /* of each vertex, its place in the Mesh */
} Plex;

/* All that must be released, whatever fails. */
typedef struct {
    Plex now, before;
    PetscSF migration;
    DMPlexTransform refinement;
} Builder;

static void plex_clear(Plex *plex) {
    (void)DMDestroy(&plex->dm);
    free(plex->number);
    free(plex->node);
    *plex = (Plex){0};
}

static void shift(Builder *builder) {
    plex_clear(&builder->before);
    builder->before = builder->now;
    builder->now = (Plex){.dimension = builder->before.dimension};
}

static int survey(Plex *plex) {
    PetscInt points;
    TRY(DMPlexGetChart(plex->dm, NULL, &points));
    for (int depth = 0; depth <= plex->dimension && points > 0; depth++)
        TRY(DMPlexGetDepthStratum(plex->dm, depth, &plex->start[depth], &plex->end[depth]));
    ALLOCATE(plex->number, points);
    ALLOCATE(plex->node, plex->end[0] - plex->start[0]);
    return 0;
}

static bool has_depth(const Plex *plex, PetscInt point, int depth) {
    return point >= plex->start[depth] && point < plex->end[depth];
}

static PetscInt node_of(const Plex *plex, PetscInt vertex) {
    return plex->node[vertex - plex->start[0]];
}

static int label_electrodes(const Plex *plex, const BaseMesh *base) {
    for (PetscInt f = 0; f < base->facets; f++) {
        PetscInt vertices[MOST_AXES], count;
        const PetscInt *join;
        for (int k = 0; k < plex->dimension; k++)
            vertices[k] = plex->start[0] + base->facet[f].node[k];
        TRY(DMPlexGetFullJoin(plex->dm, plex->dimension, vertices, &count, &join));
        const PetscInt facet = count == 1 ? join[0] : -1;
        TRY(DMPlexRestoreJoin(plex->dm, plex->dimension, vertices, &count, &join));
        if (facet < 0)
            return FAILURE("an electrode's facet is not in the mesh");
        TRY(DMSetLabelValue(plex->dm, ELECTRODE_LABEL, facet, base->facet[f].electrode));
    }
    return 0;
}

/* DMPlex takes its lists without gaps, and a tetrahedron in left-handed order. */
static int create_from_lists(MPI_Comm comm, const BaseMesh *base, Plex *plex) {
    const int axes = plex->dimension, corners = axes + 1;
    PetscInt *cells = allocate((size_t)base->cells * corners, sizeof *cells);
    double *points = allocate((size_t)base->nodes * axes, sizeof *points);
    int status = agree(comm, cells && points ? 0 : PDMCC_FAILURE);
    if (status == 0) {
        for (PetscInt c = 0; c < base->cells; c++)
            for (int k = 0; k < corners; k++)
                cells[(size_t)c * corners + k] = base->cell[c][axes == 3 && k < 2 ? 1 - k : k];
        for (size_t i = 0; i < (size_t)base->nodes * axes; i++)
            points[i] = base->point[i / axes][i % axes];
        status = DMPlexCreateFromCellListPetsc(comm, axes, base->cells, base->nodes, corners,
                                               PETSC_TRUE, cells, axes, points, &plex->dm);
    }
    free(cells);
    free(points);
    return status;
}

/* `base` is empty except on rank 0. */
static int create_serial(MPI_Comm comm, const BaseMesh *base, Plex *plex) {
    TRY(create_from_lists(comm, base, plex));
    TRY(DMCreateLabel(plex->dm, ELECTRODE_LABEL));
    TRY(agree(comm, survey(plex)));
    TRY(agree(comm, label_electrodes(plex, base)));
    for (int depth = 0; depth < DEPTHS; depth++) {
        plex->total[depth] = plex->end[depth] - plex->start[depth];
        for (PetscInt p = plex->start[depth]; p < plex->end[depth]; p++)
            plex->number[p] = p - plex->start[depth];
    }
    return MPI_Bcast(plex->total, DEPTHS, MPI_INT64_T, 0, comm);
}

static int distribute(MPI_Comm comm, Builder *builder) {
    Plex *now = &builder->now, *before = &builder->before;
    PetscPartitioner partitioner;
    DM spread;
    TRY(DMPlexGetPartitioner(now->dm, &partitioner));
    /* Debian's PETSc with 64-bit indices loads the 32-bit PT-Scotch, and crashes in it. */
    if (sizeof(PetscInt) > sizeof(int))
        TRY(PetscPartitionerSetType(partitioner, PETSCPARTITIONERSIMPLE));
    TRY(PetscPartitionerSetFromOptions(partitioner));
    TRY(DMPlexDistribute(now->dm, 0, &builder->migration, &spread));
    if (spread == NULL)
        return 0;
    shift(builder);
    now->dm = spread;
    TRY(agree(comm, survey(now)));
    TRY(PetscArraycpy(now->total, before->total, DEPTHS));
    TRY(PetscSFBcastBegin(builder->migration, MPI_INT64_T, before->number, now->number,
                          MPI_REPLACE));
    return PetscSFBcastEnd(builder->migration, MPI_INT64_T, before->number, now->number,
                           MPI_REPLACE);
}

static int parent_of(const Builder *builder, PetscInt point, PetscInt *parent, PetscInt *sibling) {
    return DMPlexTransformGetSourcePoint(builder->refinement, point, NULL, NULL, parent, sibling);
}

static int number_children(Builder *builder, int depth) {
    Plex *now = &builder->now;
    const Plex *before = &builder->before;
    for (int from = 0; from < DEPTHS; from++)
        now->total[depth] += before->total[from] * MESH_CHILDREN[from][depth];
    for (PetscInt p = now->start[depth]; p < now->end[depth]; p++) {
        PetscInt parent, sibling;
        TRY(parent_of(builder, p, &parent, &sibling));
        int from = 0;
        for (; from < now->dimension && !has_depth(before, parent, from); from++)
            now->number[p] += before->total[from] * MESH_CHILDREN[from][depth];
        now->number[p] += before->number[parent] * MESH_CHILDREN[from][depth] + sibling;
    }
    return 0;
}

static int refine(MPI_Comm comm, Builder *builder) {
    shift(builder);
    TRY(DMPlexTransformDestroy(&builder->refinement));
    TRY(DMPlexTransformCreate(comm, &builder->refinement));
    TRY(DMPlexTransformSetDM(builder->refinement, builder->before.dm));
    TRY(DMPlexTransformSetType(builder->refinement, DMPLEXREFINEREGULAR));
    TRY(DMPlexTransformSetUp(builder->refinement));
    TRY(DMPlexTransformApply(builder->refinement, builder->before.dm, &builder->now.dm));
    TRY(agree(comm, survey(&builder->now)));
    for (int depth = 0; depth < DEPTHS; depth++)
        TRY(number_children(builder, depth));
    return 0;
}

/* The corners of a cell, a facet, an edge or a vertex, counted from the first vertex. */
static int vertices_of(const Plex *plex, PetscInt point, PetscInt *vertices) {
    PetscInt size, *closure = NULL;
    TRY(DMPlexGetTransitiveClosure(plex->dm, point, PETSC_TRUE, &size, &closure));
    for (PetscInt k = 0; k < size; k++)
        if (has_depth(plex, closure[2 * k], 0))
            *vertices++ = closure[2 * k] - plex->start[0];
    return DMPlexRestoreTransitiveClosure(plex->dm, point, PETSC_TRUE, &size, &closure);
}

static int mark_ghosts(Plex *plex, Mesh *mesh) {
    PetscSF points;
    PetscInt leaves;
    const PetscInt *leaf;
    TRY(DMGetPointSF(plex->dm, &points));
    TRY(PetscSFGetGraph(points, NULL, &leaves, &leaf, NULL));
    mesh->space.nodes = mesh->local_nodes = plex->end[0] - plex->start[0];
    for (PetscInt v = 0; v < mesh->local_nodes; v++)
        plex->node[v] = OWNED;
    for (PetscInt l = 0; l < leaves; l++) {
        const PetscInt point = leaf != NULL ? leaf[l] : l;
        if (has_depth(plex, point, 0)) {
            plex->node[point - plex->start[0]] = GHOST;
            mesh->space.nodes--;
        }
    }
    return 0;
}

static int copy_nodes(const Plex *plex, Mesh *mesh) {
    Vec coordinates;
    const double *values;
    ALLOCATE(mesh->point, mesh->local_nodes);
    ALLOCATE(mesh->node_number, mesh->local_nodes);
    ALLOCATE(mesh->row, mesh->local_nodes);
    TRY(DMGetCoordinatesLocalNoncollective(plex->dm, &coordinates));
    TRY(VecGetArrayRead(coordinates, &values));
    for (PetscInt v = 0; v < mesh->local_nodes; v++) {
        mesh->node_number[plex->node[v]] = plex->number[plex->start[0] + v];
        for (int d = 0; d < plex->dimension; d++)
            mesh->point[plex->node[v]][d] = values[(size_t)v * plex->dimension + d];
    }
    return VecRestoreArrayRead(coordinates, &values);
}

static int corners_of(const Plex *plex, PetscInt point, int count, PetscInt *nodes) {
    TRY(vertices_of(plex, point, nodes));
    for (int k = 0; k < count; k++)
        nodes[k] = plex->node[nodes[k]];
    return 0;
}

/* Numbers the nodes as the cells meet them, which keeps neighbours close in memory. */
static int copy_cells(const Plex *plex, Mesh *mesh) {
    PetscInt owned = 0, ghost = mesh->space.nodes;
    const PetscInt first = plex->start[plex->dimension];
    mesh->space.sites = plex->end[plex->dimension] - first;
    ALLOCATE(mesh->cell, mesh->space.sites);
    ALLOCATE(mesh->cell_number, mesh->space.sites);
    for (PetscInt c = 0; c < mesh->space.sites; c++) {
        mesh->cell_number[c] = plex->number[first + c];
        PetscInt *node = mesh->cell[c].node;
        TRY(vertices_of(plex, first + c, node));
        for (int k = 0; k <= plex->dimension; k++) {
            PetscInt *place = &plex->node[node[k]];
            if (*place < 0)
                *place = *place == GHOST ? ghost++ : owned++;
            node[k] = *place;
        }
    }
    return 0;
}

static int add_facet(const Plex *plex, PetscInt point, int electrode, Mesh *mesh) {
    const PetscInt *support;
    PetscInt nodes[MOST_AXES] = {0};
    TRY(DMPlexGetSupport(plex->dm, point, &support));
    TRY(corners_of(plex, point, plex->dimension, nodes));
    Facet *facet = &mesh->facet[mesh->facets++];
    *facet = (Facet){.cell = support[0] - plex->start[plex->dimension], .electrode = electrode};
    for (int k = 0; k < plex->dimension; k++)
        while (mesh->cell[facet->cell].node[facet->corner[k]] != nodes[k])
            facet->corner[k]++;
    return 0;
}

static int copy_facets(const Plex *plex, Mesh *mesh) {
    DMLabel label;
    TRY(DMGetLabel(plex->dm, ELECTRODE_LABEL, &label));
    size_t labelled = 0;
    for (int electrode = 0; electrode < mesh->electrodes; electrode++) {
        PetscInt size;
        TRY(DMLabelGetStratumSize(label, electrode, &size));
        labelled += size;
    }
    ALLOCATE(mesh->facet, labelled);
    for (PetscInt p = plex->start[plex->dimension - 1]; p < plex->end[plex->dimension - 1]; p++) {
        PetscInt cells, electrode = -1;
        TRY(DMPlexGetSupportSize(plex->dm, p, &cells));
        if (cells == 1)
            TRY(DMLabelGetValue(label, p, &electrode));
        if (electrode >= 0)
            TRY(add_facet(plex, p, (int)electrode, mesh));
    }
    return 0;
}

static int copy_parents(const Builder *builder, Mesh *mesh) {
    const Plex *now = &builder->now, *before = &builder->before;
    PetscInt parent, sibling;
    ALLOCATE(mesh->node_parents, mesh->local_nodes);
    ALLOCATE(mesh->cell_parent, mesh->space.sites);
    for (PetscInt v = now->start[0]; v < now->end[0]; v++) {
        PetscInt *parents = mesh->node_parents[node_of(now, v)];
        TRY(parent_of(builder, v, &parent, &sibling));
        TRY(corners_of(before, parent, has_depth(before, parent, 0) ? 1 : 2, parents));
        if (has_depth(before, parent, 0))
            parents[1] = parents[0];
    }
    for (PetscInt c = 0; c < mesh->space.sites; c++) {
        TRY(parent_of(builder, now->start[now->dimension] + c, &parent, &sibling));
        mesh->cell_parent[c] = parent - before->start[now->dimension];
    }
    return 0;
}

/* A ghost learns its row from its owner. `rows` has room for every point. */
static int share_rows(const Plex *plex, PetscLayout layout, PetscInt *rows, Mesh *mesh) {
    PetscSF points;
    PetscInt first, roots;
    TRY(PetscLayoutGetRange(layout, &first, NULL));
    for (PetscInt v = plex->start[0]; v < plex->end[0]; v++)
        rows[v] = first + node_of(plex, v);
    TRY(DMGetPointSF(plex->dm, &points));
    TRY(PetscSFGetGraph(points, &roots, NULL, NULL, NULL));
    if (roots >= 0) {
        TRY(PetscSFBcastBegin(points, MPIU_INT, rows, rows, MPI_REPLACE));
        TRY(PetscSFBcastEnd(points, MPIU_INT, rows, rows, MPI_REPLACE));
    }
    for (PetscInt v = plex->start[0]; v < plex->end[0]; v++)
        mesh->row[node_of(plex, v)] = rows[v];
    TRY(PetscSFCreate(mesh->space.comm, &mesh->halo));
    return PetscSFSetGraphLayout(mesh->halo, layout, mesh->local_nodes - mesh->space.nodes, NULL,
                                 PETSC_COPY_VALUES, mesh->row + mesh->space.nodes);
}

static int create_halo(const Plex *plex, Mesh *mesh) {
    PetscLayout layout;
    TRY(PetscLayoutCreateFromSizes(mesh->space.comm, mesh->space.nodes, PETSC_DETERMINE, 1,
                                   &layout));
    PetscInt points = 0;
    for (int depth = 0; depth < DEPTHS; depth++)
        points = PetscMax(points, plex->end[depth]);
    PetscInt *rows = allocate(points, sizeof *rows);
    int status = agree(mesh->space.comm, rows == NULL ? PDMCC_FAILURE : 0);
    if (status == 0)
        status = share_rows(plex, layout, rows, mesh);
    free(rows);
    (void)PetscLayoutDestroy(&layout);
    return status;
}

/* Puts a new Mesh on top of *finest. */
static int copy_level(MPI_Comm comm, Builder *builder, int electrodes, Mesh **finest) {
    Mesh *mesh;
    Plex *plex = &builder->now;
    ALLOCATE(mesh, 1);
    *mesh = (Mesh){.space = {.comm = comm,
                             .dimension = plex->dimension,
                             .components = 1,
                             .total_nodes = plex->total[0],
                             .total_sites = plex->total[plex->dimension]},
                   .electrodes = electrodes,
                   .coarser = *finest};
    *finest = mesh;
    TRY(mark_ghosts(plex, mesh));
    TRY(copy_cells(plex, mesh));
    TRY(copy_nodes(plex, mesh));
    TRY(copy_facets(plex, mesh));
    return mesh->coarser != NULL ? copy_parents(builder, mesh) : 0;
}

static int build(MPI_Comm comm, const BaseMesh *base, int refinements, Builder *builder,
                 Mesh **finest) {
    int electrodes = base->electrodes;
    builder->now.dimension = base->dimension;
    TRY(MPI_Bcast(&electrodes, 1, MPI_INT, 0, comm));
    TRY(MPI_Bcast(&builder->now.dimension, 1, MPI_INT, 0, comm));
    TRY(create_serial(comm, base, &builder->now));
    TRY(distribute(comm, builder));
    for (int level = 0; level <= refinements; level++) {
        if (level > 0)
            TRY(refine(comm, builder));
        TRY(agree(comm, copy_level(comm, builder, electrodes, finest)));
        TRY(create_halo(&builder->now, *finest));
    }
    return 0;
}

int mesh_build_levels(MPI_Comm comm, const BaseMesh *base, int refinements, Mesh **finest) {
    int rank;
    TRY(MPI_Comm_rank(comm, &rank));
    const BaseMesh empty = {0};
    Builder builder = {0};
    const int status = build(comm, rank == 0 ? base : &empty, refinements, &builder, finest);
    (void)DMPlexTransformDestroy(&builder.refinement);
    (void)PetscSFDestroy(&builder.migration);
    plex_clear(&builder.now);
    plex_clear(&builder.before);
    return status;
}
