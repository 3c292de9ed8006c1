/* A linear operator A from the primal fields of a space to samples. Samples are real numbers (a
 * complex one counts as two), and each rank holds an array of some of them. Calls are collective.
 */
#ifndef PDMCC_OPERATORS_OPERATOR_H
#define PDMCC_OPERATORS_OPERATOR_H

#include "decomp/space.h"

/* A run of a rank's samples. `values` arrives as Ax there, and leaves as what A* is applied to. */
typedef void (*SampleVisit)(void *context, int64_t first, int64_t count, double *values);

/* Those groups of an operator's samples whose number leaves `index` when divided by `count`. */
typedef struct {
    int index, count;
} Subset;

typedef struct {
    Space *space;
    int64_t samples; /* on this rank */

    void *context;
    /* An operator has these two, and a buffer of `samples` values, ... */
    int (*apply)(void *context, Vec x, double *samples);
    int (*adjoint)(void *context, const double *samples, Vec x);
    double *buffer;
    /* ... or its own operator_pass, which visits each run while it is in the cache. */
    int (*pass)(void *context, Vec x, SampleVisit visit, void *visit_context, Vec out);
    /* ... or that pass over a subset. The samples then fall into `groups` groups, such as views,
     * and evenly spaced ones see the image much as all do. */
    int (*subset_pass)(void *context, Subset subset, Vec x, SampleVisit visit, void *visit_context,
                       Vec out);
    int groups;

    /* A bound on A*A: diag(bound) if that is set, and norm_squared if that is positive. */
    Vec bound;
    double norm_squared;
    const double *row_sums; /* A1, if no entry of A is negative; else NULL */
} Operator;

/* out = A* visit(Ax). Without x the visit must fill the values, and without `out` they are lost. */
int operator_pass(const Operator *op, Vec x, SampleVisit visit, void *context, Vec out);
/* The visit that copies the values into the array that is its context. */
void keep_samples(void *samples, int64_t first, int64_t count, double *values);
/* The visit that sets the values to 1, and needs no context. */
void fill_with_ones(void *context, int64_t first, int64_t count, double *values);
/* The visit that copies the values from the array that is its context. */
void recall_samples(void *samples, int64_t first, int64_t count, double *values);
int operator_apply(const Operator *op, Vec x, double *samples);
int operator_adjoint(const Operator *op, const double *samples, Vec x);

/* For an operator with row sums, and an image u ≥ 0 with Au in `projected`: a diagonal D with
 * A* diag(weights) A ≤ D. It is tight along u + lift, where lift > 0. */
int operator_majorant(const Operator *op, const double *weights, Vec u, const double *projected,
                      double lift, Vec diagonal);

#endif
