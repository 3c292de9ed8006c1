/* Large dual steps bring x to the optimum soonest, but leave a rough residual r, and the gap counts
 * ‖r‖² in full. A few plain steps on a copy of (x, y) smooth it. Any feasible dual gives a lower
 * bound, so the gap between x itself and the copy's dual is as valid as that of (x, y). */
#include "solver/certificate.h"

#include "base/log.h"

/* σ‖K‖² over E's curvature grows from step to step, which reaches ever smoother modes. Further
 * steps gain less than the solve's own do. */
enum { PLAIN_STEPS = 8 };
static const double FIRST_LOAD = 2, LOAD_GROWTH = 0.3, RELAXATION = 1.8;
/* The steps raise the other part of the gap by about this factor. */
static const double SLACK_GROWTH = 1.15;

static int smooth_dual(Iterate *iterate) {
    const double curvature = iterate->problem.structure->target_weight;
    Sweep sweep = iterate_sweep(iterate);
    sweep.x = iterate->scratch;
    sweep.y = iterate->dual_scratch;
    TRY(VecCopy(iterate->x, sweep.x));
    TRY(VecCopy(iterate->y, sweep.y));
    for (int k = 0; k < PLAIN_STEPS; k++) {
        const double load = FIRST_LOAD + LOAD_GROWTH * k;
        sweep.sigma = load * curvature / iterate->space->norm_squared;
        sweep.tau = 1 / (curvature * (1 + load));
        sweep.relaxation = k + 1 < PLAIN_STEPS ? RELAXATION : 1;
        TRY(sweep_space(iterate->space, &sweep, NULL, NULL));
    }
    count_work(iterate, PLAIN_STEPS + 2, 0);
    return 0;
}

int seek_certificate(Iterate *iterate, double tolerance, Assessment *assessment) {
    static Event event = {.name = "Certificate"};
    const double scale =
        assessment->error / (assessment->variation_slack + assessment->residual_gap);
    const double expected =
        SLACK_GROWTH * assessment->variation_slack + CERTIFIED_RESIDUAL * assessment->residual_gap;
    if (assessment->error <= tolerance || scale * expected > tolerance)
        return 0;
    Sweep pair = iterate_sweep(iterate);
    Optimality sums;
    pair.y = iterate->dual_scratch;
    event_begin(&event);
    TRY(smooth_dual(iterate));
    TRY(measure_sweep(iterate->space, &pair, &sums));
    event_end(&event);
    const double error =
        scale * (variation_slack(&sums.tv, pair.alpha) +
                 sums.residual_square / (2 * iterate->problem.structure->target_weight));
    if (error > tolerance)
        return 0;
    assessment->error = error;
    return VecCopy(pair.y, iterate->y);
}
