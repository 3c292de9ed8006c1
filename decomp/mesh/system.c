/* The choice of a method, and conjugate gradients for several sources side by side. */
#include "decomp/mesh/system.h"

#include <stdlib.h>

enum { MOST_STEPS = 1000 };
/* Nodes, by dimension. */
static const double LARGEST_COPIED[] = {[2] = 1e5, [3] = 2e4},
                    LARGEST_FACTORED[] = {[2] = 1e6, [3] = 5e4};
/* Of the error's energy norm, over the solution's. */
static const double TOLERANCE = 1e-8;

typedef struct {
    bool cycles;
    Factoring factoring; /* of the coarsest level, if it cycles */
} Method;

static Method choose_method(LinearSolver kind, MeshSize size) {
    const double copied = LARGEST_COPIED[size.dimension];
    const bool is_huge = size.base_nodes > LARGEST_FACTORED[size.dimension];
    const bool cycles = kind == LINEAR_AUTO ? is_huge || size.nodes > fmax(copied, size.base_nodes)
                                            : kind == LINEAR_MULTIGRID;
    if ((cycles ? size.base_nodes : size.nodes) <= copied)
        return (Method){cycles, FACTOR_COPIED};
    return (Method){cycles, cycles && (is_huge || kind == LINEAR_MULTIGRID) ? FACTOR_NONE
                                                                            : FACTOR_DISTRIBUTED};
}

static double assembled_bytes(Factoring factoring, int width, int dimension, double nodes,
                              int ranks) {
    const double assembled = (dimension == 2 ? 400 : 1800) + 16 * width;
    const double factored = dimension == 2 ? 100 + 36 * log2(nodes) : 130 * cbrt(nodes);
    if (factoring == FACTOR_NONE)
        return nodes / ranks * (assembled + 700);
    if (ranks == 1)
        return nodes * (assembled + factored);
    if (factoring == FACTOR_COPIED)
        return nodes * ((assembled + 48 * width) / ranks + factored + 100);
    /* MUMPS gathers the right-hand sides on one rank. */
    return nodes * ((assembled + factored) / ranks + 12 * width);
}

double mesh_system_bytes(LinearSolver kind, int width, MeshSize size, int ranks) {
    const Method method = choose_method(kind, size);
    const double levels = size.dimension == 2 ? 850 : 900; /* for each node of the finest */
    if (!method.cycles)
        return assembled_bytes(method.factoring, width, size.dimension, size.nodes, ranks);
    return size.nodes / ranks * levels +
           assembled_bytes(method.factoring, CYCLE_LANES, size.dimension, size.base_nodes, ranks);
}

int mesh_system_create(const Mesh *mesh, LinearSolver kind, const char *prefix, int width,
                       MeshSystem *system) {
    const Mesh *base = mesh;
    while (base->coarser != NULL)
        base = base->coarser;
    const Method method =
        choose_method(kind, (MeshSize){mesh->space.dimension, (double)base->space.total_nodes,
                                       (double)mesh->space.total_nodes});
    *system = (MeshSystem){.mesh = mesh};
    if (!method.cycles) {
        TRY(agree(mesh->space.comm, form_create(mesh, &system->form)));
        return assembled_create(mesh, method.factoring, prefix, width, &system->factor);
    }
    TRY(cycle_create(mesh, method.factoring, prefix, &system->cycle));
    system->form = system->cycle->form;
    return 0;
}

void mesh_system_destroy(MeshSystem *system) {
    if (system->cycle == NULL)
        form_destroy(&system->form);
    assembled_destroy(&system->factor);
    cycle_destroy(system->cycle);
    free(system->residual);
    free(system->direction);
    *system = (MeshSystem){0};
}

int mesh_system_factor(MeshSystem *system) {
    return system->cycle != NULL ? cycle_prepare(system->cycle)
                                 : assembled_factor(&system->factor, &system->form);
}

/* Some columns of wider rows, which go through the cycle together. */
typedef struct {
    size_t nodes, width, lanes, first;
} Batch;

static Batch first_batch(const MeshSystem *system, int width) {
    return (Batch){system->mesh->space.nodes, width, width == 1 ? 1 : CYCLE_LANES, 0};
}

/* Lanes past the last column get zeros. */
static void load(Batch batch, const double *rows, double *lanes) {
    for (size_t i = 0; i < batch.nodes; i++)
        for (size_t a = 0; a < batch.lanes; a++)
            lanes[i * batch.lanes + a] =
                batch.first + a < batch.width ? rows[i * batch.width + batch.first + a] : 0;
}

static void unload(Batch batch, const double *lanes, double *rows) {
    for (size_t i = 0; i < batch.nodes; i++)
        for (size_t a = 0; a < PetscMin(batch.lanes, batch.width - batch.first); a++)
            rows[i * batch.width + batch.first + a] = lanes[i * batch.lanes + a];
}

int mesh_system_precondition(MeshSystem *system, int width, const double *sources,
                             double *solutions) {
    MeshCycle *cycle = system->cycle;
    if (cycle == NULL)
        return assembled_solve(&system->factor, width, sources, solutions);
    for (Batch batch = first_batch(system, width); batch.first < batch.width;
         batch.first += batch.lanes) {
        load(batch, sources, cycle->residual.values);
        TRY(cycle_apply(cycle, (int)batch.lanes));
        unload(batch, cycle->solution.values, solutions);
    }
    return 0;
}

