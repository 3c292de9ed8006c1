/* When to make a coarse correction. No rule reads the clock, so runs can be reproduced. */
#include "solver/corrections/corrector.h"

#include <math.h>

static const double SMALL_CORRECTION = 1e-5; /* the paper's η */
/* A correction pays if its move for its work is at least this share of a plain step's. */
static const double LEAST_GAIN = 0.9;
/* Once they have begun, a little less will do: switching on and off is slower than either. */
static const double STEADINESS = 0.75;
/* An epoch that leaves more than this share of the error has stalled. */
static const double STALLED = 0.9;

/* Coarse levels speed up the spread of the dual, which is the slow part only where the data term
 * takes a small share of the step condition. The cheaper ∇E is, the smaller that share must be. */
static bool may_pay(const Solver *solver) {
    const double share = solver->progress.tau * solver->progress.lipschitz;
    return share * solver->relaxation < 0.05 + 0.3 * gradient_work(solver);
}

bool is_correcting(const Solver *solver) {
    const Corrector *corrector = solver->corrector;
    if (corrector == NULL)
        return false;
    return corrector->trigger != PDMCC_TRIGGER_PROGRESS ||
           (solver->progress.correction_period == corrector->period && may_pay(solver));
}

bool correction_is_due(const Solver *solver) {
    const Corrector *corrector = solver->corrector;
    const Progress *progress = &solver->progress;
    if (corrector == NULL)
        return false;
    if (corrector->trigger == PDMCC_TRIGGER_PERIODIC)
        return fmod(progress->iterations + 1, corrector->period) == 0;
    if (corrector->trigger == PDMCC_TRIGGER_PROGRESS)
        return progress->iterations + 1 >= fmax(progress->next_correction, 2 * corrector->period) &&
               may_pay(solver) && usable_levels(solver) > 0;
    const bool on_beat =
        fmod(progress->iterations - progress->switch_iteration, corrector->period) == 0;
    return on_beat == (progress->fine_priority != 0);
}

/* Corrections come at the shortest period while they move the iterate further, for their work, than
 * relaxed plain steps do. One that does not lengthens the wait, the more the less it did. */
static void weigh_progress(Solver *solver, const Outcome *outcome) {
    const int shortest = solver->corrector->period;
    Progress *progress = &solver->progress;
    const double gain = outcome->theta * outcome->size / (outcome->work * outcome->fine_step);
    const double needed =
        LEAST_GAIN * solver->relaxation * (is_correcting(solver) ? STEADINESS : 1);
    const double shortfall = fmin(needed / gain, 4);
    progress->correction_period =
        shortfall <= 1
            ? shortest
            : ceil(3 * shortfall * shortfall * fmax(progress->correction_period, shortest));
    progress->next_correction = progress->iterations + progress->correction_period;
}

int usable_levels(const Solver *solver) {
    return solver->corrector->coarse_levels - (int)solver->progress.dropped_levels;
}

/* A level whose cells are wider than the image's flat regions overshoots, and the error stalls. */
void review_corrections(Solver *solver, double error) {
    Progress *progress = &solver->progress;
    const bool reviewed = is_correcting(solver) && !solver->settings.paper_preset;
    const int fewest = reviewed && solver->corrector->trigger == PDMCC_TRIGGER_PROGRESS ? 0 : 1;
    const bool stalled =
        progress->corrected_error > 0 && error > STALLED * progress->corrected_error;
    progress->corrected_error = reviewed && !stalled ? error : 0;
    if (!reviewed || !stalled || usable_levels(solver) <= fewest)
        return;
    progress->dropped_levels++;
    if (usable_levels(solver) == 0)
        progress->correction_period = 0;
}

void update_trigger(Solver *solver, const Outcome *outcome) {
    Progress *progress = &solver->progress;
    if (solver->corrector->trigger == PDMCC_TRIGGER_PROGRESS)
        weigh_progress(solver, outcome);
    const bool is_small = outcome->length < SMALL_CORRECTION;
    if (solver->corrector->trigger == PDMCC_TRIGGER_SWITCHING &&
        is_small != (progress->fine_priority != 0)) {
        progress->fine_priority = is_small;
        progress->switch_iteration = progress->iterations - 1;
    }
}
