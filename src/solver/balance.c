#include "solver/balance.h"

#include "decomp/field.h"

#include <math.h>

/* A safeguard wants the error to fall to this share each time that the iterations double. */
static const double PROGRESS = 0.9;
/* An error this many times the least is no accident of its estimate, which jumps by up to ten. */
static const double GROWTH = 30;
/* One epoch is too little evidence for a larger factor. */
static const double GREATEST_CHANGE = 4;

void epoch_list(Epoch *epoch, bool keeps_y, Inventory *inventory) {
    list_field(inventory, true, "x_anchor", FIELD_PRIMAL, &epoch->x_anchor);
    list_field(inventory, keeps_y, "y_anchor", FIELD_DUAL, &epoch->y_anchor);
    LIST_SCALAR(inventory, epoch, epoch_start);
    LIST_SCALAR(inventory, epoch, next_epoch);
}

int epoch_begin(Epoch *epoch, Iterate *iterate, double shortest, double growth) {
    epoch->epoch_start = iterate->iterations;
    epoch->next_epoch = iterate->iterations + fmax(shortest, floor(growth * iterate->iterations));
    count_work(iterate, epoch->y_anchor != NULL ? 2 : 0.5, 0); /* measuring the moves, too */
    TRY(VecCopy(iterate->x, epoch->x_anchor));
    return epoch->y_anchor != NULL ? VecCopy(iterate->y, epoch->y_anchor) : 0;
}

int measure_primal_move(const Epoch *epoch, Iterate *iterate, double *size) {
    TRY(VecWAXPY(iterate->scratch, -1, epoch->x_anchor, iterate->x));
    if (iterate->curvature != NULL)
        TRY(VecPointwiseMult(iterate->scratch, iterate->scratch, iterate->scratch));
    TRY(field_dot(iterate->scratch,
                  iterate->curvature != NULL ? iterate->curvature : iterate->scratch, size));
    *size = sqrt(iterate->curvature != NULL ? *size : *size * iterate->lipschitz);
    return 0;
}

bool has_grown(const Progress *progress, double error) {
    return progress->least_error > 0 && fmin(error, 1) > GROWTH * progress->least_error;
}

bool has_stalled(Progress *progress, double iterations, double error, double patience,
                 bool minds_growth) {
    const bool has_fallen = progress->least_error == 0 || error <= PROGRESS * progress->least_error;
    const bool is_overdue = iterations >= 2 * progress->least_error_at + patience ||
                            (minds_growth && has_grown(progress, error));
    if (has_fallen || is_overdue)
        *progress = (Progress){fmin(error, 1), iterations};
    return is_overdue && !has_fallen;
}

double balanced_step(double step, double imbalance, double gain) {
    if (!(imbalance > 0 && isfinite(imbalance))) /* one of the two has not moved */
        return step;
    return step * fmin(fmax(pow(imbalance, gain), 1 / GREATEST_CHANGE), GREATEST_CHANGE);
}
