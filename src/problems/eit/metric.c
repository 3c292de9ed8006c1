/* With u = e + Bh, the minimiser is d = u − BJᵀCᵀρ/σ, where (I + CJBJᵀCᵀ/σ) ρ = r + CJu. */
#include "problems/eit/metric.h"

#include "base/log.h"

#include <stdlib.h>

enum { SLICE = 512 }; /* columns */

static int allocate_dense(EitMetric *metric, PetscInt nodes) {
    const int64_t rank = metric->whitener.rows, pairs = metric->whitener.columns;
    TRY(dense_create(pairs, nodes, &metric->jacobian));
    metric->jacobian = dense_view(metric->jacobian.values, rank, nodes);
    TRY(dense_create(rank, SLICE, &metric->slice));
    TRY(dense_create(rank, rank, &metric->factor));
    ALLOCATE(metric->residual, rank);
    ALLOCATE(metric->predicted, rank);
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
    FREE_ALL(metric->jacobian.values, metric->slice.values, metric->factor.values, metric->residual,
             metric->predicted);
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

static Dense block_of(const EitMetric *metric, Dense matrix, int first) {
    const Dense block = dense_view(metric->block.values, METRIC_BLOCK, matrix.columns);
    return dense_part(block, 0, 0, PetscMin(METRIC_BLOCK, matrix.rows - first), matrix.columns);
}

/* CJ has no more rows than J, so it replaces J from the first column on. */
static int store_jacobian(EitMetric *metric, ElectrodeModel *model) {
    const int64_t nodes = metric->jacobian.columns, rank = metric->whitener.rows;
    const Dense raw = dense_view(metric->jacobian.values, metric->whitener.columns, nodes);
    for (int first = 0; first < raw.rows; first += METRIC_BLOCK) {
        const Dense block = block_of(metric, raw, first);
        TRY(response_jacobian(model, first, &metric->block));
        dense_copy(block, dense_part(raw, first, 0, block.rows, nodes));
    }
    for (int64_t first = 0; first < nodes; first += SLICE) {
        const int64_t count = PetscMin(SLICE, nodes - first);
        const Dense slice = dense_part(metric->slice, 0, 0, rank, count);
        dense_multiply(1, metric->whitener, dense_part(raw, 0, first, raw.rows, count), 0, slice);
        dense_copy(slice, dense_part(metric->jacobian, 0, first, rank, count));
    }
    return 0;
}

/* The lower triangle of CJBJᵀCᵀ/σ. */
static int form_gram(EitMetric *metric) {
    const Dense gram = metric->factor, jacobian = metric->jacobian;
    dense_zero(gram);
    for (int first = 0; first < gram.rows; first += METRIC_BLOCK) {
        const Dense block = block_of(metric, jacobian, first);
        const int64_t end = first + block.rows;
        dense_copy(dense_part(jacobian, first, 0, block.rows, block.columns), block);
        TRY(mesh_system_precondition(&metric->system, METRIC_BLOCK, block.values, block.values));
        dense_multiply(1 / metric->sigma, block,
                       turned(dense_part(jacobian, 0, 0, end, block.columns)), 0,
                       dense_part(gram, first, 0, block.rows, end));
    }
    return MPI_Allreduce(MPI_IN_PLACE, gram.values, (int)(gram.rows * gram.rows), MPI_DOUBLE,
                         MPI_SUM, metric->system.mesh->space.comm);
}

int eit_metric_build(EitMetric *metric, Term *term, double sigma, Vec diagonal) {
    static Event event = {.name = "Linearise"};
    event_begin(&event);
    metric->sigma = sigma;
    TRY(PetscArraycpy(metric->residual, term->residual, metric->whitener.rows));
    TRY(store_jacobian(metric, &term->model));
    TRY(factor_sparse(metric, diagonal));
    TRY(form_gram(metric));
    event_end(&event);
    return agree(metric->system.mesh->space.comm, dense_cholesky_shifted(metric->factor));
}

/* metric->predicted ← r + CJd. */
static int predict(EitMetric *metric, const double *d) {
    const Dense jacobian = metric->jacobian;
    const Dense predicted = dense_column(metric->predicted, jacobian.rows);
    dense_multiply(1, jacobian, dense_column(d, jacobian.columns), 0, predicted);
    TRY(MPI_Allreduce(MPI_IN_PLACE, predicted.values, (int)predicted.rows, MPI_DOUBLE, MPI_SUM,
                      metric->system.mesh->space.comm));
    add_scaled(predicted.rows, 1, metric->residual, metric->predicted);
    return 0;
}

/* d −= BJᵀCᵀρ/σ, for the ρ that metric->predicted gives. */
static int meet_data(EitMetric *metric, double *d) {
    const Dense jacobian = metric->jacobian;
    const Dense predicted = dense_column(metric->predicted, jacobian.rows);
    double *work = metric->block.values;
    dense_solve(metric->factor, predicted);
    dense_multiply(1, turned(jacobian), predicted, 0, dense_column(work, jacobian.columns));
    TRY(mesh_system_precondition(&metric->system, 1, work, work));
    add_scaled(jacobian.columns, -1 / metric->sigma, work, d);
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
