/* The method, as the settings and the problem decide it. The rest of the solver only carries it
 * out. Nothing here is collective. */
#ifndef PDMCC_SOLVER_PLAN_H
#define PDMCC_SOLVER_PLAN_H

#include "solver/corrections/correction.h"
#include "solver/steps/step.h"

/* A problem smaller than this gains less from a coarse start than it costs to set up. */
enum { FEWEST_START_NODES = 4096 };

typedef enum { START_PLAIN, START_ZERO, START_COARSE } StartKind;

typedef struct {
    StartKind start;
    bool linearises; /* Gauss-Newton runs the loop on one model after another */
    StepPlan step;
    bool seeks_certificate;
    bool relaxes_always; /* even while corrections come regularly */
    double shortest_epoch;
    double epoch_growth; /* an epoch's length over the iterations before it */
    CorrectionPlan corrections;
} Plan;

int check_settings(const PdmccSettings *settings);
Plan make_plan(const PdmccSettings *settings, const Traits *traits);

#endif
