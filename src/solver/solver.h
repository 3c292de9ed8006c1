/* The solver's inside, shared by its parts. Every function here is collective. */
#ifndef PDMCC_SOLVER_SOLVER_H
#define PDMCC_SOLVER_SOLVER_H

#include "solver/corrections/correction.h"
#include "solver/state.h"
#include "solver/structure.h"
#include "terms/total_variation/sweep.h"

/* A problem smaller than this gains less from a coarse start than it costs to set up. */
enum { FEWEST_START_NODES = 4096 };

/* Every number that outlives an iteration. All are doubles, so one table saves them all. */
typedef struct {
    double iterations, seconds, work;
    double objective, error, relative_gap;
    double start_objective;
    double next_report;

    double tau, sigma, lipschitz;

    double epoch_start, next_epoch;
    double epoch_residual; /* ‖r‖ when the epoch began */
    double distance;       /* an estimate of ‖x − x̂‖ then */

    double rounding; /* what rounding x adds to α TV(x): no smaller gap can be seen */

    double model_start, model_end, model_tolerance; /* of the present convex model */
} Progress;

/* How far an iterate is from optimal; see optimality.c. */
typedef struct {
    double smooth, objective;
    double slack;    /* the Fenchel-Young gaps */
    double residual; /* ‖r‖ */
    double moved;    /* ‖x − x_anchor‖, if it was needed */
    double error;    /* relative */
} Assessment;

struct PdmccSolver {
    PdmccProblem problem; /* with infinite bounds if it has none */
    Structure structure;
    Splitting splitting; /* all zero unless `split` */
    bool split;
    PdmccSettings settings;
    Space *space;
    double relaxation;

    Vec x, y;
    Vec x_anchor, y_anchor;      /* the iterate when the epoch began; known to be finite */
    Vec gradient;                /* ∇E(x), or what stands for it; NULL if E has a target */
    Vec work;                    /* primal scratch, x₊ during a step */
    Vec extrapolated, dual_work; /* for spaces without fused kernels */
    Vec tau_field;               /* when steps differ from node to node */
    Vec slider;                  /* the substeps' own x, if there are any */
    Vec last_x, last_gradient;   /* when L is estimated */
    bool gradient_is_current;

    bool has_start, started;
    bool x_is_reported;  /* progress.objective is that of x, which is feasible */
    bool row_is_current; /* and the report callback has seen it */
    PdmccStop stop;
    Progress progress;
    double clock_origin; /* MPI_Wtime() less progress.seconds, during a solve */

    Vec x_reference, y_reference;
    double reference_value, reference_scale; /* F + E there, and the gap at the paper's start */

    Corrector corrector;
    int levels;
    double unseen_objective; /* the part of the finer objective that this problem lacks */
    bool is_start;           /* it solves a coarse problem, to start a finer one */
};

typedef PdmccSolver Solver;

/* The diagonal majorant that stands for L in the step condition, or NULL. */
static inline Vec curvature_field(const Solver *solver) {
    return solver->split ? solver->splitting.curvature : solver->structure.curvature;
}

/* The paper's parameters for this problem. */
const PaperPreset *preset_of(const Solver *solver);

/* solver.c */
int solver_create(const PdmccProblem *problem, const PdmccSettings *settings, Solver **solver);
PdmccInfo solver_info(const Solver *solver);

/* Whether `auto` does without corrections, though it takes forward steps. Not collective. */
bool relaxes_instead(const PdmccSettings *settings, bool has_target);
/* The solver as the corrections see it. Not collective. */
Iterate iterate_of(const Solver *solver);

/* loop.c */
int solver_run(Solver *solver);
/* x has changed by other means than a step. */
int begin_splitting(Solver *solver, bool fresh);

/* start.c: the first iterate, from coarser levels if the problem has them. */
int find_start(Solver *solver);
int paper_start(Solver *solver, Vec x);

/* step.c */
int take_step(Solver *solver, double relaxation);
int update_gradient(Solver *solver);
/* The plain forward step from the present iterate and gradient. */
Sweep fine_sweep(const Solver *solver);
/* out = ∇E(x) + K*y, with the splitting's pull for ∇E. */
int primal_residual(Solver *solver, Vec out);
/* The work of one ∇E, in plain iterations. */
double gradient_work(const Solver *solver);

/* sliding.c: takes the substeps of a sweep, and leaves their mean in solver->work. */
int slide(Solver *solver, Sweep sweep);

/* step_lengths.c */
int choose_first_steps(Solver *solver);
int rebalance_steps(Solver *solver, const Assessment *assessment);
/* τ, and its field, from σ and L. */
int fill_step_condition(Solver *solver);

/* lipschitz.c */
int estimate_lipschitz(Solver *solver);
int watch_lipschitz(Solver *solver);

/* optimality.c */
int add_regularisers(Solver *solver, Vec x, double *objective);
int objective_at(Solver *solver, Vec x, double *objective);
/* Sets progress.objective, and ∇E with it if the first step needs that. */
int first_objective(Solver *solver);
int assess(Solver *solver, Assessment *assessment);
int update_distance(Solver *solver, const Assessment *assessment);
int measure_relative_gap(Solver *solver, Vec x);

#endif
