/* The data term of a library user, whose operator maps one PETSc vector to another. */
#include "terms/data_term.h"

#include "decomp/grid/grid.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The power method approaches ‖A‖² from below. It stops once a step gains less than this share, and
 * the margin covers what is left. */
enum { MOST_POWER_STEPS = 50 };
static const double SETTLED_NORM = 2e-3, NORM_MARGIN = 1.1;
/* A user's operator is taken to cost this many sweeps. */
static const double USUAL_COST = 8;
/* The least share of the counts that the first image accounts for. */
static const double LEAST_SIGNAL = 0.05;

struct PdmccTerm {
    DataTerm data;
    PdmccLinearMap apply, adjoint;
    void *context;
    Vec samples;                        /* what the user's maps see */
    double *values, *second, *row_sums; /* b; w or c; A1 */
    double peak_weight;
};

static int copy_samples(const PdmccTerm *term, Vec from, double *to) {
    const double *values;
    TRY(VecGetArrayRead(from, &values));
    keep_samples(to, 0, term->data.op.samples, (double *)values);
    return VecRestoreArrayRead(from, &values);
}

static int pass(void *context, Vec x, SampleVisit visit, void *visit_context, Vec out) {
    const PdmccTerm *term = context;
    double *values;
    if (x != NULL)
        TRY(term->apply(term->context, x, term->samples));
    TRY(VecGetArray(term->samples, &values));
    visit(visit_context, 0, term->data.op.samples, values);
    TRY(VecRestoreArray(term->samples, &values));
    return out != NULL ? term->adjoint(term->context, term->samples, out) : 0;
}

static int take_samples(PdmccTerm *term, const char *name, Vec from, bool is_signed, double *to) {
    PetscInt size;
    int status = 0;
    TRY(VecGetLocalSize(from, &size));
    if (size != term->data.op.samples)
        status = BAD_INPUT("the %s are not laid out as the data are", name);
    else
        TRY(copy_samples(term, from, to));
    for (PetscInt i = 0; i < size && status == 0; i++)
        if (!isfinite(to[i]) || (to[i] < 0 && !is_signed))
            status = BAD_INPUT("the %s hold %g", name, to[i]);
    return agree(term->data.op.space->comm, status);
}

static int allocate_arrays(PdmccTerm *term) {
    const int64_t samples = term->data.op.samples;
    const bool is_poisson = term->data.loss.kind == PDMCC_POISSON;
    ALLOCATE(term->values, samples);
    ALLOCATE(term->second, samples);
    ALLOCATE(term->row_sums, is_poisson ? samples : 0);
    for (int64_t i = 0; i < samples; i++)
        term->second[i] = !is_poisson;
    term->data.loss =
        (Loss){term->data.loss.kind, term->values, term->second, term->second, samples, 1};
    return 0;
}

static int fill_term(PdmccTerm *term, Vec data) {
    PetscInt size;
    TRY(VecGetLocalSize(data, &size));
    TRY(VecDuplicate(data, &term->samples));
    term->data.op.samples = size;
    TRY(agree(term->data.op.space->comm, allocate_arrays(term)));
    return take_samples(term, "data", data, term->data.loss.kind != PDMCC_POISSON, term->values);
}

int pdmcc_term_create(PdmccSpace *space, PdmccLinearMap apply, PdmccLinearMap adjoint,
                      void *context, PdmccLoss loss, Vec data, PdmccTerm **created) {
    *created = NULL;
    if (space == NULL || apply == NULL || adjoint == NULL || data == NULL || loss > PDMCC_POISSON)
        return BAD_INPUT("a term needs a space, an operator with its adjoint, a loss and data");
    PdmccTerm *term;
    ALLOCATE(term, 1);
    *term = (PdmccTerm){.data = {.op = {.space = space, .context = term, .pass = pass},
                                 .loss.kind = loss,
                                 .gradient_cost = USUAL_COST},
                        .apply = apply,
                        .adjoint = adjoint,
                        .context = context};
    error_capture_petsc();
    const int status = error_release_petsc(fill_term(term, data));
    if (status != 0)
        pdmcc_term_destroy(term);
    *created = status == 0 ? term : NULL;
    return status;
}

static int set_second(PdmccTerm *term, PdmccLoss loss, const char *name, Vec values) {
    if (term->data.loss.kind != loss)
        return BAD_INPUT("this loss takes no %s", name);
    error_capture_petsc();
    return error_release_petsc(take_samples(term, name, values, false, term->second));
}

int pdmcc_term_set_weights(PdmccTerm *term, Vec weights) {
    return set_second(term, PDMCC_LEAST_SQUARES, "weights", weights);
}

int pdmcc_term_set_background(PdmccTerm *term, Vec background) {
    return set_second(term, PDMCC_POISSON, "background counts", background);
}

int pdmcc_term_set_norm(PdmccTerm *term, double norm) {
    if (!(norm > 0 && isfinite(norm * norm)))
        return BAD_INPUT("the operator's norm must be positive, not %g", norm);
    term->data.op.norm_squared = norm * norm;
    return 0;
}

