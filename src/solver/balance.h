/* Step lengths are balanced after each epoch, a run of iterations that lengthens as the solve goes
 * on. The error bound of a primal-dual method is the squared distance to a solution in its metric,
 * which is least when the primal and the dual part are equal. The last epoch's moves stand in for
 * the distances. They are compared as ratios, so no unit matters. */
#ifndef PDMCC_SOLVER_BALANCE_H
#define PDMCC_SOLVER_BALANCE_H

#include "decomp/inventory.h"
#include "solver/iterate.h"

typedef struct {
    Vec x_anchor, y_anchor; /* the iterate when it began, which is known to be finite */
    double epoch_start, next_epoch;
} Epoch;

/* How far an iterate is from optimal; see stopping.c. */
typedef struct {
    double objective;
    Variation variation;
    double variation_slack, data_slack; /* the Fenchel-Young gaps */
    double residual_gap;                /* the part of the error bound that is due to r */
    double residual;                    /* ‖r‖ */
    double moved;                       /* ‖x − x_anchor‖, if it was needed */
    double error;                       /* relative */
} Assessment;

enum { SHORTEST_EPOCH = 5 }; /* as a rule */

void epoch_list(Epoch *epoch, bool keeps_y, Inventory *inventory);
/* Collective. */
int epoch_begin(Epoch *epoch, Iterate *iterate, double shortest, double growth);
/* Collective. ‖x − x_anchor‖ in the metric T. It overwrites the iterate's scratch. */
int measure_primal_move(const Epoch *epoch, Iterate *iterate, double *size);

static inline double epoch_length(const Epoch *epoch, const Iterate *iterate) {
    return iterate->iterations - epoch->epoch_start;
}

/* After this many iterations no step length changes, so that the theory of a fixed metric applies.
 */
#define SETTLED 1e5

/* The next value of a dual step, whose variable has moved `imbalance` times as far as it should
 * beside the primal one. It goes the share `gain` of the way there, in logarithms. */
double balanced_step(double step, double imbalance, double gain);

/* What a safeguard watches: the last error that counted as progress, and its iteration. */
typedef struct {
    double least_error, least_error_at;
} Progress;

/* Whether the error is far above that one. */
bool has_grown(const Progress *progress, double error);
/* At the end of an epoch: whether the error has failed to fall while the iterations doubled, with
 * `patience` to spare, or if it `minds_growth` has grown. Either answer may start a new wait. */
bool has_stalled(Progress *progress, double iterations, double error, double patience,
                 bool minds_growth);

#endif
