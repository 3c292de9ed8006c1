/* libpdmcc: min F(x) + E(x) + α‖∇x‖ on a distributed grid.
 *
 * Initialise PETSc first. Every function that takes a space, a term or a solver is collective on
 * the communicator of the space. Functions and callbacks return 0 on success; the library never
 * exits. The structs here are frozen: what later versions add comes as new functions. */
#ifndef PDMCC_H
#define PDMCC_H

#include <petscdm.h>
#include <petscvec.h>
#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Any other non-zero result is a code of PETSc, of MPI or of a callback, passed on. */
enum { PDMCC_OK = 0, PDMCC_FAILURE = -1, PDMCC_BAD_INPUT = -2 };

/* The cause of this process's latest error. */
const char *pdmcc_error_message(void);
const char *pdmcc_version(void);

/* Where images live, and the gradient on them. */
typedef struct PdmccSpace PdmccSpace;

/* The space of the global vectors of a 2D or 3D DMDA with one value a point, or two for complex
 * images. Differences wrap if the DMDA is periodic. `spacing` is the voxel size along x, y and z,
 * or NULL for cubes. */
int pdmcc_space_create(DM dmda, const double *spacing, PdmccSpace **space);
void pdmcc_space_destroy(PdmccSpace *space);

typedef struct {
    PdmccSpace *space;
    double alpha;
    void *context; /* the first argument of each callback */

    /* E: its value over all ranks and its gradient. Either output may be NULL. */
    int (*smooth)(void *context, Vec x, double *value, Vec gradient);
    double lipschitz; /* of the gradient of E; 0 has it estimated during the solve */

    /* F is zero, or the constraint lower ≤ x ≤ upper on a real image, ... */
    bool bounded;
    double lower, upper;
    /* ... or any convex function, given by x ← prox_{τF}(x) and its value (NULL if that is 0).
     * Such an F has no coarse model, so the solver makes no coarse corrections. */
    int (*prox)(void *context, double tau, Vec x);
    int (*nonsmooth)(void *context, Vec x, double *value);

    const struct PdmccStructure *structure; /* NULL, unless pdmcc_term_problem has set it */
} PdmccProblem;

/* A data term E(x) = H(Ax), from a linear operator A and a loss H. The solver then treats it as it
 * does the built-in ones, which takes far fewer iterations than steps along the gradient of E. */
typedef struct PdmccTerm PdmccTerm;

/* out = A in, or A* in. Images are laid out as the DMDA's global vectors, and samples as the data,
 * which may be any PETSc vector on the same communicator. */
typedef int (*PdmccLinearMap)(void *context, Vec in, Vec out);

typedef enum {
    PDMCC_LEAST_SQUARES, /* ½ Σ w (Ax − b)² */
    PDMCC_POISSON /* Σ m − b + b log(b/m), with m = Ax + c, x ≥ 0 and no negative entry in A */
} PdmccLoss;

/* Copies the data b. The space and the context must outlive the term. */
int pdmcc_term_create(PdmccSpace *space, PdmccLinearMap apply, PdmccLinearMap adjoint,
                      void *context, PdmccLoss loss, Vec data, PdmccTerm **term);
/* These copy w ≥ 0, which is 1 by default, and c ≥ 0, which is 0. */
int pdmcc_term_set_weights(PdmccTerm *term, Vec weights);
int pdmcc_term_set_background(PdmccTerm *term, Vec background);
/* An upper bound on the norm of A, for least squares. It saves estimating one. */
int pdmcc_term_set_norm(PdmccTerm *term, double norm);
/* After those: tries the operator, and fills in a problem, of which only α and F may be changed.
 * The term must outlive the problem's solvers, and stay as it is while they exist. */
int pdmcc_term_problem(PdmccTerm *term, double alpha, PdmccProblem *problem);
void pdmcc_term_destroy(PdmccTerm *term);

