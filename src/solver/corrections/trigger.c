/* When to make a coarse correction. No rule reads the clock, so runs can be reproduced. */
#include "solver/corrections/trigger.h"

#include <math.h>

static const double SMALL_CORRECTION = 1e-5; /* the paper's η */
/* A correction pays if its move for its work is at least this share of a plain step's. */
static const double LEAST_GAIN = 0.9;
/* Once they have begun, a little less will do: switching on and off is slower than either. */
static const double STEADINESS = 0.75;
/* An epoch that leaves more than this share of the error has stalled. */
static const double STALLED = 0.9;
/* Coarse levels speed up the spread of the dual, which is the slow part only where the data term
 * takes less of the step condition than this. A costly ∇E adds up to the second share. */
static const double DATA_SHARE = 0.05, COSTLY_DATA_SHARE = 0.3;
/* A correction that does not pay multiplies the wait by BACKOFF times the square of its shortfall,
 * so that failed tries cost little, and one poor try does not end them. */
static const double BACKOFF = 3, LARGEST_SHORTFALL = 4;

static bool may_pay(const Corrector *corrector, const Iterate *iterate) {
    const double share = iterate->tau * iterate->lipschitz;
    const double cost = iterate->problem.structure->gradient_cost;
    return share * corrector->plan.relaxation < DATA_SHARE + COSTLY_DATA_SHARE * cost / (1 + cost);
}

bool is_correcting(const Corrector *corrector, const Iterate *iterate) {
    if (corrector->plan.levels <= 1)
        return false;
    return corrector->plan.trigger != PDMCC_TRIGGER_PROGRESS ||
           (corrector->correction_period == corrector->plan.period && may_pay(corrector, iterate));
}

bool correction_is_due(const Corrector *corrector, const Iterate *iterate) {
    if (corrector->plan.levels <= 1)
        return false;
    if (corrector->plan.trigger == PDMCC_TRIGGER_PERIODIC)
        return fmod(iterate->iterations + 1, corrector->plan.period) == 0;
    if (corrector->plan.trigger == PDMCC_TRIGGER_PROGRESS)
        return iterate->iterations + 1 >=
                   fmax(corrector->next_correction, 2 * corrector->plan.period) &&
               may_pay(corrector, iterate) && usable_levels(corrector) > 0;
    const bool on_period =
        fmod(iterate->iterations - corrector->switch_iteration, corrector->plan.period) == 0;
    return on_period == (corrector->fine_priority != 0);
}

/* Corrections come at the shortest period while they move the iterate further, for their work, than
 * relaxed plain steps do. One that does not lengthens the wait, the more the less it did. */
static void weigh_progress(Corrector *corrector, const Iterate *iterate, const Outcome *outcome) {
    const int shortest = corrector->plan.period;
    const double gain = outcome->theta * outcome->size / (outcome->work * outcome->fine_step);
    const double needed = LEAST_GAIN * corrector->plan.relaxation *
                          (is_correcting(corrector, iterate) ? STEADINESS : 1);
    const double shortfall = fmin(needed / gain, LARGEST_SHORTFALL);
    corrector->correction_period =
        shortfall <= 1
            ? shortest
            : ceil(BACKOFF * shortfall * shortfall * fmax(corrector->correction_period, shortest));
    corrector->next_correction = iterate->iterations + corrector->correction_period;
}

int usable_levels(const Corrector *corrector) {
    return corrector->plan.levels - 1 - (int)corrector->dropped_levels;
}

/* A level whose cells are wider than the image's flat regions overshoots, and the error stalls. */
void review_corrections(Corrector *corrector, const Iterate *iterate, double error) {
    const bool reviewed = is_correcting(corrector, iterate) && !corrector->plan.has_preset;
    const int fewest = reviewed && corrector->plan.trigger == PDMCC_TRIGGER_PROGRESS ? 0 : 1;
    const bool stalled =
        corrector->corrected_error > 0 && error > STALLED * corrector->corrected_error;
    corrector->corrected_error = reviewed && !stalled ? error : 0;
    if (!reviewed || !stalled || usable_levels(corrector) <= fewest)
        return;
    corrector->dropped_levels++;
    if (usable_levels(corrector) == 0)
        corrector->correction_period = 0;
}

void update_trigger(Corrector *corrector, const Iterate *iterate, const Outcome *outcome) {
    if (corrector->plan.trigger == PDMCC_TRIGGER_PROGRESS)
        weigh_progress(corrector, iterate, outcome);
    const bool is_small = sqrt(outcome->squares[0] + outcome->squares[1]) < SMALL_CORRECTION;
    if (corrector->plan.trigger == PDMCC_TRIGGER_SWITCHING &&
        is_small != (corrector->fine_priority != 0)) {
        corrector->fine_priority = is_small;
        corrector->switch_iteration = iterate->iterations - 1;
    }
}
