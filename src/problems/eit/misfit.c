/* Compression by a Cholesky factorisation, with pivoting, of the normal equations. The data ride
 * along as one more column, which leaves the floor as its last pivot. */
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

/* The entry of which the largest share is still unexplained, or −1. */
static int next_pivot(Dense gram, const double *left) {
    int best = -1;
    double share = RANK_TOLERANCE;
    for (int k = 0; k < gram.rows - 1; k++)
        if (left[k] > share * *dense_at(gram, k, k)) {
            share = left[k] / *dense_at(gram, k, k);
            best = k;
        }
    return best;
}

/* gram ≈ factor · factorᵀ, with as few columns as will do. `left` is the diagonal of the rest. */
static void factorise(Dense gram, Dense *factor, double *left, int *pivot) {
    for (int k = 0; k < gram.rows; k++)
        left[k] = *dense_at(gram, k, k);
    factor->columns = 0;
    for (int best = next_pivot(gram, left); best >= 0; best = next_pivot(gram, left)) {
        const int64_t done = factor->columns;
        const Dense column = dense_part(*factor, 0, done, gram.rows, 1);
        double *row = dense_at(*factor, 0, done + 1);
        for (int r = 0; r < done; r++)
            row[r] = *dense_at(*factor, best, r);
        const double scale = 1 / sqrt(left[best]);
        dense_copy(dense_part(gram, 0, best, gram.rows, 1), column);
        dense_multiply(-scale, *factor, dense_column(row, done), scale, column);
        for (int r = 0; r < done; r++)
            column.values[pivot[r]] = 0;
        for (int k = 0; k < gram.rows; k++)
            left[k] -= column.values[k] * column.values[k];
        left[best] = 0;
        pivot[factor->columns++] = best;
    }
}

static int compress(Dense gram, Dense factor, double *left, Misfit *misfit) {
    const int64_t pairs = gram.rows - 1;
    ALLOCATE(misfit->pivot, pairs);
    factorise(gram, &factor, left, misfit->pivot);
    TRY(dense_create(factor.columns, pairs, &misfit->whitener));
    ALLOCATE(misfit->target, factor.columns);
    for (int r = 0; r < factor.columns; r++) {
        for (int k = 0; k < pairs; k++)
            *dense_at(misfit->whitener, r, k) = *dense_at(factor, k, r);
        misfit->target[r] = *dense_at(factor, pairs, r);
    }
    misfit->floor = 0.5 * fmax(left[pairs], 0);
    return 0;
}

int misfit_create(const Protocol *protocol, const double *values, const double *deviations,
                  Misfit *misfit) {
    const int64_t size = protocol->pairs + 1;
    Dense work;
    misfit_destroy(misfit);
    TRY(dense_create(size, 2 * size + BATCH, &work));
    const Dense gram = dense_part(work, 0, 0, size, size);
    const Dense batch = dense_part(work, 0, 2 * size, size, BATCH);
    accumulate(protocol, values, deviations, batch, gram);
    const int status = compress(gram, dense_part(work, 0, size, size, size), batch.values, misfit);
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
