/* E(x) = ½‖Bx − target‖² + floor + the term of fading.h on a mesh, as a problem for the solver. B
 * has few rows, and one set-up serves any number of targets. */
#ifndef PDMCC_PROBLEMS_EIT_DIFFERENCE_LINEAR_TERM_H
#define PDMCC_PROBLEMS_EIT_DIFFERENCE_LINEAR_TERM_H

#include "decomp/mesh/system.h"
#include "problems/eit/difference/weighting.h"
#include "terms/data_term.h"

typedef struct {
    DataTerm data;
    Mesh *mesh;
    MeshSystem metric; /* A */
    /* In the coordinates in which BA⁻¹Bᵀ is diagonal: */
    Dense rotation;         /* from the caller's to those */
    Dense matrix, smoothed; /* Bᵀ and A⁻¹Bᵀ at the owned nodes */
    double *eigenvalues, *target, *residual;
    double floor, lipschitz;
    double first_sigma, least_sigma;
    Vec fading, pull; /* both NULL if nothing fades; the second is that term's gradient */
    double total_fading;
} LinearTerm;

/* Collective. Takes over weighting->matrix. Steps are fastest for about this `alpha`. `term`
 * arrives zeroed. */
int linear_term_create(Mesh *mesh, LinearSolver kind, Weighting *weighting, double alpha,
                       LinearTerm *term);
void linear_term_destroy(LinearTerm *term);
/* Not collective. */
void linear_term_set_target(LinearTerm *term, const double *target, double floor);
/* Collective. PdmccProblem.smooth. */
int linear_term_value(void *term, Vec x, double *value, Vec gradient);
/* Collective. FrameSeries.adapt. */
int linear_term_adapt(void *term, Vec x);
/* The problem's context is `term`. */
void linear_term_pose(LinearTerm *term, double alpha, PdmccProblem *problem);

#endif
