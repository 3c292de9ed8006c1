#include "solver/corrections/transfers.h"

#include "base/log.h"
#include "decomp/field.h"
#include "decomp/grid/transfer.h"
#include "solver/corrections/strips.h"

int transfers_create(Space *fine, bool truncated, Transfers *transfers) {
    transfers->truncated = truncated;
    for (FieldKind kind = FIELD_PRIMAL; kind <= FIELD_DUAL && !fine->is_grid; kind++)
        TRY(space_create_field(fine, kind, &transfers->fine[kind]));
    return fine->ops->coarsen(fine, truncated ? STENCIL_STAGGERED : STENCIL_PAPER,
                              &transfers->transfer);
}

void transfers_destroy(Transfers *transfers) {
    (void)VecDestroy(&transfers->fine[FIELD_PRIMAL]);
    (void)VecDestroy(&transfers->fine[FIELD_DUAL]);
    if (transfers->transfer != NULL)
        transfers->transfer->ops->destroy(transfers->transfer);
}

/* Runs the kernels from `first` to `last`, each with its own coarse fields. */
typedef struct {
    const Transfers *transfers;
    const Sweep *sweep;
    StripKernel first, last;
    CoarsePair coarse[CORRECTION + 1];
    SweepArrays in;
    Strip strip;
} Pass;

static bool has_primal(const Pass *pass) {
    return pass->coarse[pass->first].fields[FIELD_PRIMAL] != NULL;
}

static Pair pair_at(int dimension, double *x, double *y, int64_t plane) {
    return (Pair){x, {y, y + plane, y + (dimension - 1) * plane}};
}

INLINE void primal_residual_run(int dimension, const Pass *pass, const Run run, int64_t first) {
    const double curvature = pass->sweep->curvature, weight = pass->sweep->gradient_weight;
    const double feedback = !pass->sweep->no_feedback;
    const double *x = pass->in.x + first + run.first;
    const double *gradient = pass->in.gradient + first + run.first;
    double *out = pass->strip.transferred.x + run.first;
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
        double *out = pass->strip.transferred.y[axis - (AXES - dimension)];
        for (int r = 0; r < above.count; r++)
            differences(above.run[r], axis, out);
        if (pass->in.tilt != NULL)
            add_scaled(length, 1, pass->in.tilt + plane_offset(grid, axis) + first, out);
    }
}

static void run_row(Pass *pass, const GridTransfer *transfer, int64_t row) {
    const Grid *grid = transfer->fine;
    const int64_t length = row_length(grid);
    pass->strip.iterate = pair_at(grid->spec.dimension, pass->in.x + row * length,
                                  pass->in.y + row * length, row_count(grid) * length);
    for (StripKernel kernel = pass->first; kernel <= pass->last; kernel++) {
        if (kernel == RESIDUAL)
            residual_row(pass, grid, row);
        if (kernel == CORRECTION)
            transfer_row(transfer, &pass->coarse[kernel], row);
        run_strip(kernel, &pass->strip);
        if (kernel != CORRECTION)
            transfer_row(transfer, &pass->coarse[kernel], row);
    }
}

static int pass_over_grid(Pass *pass) {
    const GridTransfer *transfer = (GridTransfer *)pass->transfers->transfer;
    const Grid *grid = transfer->fine;
    const int first = AXES - grid->spec.dimension;
    double *const *rows = transfer->row;
    pass->strip.values = has_primal(pass) ? row_length(grid) : 0;
    pass->strip.sites = grid->box.count[AXIS_X];
    pass->strip.transferred =
        (Pair){rows[PRIMAL_PLANE], {rows[first], rows[first + 1], rows[AXIS_X]}};
    TRY(sweep_borrow(pass->sweep, &pass->in));
    if (pass->first == RESIDUAL) {
        TRY(exchange_dual(grid, pass->in.y));
        TRY(exchange_primal(grid, ABOVE, grid_wrap(grid), pass->in.x));
    }
    for (StripKernel kernel = pass->first; kernel <= pass->last; kernel++)
        TRY(open_pair(transfer, kernel - pass->first, &pass->coarse[kernel]));
    for (int plane = first + 1; plane < AXES; plane++)
        pass->coarse[COUNTS].is_used[plane] = false;
    for (int64_t row = 0; row < row_count(grid); row++)
        run_row(pass, transfer, row);
    for (StripKernel kernel = pass->first; kernel <= pass->last; kernel++)
        TRY(close_pair(transfer, &pass->coarse[kernel]));
    return sweep_return(pass->sweep, &pass->in);
}

