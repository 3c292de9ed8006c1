/* The primal step holds E exactly, in the metric σA with A = K* diag(site_scale) K + a small mass:
 *
 *     x₊ = w − A⁻¹Bᵀρ/σ,   w = x − A⁻¹K*y/σ,   (I + BA⁻¹Bᵀ/σ) ρ = Bw − target.
 *
 * BA⁻¹Bᵀ is diagonalised once, so a step with any σ costs one sparse solve and two dense passes.
 * The fading adds its gradient to K*y, and σA bounds its curvature from least_sigma on. */
#include "problems/eit/difference/linear_term.h"

#include "decomp/field.h"
#include "problems/eit/difference/fading.h"
#include "problems/eit/difference/spectrum.h"

#include <math.h>
#include <stdlib.h>

enum { BLOCK = 24 };
/* The mass in A, over the stiffness of the body's smoothest modes. */
static const double MASS = 0.1;
/* Of the greatest eigenvalue. An image that moved the data along such a vector would be too rough
 * for any α in use, so the vector is dropped. */
static const double NEGLIGIBLE = 1e-11;

/* The first is over first_sigma. A relaxed step needs the second times the fading's curvature. */
static const double LEAST_SIGMA = 0.1, MARGIN = 2.5;

static double mean_spacing(const Mesh *mesh) {
    return pow(mesh->volume / (double)mesh->space.total_sites, 1.0 / mesh->space.dimension);
}

/* The solver's rule for σ takes the typical site_scale to be 1, as on a grid. */
static int factor_metric(LinearTerm *term) {
    Mesh *mesh = term->mesh;
    Space *space = &mesh->space;
    const double spacing = mean_spacing(mesh);
    const double facet = pow(spacing, space->dimension - 1);
    TRY(VecScale(space->site_scale, facet));
    TRY(VecScale(space->coupling, facet));
    const Vec fields[] = {space->site_scale, mesh->mass, term->fading};
    double *arrays[3];
    TRY(borrow_arrays(3, fields, arrays));
    for (PetscInt c = 0; c < space->sites; c++)
        term->metric.form.coefficient[c] = arrays[0][c] * mesh->cell[c].volume;
    for (PetscInt i = 0; i < space->nodes; i++)
        term->metric.form.diagonal[i] =
            MASS * facet * spacing * arrays[1][i] / PetscSqr(mesh_width(mesh)) +
            (term->fading != NULL ? MARGIN * arrays[2][i] / term->least_sigma : 0);
    TRY(return_arrays(3, fields, arrays));
    return mesh_system_factor(&term->metric);
}

/* `rows` has room for BLOCK values a node. */
static int smooth_columns(LinearTerm *term, double *rows) {
    const Dense matrix = term->matrix;
    for (int64_t first = 0; first < matrix.columns; first += BLOCK) {
        const int64_t count = PetscMin(BLOCK, matrix.columns - first);
        for (int64_t i = 0; i < matrix.rows; i++)
            for (int64_t k = 0; k < BLOCK; k++)
                rows[i * BLOCK + k] = k < count ? *dense_at(matrix, i, first + k) : 0;
        TRY(mesh_system_precondition(&term->metric, BLOCK, rows, rows));
        for (int64_t i = 0; i < matrix.rows; i++)
            for (int64_t k = 0; k < count; k++)
                *dense_at(term->smoothed, i, first + k) = rows[i * BLOCK + k];
    }
    return 0;
}

/* Of leftᵀ right, whose vectors it leaves in term->rotation. */
static int diagonalise(LinearTerm *term, Dense left, Dense right) {
    const MPI_Comm comm = term->mesh->space.comm;
    Dense *square = &term->rotation;
    square->columns = square->rows;
    dense_multiply(1, turned(left), right, 0, *square);
    TRY(MPI_Allreduce(MPI_IN_PLACE, square->values, (int)PetscSqr(square->rows), MPI_DOUBLE,
                      MPI_SUM, comm));
    return spectrum_find(comm, NEGLIGIBLE, square, term->eigenvalues);
}

