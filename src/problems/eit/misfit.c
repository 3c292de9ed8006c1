/* Compression by a Cholesky factorisation, with pivoting, of the normal equations. The data are
 * one more column of those, and what the factor does not explain of it is the floor. */
#include "problems/eit/misfit.h"

#include <math.h>
#include <stdlib.h>

/* A pivot this far below its first value is rounding error. */
static const double RANK_TOLERANCE = 1e-11;

/* A column for each value of one pattern: (row, value, common gain) / deviation. */
static Dense weigh_pattern(const Protocol *protocol, int pattern, const double *values,
                           const double *deviations, Dense batch) {
    const int64_t channels = protocol->channels.columns;
    batch.columns = 0;
    for (int c = 0; c < channels; c++) {
        const int64_t i = pattern * channels + c;
        if (isnan(values[i]))
            continue;
        double *row = dense_at(batch, 0, batch.columns++);
        protocol_row(protocol, pattern, c, row);
        row[protocol->pairs] = values[i];
        row[protocol->pairs + 1] = protocol->common != NULL ? protocol->common[c] : 0;
        for (int k = 0; k < batch.rows; k++)
            row[k] /= deviations[i];
    }
    return batch;
}

/* Makes every row orthogonal to the last. */
static void project_out_offset(Dense batch) {
    const int64_t last = batch.rows - 1;
    double length = 0;
    for (int64_t c = 0; c < batch.columns; c++)
        length += PetscSqr(*dense_at(batch, last, c));
    for (int64_t k = 0; k < last && length > 0; k++) {
        double along = 0;
        for (int64_t c = 0; c < batch.columns; c++)
            along += *dense_at(batch, k, c) * *dense_at(batch, last, c);
        for (int64_t c = 0; c < batch.columns; c++)
            *dense_at(batch, k, c) -= along / length * *dense_at(batch, last, c);
    }
}

/* gram ← Σ vvᵀ over v = (row, value) / deviation. */
static void accumulate(const Protocol *protocol, const double *values, const double *deviations,
                       Dense room, Dense gram) {
    for (int p = 0; p < protocol->patterns.columns; p++) {
        Dense batch = weigh_pattern(protocol, p, values, deviations, room);
        project_out_offset(batch);
        batch.rows--;
        dense_multiply(1, batch, turned(batch), 1, gram);
    }
}

/* Scales the model's part of the matrix to a unit diagonal, so that each pivot is a share. */
static void equilibrate(Dense model, double *lengths) {
    for (int k = 0; k < model.rows; k++)
        lengths[k] = sqrt(*dense_at(model, k, k));
    for (int j = 0; j < model.rows; j++)
        for (int k = j; k < model.rows; k++)
            if (lengths[j] * lengths[k] > 0)
                *dense_at(model, k, j) =
                    j == k ? 1 : *dense_at(model, k, j) / (lengths[j] * lengths[k]);
}

/* `work` holds three values a pair. */
static int compress(Dense gram, double *work, Misfit *misfit) {
    const int64_t pairs = gram.rows - 1;
    const Dense factor = dense_part(gram, 0, 0, pairs, pairs);
    double *lengths = work + 2 * pairs;
    ALLOCATE(misfit->pivot, pairs);
    equilibrate(factor, lengths);
    const int64_t rank = dense_cholesky_pivoted(factor, RANK_TOLERANCE, misfit->pivot, work);
    TRY(dense_create(rank, pairs, &misfit->whitener));
    ALLOCATE(misfit->target, rank);
    const PetscBLASInt *pivot = misfit->pivot;
    for (int r = 0; r < rank; r++) {
        for (int k = r; k < pairs; k++)
            *dense_at(misfit->whitener, r, pivot[k]) = *dense_at(factor, k, r) * lengths[pivot[k]];
        misfit->target[r] = *dense_at(gram, pairs, pivot[r]) / lengths[pivot[r]];
    }
    dense_whiten(factor, dense_column(misfit->target, rank));
    const double explained = dense_dot(misfit->target, misfit->target, rank);
    misfit->floor = 0.5 * fmax(*dense_at(gram, pairs, pairs) - explained, 0);
    return 0;
}

int misfit_create(const Protocol *protocol, const double *values, const double *deviations,
                  Misfit *misfit) {
    const int64_t size = protocol->pairs + 1;
    Dense work;
    misfit_destroy(misfit);
    const int64_t channels = PetscMax(protocol->channels.columns, 3);
    TRY(dense_create(size + 1, size + channels, &work));
    const Dense gram = dense_part(work, 0, 0, size, size);
    const Dense batch = dense_part(work, 0, size, size + 1, channels);
    accumulate(protocol, values, deviations, batch, gram);
    const int status = compress(gram, batch.values, misfit);
    free(work.values);
    return status;
}

static int make_room(int64_t rank, int64_t pairs, Misfit *misfit) {
    misfit_destroy(misfit);
    ALLOCATE(misfit->target, rank);
    return dense_create(rank, pairs, &misfit->whitener);
}

int misfit_create_shared(MPI_Comm comm, const Protocol *protocol, const double *values,
                         const double *deviations, Misfit *misfit) {
    int process;
    TRY(MPI_Comm_rank(comm, &process));
    TRY(agree(comm, process == 0 ? misfit_create(protocol, values, deviations, misfit) : 0));
    int rank = (int)misfit->whitener.rows;
    TRY(MPI_Bcast(&rank, 1, MPI_INT, 0, comm));
    TRY(agree(comm, process != 0 ? make_room(rank, protocol->pairs, misfit) : 0));
    TRY(MPI_Bcast(misfit->whitener.values, rank * protocol->pairs, MPI_DOUBLE, 0, comm));
    TRY(MPI_Bcast(misfit->target, rank, MPI_DOUBLE, 0, comm));
    return MPI_Bcast(&misfit->floor, 1, MPI_DOUBLE, 0, comm);
}

int misfit_overlook(Misfit *misfit, Dense covariance) {
    TRY(dense_cholesky_shifted(covariance));
    dense_whiten(covariance, misfit->whitener);
    dense_whiten(covariance, dense_column(misfit->target, covariance.rows));
    return 0;
}

void misfit_destroy(Misfit *misfit) {
    free(misfit->whitener.values);
    free(misfit->target);
    free(misfit->pivot);
    *misfit = (Misfit){0};
}

double misfit_value(const Misfit *misfit, const double *response, double *residual) {
    const Dense whitener = misfit->whitener, out = dense_column(residual, whitener.rows);
    dense_copy(dense_column(misfit->target, whitener.rows), out);
    dense_multiply(1, whitener, dense_column(response, whitener.columns), -1, out);
    return 0.5 * dense_dot(residual, residual, whitener.rows) + misfit->floor;
}

void misfit_minimiser(const Misfit *misfit, double *response) {
    const Dense whitener = misfit->whitener;
    dense_zero(dense_column(response, whitener.columns));
    for (int64_t r = whitener.rows - 1; r >= 0; r--) {
        double rest = misfit->target[r];
        for (int64_t later = r + 1; later < whitener.rows; later++)
            rest -= *dense_at(whitener, r, misfit->pivot[later]) * response[misfit->pivot[later]];
        response[misfit->pivot[r]] = rest / *dense_at(whitener, r, misfit->pivot[r]);
    }
}
