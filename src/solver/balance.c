#include "solver/balance.h"

#include <math.h>

enum { SHORTEST_EPOCH = 5 };
/* One epoch is too little evidence for a larger factor. */
static const double GREATEST_CHANGE = 4;

void epoch_list(Epoch *epoch, bool keeps_y, Inventory *inventory) {
    list_field(inventory, true, "x_anchor", FIELD_PRIMAL, &epoch->x_anchor);
    list_field(inventory, keeps_y, "y_anchor", FIELD_DUAL, &epoch->y_anchor);
    LIST_SCALAR(inventory, epoch, epoch_start);
    LIST_SCALAR(inventory, epoch, next_epoch);
}

int epoch_begin(Epoch *epoch, Iterate *iterate, double growth) {
    epoch->epoch_start = iterate->iterations;
    epoch->next_epoch =
        iterate->iterations + fmax(SHORTEST_EPOCH, floor(growth * iterate->iterations));
    count_work(iterate, epoch->y_anchor != NULL ? 2 : 0.5, 0); /* measuring the moves, too */
    TRY(VecCopy(iterate->x, epoch->x_anchor));
    return epoch->y_anchor != NULL ? VecCopy(iterate->y, epoch->y_anchor) : 0;
}

double balanced_step(double step, double imbalance, double gain) {
    if (!(imbalance > 0 && isfinite(imbalance))) /* one of the two has not moved */
        return step;
    return step * fmin(fmax(pow(imbalance, gain), 1 / GREATEST_CHANGE), GREATEST_CHANGE);
}