/* A mesh has two levels, so the sweep is a fine one: it has feedback, and no tilt. */
static int pass_over_mesh(Pass *pass, StripKernel kernel) {
    Transfer *transfer = pass->transfers->transfer;
    Space *space = transfer->fine;
    const Sweep *sweep = pass->sweep;
    const Vec *fine = pass->transfers->fine, *coarse = pass->coarse[kernel].fields;
    if (kernel == RESIDUAL) {
        TRY(space->ops->adjoint(space, sweep->y, fine[FIELD_PRIMAL]));
        TRY(VecAXPBYPCZ(fine[FIELD_PRIMAL], sweep->curvature, sweep->gradient_weight, 1, sweep->x,
                        sweep->gradient));
        TRY(space->ops->gradient(space, sweep->x, fine[FIELD_DUAL]));
    }
    for (FieldKind kind = FIELD_PRIMAL; kind <= FIELD_DUAL && kernel == CORRECTION; kind++)
        if (coarse[kind] != NULL)
            TRY(transfer->ops->prolong(transfer, kind, coarse[kind], fine[kind]));
    const Vec fields[] = {fine[FIELD_PRIMAL], fine[FIELD_DUAL], sweep->x, sweep->y};
    double *arrays[4];
    TRY(borrow_arrays(4, fields, arrays));
    pass->strip.transferred = pair_at(space->dimension, arrays[0], arrays[1], space->sites);
    pass->strip.iterate = pair_at(space->dimension, arrays[2], arrays[3], space->sites);
    pass->strip.values = has_primal(pass) ? space->nodes : 0;
    pass->strip.sites = space->sites;
    run_strip(kernel, &pass->strip);
    TRY(return_arrays(4, fields, arrays));
    for (FieldKind kind = FIELD_PRIMAL; kind <= FIELD_DUAL && kernel != CORRECTION; kind++)
        if (coarse[kind] != NULL)
            TRY(transfer->ops->restrict_sum(transfer, kind, fine[kind], coarse[kind]));
    return 0;
}

static int run_pass(Pass *pass, double factor, Event *event) {
    const Space *space = pass->transfers->transfer->fine;
    pass->strip = (Strip){.dimension = space->dimension,
                          .components = space->components,
                          .lower = pass->sweep->lower,
                          .upper = pass->sweep->upper,
                          .alpha = pass->sweep->alpha,
                          .truncated = pass->transfers->truncated,
                          .factor = factor};
    event_begin(event);
    if (space->is_grid)
        TRY(pass_over_grid(pass));
    for (StripKernel kernel = pass->first; kernel <= pass->last && !space->is_grid; kernel++)
        TRY(pass_over_mesh(pass, kernel));
    event_end(event);
    return 0;
}

int restrict_iterate(const Transfers *transfers, const Sweep *sweep, double dual_weight,
                     const Restricted *coarse, ResidualSizes *sizes) {
    static Event event = {.name = "RestrictResidual"};
    MPI_Comm comm = transfers->transfer->fine->comm;
    Pass pass = {.transfers = transfers,
                 .sweep = sweep,
                 .first = RESIDUAL,
                 .last = transfers->truncated ? RESIDUAL : COUNTS,
                 .coarse = {{.fields = {coarse->a, coarse->b}, .restricts = true},
                            {.fields = {coarse->at_lower, coarse->normals}, .restricts = true},
                            {.fields = {coarse->at_upper, coarse->counts}, .restricts = true}}};
    TRY(run_pass(&pass, dual_weight, &event));
    if (sizes == NULL)
        return 0;
    TRY(MPI_Allreduce(pass.strip.sizes.squares, sizes->squares, 2, MPI_DOUBLE, MPI_SUM, comm));
    return MPI_Allreduce(&pass.strip.sizes.steepest, &sizes->steepest, 1, MPI_DOUBLE, MPI_MAX,
                         comm);
}

int add_correction(const Transfers *transfers, const Sweep *sweep, double theta, Vec primal,
                   Vec dual) {
    static Event event = {.name = "AddCorrection"};
    Pass pass = {.transfers = transfers,
                 .sweep = sweep,
                 .first = CORRECTION,
                 .last = CORRECTION,
                 .coarse[CORRECTION].fields = {primal, dual}};
    return run_pass(&pass, theta, &event);
}
