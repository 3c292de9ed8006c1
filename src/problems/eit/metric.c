/* With u = e + Bh, the minimiser is d = u − BJᵀCᵀρ/σ, where (I + CJBJᵀCᵀ/σ) ρ = r + CJu. */
#include "problems/eit/metric.h"

#include "base/log.h"

#include <stdlib.h>

static int allocate_dense(EitMetric *metric, PetscInt nodes) {
    const int64_t rank = metric->whitener.rows, pairs = metric->whitener.columns;
    TRY(dense_create(pairs, nodes, &metric->jacobian));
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
    free(metric->jacobian.values);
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
    const double *scale, *values;
    TRY(VecGetArrayRead(mesh->space.site_scale, &scale));
    for (PetscInt c = 0; c < mesh->space.sites; c++)
        system->form.coefficient[c] = scale[c] * mesh->cell[c].volume;
    TRY(VecRestoreArrayRead(mesh->space.site_scale, &scale));
    TRY(VecGetArrayRead(diagonal, &values));
    TRY(PetscArraycpy(system->form.diagonal, values, mesh->space.nodes));
    TRY(VecRestoreArrayRead(diagonal, &values));
    return mesh_system_factor(system);
}

static Dense block_of(const EitMetric *metric, int first) {
    const int64_t nodes = metric->jacobian.columns;
    const int64_t count = PetscMin(METRIC_BLOCK, metric->jacobian.rows - first);
    return dense_part(dense_view(metric->block.values, METRIC_BLOCK, nodes), 0, 0, count, nodes);
}

/* Rows `first` on of JBJᵀ, up to the diagonal. */
static int smooth_block(EitMetric *metric, int first) {
    const Dense block = block_of(metric, first), jacobian = metric->jacobian;
    dense_copy(dense_part(jacobian, first, 0, block.rows, block.columns), block);
    TRY(mesh_system_precondition(&metric->system, METRIC_BLOCK, block.values, block.values));
    dense_multiply(1, block, turned(dense_part(jacobian, 0, 0, first + block.rows, block.columns)),
                   0, dense_part(metric->gram, first, 0, block.rows, first + block.rows));
    return 0;
}

static int form_gram(EitMetric *metric) {
    const Dense gram = metric->gram;
    for (int first = 0; first < gram.rows; first += METRIC_BLOCK)
        TRY(smooth_block(metric, first));
    for (int64_t j = 0; j < gram.rows; j++)
        for (int64_t k = 0; k < j; k++)
            *dense_at(gram, k, j) = *dense_at(gram, j, k);
    return MPI_Allreduce(MPI_IN_PLACE, gram.values, (int)(gram.rows * gram.rows), MPI_DOUBLE,
                         MPI_SUM, metric->system.mesh->space.comm);
}

static int store_jacobian(EitMetric *metric, ElectrodeModel *model) {
    for (int first = 0; first < metric->jacobian.rows; first += METRIC_BLOCK) {
        const Dense block = block_of(metric, first);
        TRY(response_jacobian(model, first, &metric->block));
        dense_copy(block, dense_part(metric->jacobian, first, 0, block.rows, block.columns));
    }
    return 0;
}

int eit_metric_build(EitMetric *metric, Term *term, double sigma, Vec diagonal) {
    static Event event = {.name = "Linearise"};
    event_begin(&event);
    metric->sigma = sigma;
    TRY(PetscArraycpy(metric->residual, term->residual, metric->whitener.rows));
    TRY(store_jacobian(metric, &term->model));
    TRY(factor_sparse(metric, diagonal));
    TRY(form_gram(metric));
    dense_multiply(1, metric->whitener, metric->gram, 0, metric->half);
    dense_multiply(1 / sigma, metric->half, turned(metric->whitener), 0, metric->factor);
    event_end(&event);
    return agree(metric->system.mesh->space.comm, dense_cholesky_shifted(metric->factor));
}

/* metric->predicted ← r + CJd. */
static int predict(EitMetric *metric, const double *d) {
    const Dense whitener = metric->whitener;
    const Dense weights = dense_column(metric->weights, whitener.columns);
    const Dense predicted = dense_column(metric->predicted, whitener.rows);
    dense_multiply(1, metric->jacobian, dense_column(d, metric->jacobian.columns), 0, weights);
    TRY(MPI_Allreduce(MPI_IN_PLACE, weights.values, (int)weights.rows, MPI_DOUBLE, MPI_SUM,
                      metric->system.mesh->space.comm));
    dense_copy(dense_column(metric->residual, whitener.rows), predicted);
    dense_multiply(1, whitener, weights, 1, predicted);
    return 0;
}

/* d −= BJᵀCᵀρ/σ, for the ρ that metric->predicted gives. */
static int meet_data(EitMetric *metric, double *d) {
    const Dense whitener = metric->whitener;
    const Dense weights = dense_column(metric->weights, whitener.columns);
    const Dense predicted = dense_column(metric->predicted, whitener.rows);
    const int64_t nodes = metric->jacobian.columns;
    double *work = metric->block.values;
    dense_solve(metric->factor, predicted);
    dense_multiply(1, turned(whitener), predicted, 0, weights);
    dense_multiply(1, turned(metric->jacobian), weights, 0, dense_column(work, nodes));
    TRY(mesh_system_precondition(&metric->system, 1, work, work));
    add_scaled(nodes, -1 / metric->sigma, work, d);
    return 0;
}

int eit_metric_step(EitMetric *metric, Vec h, Vec d) {
    const double *source;
    double *step, *work = metric->block.values;
    TRY(VecGetArray(d, &step));
    TRY(VecGetArrayRead(h, &source));
    TRY(mesh_system_precondition(&metric->system, 1, source, work));
    TRY(VecRestoreArrayRead(h, &source));
    add_scaled(metric->jacobian.columns, 1, work, step);
    TRY(predict(metric, step));
    TRY(meet_data(metric, step));
    return VecRestoreArray(d, &step);
}

int eit_metric_correct(EitMetric *metric, const double *residual, Vec d) {
    double *step;
    TRY(VecGetArray(d, &step));
    TRY(predict(metric, step));
    for (int64_t r = 0; r < metric->whitener.rows; r++)
        metric->predicted[r] = residual[r] - metric->predicted[r];
    TRY(PetscArrayzero(step, metric->jacobian.columns));
    TRY(meet_data(metric, step));
    return VecRestoreArray(d, &step);
}

int eit_metric_misfit(EitMetric *metric, Vec d, double *misfit) {
    const double *step;
    TRY(VecGetArrayRead(d, &step));
    TRY(predict(metric, step));
    TRY(VecRestoreArrayRead(d, &step));
    *misfit = 0.5 * dense_dot(metric->predicted, metric->predicted, metric->whitener.rows);
    return MPI_Bcast(misfit, 1, MPI_DOUBLE, 0, metric->system.mesh->space.comm);
}
