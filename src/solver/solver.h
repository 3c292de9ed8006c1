/* A solver is a plan, an iterate, and the parts that the plan calls for. Calls go one way:
 *
 *     api → start → setup → gauss_newton → loop → monitor → the parts → iterate
 *
 * The parts are steps/, corrections/, stopping.c, certificate.c and balance.c. Only the files up to
 * monitor.c see this struct. Functions that return a status are collective. */
#ifndef PDMCC_SOLVER_SOLVER_H
#define PDMCC_SOLVER_SOLVER_H

#include "solver/plan.h"
#include "solver/reference.h"
#include "solver/stopping.h"

/* What the caller has been told, and when. */
typedef struct {
    PdmccStop stop;
    double seconds;
    double clock_origin;           /* MPI_Wtime() less `seconds`, during a solve */
    double began, last_checkpoint; /* on that clock, in the present call */
    int64_t polls;                 /* of the limits, since that checkpoint */
    bool was_asked;                /* to stop, while a coarser level was iterating */
    bool x_is_measured;            /* the objective is that of x, which is feasible */
    bool x_is_reported;            /* and the report callback has seen it */
} Monitor;

typedef struct {
    Vec point;        /* of the present model */
    double objective; /* there */
    double gain;      /* on the way there */
    double damping_level, model_end;
} GaussNewton;

/* The solve one level coarser, while it is under way. */
typedef struct {
    Transfer *transfer;
    PdmccProblem problem;
    PdmccSolver *solver;
    double unseen_objective; /* what that level's objective lacks; negative until it is measured */
} CoarseStart;

struct PdmccSolver {
    PdmccSettings settings;
    Traits traits;
    Plan plan;
    Iterate iterate;

    CoarseStart start;
    Stepper stepper;
    Epoch epoch;
    Stopping stopping;
    Corrector corrector;
    GaussNewton newton;
    Monitor monitor;
    Reference reference;

    bool has_start, has_begun;
    int levels; /* the most that any part has used */
};

typedef PdmccSolver Solver;

/* start.c: iterates until a stop, from a first iterate that it finds if need be. */
int solver_run(Solver *solver);
/* Makes start.solver, unless the problem has no coarser version. */
int start_open(Solver *solver);

/* setup.c. A new solver has its plan, and the problem's own first image. */
int solver_create(const PdmccProblem *problem, const PdmccSettings *settings, Solver **solver);
void solver_destroy(Solver *solver);
void start_release(Solver *solver);
/* Makes the plan anew, for a new solve from the present iterate. */
int solver_reset(Solver *solver);
/* Allocates the parts. That waits for the coarse start, which needs as much memory. */
int solver_equip(Solver *solver);
/* During a coarse start, this lists no parts. */
Inventory solver_inventory(Solver *solver);
/* The problem's own first image, or zero if `from_zero` and the problem allows it. */
int plain_start(const Iterate *iterate, bool from_zero, Vec x);

/* gauss_newton.c */
void gauss_newton_list(GaussNewton *newton, Inventory *inventory);
int gauss_newton_begin(Solver *solver);
int gauss_newton_run(Solver *solver);

/* loop.c */
int loop_begin(Solver *solver);
/* Iterates until a stop, or else up to iteration `last`, whose step is not relaxed. */
int loop_run(Solver *solver, double last);

/* monitor.c */
PdmccInfo solver_info(const Solver *solver);
/* The present image within the bounds, which may be in the scratch. */
int solver_image(Solver *solver, Vec *image);
void monitor_open(Solver *solver);
/* Sets monitor.stop, or takes a checkpoint, on what any one rank sees. */
int monitor_limits(Solver *solver);
/* Not collective. Whether that would; it is the `interrupted` of the level below `solver`. */
bool monitor_is_due(void *solver);
bool monitor_has_limits(const Solver *solver);
/* x has been measured: reports it, and stops if it is good enough. */
int monitor_report(Solver *solver);
/* Measures and reports the last iterate, unless that has been done. */
int monitor_close(Solver *solver);
/* Goes back to the epoch's first iterate, and returns the error that this one is not finite. */
int roll_back(Solver *solver);

#endif
