/* The primal step on a linearised misfit, taken exactly. With J the Jacobian of the response, C the
 * whitener, and the sparse matrix A = K* diag(site_scale) K + a diagonal, it minimises
 *
 *     ½‖r + CJd‖² + (σ/2) ⟨d, Ad⟩ − σ⟨h, d⟩
 *
 * over d. J has few rows, so by Woodbury's identity that costs one sparse solve and two passes
 * over A⁻¹Jᵀ. Every call is collective. */
#ifndef PDMCC_PROBLEMS_EIT_METRIC_H
#define PDMCC_PROBLEMS_EIT_METRIC_H

#include "problems/eit/term.h"

enum { METRIC_BLOCK = 24 }; /* rows of J at a time; J itself is never held */

typedef struct {
    MeshSystem system; /* A */
    NodeRows block;    /* some rows of J */
    Dense whitener;    /* C; a view */
    Dense smoothed;    /* A⁻¹Jᵀ at the owned nodes */
    Dense gram, half;  /* JA⁻¹Jᵀ, and C times it */
    Dense factor;      /* of I + CJA⁻¹JᵀCᵀ / σ */
    double sigma;
    double *residual;  /* r */
    double *predicted; /* r + CJd, after a step */
    double *weights;
} EitMetric;

/* `metric` arrives zeroed. */
int eit_metric_create(const Term *term, EitMetric *metric);
void eit_metric_destroy(EitMetric *metric);

/* Takes J and r from the term's latest evaluation. */
int eit_metric_build(EitMetric *metric, Term *term, double sigma, Vec diagonal);
int eit_metric_step(EitMetric *metric, Vec h, Vec d);
/* ½‖r + CJd‖² of the latest step. Not collective. */
double eit_metric_misfit(const EitMetric *metric);

#endif
