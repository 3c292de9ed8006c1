/* The geometry of a mesh's cells, its halo, and K = mass × gradient with its adjoint. */
#include "decomp/mesh/mesh.h"

#include "base/simd.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

int node_rows_create(const Mesh *mesh, int width, NodeRows *rows) {
    rows->unit = MPI_DOUBLE; /* PETSc cannot add in a contiguous type of one value */
    if (width > 1) {
        TRY(MPI_Type_contiguous(width, MPI_DOUBLE, &rows->unit));
        TRY(MPI_Type_commit(&rows->unit));
    }
    rows->width = width;
    rows->values = allocate((size_t)mesh->local_nodes * width, sizeof *rows->values);
    return agree(mesh->space.comm, rows->values == NULL ? PDMCC_FAILURE : 0);
}

void node_rows_destroy(NodeRows *rows) {
    if (rows->width > 1)
        MPI_Type_free(&rows->unit);
    free(rows->values);
    *rows = (NodeRows){0};
}

static double *ghost_rows(const Mesh *mesh, const NodeRows *rows) {
    return rows->values + (size_t)mesh->space.nodes * rows->width;
}

int mesh_fill_ghosts(const Mesh *mesh, NodeRows *rows) {
    double *ghosts = ghost_rows(mesh, rows);
    TRY(PetscSFBcastBegin(mesh->halo, rows->unit, rows->values, ghosts, MPI_REPLACE));
    return PetscSFBcastEnd(mesh->halo, rows->unit, rows->values, ghosts, MPI_REPLACE);
}

int mesh_sum_ghosts(const Mesh *mesh, NodeRows *rows) {
    const double *ghosts = ghost_rows(mesh, rows);
    TRY(PetscSFReduceBegin(mesh->halo, rows->unit, ghosts, rows->values, MPI_SUM));
    return PetscSFReduceEnd(mesh->halo, rows->unit, ghosts, rows->values, MPI_SUM);
}

int mesh_gather(Mesh *mesh, Vec x) {
    const double *owned;
    TRY(VecGetArrayRead(x, &owned));
    TRY(PetscArraycpy(mesh->scratch.values, owned, mesh->space.nodes));
    TRY(VecRestoreArrayRead(x, &owned));
    return mesh_fill_ghosts(mesh, &mesh->scratch);
}

double *mesh_zero_scratch(Mesh *mesh) {
    return memset(mesh->scratch.values, 0, mesh->local_nodes * sizeof(double));
}

int mesh_assemble(Mesh *mesh, Vec x) {
    double *owned;
    TRY(mesh_sum_ghosts(mesh, &mesh->scratch));
    TRY(VecGetArrayWrite(x, &owned));
    TRY(PetscArraycpy(owned, mesh->scratch.values, mesh->space.nodes));
    return VecRestoreArrayWrite(x, &owned);
}

/* Component d of |cell| ∇x. Differences make it exactly zero for a constant. */
INLINE double cell_slope(int dimension, const Cell *cell, const double *x, int d) {
    double sum = 0;
    for (int k = 1; k <= dimension; k++)
        sum += cell->slope[k][d] * (x[cell->node[k]] - x[cell->node[0]]);
    return sum;
}

INLINE void take_slopes(int dimension, const Mesh *mesh, const double *x, double *restrict planes) {
    const size_t sites = mesh->space.sites;
    for (size_t c = 0; c < sites; c++)
        for (int d = 0; d < dimension; d++)
            planes[d * sites + c] = cell_slope(dimension, &mesh->cell[c], x, d);
}

static int gradient(Space *space, Vec x, Vec y) {
    Mesh *mesh = mesh_of(space);
    double *planes;
    TRY(mesh_gather(mesh, x));
    TRY(VecGetArrayWrite(y, &planes));
    FOR_DIMENSION(mesh, take_slopes, mesh, mesh->scratch.values, planes);
    return VecRestoreArrayWrite(y, &planes);
}

