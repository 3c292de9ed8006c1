#include "solver/steps/lag.h"

#include <math.h>

/* The constants are fits to sweeps over radial and spiral scans, measured and simulated. */
static const double FIRST_BALANCE = 1.5; /* times the root of the reach */
static const double LEAST_BALANCE = 1e-3, GREATEST_BALANCE = 30;
/* J falls by μ ‖Δx‖²_T over the number of steps. If x alone is slow, μ is 1 over the mean
 * relaxation. The lag adds an excess, which falls as 1/γ². */
static const double PRIMAL_FALL = 0.55, BEST_EXCESS = 1, LEAST_EXCESS = 0.25;
/* A lag leaves far more slack than J falls by. With less, the fall is an oscillation dying out. */
static const double LEAST_SLACK = 3;
/* J falls faster than the slack, so less is left than their ratio says. */
static const double TAIL = 0.7;
/* J may stand still by accident, so the share falls by at most this factor in an epoch. */
static const double STEEPEST_FALL = 8;

void lag_list(Lag *lag, Inventory *inventory) {
    LIST_SCALAR(inventory, lag, lag_objective);
    LIST_SCALAR(inventory, lag, lag_slack);
    LIST_SCALAR(inventory, lag, lag_share);
}

static int set_balance(Dual *dual, Iterate *iterate, double balance) {
    return dual_set_balance(dual, iterate, fmin(fmax(balance, LEAST_BALANCE), GREATEST_BALANCE));
}

int lag_begin(Dual *dual, Iterate *iterate, double reach) {
    return set_balance(dual, iterate, FIRST_BALANCE * sqrt(reach));
}

double lag_share(const Lag *lag, const Assessment *assessment) {
    const double shrinking = lag->lag_slack - assessment->data_slack;
    if (lag->lag_share == 0 || !(shrinking > 0))
        return lag->lag_share > 0 ? lag->lag_share : 1;
    const double share = TAIL * fabs(lag->lag_objective - assessment->objective) / shrinking;
    return fmin(fmax(share, lag->lag_share / STEEPEST_FALL), 1);
}

int lag_balance(Lag *lag, Dual *dual, Iterate *iterate, const Epoch *epoch,
                const Assessment *assessment) {
    const double fall = lag->lag_objective - assessment->objective;
    double move, imbalance = 1;
    TRY(measure_primal_move(epoch, iterate, &move));
    if (fall > 0) {
        const double excess = fall * epoch_length(epoch, iterate) / (move * move) - PRIMAL_FALL;
        imbalance = sqrt(fmax(excess, LEAST_EXCESS) / BEST_EXCESS);
    }
    if (assessment->data_slack < LEAST_SLACK * fall)
        imbalance = fmin(imbalance, 1);
    *lag = (Lag){assessment->objective, assessment->data_slack, lag_share(lag, assessment)};
    return set_balance(dual, iterate, balanced_step(dual->data_balance, imbalance, 1));
}
