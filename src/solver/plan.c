#include "solver/plan.h"

#include <math.h>

/* Below this reach the total variation has no slow modes. Then the cycle, which costs about three
 * sweeps, saves fewer; an exact step on E gains more; and a coarser level gives no better start. */
static const double LONG_REACH = 0.5;
/* In sweeps. Beside such a gradient the cycle is cheap at any reach. */
static const double COSTLY_GRADIENT = 3;
/* Weak denoising reaches 1e-4 in fewer steps than this, and more digits want a steady σ. */
static const double RAMP_STEPS = 100;

/* At 1.9, the iteration oscillates for longer than that gains. */
static const double RELAXATION = 1.8;
/* The cycle overshoots a few modes by a factor λ of about 1.2. A relaxed step multiplies these by
 * 1 − 1.8λ and a plain one by 1 − λ, so with one plain step in four they die out up to λ = 1.34. */
static const double CYCLE_PLAIN_PERIOD = 4;
/* Relaxation damps the oscillation of crowded samples more slowly. */
static const double LAG_PLAIN_STEPS = 8;
/* An exact step needs its σ early. */
static const double EPOCH_GROWTH = 0.25, EXACT_EPOCH_GROWTH = 0.2;
/* An iteration over subsets has a dozen steps or more. */
static const double SHORTEST_SUBSETS_EPOCH = 3;

/* A problem that the paper does not treat takes the values of its smaller MRI set-up. */
static const PaperPreset USUAL_PRESET = {.tau_factor = 0.9,
                                         .sigma_factor = 0.09,
                                         .coarse_steps = {4, 3},
                                         .coarse_tau = {0.05, 0.05},
                                         .coarse_sigma = {0.85 * 0.95, 0.75 * 0.95}};

PdmccSettings pdmcc_default_settings(void) {
    return (PdmccSettings){.method = PDMCC_AUTO, .tolerance = 1e-4, .max_iterations = 100000};
}

int check_settings(const PdmccSettings *settings) {
    const double numbers[] = {settings->tolerance,     (double)settings->max_iterations,
                              settings->max_seconds,   settings->levels,
                              settings->tau,           settings->sigma,
                              settings->coarse_steps,  settings->trigger_period,
                              settings->report_period, settings->gap_target};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        if (!(numbers[i] >= 0 && isfinite(numbers[i])))
            return BAD_INPUT("tolerances, limits, counts and step lengths must not be negative");
    if (!(settings->relaxation >= 0 && settings->relaxation < 2))
        return BAD_INPUT("the relaxation must lie between 0 and 2, not %g", settings->relaxation);
    if (settings->paper_preset && settings->levels > 2)
        return BAD_INPUT("the paper preset has two levels, not %d", settings->levels);
    return 0;
}

static bool is_auto(const PdmccSettings *settings) {
    return settings->method == PDMCC_AUTO && !settings->paper_preset;
}

static bool tunes_corrections(const PdmccSettings *settings) {
    return settings->trigger != PDMCC_TRIGGER_DEFAULT || settings->trigger_period > 0 ||
           settings->line_search != PDMCC_SEARCH_DEFAULT || settings->coarse_steps > 0 ||
           settings->coarse_model != PDMCC_MODEL_DEFAULT;
}

/* A given τ, a proximal map and the paper's corrections all belong to its plain forward step. */
static void choose_metric(const PdmccSettings *settings, const Traits *traits, Plan *plan) {
    const bool is_free =
        is_auto(settings) && settings->tau == 0 && !traits->has_prox &&
        (settings->no_corrections || !tunes_corrections(settings) || traits->has_linearisation);
    const bool splits = is_free && !settings->no_splitting && !traits->has_target;
    const bool cycle_pays = traits->reach >= LONG_REACH || traits->gradient_cost >= COSTLY_GRADIENT;
    StepPlan *step = &plan->step;
    plan->linearises = splits && traits->has_linearisation;
    if (splits && traits->has_exact_step &&
        (!traits->is_grid || settings->sigma > 0 || traits->reach < LONG_REACH)) {
        step->metric = METRIC_EXACT;
        return;
    }
    step->dualises = traits->has_operator && (splits || traits->lacks_lipschitz);
    step->lags = step->dualises && traits->has_crowded_samples;
    if (step->dualises && traits->groups > 0)
        step->subsets = subsets_wanted(traits);
    if (is_free && traits->is_grid && (step->dualises || (cycle_pays && settings->sigma == 0)))
        step->metric = METRIC_MULTIGRID;
    else if (is_free && traits->is_grid && traits->has_target && settings->sigma == 0)
        step->ramp_steps = RAMP_STEPS;
}

