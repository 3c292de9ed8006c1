/* The primal step on a linearised misfit, taken exactly. Let J be the Jacobian of the response, C
 * the whitener, and A = K* diag(site_scale) K + a diagonal. B is A⁻¹, or on a large mesh a
 * multigrid cycle for A. From e, the step minimises
 *
 *     ½‖r + CJd‖² + (σ/2) ⟨d − e, B⁻¹(d − e)⟩ − σ⟨h, d⟩
 *
 * over d. CJ has few rows, so by Woodbury's identity that takes B twice, and two passes over CJ.
 * Each rank holds CJ at its own nodes. Every call is collective. */
#ifndef PDMCC_PROBLEMS_EIT_METRIC_H
#define PDMCC_PROBLEMS_EIT_METRIC_H

#include "problems/eit/term.h"

enum { METRIC_BLOCK = 2 * CYCLE_LANES }; /* rows of J at a time */

typedef struct {
    MeshSystem system; /* A */
    NodeRows block;    /* some rows of J, or scratch */
    Dense whitener;    /* C; a view */
    Dense jacobian;    /* CJ at the owned nodes, with room for J */
    Dense slice;       /* some columns of CJ */
    Dense factor;      /* of I + CJBJᵀCᵀ / σ */
    double sigma;
    double *residual;  /* r */
    double *predicted; /* r + CJd, after a step */
} EitMetric;

/* `metric` arrives zeroed. */
int eit_metric_create(const Term *term, EitMetric *metric);
void eit_metric_destroy(EitMetric *metric);

/* Takes J and r from the term's latest evaluation. */
int eit_metric_build(EitMetric *metric, Term *term, double sigma, Vec diagonal);
/* `d` arrives as e. */
int eit_metric_step(EitMetric *metric, Vec h, Vec d);
/* Replaces d by the step that takes a true `residual` towards r + CJd. */
int eit_metric_correct(EitMetric *metric, const double *residual, Vec d);
/* ½‖r + CJd‖². */
int eit_metric_misfit(EitMetric *metric, Vec d, double *misfit);

#endif