typedef enum { PDMCC_AUTO, PDMCC_ERGODIC, PDMCC_NONERGODIC, PDMCC_PDPS } PdmccMethod;

/* In the next three, DEFAULT leaves the choice to the method, the preset and the problem. */
typedef enum {
    PDMCC_MODEL_DEFAULT,
    PDMCC_MODEL_QUADRATIC,
    PDMCC_MODEL_LINEARISED,
    PDMCC_MODEL_REPARAMETRISED
} PdmccCoarseModel;

typedef enum {
    PDMCC_SEARCH_DEFAULT,
    PDMCC_SEARCH_BUDGET,
    PDMCC_SEARCH_LINEARISED,
    PDMCC_SEARCH_FULL
} PdmccLineSearch;

typedef enum {
    PDMCC_TRIGGER_DEFAULT,
    PDMCC_TRIGGER_PROGRESS,
    PDMCC_TRIGGER_PERIODIC,
    PDMCC_TRIGGER_SWITCHING
} PdmccTrigger;

typedef enum {
    PDMCC_RUNNING,
    PDMCC_CONVERGED,
    PDMCC_ITERATION_LIMIT,
    PDMCC_TIME_LIMIT,
    PDMCC_INTERRUPTED
} PdmccStop;

/* The same on every rank. Counts and seconds add up over calls of pdmcc_solve. */
typedef struct {
    PdmccStop stop;
    int64_t iterations; /* on the finest level */
    double seconds;
    double work; /* all levels, in units of one plain iteration on the finest */
    double objective;
    double residual;     /* the estimate of the relative objective error that the solver stops on */
    bool certified;      /* `residual` is a true duality gap, so a bound */
    double relative_gap; /* Lagrangian gap to the reference over the start's; NaN without one */
    int64_t corrections_tried, corrections_accepted;
    double tau, sigma;
    int levels;
} PdmccInfo;

typedef struct {
    PdmccMethod method;
    bool paper_preset;
    double tolerance; /* relative objective error; 0 runs to max_iterations */
    int64_t max_iterations;
    double max_seconds; /* of one call of pdmcc_solve; 0 for no limit */

    /* Overrides; 0 is automatic. Given one step length, the other fills the step condition. */
    int levels;
    double tau, sigma;
    double relaxation; /* in (0, 2) */
    int coarse_steps, trigger_period, report_period;
    PdmccCoarseModel coarse_model;
    PdmccLineSearch line_search;
    PdmccTrigger trigger;
    bool no_coarse_start, no_corrections, no_splitting; /* switch off one part of a method */
    double gap_target; /* with a reference, also stop once relative_gap is this small */

    /* Optional. `interrupted` is asked on each rank before each iteration, and one yes stops all.
     * The other two are called on all ranks together, between iterations. */
    void *monitor_context;
    bool (*interrupted)(void *monitor_context);
    int (*report)(void *monitor_context, const PdmccInfo *info);
    int (*checkpoint)(void *monitor_context, const PdmccInfo *info);
    double checkpoint_seconds;
} PdmccSettings;

PdmccSettings pdmcc_default_settings(void);

typedef struct PdmccSolver PdmccSolver;

/* Copies both structs. The space and the contexts must outlive the solver. */
int pdmcc_create(const PdmccProblem *problem, const PdmccSettings *settings, PdmccSolver **solver);
/* Starts the next solve from a copy of `image`. */
int pdmcc_set_start(PdmccSolver *solver, Vec image);
/* Starts a new solve, with counts at zero, from the present iterate. */
int pdmcc_set_alpha(PdmccSolver *solver, double alpha);
/* Iterates until a stop; a later call goes on from there. A limit is no error: see info->stop. */
int pdmcc_solve(PdmccSolver *solver, PdmccInfo *info);
/* The present image. It stays the solver's, and is valid until the solver iterates again. */
int pdmcc_image(PdmccSolver *solver, Vec *image);
void pdmcc_destroy(PdmccSolver *solver);

#ifdef __cplusplus
}
#endif
#endif
