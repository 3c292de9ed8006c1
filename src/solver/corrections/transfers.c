#include "solver/corrections/transfers.h"

#include "base/log.h"
#include "decomp/field.h"
#include "decomp/grid/transfer.h"
#include "solver/corrections/strips.h"

#include <stdlib.h>

enum { RESIDUAL_X, RESIDUAL_Y, TRANSFERRED_X, TRANSFERRED_Y, MESH_FIELDS };

int transfers_create(Space *fine, bool truncated, Transfers *transfers) {
    transfers->truncated = truncated;
    TRY(fine->ops->coarsen(fine, truncated ? STENCIL_STAGGERED : STENCIL_PAPER,
                           &transfers->transfer));
    if (fine->is_grid)
        ALLOCATE(transfers->rows, PLANES * row_length(grid_of(fine)));
    for (int i = 0; i < MESH_FIELDS && !fine->is_grid; i++)
        TRY(space_create_field(fine, i % 2 ? FIELD_DUAL : FIELD_PRIMAL, &transfers->fine[i]));
    return 0;
}

void transfers_destroy(Transfers *transfers) {
    for (int i = 0; i < MESH_FIELDS; i++)
        (void)VecDestroy(&transfers->fine[i]);
    free(transfers->rows);
    if (transfers->transfer != NULL)
        transfers->transfer->ops->destroy(transfers->transfer);
}

typedef struct {
    const Transfers *transfers;
    const Sweep *sweep;
    StripKernel kernel;
    Vec primal, dual; /* on the coarse level; a restriction may leave out the first */
    SweepArrays in;
    Strip strip;
} Pass;

static bool restricts(const Pass *pass) {
    return pass->kernel < MEASURE_STEP;
}

static bool needs_residual(const Pass *pass) {
    return pass->kernel == RESIDUAL || pass->kernel == MEASURE_STEP;
}

static Pair pair_at(int dimension, double *x, double *y, int64_t plane) {
    return (Pair){x, {y, y + plane, y + (dimension - 1) * plane}};
}

INLINE void primal_residual_run(int dimension, const Pass *pass, const Run run, int64_t first) {
    const double curvature = pass->sweep->curvature, weight = pass->sweep->gradient_weight;
    const double feedback = !pass->sweep->no_feedback;
    const double *x = pass->in.x + first + run.first;
    const double *gradient = pass->in.gradient + first + run.first;
    double *out = pass->strip.residual.x + run.first;
#pragma omp simd
    for (int64_t i = 0; i < run.length; i++)
        out[i] =
            curvature * x[i] + weight * gradient[i] + feedback * adjoint_at(dimension, &run, i);
}

INLINE void differences(const Run run, int axis, double *out) {
#pragma omp simd
    for (int64_t i = 0; i < run.length; i++)
        out[run.first + i] = difference_at(&run, axis, i);
}

VECTORISED static void residual_row(const Pass *pass, const Grid *grid, int64_t row) {
    const int dimension = grid->spec.dimension;
    const int64_t length = row_length(grid), first = row * length;
    const Runs below = adjoint_runs(grid, pass->in.y, row);
    for (int r = 0; r < below.count; r++)
        dimension == 2 ? primal_residual_run(2, pass, below.run[r], first)
                       : primal_residual_run(3, pass, below.run[r], first);
    const Runs above = field_runs(grid, ABOVE, grid_wrap(grid), pass->in.x, row);
    for (int axis = AXES - dimension; axis < AXES; axis++) {
        double *out = pass->strip.residual.y[axis - (AXES - dimension)];
        for (int r = 0; r < above.count; r++)
            differences(above.run[r], axis, out);
        if (pass->in.tilt != NULL)
            add_scaled(length, 1, pass->in.tilt + plane_offset(grid, axis) + first, out);
    }
}

static void run_rows(Pass *pass, const GridTransfer *transfer) {
    const Grid *grid = transfer->fine;
    const int dimension = grid->spec.dimension, first = AXES - dimension;
    const int64_t length = row_length(grid);
    double *rows = pass->transfers->rows, *const *row_of = transfer->row;
    Strip *strip = &pass->strip;
    strip->values = length;
    strip->sites = grid->box.count[AXIS_X];
    strip->residual = pair_at(dimension, rows, rows + length, length);
    strip->transferred =
        (Pair){row_of[PRIMAL_PLANE], {row_of[first], row_of[first + 1], row_of[AXIS_X]}};
    for (int64_t row = 0; row < row_count(grid); row++) {
        strip->iterate = pair_at(dimension, pass->in.x + row * length, pass->in.y + row * length,
                                 row_count(grid) * length);
        if (needs_residual(pass))
            residual_row(pass, grid, row);
        for (int plane = first; plane < PLANES && !restricts(pass); plane++)
            interpolate_row(transfer, plane, row);
        run_strip(pass->kernel, strip);
        for (int plane = first; plane < PLANES && restricts(pass); plane++)
            if (plane == PRIMAL_PLANE ? pass->primal != NULL
                                      : plane == first || pass->kernel != COUNTS)
                accumulate_row(transfer, plane, row);
    }
}

