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
#include "solver/pointwise.h"

#include <math.h>
#include <string.h>

/* Of the flat image's level, added to x so that a pixel at zero can still move. */
#define IMAGE_FLOOR pet_knob("PFLOOR", 0.1)
/* The share of Bu that is added to m, so that a bin at zero has a finite step. */
#define MEAN_FLOOR pet_knob("PMFLOOR", 0.03)
#define FIRST_BALANCE pet_knob("PG0", 0.3)
#define FIRST_SIGMA pet_knob("PS0", 1)
#define DATA_BIAS pet_knob("PGB", 0.8)
#define VARIATION_BIAS pet_knob("PSB", 1.6)
static const double LARGEST_CHANGE = 4;

static double image_level(const Scan *scan) {
    return scan->level > 0 ? scan->level : 1 / scan->sensitivity; /* no counts, so no scale */
}

/* Goes half way, in logarithms, to where the dual's squared move is bias⁻² times the primal's. */
static double correction(double dual, double primal, double bias) {
    if (!(dual > 0 && primal > 0))
        return 1;
    const double factor = pow(bias * sqrt(dual / primal), pet_knob("PPOW", 0.5));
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
    term->balance *= correction(sums[Z_IN_METRIC], sums[X_IN_METRIC], DATA_BIAS);
    *sigma = term->sigma * correction(y_move * y_move / term->sigma,
                                      term->sigma * space->norm_squared * sums[X], VARIATION_BIAS);
    return 0;
}

/* x is feasible here, and term->emissions is Bx. */
static int set_steps(Poisson *term, Vec x) {
    Scan *scan = &term->scan;
    const double lift = IMAGE_FLOOR * image_level(scan), mean_floor = MEAN_FLOOR;
    for (int64_t i = 0; i < scan->bins; i++) {
        const double emissions = larger(term->emissions[i], 0);
        const double lifted = emissions + lift * scan->chords[i];
        const double mean = emissions + scan->background[i] + mean_floor * lifted;
        term->steps[i] = lifted > 0 ? term->balance / mean : 0;
        scan->work[i] = scan->factors[i] * term->steps[i] * lifted;
    }
    TRY(backproject_field(scan->projector, scan->work, term->splitting.curvature));
    const Vec fields[] = {x, term->splitting.curvature};
    double *arrays[2];
    TRY(borrow_arrays(2, fields, arrays));
    for (PetscInt j = 0; j < scan->grid->space.nodes; j++)
        arrays[1][j] = larger(arrays[1][j], 0) / (arrays[0][j] + lift);
    return return_arrays(2, fields, arrays);
}

int poisson_retune(void *context, const Epoch *epoch, double *sigma) {
    Poisson *term = context;
    if (epoch->iteration > 0 && term->balance > 0) {
        TRY(rebalance(term, epoch, sigma));
    } else {
        term->balance = FIRST_BALANCE;
        *sigma = FIRST_SIGMA * term->alpha / image_level(&term->scan);
    }
    if (pet_knob("PGFIX", 0) > 0)
        term->balance = pet_knob("PGFIX", 0);
    if (pet_knob("PSFIX", 0) > 0)
        *sigma = pet_knob("PSFIX", 0) * term->alpha / image_level(&term->scan);
    if (pet_knob("PV", 0) > 0)
        printf("   n %ld it %ld gamma %.3g s %.3g\n", term->scan.slice.rows, epoch->iteration,
               term->balance, *sigma * image_level(&term->scan) / term->alpha);
    term->sigma = *sigma;
    memcpy(term->ratio_before, term->ratio, (size_t)term->scan.bins * sizeof *term->ratio);
    return set_steps(term, epoch->x);
}