INLINE void spread_slopes(int dimension, const Mesh *mesh, const double *planes,
                          double *restrict sums) {
    const size_t sites = mesh->space.sites;
    for (size_t c = 0; c < sites; c++)
        for (int k = 0; k <= dimension; k++) {
            double sum = 0;
            for (int d = 0; d < dimension; d++)
                sum += mesh->cell[c].slope[k][d] * planes[d * sites + c];
            sums[mesh->cell[c].node[k]] += sum;
        }
}

static int adjoint(Space *space, Vec y, Vec x) {
    Mesh *mesh = mesh_of(space);
    const double *planes;
    TRY(VecGetArrayRead(y, &planes));
    FOR_DIMENSION(mesh, spread_slopes, mesh, planes, mesh_zero_scratch(mesh));
    TRY(VecRestoreArrayRead(y, &planes));
    return mesh_assemble(mesh, x);
}

static double cell_variation(const Mesh *mesh, const Cell *cell, const double *x) {
    double squared = 0;
    for (int d = 0; d < mesh->space.dimension; d++)
        squared += PetscSqr(cell_slope(mesh->space.dimension, cell, x, d));
    return sqrt(squared);
}

static void destroy(Space *space) {
    mesh_destroy(mesh_of(space));
}

static const SpaceOps MESH_OPS = {
    .gradient = gradient, .adjoint = adjoint, .coarsen = mesh_coarsen, .destroy = destroy};

static void measure_elements(Mesh *mesh) {
    const int dimension = mesh->space.dimension;
    for (Cell *cell = mesh->cell; cell < mesh->cell + mesh->space.sites; cell++)
        cell->volume = fabs(simplex_volume(dimension, mesh->point, cell->node, cell->slope));
    for (Facet *facet = mesh->facet; facet < mesh->facet + mesh->facets; facet++) {
        PetscInt node[MOST_AXES];
        for (int k = 0; k < dimension; k++)
            node[k] = mesh->cell[facet->cell].node[facet->corner[k]];
        facet->area = facet_area(dimension, mesh->point, node);
    }
}

static int lump_mass(Mesh *mesh) {
    double *sums = mesh_zero_scratch(mesh);
    for (PetscInt c = 0; c < mesh->space.sites; c++)
        for (int k = 0; k < cell_corners(mesh); k++)
            sums[mesh->cell[c].node[k]] += mesh->cell[c].volume / cell_corners(mesh);
    TRY(space_create_field(&mesh->space, FIELD_PRIMAL, &mesh->mass));
    TRY(mesh_assemble(mesh, mesh->mass));
    return VecSum(mesh->mass, &mesh->volume);
}

/* A diagonal majorant of K* diag(scale) K, from each cell's absolute row sums. NULL scales by 1. */
static int bound_coupling(Mesh *mesh, const double *scale, Vec bound) {
    double *sums = mesh_zero_scratch(mesh);
    for (PetscInt c = 0; c < mesh->space.sites; c++)
        for (int j = 0; j < cell_corners(mesh); j++)
            for (int k = 0; k < cell_corners(mesh); k++)
                sums[mesh->cell[c].node[j]] +=
                    (scale != NULL ? scale[c] : 1) * fabs(cell_slope_product(&mesh->cell[c], j, k));
    return mesh_assemble(mesh, bound);
}

static double cell_width(const Mesh *mesh, const Cell *cell) {
    return pow(cell->volume, 1.0 / mesh->space.dimension);
}

/* Dividing by the size of a facet makes a unit jump move the dual alike in cells of any size. */
static int choose_step_scales(Mesh *mesh) {
    Space *space = &mesh->space;
    double *scale;
    TRY(space_create_field(space, FIELD_PRIMAL, &space->coupling));
    TRY(bound_coupling(mesh, NULL, space->coupling));
    TRY(VecMax(space->coupling, NULL, &space->norm_squared));
    TRY(VecCreateMPI(space->comm, space->sites, PETSC_DETERMINE, &space->site_scale));
    TRY(VecGetArray(space->site_scale, &scale));
    for (PetscInt c = 0; c < space->sites; c++)
        scale[c] = cell_width(mesh, &mesh->cell[c]) / mesh->cell[c].volume;
    TRY(bound_coupling(mesh, scale, space->coupling));
    return VecRestoreArray(space->site_scale, &scale);
}

