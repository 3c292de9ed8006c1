/* The iterate (x, y) with its problem and step lengths: all that the parts of the solver share.
 * Functions that return a status are collective. */
#ifndef PDMCC_SOLVER_ITERATE_H
#define PDMCC_SOLVER_ITERATE_H

#include "terms/data_term.h"
#include "terms/total_variation/sweep.h"

typedef struct {
    PdmccProblem problem; /* with infinite bounds if it has none, and always with a structure */
    Space *space;

    Vec x, y;
    Vec gradient; /* ∇E(x), or A*z if E is dualised; NULL if E has a target */
    bool gradient_is_current;
    Vec scratch;      /* primal; x₊ during a step */
    Vec extrapolated; /* on a mesh, whose sweep is not fused */
    Vec dual_scratch; /* there too, and for a certificate */

    double tau, sigma;
    double lipschitz; /* L, or the bound that stands for it, or the mean of `curvature` */
    Vec curvature;    /* such a bound for each node, if E is dualised */
    Vec tau_field;    /* replaces tau where steps differ from node to node */

    double iterations;
    double work;        /* in plain iterations: one sweep and one ∇E */
    double data_passes; /* with subsets: how often A and A* have gone over all the samples */
} Iterate;

/* Adds passes over the image, and evaluations of ∇E, to the work. */
void count_work(Iterate *iterate, double sweeps, double gradients);
int iterate_update_gradient(Iterate *iterate);
/* out = ∇E(x) + K*y. */
int iterate_residual(Iterate *iterate, Vec out);
/* Each adds a term of the objective at any feasible x to *value: F, or α TV. */
int add_nonsmooth(const Iterate *iterate, Vec x, double *value);
int add_variation(const Iterate *iterate, Vec x, double *value);
/* F(x) + E(x), and the whole objective. */
int data_terms_at(const Iterate *iterate, Vec x, double *value);
int objective_at(const Iterate *iterate, Vec x, double *value);
/* The plain, unrelaxed step from the present iterate and gradient. */
Sweep iterate_sweep(const Iterate *iterate);

#endif
