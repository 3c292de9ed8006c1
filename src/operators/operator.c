#include "operators/operator.h"

#include "decomp/field.h"

#include <string.h>

int operator_pass(const Operator *op, Vec x, SampleVisit visit, void *context, Vec out) {
    if (op->subset_pass != NULL)
        return op->subset_pass(op->context, (Subset){0, 1}, x, visit, context, out);
    if (op->pass != NULL)
        return op->pass(op->context, x, visit, context, out);
    if (x != NULL)
        TRY(op->apply(op->context, x, op->buffer));
    visit(context, 0, op->samples, op->buffer);
    return out != NULL ? op->adjoint(op->context, op->buffer, out) : 0;
}

void keep_samples(void *samples, int64_t first, int64_t count, double *values) {
    memcpy((double *)samples + first, values, (size_t)count * sizeof *values);
}

void fill_with_ones(void *context, int64_t first, int64_t count, double *values) {
    (void)context, (void)first;
    for (int64_t i = 0; i < count; i++)
        values[i] = 1;
}

void recall_samples(void *samples, int64_t first, int64_t count, double *values) {
    memcpy(values, (const double *)samples + first, (size_t)count * sizeof *values);
}

int operator_apply(const Operator *op, Vec x, double *samples) {
    return operator_pass(op, x, keep_samples, samples, NULL);
}

int operator_adjoint(const Operator *op, const double *samples, Vec x) {
    return operator_pass(op, NULL, recall_samples, (void *)samples, x);
}

typedef struct {
    const double *weights, *projected, *row_sums;
    double lift;
} Majorant;

static void weigh_projection(void *context, int64_t first, int64_t count, double *values) {
    const Majorant *m = context;
    for (int64_t i = first; i < first + count; i++)
        values[i - first] = m->weights[i] * (larger(m->projected[i], 0) + m->lift * m->row_sums[i]);
}

/* By Cauchy-Schwarz (Ax)_i² ≤ (Av)_i Σ_j A_ij x_j² / v_j for any v > 0, so D = A*(w ⊙ Av) ⊘ v. */
int operator_majorant(const Operator *op, const double *weights, Vec u, const double *projected,
                      double lift, Vec diagonal) {
    Majorant majorant = {weights, projected, op->row_sums, lift};
    TRY(operator_pass(op, NULL, weigh_projection, &majorant, diagonal));
    const Vec fields[] = {u, diagonal};
    double *arrays[2];
    TRY(borrow_arrays(2, fields, arrays));
    for (PetscInt j = 0; j < op->space->nodes; j++)
        arrays[1][j] = larger(arrays[1][j], 0) / (arrays[0][j] + lift);
    return return_arrays(2, fields, arrays);
}