/* Leaves in mesh->scratch the mean of |∇x| round each node. `work` has a value for each cell. */
static int average_slopes(Mesh *mesh, Vec x, double *work, Vec nodal) {
    TRY(mesh_gather(mesh, x));
    for (PetscInt c = 0; c < mesh->space.sites; c++)
        work[c] = cell_variation(mesh, &mesh->cell[c], mesh->scratch.values);
    double *sums = mesh_zero_scratch(mesh);
    for (PetscInt c = 0; c < mesh->space.sites; c++)
        for (int k = 0; k < cell_corners(mesh); k++)
            sums[mesh->cell[c].node[k]] += work[c] / cell_corners(mesh);
    TRY(mesh_assemble(mesh, nodal));
    TRY(VecPointwiseDivide(nodal, nodal, mesh->mass));
    return mesh_gather(mesh, nodal);
}

/* The curvature of α|Kx| is α / |Kx|. Averaging over the neighbours lets an edge move. */
int mesh_fit_steps(Mesh *mesh, Vec x, double unit, double flat) {
    Space *space = &mesh->space;
    double *scale;
    TRY(VecGetArray(space->site_scale, &scale));
    TRY(average_slopes(mesh, x, scale, space->coupling));
    for (PetscInt c = 0; c < space->sites; c++) {
        const Cell *cell = &mesh->cell[c];
        double slope = flat / cell_width(mesh, cell);
        for (int k = 0; k < cell_corners(mesh); k++)
            slope += mesh->scratch.values[cell->node[k]] / (cell_corners(mesh) * unit);
        scale[c] = 1 / (slope * cell->volume);
    }
    TRY(bound_coupling(mesh, scale, space->coupling));
    return VecRestoreArray(space->site_scale, &scale);
}

static int finish_level(Mesh *mesh) {
    mesh->space.ops = &MESH_OPS;
    measure_elements(mesh);
    TRY(node_rows_create(mesh, 1, &mesh->scratch));
    TRY(lump_mass(mesh));
    return choose_step_scales(mesh);
}

/* In 3D the boundary is taken to have the faces of a ball of that many cells. */
double mesh_refined_nodes(const BaseMesh *base, int refinements) {
    const double nodes = base->nodes, cells = base->cells;
    const double faces = base->dimension == 2 ? cells : 2 * cells + 2 * pow(cells, 2.0 / 3);
    const double solids = base->dimension == 2 ? 0 : cells;
    /* The edges are from Euler's formula, for a domain without holes. */
    double count[MOST_CORNERS] = {nodes, nodes + faces - solids - 1, faces, solids};
    for (int level = 0; level < refinements; level++)
        for (int depth = 0; depth < MOST_CORNERS; depth++) {
            count[depth] *= MESH_CHILDREN[depth][depth];
            for (int from = depth + 1; from < MOST_CORNERS; from++)
                count[depth] += count[from] * MESH_CHILDREN[from][depth];
        }
    return count[0];
}

int mesh_create(MPI_Comm comm, const BaseMesh *base, int refinements, Mesh **mesh) {
    *mesh = NULL;
    TRY(mesh_build_levels(comm, base, refinements, mesh));
    for (Mesh *level = *mesh; level != NULL; level = level->coarser)
        TRY(finish_level(level));
    return 0;
}

void mesh_destroy(Mesh *mesh) {
    while (mesh != NULL) {
        Mesh *coarser = mesh->coarser;
        (void)VecDestroy(&mesh->space.site_scale);
        (void)VecDestroy(&mesh->space.coupling);
        (void)VecDestroy(&mesh->mass);
        (void)PetscSFDestroy(&mesh->halo);
        node_rows_destroy(&mesh->scratch);
        free(mesh->point);
        free(mesh->cell);
        free(mesh->facet);
        free(mesh->row);
        free(mesh->node_number);
        free(mesh->cell_number);
        free(mesh->node_parents);
        free(mesh->cell_parent);
        free(mesh);
        mesh = coarser;
    }
}
