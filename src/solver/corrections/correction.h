/* The paper's coarse corrections, as the loop sees them; docs/paper.md has the method. Functions
 * that return a status are collective. With plan.levels ≤ 1 they all do nothing. */
#ifndef PDMCC_SOLVER_CORRECTIONS_CORRECTION_H
#define PDMCC_SOLVER_CORRECTIONS_CORRECTION_H

#include "decomp/inventory.h"
#include "solver/iterate.h"
#include "terms/paper_preset.h"

/* The settings, with every default settled. */
typedef struct {
    int levels; /* the finest included */
    bool ergodic;
    PdmccCoarseModel model;
    PdmccLineSearch search;
    PdmccTrigger trigger;
    int steps, period;
    bool truncated;     /* transfers skip the active constraints, so that no cones are needed */
    bool has_wavefront; /* the coarse steps are fused */
    bool bounded;
    double relaxation; /* of the plain steps, with which corrections compete */
    bool has_preset;
    PaperPreset preset;
} CorrectionPlan;

/* Begins zeroed, but for its plan. The numbers are doubles, so that checkpoints can hold them. */
typedef struct {
    CorrectionPlan plan;
    struct Level *coarse;
    Vec trial_gradient; /* fine, for the reparametrised model */

    double corrections_tried, corrections_accepted;
    double next_correction, correction_period; /* of the progress trigger */
    double fine_priority, switch_iteration;    /* of the switching trigger */
    double theta;                              /* the length that the last line search took */
    double budget;
    double corrected_error; /* at the end of the last epoch, if it had corrections */
    double dropped_levels;
} Corrector;

/* `preset` is read only if the settings ask for it. */
CorrectionPlan plan_corrections(const PdmccSettings *settings, const PaperPreset *preset,
                                bool is_grid, bool bounded, double relaxation);
/* Its fine fields, which the caller allocates, its saved numbers, and the bytes of its levels. */
void corrector_list(Corrector *corrector, int dimension, int components, Inventory *inventory);
/* Makes the coarse levels, unless they exist. Lowers plan.levels if the space has too few. */
int corrector_create(Corrector *corrector, Iterate *iterate);
void corrector_destroy(Corrector *corrector);
/* Zeroes its numbers, for a new solve. */
void corrector_reset(Corrector *corrector);

/* Whether the step about to be taken is followed by a correction. */
bool correction_is_due(const Corrector *corrector, const Iterate *iterate);
/* Corrects a feasible iterate; corrections_accepted rises if it moved. Overwrites its scratch. */
int correct(Corrector *corrector, Iterate *iterate);
/* Whether corrections now come regularly. */
bool is_correcting(const Corrector *corrector, const Iterate *iterate);
/* At the end of an epoch, with the estimate of the relative error. */
void review_corrections(Corrector *corrector, const Iterate *iterate, double error);

#endif