/* A*b / ‖A‖², which is one gradient step from zero. */
static int start_from_data(void *context, Vec x) {
    const PdmccTerm *term = context;
    TRY(operator_adjoint(&term->data.op, term->values, x));
    return VecScale(x, 1 / term->data.op.norm_squared);
}

/* ⟨Ax, Ax⟩ = ⟨x, A*Ax⟩ for a true adjoint. Leaves A*Ax in `next`. */
static int check_adjoint(PdmccTerm *term, Vec x, Vec next) {
    double forward, backward;
    TRY(term->apply(term->context, x, term->samples));
    TRY(VecDot(term->samples, term->samples, &forward));
    TRY(term->adjoint(term->context, term->samples, next));
    TRY(VecDot(x, next, &backward));
    if (forward > 0 && fabs(forward - backward) <= 1e-3 * forward)
        return 0;
    return BAD_INPUT("the operator is zero, or `adjoint` is not its adjoint: for a trial image, "
                     "<Ax, Ax> is %g and <x, A*Ax> is %g",
                     forward, backward);
}

static int describe_squares(PdmccTerm *term, Vec x, Vec next) {
    Operator *op = &term->data.op;
    double norm = 0, last = -1;
    for (int step = 0;
         op->norm_squared == 0 && step < MOST_POWER_STEPS && norm - last > SETTLED_NORM * norm;
         step++) {
        TRY(VecCopy(next, x));
        TRY(VecNormalize(x, NULL));
        TRY(check_adjoint(term, x, next));
        last = norm;
        TRY(VecNorm(next, NORM_2, &norm));
    }
    op->norm_squared = fmax(op->norm_squared, NORM_MARGIN * norm);
    term->data.start = start_from_data;
    TRY(loss_summarise(&term->data.loss, op->samples, op->space->comm, &term->peak_weight));
    return term->peak_weight > 0 ? 0 : BAD_INPUT("the weights are all zero");
}

static int describe_poisson(PdmccTerm *term, Vec ones) {
    enum { ROW_SUMS, COUNTS, BACKGROUND, UNEXPLAINED, SUMS };
    Operator *op = &term->data.op;
    double sums[SUMS] = {0};
    TRY(VecSet(ones, 1));
    TRY(operator_apply(op, ones, term->row_sums));
    for (int64_t i = 0; i < op->samples; i++) {
        const double row = term->row_sums[i], b = term->values[i], c = term->second[i];
        sums[ROW_SUMS] += row;
        sums[COUNTS] += b;
        sums[BACKGROUND] += c;
        sums[UNEXPLAINED] += !(row >= 0) || (b > 0 && row + c == 0);
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_DOUBLE, MPI_SUM, op->space->comm));
    if (sums[UNEXPLAINED] > 0 || op->space->components != 1)
        return BAD_INPUT("a Poisson loss needs a real image, and no sample whose row of A is "
                         "negative, or is zero under counts without a background; %.0f are",
                         sums[UNEXPLAINED]);
    const double signal = fmax(sums[COUNTS] - sums[BACKGROUND], LEAST_SIGNAL * sums[COUNTS]);
    op->row_sums = term->row_sums;
    term->data.level = fmax(signal, LEAST_SIGNAL) / sums[ROW_SUMS];
    term->data.lacks_lipschitz = term->data.start_is_required = true;
    return 0;
}

/* The trial image is rough and has a mean, so it holds some of every singular vector. */
static int describe(PdmccTerm *term, Vec fields[2]) {
    Space *space = term->data.op.space;
    TRY(space_create_field(space, FIELD_PRIMAL, &fields[0]));
    TRY(space_create_field(space, FIELD_PRIMAL, &fields[1]));
    TRY(VecSet(fields[0], 1));
    TRY(grid_add_noise(grid_of(space), 0, 0, 1, fields[0]));
    TRY(check_adjoint(term, fields[0], fields[1]));
    return term->data.loss.kind == PDMCC_POISSON ? describe_poisson(term, fields[0])
                                                 : describe_squares(term, fields[0], fields[1]);
}

int pdmcc_term_problem(PdmccTerm *term, double alpha, PdmccProblem *problem) {
    Vec fields[2] = {NULL, NULL};
    error_capture_petsc();
    const int status = describe(term, fields);
    destroy_fields((Vec *[]){&fields[0], &fields[1], NULL});
    *problem = (PdmccProblem){.space = term->data.op.space,
                              .alpha = alpha,
                              .lipschitz = term->peak_weight * term->data.op.norm_squared};
    data_term_pose(&term->data, problem);
    return error_release_petsc(status);
}

void pdmcc_term_destroy(PdmccTerm *term) {
    if (term == NULL)
        return;
    (void)VecDestroy(&term->samples);
    free(term->values);
    free(term->second);
    free(term->row_sums);
    free(term);
}