static int dot_lanes(const MeshSystem *system, Batch batch, const double *left, const double *right,
                     double *dots) {
    double sums[CYCLE_LANES] = {0};
    for (size_t i = 0; i < batch.nodes; i++)
        for (size_t a = 0; a < batch.lanes; a++)
            sums[a] += left[i * batch.lanes + a] * right[i * batch.lanes + a];
    return MPI_Allreduce(sums, dots, CYCLE_LANES, MPI_DOUBLE, MPI_SUM, system->mesh->space.comm);
}

static double ratio(double above, double below) {
    return below != 0 ? above / below : 0;
}

/* What conjugate gradients know of each lane. */
typedef struct {
    double error[CYCLE_LANES];  /* ⟨r, Br⟩, about the error's energy */
    double energy[CYCLE_LANES]; /* of the solution */
} Progress;

/* Leaves the next direction, unless every lane is done. */
static int turn(MeshSystem *system, Batch batch, Progress *progress, bool *is_done) {
    const double *smoothed = system->cycle->solution.values;
    double error[CYCLE_LANES], keep[CYCLE_LANES];
    TRY(PetscArraycpy(system->cycle->residual.values, system->residual, batch.nodes * batch.lanes));
    TRY(cycle_apply(system->cycle, (int)batch.lanes));
    TRY(dot_lanes(system, batch, system->residual, smoothed, error));
    *is_done = true;
    for (size_t a = 0; a < batch.lanes; a++) {
        *is_done &= !(error[a] > TOLERANCE * TOLERANCE * progress->energy[a]);
        keep[a] = ratio(error[a], progress->error[a]);
        progress->error[a] = error[a];
    }
    for (size_t at = 0; at < batch.nodes * batch.lanes; at += batch.lanes)
        for (size_t a = 0; a < batch.lanes; a++)
            system->direction[at + a] = smoothed[at + a] + keep[a] * system->direction[at + a];
    return 0;
}

static int advance(MeshSystem *system, Batch batch, Progress *progress, double *solutions) {
    double *change = system->cycle->residual.values, length[CYCLE_LANES];
    const size_t columns = PetscMin(batch.lanes, batch.width - batch.first);
    TRY(PetscArrayzero(change, batch.nodes * batch.lanes));
    TRY(cycle_subtract(system->cycle, (int)batch.lanes, system->direction));
    TRY(dot_lanes(system, batch, system->direction, change, length));
    for (size_t a = 0; a < columns; a++) {
        length[a] = ratio(progress->error[a], -length[a]);
        progress->energy[a] += length[a] * progress->error[a];
    }
    for (size_t i = 0; i < batch.nodes; i++)
        for (size_t a = 0; a < columns; a++) {
            solutions[i * batch.width + batch.first + a] +=
                length[a] * system->direction[i * batch.lanes + a];
            system->residual[i * batch.lanes + a] += length[a] * change[i * batch.lanes + a];
        }
    system->steps++;
    return 0;
}

static int solve_batch(MeshSystem *system, Batch batch, double *sources, double *solutions) {
    double *residual = system->cycle->residual.values;
    Progress progress = {0};
    load(batch, sources, residual);
    load(batch, solutions, system->direction);
    TRY(dot_lanes(system, batch, residual, system->direction, progress.energy));
    TRY(cycle_subtract(system->cycle, (int)batch.lanes, system->direction));
    TRY(PetscArraycpy(system->residual, residual, batch.nodes * batch.lanes));
    for (int step = 0; step < MOST_STEPS; step++) {
        bool is_done;
        TRY(turn(system, batch, &progress, &is_done));
        if (is_done) {
            unload(batch, system->residual, sources);
            return 0;
        }
        TRY(advance(system, batch, &progress, solutions));
    }
    return FAILURE("multigrid has not solved the electrode model in %d steps; use better shaped "
                   "cells, or --linear-solver direct",
                   MOST_STEPS);
}

static int allocate_directions(MeshSystem *system) {
    ALLOCATE(system->residual, (size_t)system->mesh->space.nodes * CYCLE_LANES);
    ALLOCATE(system->direction, (size_t)system->mesh->local_nodes * CYCLE_LANES);
    return 0;
}

int mesh_system_solve(MeshSystem *system, NodeRows *sources, NodeRows *solutions) {
    const Mesh *mesh = system->mesh;
    if (system->cycle == NULL) {
        TRY(assembled_solve(&system->factor, sources->width, sources->values, solutions->values));
        TRY(PetscArrayzero(sources->values, (size_t)mesh->space.nodes * sources->width));
        return mesh_fill_ghosts(mesh, solutions);
    }
    if (system->direction == NULL) /* a system that only preconditions does without */
        TRY(agree(mesh->space.comm, allocate_directions(system)));
    for (Batch batch = first_batch(system, sources->width); batch.first < batch.width;
         batch.first += batch.lanes)
        TRY(solve_batch(system, batch, sources->values, solutions->values));
    return mesh_fill_ghosts(mesh, solutions);
}