static void choose_steps(const PdmccSettings *settings, const Traits *traits,
                         const PaperPreset *preset, StepPlan *step) {
    const bool is_forward = step->metric != METRIC_EXACT && !step->dualises;
    step->tau = step->dualises ? 0 : settings->tau;
    step->sigma = settings->sigma;
    step->levels = settings->levels;
    step->relaxation = settings->relaxation;
    if (step->relaxation == 0 && is_auto(settings) && settings->tau == 0)
        step->relaxation = RELAXATION;
    if (step->relaxation == 0 || traits->has_prox) /* x must stay where F is finite */
        step->relaxation = 1;
    if (step->subsets > 0) /* their extrapolation takes its place */
        step->relaxation = 1;
    step->plain_steps = traits->has_crowded_samples ? LAG_PLAIN_STEPS : 0;
    step->plain_period = step->metric == METRIC_MULTIGRID ? CYCLE_PLAIN_PERIOD : INFINITY;
    /* A forward step relaxed by ρ needs 1/τ − σ‖K‖² ≥ L / (2(2 − ρ)). */
    step->margin = is_forward && !traits->has_target ? fmax(1, 0.5 / (2 - step->relaxation)) : 1;
    if (settings->paper_preset && is_forward) {
        step->lipschitz = preset->lipschitz;
        step->tau_factor = preset->tau_factor;
        step->sigma_factor = preset->sigma_factor;
    }
    step->estimates_lipschitz = is_forward && !traits->knows_lipschitz && step->lipschitz == 0;
    step->has_curvature_field =
        step->dualises && (traits->loss == PDMCC_POISSON || traits->has_bound_field);
    /* The paper's line searches are stated for scalar steps. */
    const bool is_graded = !traits->is_grid && !settings->paper_preset && settings->tau == 0 &&
                           settings->line_search <= PDMCC_SEARCH_BUDGET;
    step->has_tau_field =
        step->metric == METRIC_DIAGONAL && (step->has_curvature_field || is_graded);
}

static StartKind choose_start(const PdmccSettings *settings, const Traits *traits,
                              bool linearises) {
    if (settings->paper_preset)
        return START_ZERO;
    const bool pays = settings->method != PDMCC_PDPS && traits->reach >= LONG_REACH &&
                      (traits->total_nodes >= FEWEST_START_NODES || linearises);
    const bool is_wanted = settings->levels > 0 ? settings->levels > 1 : pays;
    return is_wanted && traits->has_coarser && !settings->no_coarse_start ? START_COARSE
                                                                          : START_PLAIN;
}

/* Denoising is relaxed at no cost, which gains as much as the corrections that would suspend it. */
static bool allows_corrections(const PdmccSettings *settings, const Traits *traits,
                               const StepPlan *step) {
    return settings->method != PDMCC_PDPS && !settings->no_corrections && !traits->has_prox &&
           step->metric == METRIC_DIAGONAL && !step->dualises &&
           !(traits->has_target && is_auto(settings) && !tunes_corrections(settings));
}

Plan make_plan(const PdmccSettings *settings, const Traits *traits) {
    const PaperPreset *preset = traits->paper != NULL ? traits->paper : &USUAL_PRESET;
    Plan plan = {.relaxes_always = settings->relaxation > 0,
                 .shortest_epoch = SHORTEST_EPOCH,
                 .epoch_growth = EPOCH_GROWTH,
                 .corrections = {.levels = 1}};
    choose_metric(settings, traits, &plan);
    choose_steps(settings, traits, preset, &plan.step);
    plan.start = choose_start(settings, traits, plan.linearises);
    plan.seeks_certificate = traits->has_target && plan.step.metric == METRIC_MULTIGRID;
    if (plan.step.metric == METRIC_EXACT)
        plan.epoch_growth = EXACT_EPOCH_GROWTH;
    if (plan.step.subsets > 0)
        plan.shortest_epoch = SHORTEST_SUBSETS_EPOCH;
    if (allows_corrections(settings, traits, &plan.step))
        plan.corrections = plan_corrections(settings, preset, traits->is_grid, traits->bounded,
                                            plan.step.relaxation);
    return plan;
}
