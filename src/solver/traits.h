/* All that the choice of a method, and its memory, depend on. A job that is being sized fills this
 * in from the headers of its files. */
#ifndef PDMCC_SOLVER_TRAITS_H
#define PDMCC_SOLVER_TRAITS_H

#include "decomp/grid/padded.h"
#include "terms/data_term.h"

typedef struct {
    bool is_grid;
    int dimension, components;
    double total_nodes;
    Padded part; /* the largest of a grid that is being sized */

    bool bounded, has_prox, knows_lipschitz;
    /* These follow the members of DataTerm. */
    bool has_target, has_operator, has_exact_step, has_linearisation, has_coarser, lacks_lipschitz;
    bool has_crowded_samples;
    bool has_bound_field; /* the bound on A*A differs from node to node */
    int groups;           /* from which the operator can form subsets, or 0 */
    PdmccLoss loss;
    double samples_per_node, gradient_cost;
    const PaperPreset *paper;

    /* How many pixels α smooths over: α / (E's curvature · the first image's mean slope). Infinite
     * if it is not known. */
    double reach;
} Traits;

#endif
