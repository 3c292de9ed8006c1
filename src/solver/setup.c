/* Making and releasing a solver: its traits, its plan, and what its parts hold. */
#include "decomp/field.h"
#include "solver/solver.h"
#include "solver/state.h"

#include <math.h>
#include <stdlib.h>

/* Of a problem that gives only E and its gradient, which is taken to cost a few sweeps. */
static const DataTerm UNKNOWN_TERM = {.gradient_cost = 4};

static void list_iterate(Solver *solver, Inventory *inventory) {
    Iterate *iterate = &solver->iterate;
    const bool is_mesh = !solver->traits.is_grid;
    const bool saves_scratch = solver->plan.step.metric == METRIC_MULTIGRID;
    list_field(inventory, true, "x", FIELD_PRIMAL, &iterate->x);
    list_field(inventory, true, "y", FIELD_DUAL, &iterate->y);
    list_field(inventory, true, saves_scratch ? "site_steps" : NULL, FIELD_PRIMAL,
               &iterate->scratch);
    list_field(inventory, is_mesh, NULL, FIELD_PRIMAL, &iterate->extrapolated);
    list_field(inventory, is_mesh, NULL, FIELD_DUAL, &iterate->dual_scratch);
    LIST_SCALAR(inventory, iterate, iterations);
    LIST_SCALAR(inventory, iterate, work);
    LIST_SCALAR(inventory, &solver->monitor, seconds);
}

static void list_parts(Solver *solver, Inventory *inventory) {
    const Traits *traits = &solver->traits;
    const Plan *plan = &solver->plan;
    list_field(inventory, !traits->has_target && !plan->linearises, NULL, FIELD_PRIMAL,
               &solver->iterate.gradient);
    list_field(inventory, plan->seeks_certificate, NULL, FIELD_DUAL, &solver->iterate.dual_scratch);
    stepper_list(&solver->stepper, traits, &solver->iterate, inventory);
    epoch_list(&solver->epoch, plan->step.metric != METRIC_MULTIGRID, inventory);
    stopping_list(&solver->stopping, inventory);
    corrector_list(&solver->corrector, traits->dimension, traits->components, inventory);
    if (plan->linearises)
        gauss_newton_list(&solver->newton, inventory);
}

Inventory solver_inventory(Solver *solver) {
    Inventory inventory = {0};
    list_iterate(solver, &inventory);
    if (solver->start.solver != NULL)
        LIST_SCALAR(&inventory, &solver->start, unseen_objective);
    else
        list_parts(solver, &inventory);
    return inventory;
}

static void adopt_plan(Solver *solver) {
    solver->plan = make_plan(&solver->settings, &solver->traits);
    solver->stepper = (Stepper){.plan = solver->plan.step};
    solver->corrector = (Corrector){.plan = solver->plan.corrections};
}

int solver_equip(Solver *solver) {
    const Inventory inventory = solver_inventory(solver);
    Iterate *iterate = &solver->iterate;
    if (solver->epoch.x_anchor != NULL)
        return 0;
    TRY(inventory_allocate(&inventory, iterate->space, iterate->problem.structure->op.samples));
    TRY(stepper_create(&solver->stepper, iterate));
    TRY(corrector_create(&solver->corrector, iterate));
    const int cycle_levels = hierarchy_depth(solver->stepper.multigrid.metric.finest);
    solver->levels =
        PetscMax(solver->levels, PetscMax(solver->corrector.plan.levels, cycle_levels));
    return 0;
}

static void release_parts(Solver *solver) {
    Inventory inventory = {0};
    list_parts(solver, &inventory);
    inventory_release(&inventory);
    stepper_destroy(&solver->stepper);
    corrector_destroy(&solver->corrector);
}

void start_release(Solver *solver) {
    CoarseStart *start = &solver->start;
    solver_destroy(start->solver);
    if (start->problem.context != NULL)
        solver->iterate.problem.structure->destroy_coarse(start->problem.context);
    if (start->transfer != NULL)
        start->transfer->ops->destroy(start->transfer);
    *start = (CoarseStart){0};
}

int solver_reset(Solver *solver) {
    start_release(solver);
    const Inventory inventory = solver_inventory(solver);
    for (int i = 0; i < inventory.count; i++)
        if (inventory.item[i].number != NULL)
            *inventory.item[i].number = 0;
    release_parts(solver);
    adopt_plan(solver);
    solver->monitor = (Monitor){.stop = PDMCC_RUNNING};
    solver->reference.relative_gap = NAN;
    solver->has_begun = solver->iterate.gradient_is_current = false;
    return 0;
}

