/* The data term of a library user, whose operator maps one PETSc vector to another. */
#include "terms/data_term.h"

#include "decomp/field.h"
#include "decomp/grid/grid.h"

#include <math.h>
#include <petscksp.h>
#include <stdlib.h>

/* Lanczos' method approaches ‖A‖² from below, and the margin covers what these steps leave. It ends
 * sooner only if no direction is left to explore, as for a mask. */
enum { MOST_LANCZOS_STEPS = 16 };
static const double EXHAUSTED = 1e-14, NORM_MARGIN = 1.05;
/* An operator may round as single precision does. */
static const double OPERATOR_ACCURACY = 1e-3;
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
    double trial_gain; /* ‖Ax‖² / ‖x‖² for the trial image */
};

static int pass(void *context, Vec x, SampleVisit visit, void *visit_context, Vec out) {
    const PdmccTerm *term = context;
    double *values;
    if (x != NULL)
        TRY(term->apply(term->context, x, term->samples));
    TRY(VecGetArray(term->samples, &values));
    if (term->data.op.samples > 0)
        visit(visit_context, 0, term->data.op.samples, values);
    TRY(VecRestoreArray(term->samples, &values));
    return out != NULL ? term->adjoint(term->context, term->samples, out) : 0;
}

/* Values that are refused on any rank replace none. */
static int take_samples(PdmccTerm *term, const char *name, Vec from, bool is_signed, double *to) {
    PetscInt size;
    const double *values;
    int status = 0;
    TRY(VecGetLocalSize(from, &size));
    TRY(VecGetArrayRead(from, &values));
    if (size != term->data.op.samples)
        status = BAD_INPUT("the %s are not laid out as the data are", name);
    for (PetscInt i = 0; i < size && status == 0; i++)
        if (!isfinite(values[i]) || (values[i] < 0 && !is_signed))
            status = BAD_INPUT("the %s hold %g", name, values[i]);
    status = agree(term->data.op.space->comm, status);
    for (PetscInt i = 0; i < size && status == 0; i++)
        to[i] = values[i];
    TRY(VecRestoreArrayRead(from, &values));
    return status;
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
    if (space == NULL || apply == NULL || adjoint == NULL || data == NULL ||
        (loss != PDMCC_LEAST_SQUARES && loss != PDMCC_POISSON))
        return BAD_INPUT("a term needs a space, an operator with its adjoint, a loss and data");
    if (loss == PDMCC_POISSON && space->components != 1)
        return BAD_INPUT("a Poisson loss needs a real image");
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
    if (term == NULL || values == NULL)
        return BAD_INPUT("the term or its %s are NULL", name);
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
    if (term == NULL || !(norm > 0 && isnormal(norm * norm)))
        return BAD_INPUT("a norm needs a term, and must be positive; it is %g", norm);
    term->data.op.norm_squared = norm * norm;
    return 0;
}

static void recall_weighed_data(void *context, int64_t first, int64_t count, double *values) {
    const PdmccTerm *term = context;
    for (int64_t i = 0; i < count; i++)
        values[i] = term->second[first + i] > 0 ? term->values[first + i] : 0;
}

/* A*b / ‖A‖², which is one gradient step from zero. Samples of no weight may hold anything. */
static int start_from_data(void *context, Vec x) {
    const PdmccTerm *term = context;
    TRY(operator_pass(&term->data.op, NULL, recall_weighed_data, context, x));
    return VecScale(x, 1 / term->data.op.norm_squared);
}

/* ⟨Ax, Ax⟩ = ⟨x, A*Ax⟩ for a true adjoint. */
static int check_adjoint(PdmccTerm *term, Vec x, Vec scratch) {
    double forward, backward, size;
    TRY(term->apply(term->context, x, term->samples));
    TRY(field_dot(term->samples, term->samples, &forward));
    TRY(term->adjoint(term->context, term->samples, scratch));
    TRY(field_dot(x, scratch, &backward));
    TRY(field_dot(x, x, &size));
    term->trial_gain = forward / size;
    if (forward > 0 && fabs(forward - backward) <= OPERATOR_ACCURACY * forward)
        return 0;
    return BAD_INPUT("the operator is zero, or `adjoint` is not its adjoint: for a trial image, "
                     "<Ax, Ax> is %g and <x, A*Ax> is %g",
                     forward, backward);
}

/* I + A*A / trial_gain, which is positive definite and has no unit. */
static PetscErrorCode apply_shifted(Mat shifted, Vec x, Vec out) {
    const PdmccTerm *term;
    TRY(MatShellGetContext(shifted, (void *)&term));
    TRY(term->apply(term->context, x, term->samples));
    TRY(term->adjoint(term->context, term->samples, out));
    return VecAYPX(out, 1 / term->trial_gain, x);
}

