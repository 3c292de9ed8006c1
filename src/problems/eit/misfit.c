/* Compression by a Cholesky factorisation, with pivoting, of the normal equations. The data are
 * one more column of those, and what the factor does not explain of it is the floor. */
#include "problems/eit/misfit.h"

#include <math.h>
#include <stdlib.h>

enum { BATCH = 64 }; /* measurements */
/* A pivot this far below its first value is rounding error. */
static const double RANK_TOLERANCE = 1e-11;

/* gram ← Σ vvᵀ over v = (row, value) / deviation. */
static void accumulate(const Protocol *protocol, const double *values, const double *deviations,
                       Dense batch, Dense gram) {
    const int64_t channels = protocol->channels.columns;
    const int64_t count = protocol->patterns.columns * channels;
    for (int64_t i = 0; i < count;) {
        for (batch.columns = 0; batch.columns < BATCH && i < count; i++) {
            if (isnan(values[i]))
                continue;
            double *row = dense_at(batch, 0, batch.columns++);
            protocol_row(protocol, (int)(i / channels), (int)(i % channels), row);
            row[protocol->pairs] = values[i];
            for (int k = 0; k <= protocol->pairs; k++)
                row[k] /= deviations[i];
        }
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
    TRY(dense_create(size, size + BATCH, &work));
    const Dense gram = dense_part(work, 0, 0, size, size);
    const Dense batch = dense_part(work, 0, size, size, BATCH);
    accumulate(protocol, values, deviations, batch, gram);
    const int status = compress(gram, batch.values, misfit);
    free(work.values);
    return status;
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
