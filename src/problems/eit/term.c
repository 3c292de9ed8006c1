/* E(x) = ½‖whitener · response(x) − target‖² + floor, its gradient, and its coarser versions. */
#include "problems/eit/term.h"

#include "decomp/field.h"

#include <math.h>
#include <stdlib.h>

static int allocate_vectors(Term *term, int pairs) {
    ALLOCATE(term->residual, pairs);
    ALLOCATE(term->offset, pairs);
    ALLOCATE(term->weights, pairs);
    return 0;
}

int eit_term_create(Mesh *mesh, const Protocol *protocol, LinearSolver kind, Term *term) {
    term->linear_solver = kind;
    TRY(agree(mesh->space.comm, allocate_vectors(term, protocol->pairs)));
    TRY(space_create_field(&mesh->space, FIELD_PRIMAL, &term->clamped));
    return electrode_model_create(mesh, protocol, kind, &term->model);
}

void eit_term_destroy(Term *term) {
    eit_linearised_destroy(term);
    electrode_model_destroy(&term->model);
    (void)VecDestroy(&term->clamped);
    free(term->residual);
    free(term->offset);
    free(term->weights);
}

int eit_term_solve_uniform(Term *term, double conductivity) {
    term->has_residual = false;
    TRY(VecSet(term->clamped, conductivity));
    return electrode_model_solve(&term->model, term->clamped);
}

int eit_term_value(Term *term, Vec x, double *value) {
    TRY(clamp_field(x, term->lower, term->upper, term->clamped));
    TRY(electrode_model_solve(&term->model, term->clamped));
    for (int k = 0; k < term->model.protocol->pairs; k++)
        term->weights[k] = term->model.response[k] + term->offset[k];
    term->has_residual = true;
    *value = misfit_value(term->misfit, term->weights, term->residual);
    return MPI_Bcast(value, 1, MPI_DOUBLE, 0, term->model.mesh->space.comm);
}

static int smooth(void *context, Vec x, double *value, Vec gradient) {
    Term *term = context;
    const Dense whitener = term->misfit->whitener;
    double unwanted;
    TRY(eit_term_value(term, x, value != NULL ? value : &unwanted));
    if (gradient == NULL)
        return 0;
    dense_multiply(1, turned(whitener), dense_column(term->residual, whitener.rows), 0,
                   dense_column(term->weights, whitener.columns));
    return response_gradient(&term->model, term->weights, gradient);
}

/* The coarse model is made to agree with the fine one on the background. */
static int coarsen(void *context, Transfer *transfer, PdmccProblem *problem) {
    Term *fine = context, *coarse;
    const Protocol *protocol = fine->model.protocol;
    ALLOCATE(coarse, 1);
    problem->context = coarse;
    *coarse = (Term){.misfit = fine->misfit,
                     .background = fine->background,
                     .lower = fine->lower,
                     .upper = fine->upper,
                     .alpha = problem->alpha};
    TRY(eit_term_create(mesh_of(transfer->coarse), protocol, fine->linear_solver, coarse));
    TRY(electrode_model_set_contact(&coarse->model, fine->model.contact));
    TRY(eit_term_solve_uniform(fine, fine->background));
    TRY(eit_term_solve_uniform(coarse, fine->background));
    for (int k = 0; k < protocol->pairs; k++)
        coarse->offset[k] = fine->model.response[k] + fine->offset[k] - coarse->model.response[k];
    eit_term_pose(coarse, problem);
    return 0;
}

static void destroy_coarse(void *context) {
    eit_term_destroy(context);
    free(context);
}

/* The paper has τ_H = 0.12 where L = 18.2; L depends on the units, so it is estimated. */
static const PaperPreset PAPER = {.tau_factor = 0.675,
                                  .sigma_factor = 0.07,
                                  .coarse_steps = {5, 5},
                                  .coarse_tau = {0.12 * 18.2, 0.12 * 18.2},
                                  .coarse_sigma = {0.9, 0.9},
                                  .coarse_model = PDMCC_MODEL_LINEARISED};

void eit_term_pose(Term *term, PdmccProblem *problem) {
    const Mesh *mesh = term->model.mesh;
    term->linearisation = (Linearisation){eit_linearise, eit_model_value, eit_correct_step,
                                          mesh->volume / mesh_width(mesh)};
    term->data = (DataTerm){.gradient_cost = 50,
                            .exact_step = eit_exact_step,
                            .linearisation = &term->linearisation,
                            .level = term->background,
                            .start_is_required = true,
                            .coarsen = coarsen,
                            .destroy_coarse = destroy_coarse,
                            .paper = &PAPER};
    *problem = (PdmccProblem){.space = &term->model.mesh->space,
                              .alpha = term->alpha,
                              .context = term,
                              .smooth = smooth,
                              .bounded = true,
                              .lower = term->lower,
                              .upper = term->upper,
                              .structure = &term->data};
}
