/* E(x) = the weighted misfit of the electrode model on one mesh, as a problem for the solver.
 * Every call is collective. */
#ifndef PDMCC_PROBLEMS_EIT_TERM_H
#define PDMCC_PROBLEMS_EIT_TERM_H

#include "problems/eit/electrode_model.h"
#include "problems/eit/misfit.h"
#include "terms/data_term.h"

typedef struct {
    DataTerm data;
    ElectrodeModel model;
    LinearSolver linear_solver;
    /* The caller sets these, and the model's contacts, before eit_term_pose. */
    const Misfit *misfit;
    double background, lower, upper, alpha;

    double *residual; /* of the latest evaluation, whitened */
    double *offset;   /* added to the response: on a coarse mesh, what the finest has more */
    double *weights;  /* scratch, as long as the response */
    Vec clamped;
    Linearisation linearisation;
    bool has_residual;             /* at `clamped` */
    struct Linearised *linearised; /* made when the solver first asks for it */
} Term;

/* `term` arrives zeroed. */
int eit_term_create(Mesh *mesh, const Protocol *protocol, LinearSolver kind, Term *term);
void eit_term_destroy(Term *term);

/* Solves the model for one conductivity everywhere. */
int eit_term_solve_uniform(Term *term, double conductivity);
/* E at x moved into the bounds, which is left in term->clamped. */
int eit_term_value(Term *term, Vec x, double *value);
/* The problem's context is `term`. */
void eit_term_pose(Term *term, PdmccProblem *problem);

/* linearised.c: Linearisation's functions, and the exact step on its model. */
int eit_linearise(void *term, Vec point, double alpha, double damping);
int eit_model_value(void *term, Vec x, double *value);
int eit_correct_step(void *term, Vec x, Vec *correction);
int eit_exact_step(void *term, double sigma, Vec x, Vec y, Vec bound_dual, Vec x_next);
void eit_linearised_destroy(Term *term);

#endif