static int pass_over_grid(Pass *pass) {
    const GridTransfer *transfer = (GridTransfer *)pass->transfers->transfer;
    const Vec coarse[] = {[FIELD_PRIMAL] = pass->primal, [FIELD_DUAL] = pass->dual};
    const FieldKind first = pass->primal != NULL ? FIELD_PRIMAL : FIELD_DUAL;
    TRY(sweep_borrow(pass->sweep, &pass->in));
    if (needs_residual(pass)) {
        TRY(exchange_dual(transfer->fine, pass->in.y));
        TRY(exchange_primal(transfer->fine, ABOVE, grid_wrap(transfer->fine), pass->in.x));
    }
    for (FieldKind kind = first; kind <= FIELD_DUAL; kind++) {
        if (restricts(pass))
            clear_windows(transfer, kind);
        else
            TRY(gather_windows(transfer, kind, coarse[kind]));
    }
    run_rows(pass, transfer);
    for (FieldKind kind = first; kind <= FIELD_DUAL && restricts(pass); kind++)
        TRY(reduce_windows(transfer, kind, coarse[kind]));
    return sweep_return(pass->sweep, &pass->in);
}

/* A mesh has two levels, so the sweep is a fine one: it has feedback, and no tilt. */
static int pass_over_mesh(Pass *pass) {
    Transfer *transfer = pass->transfers->transfer;
    Space *space = transfer->fine;
    const Sweep *sweep = pass->sweep;
    const Vec *fine = pass->transfers->fine;
    if (needs_residual(pass)) {
        TRY(space->ops->adjoint(space, sweep->y, fine[RESIDUAL_X]));
        TRY(VecAXPBYPCZ(fine[RESIDUAL_X], sweep->curvature, sweep->gradient_weight, 1, sweep->x,
                        sweep->gradient));
        TRY(space->ops->gradient(space, sweep->x, fine[RESIDUAL_Y]));
    }
    if (!restricts(pass)) {
        TRY(transfer->ops->prolong(transfer, FIELD_PRIMAL, pass->primal, fine[TRANSFERRED_X]));
        TRY(transfer->ops->prolong(transfer, FIELD_DUAL, pass->dual, fine[TRANSFERRED_Y]));
    }
    const Vec fields[] = {fine[0], fine[1], fine[2], fine[3], sweep->x, sweep->y};
    Strip *strip = &pass->strip;
    Pair *pairs[] = {&strip->residual, &strip->transferred, &strip->iterate};
    double *arrays[6];
    TRY(borrow_arrays(6, fields, arrays));
    for (size_t i = 0; i < 3; i++)
        *pairs[i] = pair_at(space->dimension, arrays[2 * i], arrays[2 * i + 1], space->sites);
    strip->values = space->nodes;
    strip->sites = space->sites;
    run_strip(pass->kernel, strip);
    TRY(return_arrays(6, fields, arrays));
    if (!restricts(pass))
        return 0;
    if (pass->primal != NULL)
        TRY(transfer->ops->restrict_sum(transfer, FIELD_PRIMAL, fine[TRANSFERRED_X], pass->primal));
    return transfer->ops->restrict_sum(transfer, FIELD_DUAL, fine[TRANSFERRED_Y], pass->dual);
}

static int run_pass(const Transfers *transfers, const Sweep *sweep, StripKernel kernel,
                    double factor, Vec primal, Vec dual, StepSums *sums) {
    static Event events[] = {{.name = "RestrictResidual"},
                             {.name = "RestrictNormals"},
                             {.name = "RestrictCounts"},
                             {.name = "MeasureStep"},
                             {.name = "AddCorrection"}};
    const Space *space = transfers->transfer->fine;
    Pass pass = {transfers,
                 sweep,
                 kernel,
                 primal,
                 dual,
                 .strip = {.dimension = space->dimension,
                           .components = space->components,
                           .lower = sweep->lower,
                           .upper = sweep->upper,
                           .alpha = sweep->alpha,
                           .truncated = transfers->truncated,
                           .factor = factor}};
    event_begin(&events[kernel]);
    TRY(space->is_grid ? pass_over_grid(&pass) : pass_over_mesh(&pass));
    event_end(&events[kernel]);
    if (sums != NULL)
        *sums = pass.strip.sums;
    return 0;
}

int restrict_residual(const Transfers *transfers, const Sweep *sweep, double dual_weight,
                      Vec primal, Vec dual, double squares[2]) {
    StepSums sums;
    TRY(run_pass(transfers, sweep, RESIDUAL, dual_weight, primal, dual, &sums));
    squares[0] = sums.step[0];
    squares[1] = sums.step[1];
    return 0;
}

int restrict_active_set(const Transfers *transfers, const Sweep *sweep, Vec normals, Vec counts,
                        Vec at_lower, Vec at_upper) {
    TRY(run_pass(transfers, sweep, NORMALS, 0, at_lower, normals, NULL));
    return run_pass(transfers, sweep, COUNTS, 0, at_upper, counts, NULL);
}

int measure_step(const Transfers *transfers, const Sweep *sweep, double theta, Vec primal, Vec dual,
                 StepSums *sums) {
    TRY(run_pass(transfers, sweep, MEASURE_STEP, theta, primal, dual, sums));
    return MPI_Allreduce(MPI_IN_PLACE, sums, sizeof *sums / sizeof(double), MPI_DOUBLE, MPI_SUM,
                         transfers->transfer->fine->comm);
}

int add_step(const Transfers *transfers, const Sweep *sweep, double theta, Vec primal, Vec dual) {
    return run_pass(transfers, sweep, ADD_STEP, theta, primal, dual, NULL);
}
