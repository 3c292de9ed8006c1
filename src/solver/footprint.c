/* The memory that a solver would take, from the fields that solver.c allocates. */
#include "solver/corrections/correction.h"
#include "solver/solver.h"

#include <math.h>

SolverFootprint solver_footprint(const SolverShape *shape, const PdmccSettings *settings) {
    const double primal = (double)sizeof(double) * shape->components;
    const double pair = primal * (1 + shape->dimension), share = pow(0.5, shape->dimension);
    const bool splits = shape->has_splitting && settings->method == PDMCC_AUTO &&
                        !settings->paper_preset && !settings->no_splitting;
    const bool has_levels = settings->method != PDMCC_PDPS && settings->levels != 1;

    /* The iterate, its anchor, scratch and the gradient. A problem counts what its splitting adds.
     */
    const double own = 2 * pair + primal * (1 + !shape->has_target);
    Corrector planned = {.plan = plan_corrections(settings, &(PaperPreset){0}, true, false, 1)};
    Inventory inventory = {0};
    corrector_list(&planned, shape->dimension, shape->components, &inventory);
    double corrector = inventory_bytes(&inventory, shape->dimension, shape->components, 0);
    int levels = planned.plan.levels;
    if (!has_levels || splits || settings->no_corrections ||
        relaxes_instead(settings, shape->has_target)) {
        corrector = 0;
        levels = 1;
    }

    /* The start's solvers nest, and are gone before the corrector and the anchor are made. */
    double start = 0;
    int start_levels = 1;
    if (has_levels && !settings->no_coarse_start && !settings->paper_preset) {
        start = share * fmax(own + pair + primal + corrector, (own + pair + primal) / (1 - share));
        while (shape->total_nodes * pow(share, start_levels - 1) >= FEWEST_START_NODES)
            start_levels++;
    }
    levels = PetscMax(levels, start_levels);
    return (SolverFootprint){.bytes_per_node = own + fmax(corrector, start - pair),
                             .levels = settings->levels > 0 ? PetscMin(levels, settings->levels)
                                                            : levels};
}
