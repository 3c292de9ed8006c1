/* The dual variable z of a Poisson loss, stepped one subset of the samples at a time, as in the
 * stochastic primal-dual method of Chambolle, Ehrhardt, Richtárik and Schönlieb. For subset i of n,
 *
 *     z_i₊ = prox_{RH*}(z_i + RA_i x),    and A*z₊ + nA_i*(z_i₊ − z_i) stands for ∇E(x)
 *
 * in the step on x and y that follows. T bounds nA_i*RA_i for every i. An iteration takes each
 * subset once, in a shuffled order that depends on its number alone.
 *
 * A flat image says little of R. So from one, the first iteration is that of OSEM, with the total
 * variation: z_i = H'(A_i x), nA_i*z_i stands for ∇E(x), and T = A*1 / x.
 *
 * Functions that return a status are collective. */
#ifndef PDMCC_SOLVER_STEPS_SUBSETS_H
#define PDMCC_SOLVER_STEPS_SUBSETS_H

#include "solver/balance.h"
#include "solver/traits.h"

typedef struct {
    double *z, *steps;   /* 1 − z, and R */
    double subsets;      /* n */
    double data_balance; /* γ, which scales R; 0 until R is first set */
    double renewed_at;   /* the iteration at which it last was */
    Progress progress;
} Subsets;

/* How many suit a problem. Not collective. */
int subsets_wanted(const Traits *traits);

void subsets_list(Subsets *subsets, Iterate *iterate, Inventory *inventory);
/* These three set the iterate's gradient to A*z, and its curvature to T. The first gives E(x). */
int subsets_begin(Subsets *subsets, int count, Iterate *iterate, double *value);
int subsets_resume(Subsets *subsets, Iterate *iterate);
int subsets_balance(Subsets *subsets, Iterate *iterate, const Epoch *epoch,
                    const Assessment *assessment);

/* Around step `turn` of an iteration's n. The first gives the sweep what stands for ∇E(x), in the
 * iterate's scratch, and the second tells whether T has changed. */
int subsets_before_step(Subsets *subsets, int turn, Iterate *iterate, Sweep *sweep);
int subsets_after_step(Subsets *subsets, int turn, Iterate *iterate, bool *has_new_curvature);
/* E(x) and its Fenchel-Young gap, for one projection. */
int subsets_measure(const Subsets *subsets, Iterate *iterate, double *value, double *slack);

#endif