/* In place; `rows` has room for BLOCK rows. */
static void rotate(Dense rotation, double *rows, Dense *matrix) {
    for (int64_t first = 0; first < matrix->rows; first += BLOCK) {
        const int64_t count = PetscMin(BLOCK, matrix->rows - first);
        const Dense rotated = dense_view(rows, count, rotation.columns);
        dense_multiply(1, dense_part(*matrix, first, 0, count, matrix->columns), rotation, 0,
                       rotated);
        dense_copy(rotated, dense_part(*matrix, first, 0, count, rotation.columns));
    }
    matrix->columns = rotation.columns;
}

static int allocate_arrays(LinearTerm *term, double **rows) {
    const int64_t nodes = term->matrix.rows, rank = term->matrix.columns;
    ALLOCATE(*rows, BLOCK * PetscMax(nodes, rank));
    ALLOCATE(term->eigenvalues, rank);
    ALLOCATE(term->target, rank);
    ALLOCATE(term->residual, rank);
    TRY(dense_create(rank, rank, &term->rotation));
    return dense_create(nodes, rank, &term->smoothed);
}

static int set_up_fading(LinearTerm *term, double density) {
    double greatest;
    TRY(fading_create(term->mesh, density, &term->fading));
    if (term->fading == NULL)
        return 0;
    term->least_sigma = LEAST_SIGMA * term->first_sigma;
    TRY(VecMax(term->fading, NULL, &greatest));
    term->lipschitz += greatest;
    TRY(field_sum(term->fading, &term->total_fading));
    return VecDuplicate(term->fading, &term->pull);
}

static int set_up(LinearTerm *term, LinearSolver kind, double density, double **rows) {
    TRY(agree(term->mesh->space.comm, allocate_arrays(term, rows)));
    TRY(diagonalise(term, term->matrix, term->matrix));
    term->lipschitz = term->eigenvalues[0];
    TRY(set_up_fading(term, density));
    TRY(mesh_system_create(term->mesh, kind, "eit_metric_", BLOCK, &term->metric));
    TRY(factor_metric(term));
    TRY(smooth_columns(term, *rows));
    TRY(diagonalise(term, term->matrix, term->smoothed));
    rotate(term->rotation, *rows, &term->matrix);
    rotate(term->rotation, *rows, &term->smoothed);
    return 0;
}

int linear_term_create(Mesh *mesh, LinearSolver kind, Weighting *weighting, double alpha,
                       LinearTerm *term) {
    /* At this σ, a slope of the signal over a tenth of the body costs its total variation. */
    const double sigma = alpha * 0.1 * mesh_width(mesh) /
                         (weighting->signal * pow(mean_spacing(mesh), mesh->space.dimension));
    double *rows = NULL;
    *term = (LinearTerm){.mesh = mesh, .matrix = weighting->matrix, .first_sigma = sigma};
    weighting->matrix = (Dense){0};
    const int status = set_up(term, kind, weighting->density, &rows);
    free(rows);
    return status;
}

void linear_term_destroy(LinearTerm *term) {
    mesh_system_destroy(&term->metric);
    destroy_fields((Vec *[]){&term->fading, &term->pull, NULL});
    FREE_ALL(term->rotation.values, term->matrix.values, term->smoothed.values, term->eigenvalues,
             term->target, term->residual);
}

void linear_term_set_target(LinearTerm *term, const double *target, double floor) {
    const Dense rotation = term->rotation;
    dense_multiply(1, turned(rotation), dense_column(target, rotation.rows), 0,
                   dense_column(term->target, rotation.columns));
    const double unseen = dense_dot(target, target, rotation.rows) -
                          dense_dot(term->target, term->target, rotation.columns);
    term->floor = floor + 0.5 * fmax(unseen, 0);
}

