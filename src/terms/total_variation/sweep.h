/* One primal-dual step on the total variation and a separable term. Calls are collective. */
#ifndef PDMCC_TERMS_TOTAL_VARIATION_SWEEP_H
#define PDMCC_TERMS_TOTAL_VARIATION_SWEEP_H

#include "decomp/grid/padded.h"
#include "terms/total_variation/total_variation.h"

/* A step that was found in a metric with one dual step a site: x₊ = clamp(x − move_unit · move),
 * and σ = step_unit · |steps|. */
typedef struct {
    const Padded *layout;
    const float *move[2]; /* for each component */
    const float *steps;
    double move_unit, step_unit;
} SiteMetric;

/* One primal-dual step, in place:
 *
 *     x₊ = clamp(x − τ(curvature · x + gradient_weight · gradient + K*y), lower, upper),
 *     y₊ = the projection of y + σK(2x₊ − x) onto the balls of radius α,
 *     (x, y) ← (x, y) + relaxation · (x₊ − x, y₊ − y). */
typedef struct {
    Vec x, y;
    Vec gradient; /* NULL if x₊ is given in x_next */
    double curvature, gradient_weight;
    double tau;
    Vec tau_field; /* replaces tau, unless NULL */
    double lower, upper;
    double sigma, alpha, relaxation;
    bool uniform_sigma;       /* ignore the space's site_scale */
    Vec x_next;               /* x₊: read if there is no gradient, else written unless NULL */
    const SiteMetric *metric; /* on a grid: replaces the gradient, τ and σ, unless NULL */

    /* For coarse problems, which are not relaxed. The dual step gains σ · tilt. Without feedback,
     * K*y is left out of x₊, and 2x₊ − x becomes 2(x₊ − x). The sums gain (x₊, y₊). */
    Vec tilt;
    bool no_feedback;
    Vec x_sum, y_sum;
} Sweep;

/* An α that no dual reaches, and whose square is finite. */
#define NO_BALL 1e150

/* Sums for a sweep's iterate. Its slope is what the sweep multiplies by τ. */
typedef struct {
    Variation tv;
    double gradient_square; /* of the slope without K*y */
    double residual_square; /* of the slope, cut where a step of τ would cross a bound */
} Optimality;

/* `work` and `dual_work` are scratch, which a grid does not need. */
int sweep_space(Space *space, const Sweep *sweep, Vec work, Vec dual_work);
/* On a grid only. */
int measure_sweep(Space *space, const Sweep *sweep, Optimality *sums);

/* The local arrays of a sweep's fields; NULL for those it lacks. */
typedef struct {
    double *x, *y, *x_next, *x_sum, *y_sum;
    const double *gradient, *tau, *tilt;
} SweepArrays;

int sweep_borrow(const Sweep *sweep, SweepArrays *arrays);
int sweep_return(const Sweep *sweep, SweepArrays *arrays);

#endif
