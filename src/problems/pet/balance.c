/* Step lengths for the dualised Poisson term.
 *
 * The dual step of a bin is S = γ/m, a multiple of the curvature of its likelihood. With B = f ⊙ A,
 * any positive image u gives the majorant B*SB ≤ diag(B*(S ⊙ Bu) ⊘ u) by Cauchy-Schwarz. Taking u
 * near x makes the primal steps proportional to the activity, as those of MLEM are.
 *
 * The error bound of PDPS is the squared distance to the solution in the steps' metric,
 *
 *     γ ‖Δx‖²_{D/γ} + ‖Δz‖²_{γ/S} / γ  +  σ ‖K‖² ‖Δx‖² + ‖Δy‖² / σ,    D the majorant,
 *
 * which is least when the terms of each pair are equal. The last epoch's moves stand in for the
 * distances. Nothing here depends on the units of the counts or of length. */
#include "problems/pet/poisson.h"

#include "base/simd.h"
#include "decomp/field.h"

#include <math.h>
#include <string.h>

/* Of the flat image's level, added to x so that a pixel at zero can still move. */
static const double IMAGE_FLOOR = 0.1;
/* The share of Bu that is added to m, so that a bin at zero has a finite step. */
static const double MEAN_FLOOR = 0.03;
static const double FIRST_BALANCE = 0.5;
/* Of the majorant, what the data term holds the smoothest mode with. */
static const double SMOOTH_MODE_SHARE = 0.7;
/* The total variation's dual has further to go than it moves: it settles slowly in flat regions. */
static const double VARIATION_BIAS = 2.5;
/* An epoch takes a step this share of the way to its balance, in logarithms, but no further than
 * by the factor below. */
static const double GAIN = 0.6, LARGEST_CHANGE = 4;

static double image_level(const Scan *scan) {
    return scan->level > 0 ? scan->level : 1 / scan->sensitivity; /* no counts, so no scale */
}

/* The factor on a dual step, from the squared moves of the dual and the primal variable. */
static double correction(double dual, double primal, double bias) {
    if (!(dual > 0 && primal > 0))
        return 1;
    const double factor = pow(bias * sqrt(dual / primal), GAIN);
    return fmin(fmax(factor, 1 / LARGEST_CHANGE), LARGEST_CHANGE);
}

static int rebalance(Poisson *term, const Epoch *epoch, double *sigma) {
    enum { X, X_IN_METRIC, Z_IN_METRIC, SUMS };
    const Space *space = &term->scan.grid->space;
    const Vec fields[] = {epoch->x, epoch->x_before, term->splitting.curvature};
    double *arrays[3], sums[SUMS] = {0}, y_move;
    TRY(borrow_arrays(3, fields, arrays));
    for (PetscInt j = 0; j < space->nodes; j++) {
        const double move = arrays[0][j] - arrays[1][j];
        sums[X] += move * move;
        sums[X_IN_METRIC] += move * arrays[2][j] * move;
    }
    TRY(return_arrays(3, fields, arrays));
    for (int64_t i = 0; i < term->scan.bins; i++) {
        const double move = term->ratio[i] - term->ratio_before[i];
        sums[Z_IN_METRIC] += term->steps[i] > 0 ? move * move / term->steps[i] : 0;
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_DOUBLE, MPI_SUM, space->comm));
    TRY(field_separation(epoch->y, epoch->y_before, &y_move));
    term->balance *= correction(sums[Z_IN_METRIC], sums[X_IN_METRIC], 1);
    *sigma = term->sigma * correction(y_move * y_move / term->sigma,
                                      term->sigma * space->norm_squared * sums[X], VARIATION_BIAS);
    return 0;
}

/* Beyond the σ that damps the grid's smoothest mode critically, x and y only oscillate. They then
 * move alike whatever σ is, so their moves would never bring it back. */
static double largest_sigma(const Poisson *term) {
    const Scan *scan = &term->scan;
    const Grid *grid = scan->grid;
    double extent = 0;
    for (int axis = AXES - grid->spec.dimension; axis < AXES; axis++)
        extent = fmax(extent, (double)grid->spec.size[axis] / grid->weight[axis]);
    const double curvature = term->balance * scan->sensitivity / image_level(scan);
    return SMOOTH_MODE_SHARE * curvature * extent / (2 * M_PI * sqrt(grid->space.norm_squared));
}

/* x is feasible here, and term->emissions is Bx. */
static int set_steps(Poisson *term, Vec x) {
    Scan *scan = &term->scan;
    const double lift = IMAGE_FLOOR * image_level(scan);
    for (int64_t i = 0; i < scan->bins; i++) {
        const double emissions = larger(term->emissions[i], 0);
        const double lifted = emissions + lift * scan->chords[i];
        const double mean = emissions + scan->background[i] + MEAN_FLOOR * lifted;
        term->steps[i] = lifted > 0 ? term->balance / mean : 0;
        scan->work[i] = scan->factors[i] * term->steps[i] * lifted;
    }
    TRY(pet_backproject_field(scan->projector, scan->work, term->splitting.curvature));
    const Vec fields[] = {x, term->splitting.curvature};
    double *arrays[2];
    TRY(borrow_arrays(2, fields, arrays));
    for (PetscInt j = 0; j < scan->grid->space.nodes; j++)
        arrays[1][j] = larger(arrays[1][j], 0) / (arrays[0][j] + lift);
    return return_arrays(2, fields, arrays);
}

int pet_poisson_retune(void *context, const Epoch *epoch, double *sigma) {
    Poisson *term = context;
    if (epoch->iteration > 0 && term->balance > 0) {
        TRY(rebalance(term, epoch, sigma));
    } else {
        term->balance = FIRST_BALANCE;
        *sigma = term->alpha / image_level(&term->scan);
    }
    if (term->fixed_balance > 0)
        term->balance = term->fixed_balance;
    term->sigma = *sigma = fmin(*sigma, largest_sigma(term));
    memcpy(term->ratio_before, term->ratio, (size_t)term->scan.bins * sizeof *term->ratio);
    return set_steps(term, epoch->x);
}
