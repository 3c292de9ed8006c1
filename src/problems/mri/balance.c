/* The dual step σ of `auto`. In a metric that holds σL, a large σ settles the dual across flat
 * regions quickly, and a small one lets edges move. Two estimates of the σ that serves both alike
 * are taken after each epoch of m iterations, and their geometric mean is used:
 *
 *     ‖Δy‖ / ‖KΔx‖                      weighs the two moves alike in the metric;
 *     σ √(slack / (σ‖KΔx‖² / m))        evens out the two parts of the bound on the error.
 *
 * The slack is α TV(x) − ⟨y, Kx⟩. Neither estimate depends on the data's units. */
#include "decomp/field.h"
#include "problems/mri/term.h"
#include "terms/total_variation/sweep.h"

/* σ over α / mean|Kx|, at which one step takes a dual across its ball. A dual that starts near
 * leaves mostly the edges to move. Above the greatest they crawl, which looks like convergence. */
static const double COLD_FACTOR = 0.5, WARM_FACTOR = 0.1, GREATEST_FACTOR = 3;
static const double BALANCE_FACTOR = 1.5, GREATEST_CHANGE = 4;
/* Below this, α leaves no slow modes, and a coarser level costs more than it saves. */
static const double LEAST_REACH = 4;
/* Bounds on σ‖K‖² over the data term's curvature, which keep the metric well conditioned. */
static const double SOFTEST = 1e-9, STIFFEST = 1e6;

/* Σ |w (d_j − d_i)|² over the pairs of values `stride` apart in `count`, where d = a − b. */
VECTORISED static double sum_changes(const double *a, const double *b, int64_t count,
                                     int64_t stride, double weight) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < count - stride; i++) {
        const double change = (a[i + stride] - b[i + stride]) - (a[i] - b[i]);
        sum += change * change;
    }
    return weight * weight * sum;
}

/* ‖KΔx‖, judged from the axes that no rank's part cuts. */
static int measure_move(const Grid *grid, const Epoch *epoch, double *move) {
    const int64_t size = space_local_size(&grid->space, FIELD_PRIMAL);
    const double *x, *before;
    double sum = 0, share = 0;
    int64_t stride = grid->spec.components;
    TRY(VecGetArrayRead(epoch->x, &x));
    TRY(VecGetArrayRead(epoch->x_before, &before));
    for (int axis = AXIS_X; axis > AXES - grid->spec.dimension; axis--) {
        const int64_t count = stride * grid->spec.size[axis];
        for (int64_t start = 0; start < size; start += count)
            sum += sum_changes(x + start, before + start, count, stride, grid->weight[axis]);
        share += 4 * grid->weight[axis] * grid->weight[axis] / grid->space.norm_squared;
        stride = count;
    }
    TRY(VecRestoreArrayRead(epoch->x_before, &before));
    TRY(VecRestoreArrayRead(epoch->x, &x));
    TRY(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, grid->space.comm));
    *move = sqrt(sum / share);
    return 0;
}

static int balanced_sigma(const Term *term, const Epoch *epoch, double slack, double *sigma) {
    const double length = (double)epoch->length;
    double primal, dual;
    TRY(measure_move(term->grid, epoch, &primal));
    TRY(field_separation(epoch->y, epoch->y_before, &dual));
    *sigma = epoch->sigma;
    if (primal == 0 || dual == 0)
        return 0;
    const double wanted =
        BALANCE_FACTOR * sqrt(dual / primal * sqrt(epoch->sigma * length * slack) / primal);
    *sigma = fmin(fmax(wanted, epoch->sigma / GREATEST_CHANGE), epoch->sigma * GREATEST_CHANGE);
    return 0;
}

int mri_term_sigma(const Term *term, const Epoch *epoch, double *sigma) {
    Space *space = &term->grid->space;
    Variation sums;
    TRY(measure_variation(space, epoch->x, epoch->y, NULL, &sums));
    const double unit = term->peak_weight * term->peak_coverage / space->norm_squared;
    const double crossing = sums.variation > 0
                                ? term->alpha * (double)space->total_nodes / sums.variation
                                : STIFFEST * unit;
    *sigma = (sums.pairing == 0 ? COLD_FACTOR : WARM_FACTOR) * crossing;
    if (epoch->iteration > 0)
        TRY(balanced_sigma(term, epoch, fmax(term->alpha * sums.variation - sums.pairing, 0),
                           sigma));
    *sigma = fmin(*sigma, GREATEST_FACTOR * crossing);
    *sigma = fmin(fmax(*sigma, SOFTEST * unit), STIFFEST * unit);

    return 0;
}

static int row_slope(Term *term, Vec *image, double *slope) {
    const Grid *grid = term->grid;
    const int components = grid->spec.components;
    const int64_t width = grid->spec.size[AXIS_X] * components;
    const double *x;
    double sum = 0;
    TRY(space_create_field(&grid->space, FIELD_PRIMAL, image));
    TRY(term->structure.start(term, *image));
    TRY(VecGetArrayRead(*image, &x));
    for (int64_t start = 0; start < space_local_size(&grid->space, FIELD_PRIMAL); start += width)
        for (int64_t i = start + components; i < start + width; i++)
            sum += fabs(x[i] - x[i - components]);
    TRY(VecRestoreArrayRead(*image, &x));
    TRY(MPI_Allreduce(&sum, slope, 1, MPI_DOUBLE, MPI_SUM, grid->space.comm));
    *slope *= grid->weight[AXIS_X] / (double)grid->space.total_nodes;
    return 0;
}

/* α‖K‖² / (curvature · slope) is the square of the distance, in nodes, over which α smooths. */
int mri_term_wants_coarse(Term *term, bool *wants) {
    Vec image = NULL;
    double slope = 0;
    const int status = row_slope(term, &image, &slope);
    (void)VecDestroy(&image);
    const double curvature = term->typical_weight * term->mean_coverage;
    *wants = term->alpha * term->grid->space.norm_squared >= LEAST_REACH * curvature * slope;
    return status;
}
