/* The metric M ≈ T + K*SK of a step on a grid, with S = α / (δ + c|Kx|) at each site. S is large
 * where the image is flat, so that a flat region moves as one, and small across an edge. Functions
 * that return a status are collective. */
#ifndef PDMCC_SOLVER_MULTIGRID_METRIC_H
#define PDMCC_SOLVER_MULTIGRID_METRIC_H

#include "solver/multigrid/hierarchy.h"
#include "terms/total_variation/sweep.h"

/* From the fastest to the one whose convergence is proved under bounds. */
typedef enum { CYCLE_FAST, CYCLE_GALERKIN, CYCLE_DIAGONAL } CycleKind;

typedef struct {
    Grid *grid;
    GridLevel *finest;
    bool bounded;
    CycleKind kind;
    /* Arrays hold T and S over this unit, and residuals over α, so floats have range enough. */
    double unit;
    float *steps;               /* S, negated where a bound holds the node */
    float *curvature;           /* T; it is the finest level's mass, unless there are bounds */
    float *source[2], *move[2]; /* for each component */
    float *memory;
    bool systems_are_current;
} GridMetric;

int metric_create(Grid *grid, bool bounded, bool has_curvature_field, int most_levels,
                  GridMetric *metric);
void metric_destroy(GridMetric *metric);
/* For each node of the layout's box. */
double metric_bytes(Padded layout, int components, bool bounded, bool has_curvature_field);

/* T is the field, or `uniform` if that is NULL. */
int metric_set_curvature(GridMetric *metric, Vec field, double uniform);
/* S = α / (δ + slope_weight |Kx|). Gives the mean of |Kx|. */
int metric_set_steps(GridMetric *metric, Vec x, double alpha, double delta, double slope_weight,
                     double *mean_slope);
/* Copies S over the unit to each component of a primal field, or back. */
int metric_copy_steps(GridMetric *metric, Vec field, bool to_field);

/* The step of sweep.h, with M⁻¹ for τ and S for σ. */
int metric_sweep(GridMetric *metric, Sweep sweep);

#endif
