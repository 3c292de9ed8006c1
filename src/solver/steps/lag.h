/* Balancing and stopping for least squares whose weights span decades, as non-Cartesian MRI's do.
 *
 * z lags behind w(Ax − b), the longer the larger w is. Where samples crowd they contradict each
 * other, and most of that lag lies in the null space of A*. It does not move x, but it fills the
 * slack. So here the fall of the objective J over an epoch tells how much the lag matters. */
#ifndef PDMCC_SOLVER_STEPS_LAG_H
#define PDMCC_SOLVER_STEPS_LAG_H

#include "solver/steps/dual.h"

typedef struct {
    double lag_objective, lag_slack; /* when the epoch began; 0 in the first */
    double lag_share;                /* the last epoch's result of lag_share */
} Lag;

void lag_list(Lag *lag, Inventory *inventory);
/* These two are collective, and set γ. */
int lag_begin(Dual *dual, Iterate *iterate, double reach);
int lag_balance(Lag *lag, Dual *dual, Iterate *iterate, const Epoch *epoch,
                const Assessment *assessment);
/* The share of the data term's slack that counts towards the error; 1 unless lag_balance has run.
 */
double lag_share(const Lag *lag, const Assessment *assessment);

#endif
