/* Smooths by Chebyshev polynomials of the fourth kind, which need only a bound on the spectrum. A
 * rank keeps the matrix of its own cells, and sums the products at shared nodes. */
#include "decomp/mesh/cycle.h"

#include "base/log.h"

#include <stdlib.h>

enum { SMOOTHING_STEPS = 3 }; /* on the way down, and as many on the way up */

/* Lists each node's cells in `cells`, from first[node] on. */
static void list_cells(const Mesh *mesh, PetscInt *first, PetscInt *cells) {
    for (PetscInt c = 0; c < mesh->space.sites; c++)
        for (int k = 0; k < cell_corners(mesh); k++)
            first[mesh->cell[c].node[k]]++;
    for (PetscInt i = 0; i < mesh->local_nodes; i++)
        first[i + 1] += first[i];
    for (PetscInt c = 0; c < mesh->space.sites; c++)
        for (int k = 0; k < cell_corners(mesh); k++)
            cells[--first[mesh->cell[c].node[k]]] = c;
}

/* Sets the starts of the rows, and their columns if there is room for them yet. */
static int list_neighbours(MeshCycle *cycle, const PetscInt *first, const PetscInt *cells,
                           PetscInt *seen_by) {
    const Mesh *mesh = cycle->mesh;
    TRY(PetscArrayzero(seen_by, mesh->local_nodes));
    for (PetscInt i = 0, count = 0; i < mesh->local_nodes; cycle->start[++i] = count)
        for (PetscInt at = first[i]; at < first[i + 1]; at++)
            for (int k = 0; k < cell_corners(mesh); k++) {
                const PetscInt node = mesh->cell[cells[at]].node[k];
                if (cycle->column != NULL && seen_by[node] != i + 1)
                    cycle->column[count] = node;
                count += seen_by[node] != i + 1;
                seen_by[node] = i + 1;
            }
    return 0;
}

static int fill_pattern(MeshCycle *cycle, PetscInt *work) {
    const PetscInt nodes = cycle->mesh->local_nodes;
    PetscInt *seen_by = work, *first = work + nodes, *cells = first + nodes + 1;
    list_cells(cycle->mesh, first, cells);
    ALLOCATE(cycle->start, nodes + 1);
    TRY(list_neighbours(cycle, first, cells, seen_by));
    ALLOCATE(cycle->column, cycle->start[nodes]);
    ALLOCATE(cycle->entry, cycle->start[nodes]);
    return list_neighbours(cycle, first, cells, seen_by);
}

static int create_level(const Mesh *mesh, MeshCycle **cycle) {
    PetscInt *work;
    ALLOCATE(*cycle, 1);
    (*cycle)->mesh = mesh;
    TRY(form_create(mesh, &(*cycle)->form));
    ALLOCATE(work,
             2 * (size_t)mesh->local_nodes + 1 + (size_t)mesh->space.sites * cell_corners(mesh));
    const int status = fill_pattern(*cycle, work);
    free(work);
    return status;
}

int cycle_create(const Mesh *mesh, Factoring coarsest, const char *prefix, MeshCycle **cycle) {
    for (;; mesh = mesh->coarser, cycle = &(*cycle)->coarser) {
        TRY(agree(mesh->space.comm, create_level(mesh, cycle)));
        TRY(node_rows_create(mesh, 1, &(*cycle)->bound));
        TRY(node_rows_create(mesh, CYCLE_LANES, &(*cycle)->residual));
        TRY(node_rows_create(mesh, CYCLE_LANES, &(*cycle)->solution));
        TRY(node_rows_create(mesh, CYCLE_LANES, &(*cycle)->step));
        if (mesh->coarser == NULL)
            return assembled_create(mesh, coarsest, prefix, CYCLE_LANES, &(*cycle)->coarsest);
    }
}

void cycle_destroy(MeshCycle *cycle) {
    while (cycle != NULL) {
        MeshCycle *coarser = cycle->coarser;
        form_destroy(&cycle->form);
        free(cycle->start);
        free(cycle->column);
        free(cycle->entry);
        node_rows_destroy(&cycle->bound);
        node_rows_destroy(&cycle->residual);
        node_rows_destroy(&cycle->solution);
        node_rows_destroy(&cycle->step);
        assembled_destroy(&cycle->coarsest);
        free(cycle);
        cycle = coarser;
    }
}

/* The bound sums each cell's absolute entries, so that no partition changes it. */
static void add_entry(void *context, PetscInt cell, int j, int k, double entry) {
    MeshCycle *cycle = context;
    const PetscInt *node = cycle->mesh->cell[cell].node;
    PetscInt at = cycle->start[node[j]];
    while (cycle->column[at] != node[k])
        at++;
    cycle->entry[at] += entry;
    cycle->bound.values[node[j]] += fabs(entry);
}

static int assemble(MeshCycle *cycle) {
    const Mesh *mesh = cycle->mesh;
    TRY(PetscArrayzero(cycle->entry, cycle->start[mesh->local_nodes]));
    TRY(PetscArrayzero(cycle->bound.values, mesh->local_nodes));
    form_visit(mesh, &cycle->form, add_entry, cycle);
    for (PetscInt i = 0; i < mesh->space.nodes; i++) {
        for (PetscInt at = cycle->start[i]; at < cycle->start[i + 1]; at++)
            cycle->entry[at] += cycle->column[at] == i ? cycle->form.diagonal[i] : 0;
        cycle->bound.values[i] += cycle->form.diagonal[i];
    }
    return mesh_sum_ghosts(mesh, &cycle->bound);
}

