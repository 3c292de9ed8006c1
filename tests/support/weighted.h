/* A problem with a general smooth term, for tests of the solver: E = ½ Σ w (x − b)², with seeded
 * weights in [0.2, 1] and a noisy step for b. It tells the solver nothing but its gradient. */
#ifndef PDMCC_TESTS_WEIGHTED_H
#define PDMCC_TESTS_WEIGHTED_H

#include "decomp/grid/grid.h"

typedef struct {
    Grid *grid;
    Vec weights, data, scratch;
    PdmccProblem problem;
    int poison_after; /* if positive, the gradient is NaN after this many calls */
} Weighted;

/* Real images are bounded to [0.1, 0.8] if `bounded`. `weighted` must not move afterwards. */
int weighted_create(MPI_Comm comm, const GridSpec *spec, bool bounded, Weighted *weighted);
void weighted_destroy(Weighted *weighted);

#endif