/* Conjugate gradients are Lanczos' method. The power method would seem to have settled long before
 * it met a singular vector that lives on a few pixels. */
static int estimate_norm(PdmccTerm *term, Vec trial, Vec scratch, Mat *shifted, KSP *lanczos) {
    const Space *space = term->data.op.space;
    const PetscInt size = space_local_size(space, FIELD_PRIMAL);
    double largest, least;
    PC preconditioner;
    TRY(MatCreateShell(space->comm, size, size, PETSC_DETERMINE, PETSC_DETERMINE, term, shifted));
    TRY(MatShellSetOperation(*shifted, MATOP_MULT, (void (*)(void))apply_shifted));
    TRY(KSPCreate(space->comm, lanczos));
    TRY(KSPSetOperators(*lanczos, *shifted, *shifted));
    TRY(KSPSetType(*lanczos, KSPCG));
    TRY(KSPGetPC(*lanczos, &preconditioner));
    TRY(PCSetType(preconditioner, PCNONE));
    TRY(KSPSetTolerances(*lanczos, EXHAUSTED, 0, PETSC_MAX_REAL, MOST_LANCZOS_STEPS));
    TRY(KSPSetComputeSingularValues(*lanczos, PETSC_TRUE));
    TRY(KSPSolve(*lanczos, trial, scratch));
    TRY(KSPComputeExtremeSingularValues(*lanczos, &largest, &least));
    term->data.op.norm_squared = NORM_MARGIN * fmax(largest - 1, 1) * term->trial_gain;
    return 0;
}

static int describe_squares(PdmccTerm *term, Vec trial, Vec scratch) {
    const Operator *op = &term->data.op;
    Mat shifted = NULL;
    KSP lanczos = NULL;
    const int status =
        op->norm_squared > 0 ? 0 : estimate_norm(term, trial, scratch, &shifted, &lanczos);
    (void)KSPDestroy(&lanczos);
    (void)MatDestroy(&shifted);
    TRY(status);
    if (term->trial_gain > (1 + OPERATOR_ACCURACY) * op->norm_squared)
        return BAD_INPUT("the operator's norm is at least %g, not %g", sqrt(term->trial_gain),
                         sqrt(op->norm_squared));
    term->data.start = start_from_data;
    TRY(loss_summarise(&term->data.loss, op->samples, op->space->comm, &term->peak_weight));
    return term->peak_weight > 0 ? 0 : BAD_INPUT("the weights are all zero");
}

static int describe_poisson(PdmccTerm *term, Vec ones) {
    enum { ROW_SUMS, COUNTS, BACKGROUND, NEGATIVE, UNEXPLAINED, SUMS };
    Operator *op = &term->data.op;
    double sums[SUMS] = {0};
    TRY(VecSet(ones, 1));
    TRY(operator_apply(op, ones, term->row_sums));
    for (int64_t i = 0; i < op->samples; i++) {
        const double row = term->row_sums[i], b = term->values[i], c = term->second[i];
        sums[ROW_SUMS] += row;
        sums[COUNTS] += b;
        sums[BACKGROUND] += c;
        sums[NEGATIVE] += !(row >= 0);
        sums[UNEXPLAINED] += b > 0 && row + c == 0;
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_DOUBLE, MPI_SUM, op->space->comm));
    if (sums[NEGATIVE] > 0 || sums[ROW_SUMS] == 0)
        return BAD_INPUT("a Poisson loss needs an operator with no negative entry");
    if (sums[UNEXPLAINED] > 0)
        return BAD_INPUT("%.0f samples have counts that no pixel and no background can explain",
                         sums[UNEXPLAINED]);
    const double signal = fmax(sums[COUNTS] - sums[BACKGROUND], LEAST_SIGNAL * sums[COUNTS]);
    op->row_sums = term->row_sums;
    term->data.level = (signal > 0 ? signal : 1) / sums[ROW_SUMS]; /* no counts, so no scale */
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
    *problem = (PdmccProblem){0};
    if (term == NULL)
        return BAD_INPUT("the term is NULL");
    error_capture_petsc();
    const int status = describe(term, fields);
    destroy_fields((Vec *[]){&fields[0], &fields[1], NULL});
    TRY(error_release_petsc(status));
    *problem = (PdmccProblem){.space = term->data.op.space,
                              .alpha = alpha,
                              .lipschitz = term->peak_weight * term->data.op.norm_squared};
    data_term_pose(&term->data, problem);
    return 0;
}

void pdmcc_term_destroy(PdmccTerm *term) {
    if (term == NULL)
        return;
    (void)VecDestroy(&term->samples);
    FREE_ALL(term->values, term->second, term->row_sums, term);
}
