/* The Jacobian of the weighted misfit at the background, on the coarsest mesh. */
#include "problems/eit/visibility.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* Radii, over that of a disc or ball as large as the body. */
static const double SMALLEST_OBJECT = 0.1, USUAL_OBJECT = 0.2;

typedef struct {
    Term term;
    Dense jacobian;  /* owned nodes × rank */
    double *mass;    /* of each node */
    double *density; /* the length of a node's row, over its mass */
    double typical;  /* the geometric mean of that over the body */
} Visibility;

static void release(Visibility *visibility) {
    eit_term_destroy(&visibility->term);
    free(visibility->jacobian.values);
    free(visibility->mass);
    free(visibility->density);
}

static int allocate_arrays(PetscInt nodes, int64_t rank, Visibility *visibility) {
    ALLOCATE(visibility->mass, nodes);
    ALLOCATE(visibility->density, nodes);
    return dense_create(nodes, rank, &visibility->jacobian);
}

static int copy_out(Vec field, PetscInt nodes, double *values) {
    const double *owned;
    TRY(VecGetArrayRead(field, &owned));
    TRY(PetscArraycpy(values, owned, nodes));
    return VecRestoreArrayRead(field, &owned);
}

static int differentiate(const Term *fine, Mesh *mesh, Visibility *visibility) {
    const Dense whitener = fine->misfit->whitener;
    Term *term = &visibility->term;
    TRY(eit_term_create(mesh, fine->model.protocol, fine->linear_solver, term));
    TRY(electrode_model_set_contact(&term->model, fine->model.contact));
    TRY(eit_term_solve_uniform(term, fine->background));
    for (int r = 0; r < whitener.rows; r++) {
        for (int k = 0; k < whitener.columns; k++)
            term->weights[k] = *dense_at(whitener, r, k);
        TRY(response_gradient(&term->model, term->weights, term->clamped));
        TRY(copy_out(term->clamped, mesh->space.nodes, dense_at(visibility->jacobian, 0, r)));
    }
    return 0;
}

static int survey(const Term *fine, Visibility *visibility) {
    Mesh *mesh = fine->model.mesh;
    while (mesh->coarser != NULL)
        mesh = mesh->coarser;
    const PetscInt nodes = mesh->space.nodes;
    TRY(agree(mesh->space.comm, allocate_arrays(nodes, fine->misfit->whitener.rows, visibility)));
    TRY(copy_out(mesh->mass, nodes, visibility->mass));
    TRY(differentiate(fine, mesh, visibility));
    double sum = 0, *density = visibility->density;
    for (int r = 0; r < visibility->jacobian.columns; r++)
        for (PetscInt i = 0; i < nodes; i++)
            density[i] += PetscSqr(*dense_at(visibility->jacobian, i, r));
    for (PetscInt i = 0; i < nodes; i++) {
        density[i] = fmax(sqrt(density[i]) / visibility->mass[i], DBL_MIN);
        sum += visibility->mass[i] * log(density[i]);
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, mesh->space.comm));
    visibility->typical = exp(sum / mesh->volume);
    return 0;
}

/* Noise pulls on a disc or ball of radius r with the force density · volume, and the total
 * variation holds it back with α · surface. Volume over surface is r over the dimension. */
int eit_choose_alpha(const Term *term, double *alpha, char *reason, size_t capacity) {
    Visibility visibility = {0};
    const int status = survey(term, &visibility);
    const int dimension = term->model.mesh->space.dimension;
    const double unit_ball = (dimension == 2 ? 1 : 4.0 / 3) * M_PI;
    const double radius = mesh_width(term->model.mesh) / pow(unit_ball, 1.0 / dimension);
    *alpha = visibility.typical * SMALLEST_OBJECT * radius / dimension;
    snprintf(reason, capacity, "so that noise makes no object under %.0f %% of the body's width",
             100 * SMALLEST_OBJECT);
    release(&visibility);
    return status != 0 ? status : MPI_Bcast(alpha, 1, MPI_DOUBLE, 0, term->model.mesh->space.comm);
}

/* Takes the conductivity to be white noise whose mean over a usual object varies by the background,
 * fading out where the electrodes are near. The residual's covariance is then I + J·variance·Jᵀ. */
static int whiten(const Term *term, Visibility *visibility, Dense covariance, Misfit *misfit) {
    const Mesh *mesh = term->model.mesh;
    const Dense jacobian = visibility->jacobian;
    const double object = pow(USUAL_OBJECT, mesh->space.dimension) * mesh->volume;
    for (int64_t i = 0; i < jacobian.rows; i++) {
        const double depth = fmin(1, visibility->typical / visibility->density[i]);
        const double deviation =
            term->background * pow(depth, 3) * sqrt(object / visibility->mass[i]);
        for (int r = 0; r < jacobian.columns; r++)
            *dense_at(jacobian, i, r) *= deviation;
    }
    dense_multiply(1, turned(jacobian), jacobian, 0, covariance);
    TRY(MPI_Allreduce(MPI_IN_PLACE, covariance.values, (int)PetscSqr(covariance.rows), MPI_DOUBLE,
                      MPI_SUM, mesh->space.comm));
    return agree(mesh->space.comm, misfit_overlook(misfit, covariance));
}

int eit_overlook_objects(const Term *term, Misfit *misfit) {
    Visibility visibility = {0};
    Dense covariance = {0};
    int status = survey(term, &visibility);
    if (status == 0)
        status = dense_create(misfit->whitener.rows, misfit->whitener.rows, &covariance);
    if (status == 0)
        status = whiten(term, &visibility, covariance, misfit);
    free(covariance.values);
    release(&visibility);
    return status;
}
