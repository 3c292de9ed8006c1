/* One coarse correction of the pre-iterate u₊: find a direction on the coarse levels, move along
 * it, and tell the trigger how that went. */
#include "base/log.h"
#include "solver/corrections/line_search.h"
#include "solver/corrections/trigger.h"

#include <math.h>

int correct(Corrector *corrector, Iterate *iterate) {
    static Event event = {.name = "Correction"};
    const double work_before = iterate->work;
    Outcome outcome = {0};
    if (usable_levels(corrector) < 1)
        return 0;
    event_begin(&event);
    corrector->corrections_tried++;
    TRY(find_direction(corrector, iterate, usable_levels(corrector), &outcome));
    if (outcome.size > 0 && isfinite(outcome.size))
        TRY(follow_direction(corrector, iterate, &outcome));
    corrector->corrections_accepted += outcome.theta > 0;
    outcome.work = iterate->work - work_before;
    update_trigger(corrector, iterate, &outcome);
    event_end(&event);
    return 0;
}