int plain_start(const Iterate *iterate, bool from_zero, Vec x) {
    const PdmccProblem *problem = &iterate->problem;
    const DataTerm *term = problem->structure;
    if (from_zero && !term->start_is_required)
        TRY(VecSet(x, 0));
    else if (term->start != NULL)
        TRY(term->start(problem->context, x));
    else
        TRY(term->target != NULL ? VecCopy(term->target, x) : VecSet(x, term->level));
    return clamp_field(x, problem->lower, problem->upper, x);
}

/* A coarse level's K is the gradient times its cells' cross-section, which ‖K‖² shows. */
static int measure_reach(Iterate *iterate, double *reach) {
    const DataTerm *term = iterate->problem.structure;
    const Space *space = iterate->space;
    const double curvature = term->target != NULL ? term->target_weight : term->curvature;
    Variation sums = {0};
    if (curvature > 0)
        TRY(measure_variation(iterate->space, iterate->x, iterate->y, iterate->dual_scratch,
                              &sums));
    *reach = iterate->problem.alpha * space->norm_squared / 8 * (double)space->total_sites /
             (curvature * sums.variation);
    return 0;
}

static Traits traits_of(const PdmccProblem *problem) {
    const DataTerm *term = problem->structure;
    const Space *space = problem->space;
    return (Traits){.is_grid = space->is_grid,
                    .dimension = space->dimension,
                    .components = space->components,
                    .total_nodes = (double)space->total_nodes,
                    .bounded = problem->bounded,
                    .has_prox = problem->prox != NULL,
                    .knows_lipschitz = problem->lipschitz > 0,
                    .has_target = term->target != NULL,
                    .has_operator = term->op.space != NULL,
                    .has_exact_step = term->exact_step != NULL,
                    .has_linearisation = term->linearisation != NULL,
                    .has_coarser = term->coarsen != NULL,
                    .lacks_lipschitz = term->lacks_lipschitz,
                    .has_crowded_samples = term->has_crowded_samples,
                    .has_bound_field = term->op.bound != NULL,
                    .groups = term->op.groups,
                    .loss = term->loss.kind,
                    .gradient_cost = term->gradient_cost,
                    .paper = term->paper,
                    .reach = INFINITY};
}

int solver_create(const PdmccProblem *problem, const PdmccSettings *settings, Solver **created) {
    ALLOCATE(*created, 1);
    Solver *solver = *created;
    Iterate *iterate = &solver->iterate;
    *iterate = (Iterate){.problem = *problem, .space = problem->space};
    if (problem->structure == NULL)
        iterate->problem.structure = &UNKNOWN_TERM;
    if (!problem->bounded) {
        iterate->problem.lower = -INFINITY;
        iterate->problem.upper = INFINITY;
    }
    solver->settings = *settings;
    solver->traits = traits_of(&iterate->problem);
    solver->levels = 1;
    Inventory inventory = {0};
    list_iterate(solver, &inventory);
    TRY(inventory_allocate(&inventory, iterate->space, 0));
    TRY(plain_start(iterate, false, iterate->x));
    TRY(measure_reach(iterate, &solver->traits.reach));
    return solver_reset(solver);
}

void solver_destroy(Solver *solver) {
    if (solver == NULL)
        return;
    start_release(solver);
    release_parts(solver);
    const Inventory inventory = solver_inventory(solver);
    inventory_release(&inventory);
    reference_release(&solver->reference);
    free(solver);
}

/* The coarse start is over before the parts are allocated, and takes less than they do. */
SolverFootprint solver_footprint(const Traits *traits, const PdmccSettings *settings) {
    Solver solver = {.settings = *settings, .traits = *traits};
    solver.traits.reach = INFINITY; /* which takes the most */
    adopt_plan(&solver);
    const Inventory inventory = solver_inventory(&solver);
    const bool has_cycle = solver.plan.step.metric == METRIC_MULTIGRID;
    const double fewest = has_cycle                           ? 2
                          : solver.plan.start == START_COARSE ? FEWEST_START_NODES
                                                              : INFINITY;
    int levels = 1;
    while (ldexp(traits->total_nodes, (1 - levels) * traits->dimension) >= fewest &&
           levels != settings->levels)
        levels++;
    return (SolverFootprint){inventory_bytes(&inventory, traits->dimension, traits->components,
                                             traits->samples_per_node),
                             PetscMax(levels, solver.plan.corrections.levels)};
}