/* term->residual ← Bx − target. */
static int find_residual(LinearTerm *term, const double *x) {
    const Dense matrix = term->matrix;
    dense_multiply(1, turned(matrix), dense_column(x, matrix.rows), 0,
                   dense_column(term->residual, matrix.columns));
    TRY(MPI_Allreduce(MPI_IN_PLACE, term->residual, (int)matrix.columns, MPI_DOUBLE, MPI_SUM,
                      term->mesh->space.comm));
    for (int64_t k = 0; k < matrix.columns; k++)
        term->residual[k] -= term->target[k];
    return 0;
}

/* Adds the fading's value to *value and its gradient to `gradient`, unless they are NULL. */
static int add_fading(LinearTerm *term, Vec x, double *value, Vec gradient) {
    double moment, twice;
    if (term->fading == NULL)
        return 0;
    TRY(field_dot(term->fading, x, &moment));
    TRY(VecPointwiseMult(term->pull, term->fading, x));
    TRY(VecAXPY(term->pull, -moment / term->total_fading, term->fading));
    if (value != NULL) {
        TRY(field_dot(term->pull, x, &twice));
        *value += 0.5 * fmax(twice, 0);
    }
    return gradient != NULL ? VecAXPY(gradient, 1, term->pull) : 0;
}

int linear_term_value(void *context, Vec x, double *value, Vec gradient) {
    LinearTerm *term = context;
    const Dense matrix = term->matrix;
    const Vec fields[] = {x, gradient};
    double *arrays[2];
    TRY(borrow_arrays(2, fields, arrays));
    TRY(find_residual(term, arrays[0]));
    if (value != NULL)
        *value = 0.5 * dense_dot(term->residual, term->residual, matrix.columns) + term->floor;
    if (gradient != NULL)
        dense_multiply(1, matrix, dense_column(term->residual, matrix.columns), 0,
                       dense_column(arrays[1], matrix.rows));
    TRY(return_arrays(2, fields, arrays));
    return add_fading(term, x, value, gradient);
}

/* From w to x₊. */
static int pull_to_data(LinearTerm *term, double sigma, Vec x) {
    const Dense smoothed = term->smoothed;
    double *values;
    TRY(VecGetArray(x, &values));
    TRY(find_residual(term, values));
    for (int64_t k = 0; k < smoothed.columns; k++)
        term->residual[k] /= sigma + term->eigenvalues[k];
    dense_multiply(-1, smoothed, dense_column(term->residual, smoothed.columns), 1,
                   dense_column(values, smoothed.rows));
    return VecRestoreArray(x, &values);
}

static int exact_step(void *context, double sigma, Vec x, Vec y, Vec bound_dual, Vec x_next) {
    LinearTerm *term = context;
    Space *space = &term->mesh->space;
    double *values;
    (void)bound_dual;
    sigma = fmax(sigma, term->least_sigma);
    TRY(space->ops->adjoint(space, y, x_next));
    TRY(add_fading(term, x, NULL, x_next));
    TRY(VecGetArray(x_next, &values));
    TRY(mesh_system_precondition(&term->metric, 1, values, values));
    TRY(VecRestoreArray(x_next, &values));
    TRY(VecAYPX(x_next, -1 / sigma, x));
    return pull_to_data(term, sigma, x_next);
}

/* Adds the smooth image that a quadratic penalty makes of what x leaves of the data. The solver
 * takes its first σ from the slopes of x, so it must not start from the flat image of a reference
 * frame. */
int linear_term_adapt(void *context, Vec x) {
    LinearTerm *term = context;
    return pull_to_data(term, term->first_sigma, x);
}

static int start(void *context, Vec x) {
    TRY(VecSet(x, 0));
    return linear_term_adapt(context, x);
}

void linear_term_pose(LinearTerm *term, double alpha, PdmccProblem *problem) {
    term->data = (DataTerm){.gradient_cost = (double)term->matrix.columns / 30,
                            .exact_step = exact_step,
                            .start = start};
    *problem = (PdmccProblem){.space = &term->mesh->space,
                              .alpha = alpha,
                              .context = term,
                              .smooth = linear_term_value,
                              .lipschitz = term->lipschitz,
                              .structure = &term->data};
}
