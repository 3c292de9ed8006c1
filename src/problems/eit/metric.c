/* With Z = A⁻¹Jᵀ, the minimiser is d = A⁻¹h − ZCᵀρ/σ, where (I + CJZCᵀ/σ) ρ = r + CZᵀh. */
#include "problems/eit/metric.h"

#include "base/log.h"

#include <stdlib.h>

static int allocate_dense(EitMetric *metric, PetscInt nodes) {
    const int64_t rank = metric->whitener.rows, pairs = metric->whitener.columns;
    TRY(dense_create(nodes, pairs, &metric->smoothed));
    TRY(dense_create(pairs, pairs, &metric->gram));
    TRY(dense_create(rank, pairs, &metric->half));
    TRY(dense_create(rank, rank, &metric->factor));
    ALLOCATE(metric->residual, rank);
    ALLOCATE(metric->predicted, rank);
    ALLOCATE(metric->weights, pairs);
    return 0;
}

int eit_metric_create(const Term *term, EitMetric *metric) {
    const Mesh *mesh = term->model.mesh;
    metric->whitener = term->misfit->whitener;
    TRY(agree(mesh->space.comm, allocate_dense(metric, mesh->space.nodes)));
    TRY(node_rows_create(mesh, METRIC_BLOCK, &metric->block));
    return mesh_system_create(mesh, term->linear_solver, "eit_metric_", METRIC_BLOCK,
                              &metric->system);
}

void eit_metric_destroy(EitMetric *metric) {
    mesh_system_destroy(&metric->system);
    node_rows_destroy(&metric->block);
    free(metric->smoothed.values);
    free(metric->gram.values);
    free(metric->half.values);
    free(metric->factor.values);
    free(metric->residual);
    free(metric->predicted);
    free(metric->weights);
}

static int factor_sparse(EitMetric *metric, Vec diagonal) {
    MeshSystem *system = &metric->system;
    const Mesh *mesh = system->mesh;
    const double *scale;
    TRY(VecGetArrayRead(mesh->space.site_scale, &scale));
    for (PetscInt c = 0; c < mesh->space.sites; c++)
        for (int j = 0; j < cell_corners(mesh); j++)
            for (int k = 0; k < cell_corners(mesh); k++)
                *mesh_element(system, c, j, k) =
                    scale[c] * cell_slope_product(&mesh->cell[c], j, k);
    TRY(VecRestoreArrayRead(mesh->space.site_scale, &scale));
    return mesh_system_factor(system, diagonal);
}

/* Columns `first` on of Z, and the same rows of JZ up to the diagonal. */
static int smooth_block(EitMetric *metric, int first) {
    const int64_t nodes = metric->smoothed.rows;
    const int64_t count = PetscMin(METRIC_BLOCK, metric->smoothed.columns - first);
    const double *solutions;
    TRY(mesh_system_set_sources(&metric->system, &metric->block));
    TRY(mesh_system_solve_all(&metric->system));
    TRY(MatDenseGetArrayRead(metric->system.solutions, &solutions));
    if (nodes > 0)
        dense_copy(dense_view(solutions, nodes, count),
                   dense_part(metric->smoothed, 0, first, nodes, count));
    TRY(MatDenseRestoreArrayRead(metric->system.solutions, &solutions));
    dense_multiply(
        1, dense_part(dense_view(metric->block.values, METRIC_BLOCK, nodes), 0, 0, count, nodes),
        dense_part(metric->smoothed, 0, 0, nodes, first + count), 0,
        dense_part(metric->gram, first, 0, count, first + count));
    return 0;
}

static int form_gram(EitMetric *metric, Term *term) {
    const Dense gram = metric->gram;
    for (int first = 0; first < gram.rows; first += METRIC_BLOCK) {
        TRY(response_jacobian(&term->model, first, &metric->block));
        TRY(smooth_block(metric, first));
    }
    for (int64_t j = 0; j < gram.rows; j++)
        for (int64_t k = 0; k < j; k++)
            *dense_at(gram, k, j) = *dense_at(gram, j, k);
    return MPI_Allreduce(MPI_IN_PLACE, gram.values, (int)(gram.rows * gram.rows), MPI_DOUBLE,
                         MPI_SUM, metric->system.mesh->space.comm);
}

int eit_metric_build(EitMetric *metric, Term *term, double sigma, Vec diagonal) {
    static Event event = {.name = "Linearise"};
    const int64_t rank = metric->whitener.rows;
    event_begin(&event);
    metric->sigma = sigma;
    dense_copy(dense_column(term->residual, rank), dense_column(metric->residual, rank));
    TRY(factor_sparse(metric, diagonal));
    TRY(form_gram(metric, term));
    dense_multiply(1, metric->whitener, metric->gram, 0, metric->half);
    dense_multiply(1 / sigma, metric->half, turned(metric->whitener), 0, metric->factor);
    event_end(&event);
    return dense_cholesky_shifted(metric->factor);
}

int eit_metric_step(EitMetric *metric, Vec h, Vec d) {
    const Dense whitener = metric->whitener, smoothed = metric->smoothed;
    const Dense weights = dense_column(metric->weights, whitener.columns);
    const Dense predicted = dense_column(metric->predicted, whitener.rows);
    const double *source;
    double *step;
    TRY(mesh_system_solve(&metric->system, h, d));

    TRY(VecGetArrayRead(h, &source));
    dense_multiply(1, turned(smoothed), dense_column(source, smoothed.rows), 0, weights);
    TRY(VecRestoreArrayRead(h, &source));
    TRY(MPI_Allreduce(MPI_IN_PLACE, weights.values, (int)weights.rows, MPI_DOUBLE, MPI_SUM,
                      metric->system.mesh->space.comm));
    dense_copy(dense_column(metric->residual, whitener.rows), predicted);
    dense_multiply(1, whitener, weights, 1, predicted);
    dense_solve(metric->factor, predicted);
    dense_multiply(1, turned(whitener), predicted, 0, weights);

    TRY(VecGetArray(d, &step));
    dense_multiply(-1 / metric->sigma, smoothed, weights, 1, dense_column(step, smoothed.rows));
    return VecRestoreArray(d, &step);
}

double eit_metric_misfit(const EitMetric *metric) {
    return 0.5 * dense_dot(metric->predicted, metric->predicted, metric->whitener.rows);
}