int cycle_prepare(MeshCycle *cycle) {
    for (; cycle->coarser != NULL; cycle = cycle->coarser) {
        TRY(assemble(cycle));
        TRY(form_coarsen(cycle->mesh, &cycle->form, &cycle->coarser->form));
    }
    TRY(assemble(cycle));
    return assembled_factor(&cycle->coarsest, &cycle->form);
}

/* Rows of either width in the same memory. */
static NodeRows rows_at(const MeshCycle *cycle, int width, double *values) {
    return (NodeRows){width, width == 1 ? MPI_DOUBLE : cycle->residual.unit, values};
}

/* Two sums, so that neither waits for the other. */
static void subtract_one(const MeshCycle *cycle, const double *x) {
    const PetscInt *column = cycle->column;
    const double *entry = cycle->entry;
    for (PetscInt i = 0; i < cycle->mesh->local_nodes; i++) {
        double even = i < cycle->mesh->space.nodes ? cycle->residual.values[i] : 0, odd = 0;
        PetscInt at = cycle->start[i];
        for (; at + 1 < cycle->start[i + 1]; at += 2) {
            even -= entry[at] * x[column[at]];
            odd -= entry[at + 1] * x[column[at + 1]];
        }
        if (at < cycle->start[i + 1])
            even -= entry[at] * x[column[at]];
        cycle->residual.values[i] = even + odd;
    }
}

/* Vectors, which the compiler keeps in registers where it would not keep an array. */
typedef double Quad __attribute__((vector_size(4 * sizeof(double)), aligned(sizeof(double))));
enum { QUADS = CYCLE_LANES / 4 };

VECTORISED static void subtract_lanes(const MeshCycle *cycle, const double *x) {
    for (PetscInt i = 0; i < cycle->mesh->local_nodes; i++) {
        Quad sum[QUADS], *row = (Quad *)cycle->residual.values + (size_t)i * QUADS;
        for (int q = 0; q < QUADS; q++)
            sum[q] = i < cycle->mesh->space.nodes ? row[q] : (Quad){0};
        for (PetscInt at = cycle->start[i]; at < cycle->start[i + 1]; at++)
            for (int q = 0; q < QUADS; q++)
                sum[q] -=
                    cycle->entry[at] * ((const Quad *)x)[(size_t)cycle->column[at] * QUADS + q];
        for (int q = 0; q < QUADS; q++)
            row[q] = sum[q];
    }
}

int cycle_subtract(MeshCycle *cycle, int width, double *x) {
    NodeRows in = rows_at(cycle, width, x), out = rows_at(cycle, width, cycle->residual.values);
    TRY(mesh_fill_ghosts(cycle->mesh, &in));
    (width == 1 ? subtract_one : subtract_lanes)(cycle, x);
    return mesh_sum_ghosts(cycle->mesh, &out);
}

INLINE void advance_rows(int width, const MeshCycle *cycle, int k) {
    const double keep = k > 0 ? (2.0 * k - 1) / (2 * k + 3) : 0, gain = (8.0 * k + 4) / (2 * k + 3);
    const double *residual = cycle->residual.values;
    double *step = cycle->step.values, *solution = cycle->solution.values;
    for (PetscInt i = 0; i < cycle->mesh->space.nodes; i++) {
        const double factor = gain / cycle->bound.values[i];
#pragma omp simd
        for (size_t at = (size_t)i * width; at < (size_t)(i + 1) * width; at++) {
            step[at] = keep * step[at] + factor * residual[at];
            solution[at] += step[at];
        }
    }
}

/* Step k of the polynomial, from 0. */
VECTORISED static void advance_solution(int width, const MeshCycle *cycle, int k) {
    if (width == 1)
        advance_rows(1, cycle, k);
    else
        advance_rows(CYCLE_LANES, cycle, k);
}

static int descend(MeshCycle *cycle, int width) {
    NodeRows below = rows_at(cycle, width, cycle->coarser->residual.values);
    TRY(PetscArrayzero(cycle->solution.values, (size_t)cycle->mesh->space.nodes * width));
    for (int k = 0; k < SMOOTHING_STEPS; k++) {
        advance_solution(width, cycle, k);
        TRY(cycle_subtract(cycle, width, cycle->step.values));
    }
    return mesh_restrict_rows(cycle->mesh, cycle->residual.values, &below);
}

static int ascend(MeshCycle *cycle, int width) {
    NodeRows below = rows_at(cycle, width, cycle->coarser->solution.values);
    TRY(mesh_prolong_rows(cycle->mesh, &below, cycle->step.values));
    add_scaled((int64_t)cycle->mesh->space.nodes * width, 1, cycle->step.values,
               cycle->solution.values);
    for (int k = 0; k < SMOOTHING_STEPS; k++) {
        TRY(cycle_subtract(cycle, width, cycle->step.values));
        advance_solution(width, cycle, k);
    }
    return 0;
}

static int visit(MeshCycle *cycle, int width) {
    if (cycle->coarser == NULL)
        return assembled_solve(&cycle->coarsest, width, cycle->residual.values,
                               cycle->solution.values);
    TRY(descend(cycle, width));
    TRY(visit(cycle->coarser, width));
    return ascend(cycle, width);
}

int cycle_apply(MeshCycle *cycle, int width) {
    static Event event = {.name = "MeshCycle"};
    event_begin(&event);
    const int status = visit(cycle, width);
    event_end(&event);
    return status;
}
