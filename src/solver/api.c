/* The solver's side of pdmcc.h and state.h. */
#include "decomp/field.h"
#include "solver/solver.h"
#include "solver/state.h"

#include <math.h>

const char *pdmcc_version(void) {
    return PDMCC_VERSION;
}

static int check_alpha(double alpha) {
    return alpha > 0 && isfinite(alpha) ? 0 : BAD_INPUT("alpha must be positive, not %g", alpha);
}

static int check_problem(const PdmccProblem *problem) {
    if (problem->space == NULL || problem->smooth == NULL)
        return BAD_INPUT("a problem needs a space and a smooth term");
    TRY(check_alpha(problem->alpha));
    if (!(problem->lipschitz >= 0 && isfinite(problem->lipschitz)))
        return BAD_INPUT("the Lipschitz constant must be positive, or 0 to have it estimated");
    if (problem->bounded && !(problem->lower <= problem->upper))
        return BAD_INPUT("the lower bound %g exceeds the upper, %g", problem->lower,
                         problem->upper);
    if (problem->bounded && (problem->prox != NULL || problem->space->components != 1))
        return BAD_INPUT("bounds need a real image, and cannot be combined with a proximal map");
    if (problem->structure != NULL && problem->structure->loss.kind == PDMCC_POISSON &&
        !(problem->bounded && problem->lower >= 0))
        return BAD_INPUT("a Poisson loss needs a lower bound of at least 0");
    return 0;
}

int pdmcc_create(const PdmccProblem *problem, const PdmccSettings *settings, PdmccSolver **solver) {
    *solver = NULL;
    TRY(check_problem(problem));
    TRY(check_settings(settings));
    error_capture_petsc();
    const int status = solver_create(problem, settings, solver);
    if (status != 0) {
        solver_destroy(*solver);
        *solver = NULL;
    }
    return error_release_petsc(status);
}

/* The last step may have been relaxed, and a new solve starts within the constraints. */
static int restart_from(Solver *solver, Vec image) {
    const Iterate *iterate = &solver->iterate;
    TRY(clamp_field(image, iterate->problem.lower, iterate->problem.upper, iterate->x));
    TRY(project_balls(iterate->space, iterate->problem.alpha, iterate->y));
    return solver_reset(solver);
}

static int copy_start(Solver *solver, Vec image) {
    const Iterate *iterate = &solver->iterate;
    PetscInt size;
    TRY(VecGetLocalSize(image, &size));
    TRY(agree(iterate->space->comm, size == space_local_size(iterate->space, FIELD_PRIMAL)
                                        ? 0
                                        : BAD_INPUT("the first image is not one of this space")));
    solver->has_start = true;
    TRY(VecCopy(image, iterate->x));
    TRY(VecSet(iterate->y, 0));
    return restart_from(solver, iterate->x);
}

int pdmcc_set_start(PdmccSolver *solver, Vec image) {
    error_capture_petsc();
    return error_release_petsc(copy_start(solver, image));
}

int solver_set_dual_start(PdmccSolver *solver, Vec y) {
    const Iterate *iterate = &solver->iterate;
    TRY(VecCopy(y, iterate->y));
    return project_balls(iterate->space, iterate->problem.alpha, iterate->y);
}

static int change_alpha(Solver *solver, double alpha) {
    Iterate *iterate = &solver->iterate;
    TRY(check_alpha(alpha));
    TRY(VecScale(iterate->y, alpha / iterate->problem.alpha));
    solver->traits.reach *= alpha / iterate->problem.alpha;
    iterate->problem.alpha = alpha;
    solver->has_start |= solver->has_begun;
    return restart_from(solver, iterate->x);
}

int pdmcc_set_alpha(PdmccSolver *solver, double alpha) {
    error_capture_petsc();
    return error_release_petsc(change_alpha(solver, alpha));
}

int pdmcc_solve(PdmccSolver *solver, PdmccInfo *info) {
    error_capture_petsc();
    const int status = solver_run(solver);
    if (info != NULL)
        *info = solver_info(solver);
    return error_release_petsc(status);
}

int pdmcc_image(PdmccSolver *solver, Vec *image) {
    error_capture_petsc();
    return error_release_petsc(solver_image(solver, image));
}

void pdmcc_destroy(PdmccSolver *solver) {
    solver_destroy(solver);
}

int solver_state(PdmccSolver *solver, Inventory *state) {
    const bool is_starting = solver->start.solver != NULL;
    if (!is_starting)
        TRY(solver_equip(solver));
    *state = solver_inventory(solver);
    return is_starting ? 0 : stepper_save(&solver->stepper, &solver->iterate);
}

int solver_saved_bytes(PdmccSolver *solver, double *bytes) {
    const Inventory state = solver_inventory(solver);
    const Space *space = solver->iterate.space;
    double values = 0;
    for (const Item *item = state.item; item < state.item + state.count; item++) {
        if (item->name != NULL && item->field != NULL)
            values += (double)space_local_size(space, item->kind);
        if (item->name != NULL && item->samples != NULL)
            values += (double)solver->iterate.problem.structure->op.samples;
    }
    *bytes = values * sizeof(double);
    return MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, MPI_SUM, space->comm);
}

PdmccSolver *solver_coarser(const PdmccSolver *solver) {
    return solver->start.solver;
}

const PdmccProblem *solver_problem(const PdmccSolver *solver) {
    return &solver->iterate.problem;
}

int solver_reopen_start(PdmccSolver *solver) {
    if (solver->plan.start == START_COARSE)
        TRY(start_open(solver));
    return solver->start.solver != NULL
               ? 0
               : BAD_INPUT("the stored state is of a coarse level that this solve does not have");
}

int solver_restored(PdmccSolver *solver) {
    if (solver->start.solver != NULL)
        return 0;
    solver->has_begun = solver->has_start = true;
    if (solver->plan.linearises) /* the first release kept the model's end here too */
        solver->stopping.next_report = INFINITY;
    return stepper_resume(&solver->stepper, &solver->iterate, solver->traits.reach);
}

int solver_set_reference(PdmccSolver *solver, Vec x, Vec y) {
    Iterate *iterate = &solver->iterate;
    TRY(plain_start(iterate, true, iterate->scratch));
    return reference_set(&solver->reference, iterate, x, y, iterate->scratch);
}
