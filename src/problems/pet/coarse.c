/* The same scan on a coarser grid, for the coarse-to-fine start. */
#include "problems/pet/poisson.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    Poisson term; /* first, so that this is the context too */
    Poisson *fine;
} CoarseTerm;

int poisson_coarsen(void *context, Transfer *transfer, PdmccProblem *problem) {
    Poisson *fine = context;
    const Scan *scan = &fine->scan;
    const Grid *grid = grid_of(transfer->coarse);
    if (grid->spec.dimension == 3)
        return 0;
    const int64_t *size = grid->spec.size;
    const Slice slice = {size[AXIS_Y], size[AXIS_X],
                         scan->slice.pixel_size * fmax((double)scan->slice.rows / size[AXIS_Y],
                                                       (double)scan->slice.columns / size[AXIS_X])};
    CoarseTerm *coarse = problem->context = allocate(1, sizeof *coarse);
    TRY(agree(scan->comm, coarse != NULL ? 0 : PDMCC_FAILURE));
    coarse->fine = fine;
    Poisson *term = &coarse->term;
    TRY(poisson_create(grid, scan->scanner, &slice, term));
    const size_t bytes = (size_t)scan->bins * sizeof(double);
    memcpy(term->scan.counts, scan->counts, bytes);
    memcpy(term->scan.factors, scan->factors, bytes);
    memcpy(term->scan.background, scan->background, bytes);
    TRY(scan_prepare(&term->scan, term->splitting.curvature));
    poisson_pose(term, problem);
    return 0;
}

void poisson_destroy_coarse(void *context) {
    CoarseTerm *coarse = context;
    if (coarse->term.balance > 0 && pet_knob("PINH", 1) > 0) {
        coarse->fine->balance = coarse->term.balance * pet_knob("PIG", 1);
        coarse->fine->sigma = coarse->term.sigma * pet_knob("PIS", 1);
        coarse->fine->inherited = true;
        memcpy(coarse->fine->ratio, coarse->term.ratio,
               (size_t)coarse->term.scan.bins * sizeof(double));
    }
    poisson_release(&coarse->term);
    free(coarse);
}
