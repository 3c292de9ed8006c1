/* When to make a coarse correction. No rule reads the clock, so runs can be reproduced. */
#include "solver/corrector.h"

#include <math.h>
#include <stdlib.h>
double knob(const char *name, double fallback);

static const double SMALL_CORRECTION = 1e-5; /* the paper's η */

/* A coarse level speeds up the spread of the dual. That is the slow part only when the total
 * variation, not the data term, limits the primal step. */
static bool variation_dominates(const Solver *solver) {
    const Progress *progress = &solver->progress;
    return progress->tau * solver->structure.mean_curvature < knob("DOM", 0.02);
}

bool correction_is_due(const Solver *solver) {
    const Corrector *corrector = solver->corrector;
    const Progress *progress = &solver->progress;
    if (corrector == NULL)
        return false;
    if (corrector->trigger == PDMCC_TRIGGER_PERIODIC)
        return fmod(progress->iterations + 1, corrector->period) == 0;
    if (corrector->trigger == PDMCC_TRIGGER_PROGRESS)
        return progress->iterations + 1 >= progress->next_correction && variation_dominates(solver);
    const bool on_beat =
        fmod(progress->iterations - progress->switch_iteration, corrector->period) == 0;
    return on_beat == (progress->fine_priority != 0);
}

/* Corrections come twice as often while they move the iterate further, for their work, than plain
 * steps do, and half as often when they do not. Fine steps that grow show that they overshoot. */
static void weigh_progress(Solver *solver, const Outcome *outcome) {
    const int shortest = solver->corrector->period;
    Progress *progress = &solver->progress;
    const double gain = outcome->theta * outcome->size / (outcome->work * outcome->fine_step);
    const bool overshoots =
        progress->least_step > 0 && outcome->fine_step > knob("OVER", 1.5) * progress->least_step;
    if (getenv("VT"))
        printf("   k %g gain %.3g step %.3g least %.3g theta %.3g period %g\n",
               progress->iterations, gain, outcome->fine_step, progress->least_step, outcome->theta,
               progress->correction_period);
    if (progress->least_step == 0 || overshoots || outcome->fine_step < progress->least_step)
        progress->least_step = outcome->fine_step;
    const double period =
        progress->correction_period * (gain >= knob("PAY", 1) && !overshoots ? 0.5 : 2);
    progress->correction_period = fmax(period, shortest);
    progress->next_correction = progress->iterations + progress->correction_period;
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
