/* The paper's measure of progress: the Lagrangian gap L(x, ŷ) − L(x̂, y) to a known solution, over
 * that gap at the paper's start. Functions that return a status are collective. */
#ifndef PDMCC_SOLVER_REFERENCE_H
#define PDMCC_SOLVER_REFERENCE_H

#include "solver/iterate.h"

typedef struct {
    Vec x, y;            /* NULL if no solution is known */
    double value, scale; /* F + E there, and the gap at the start */
    double relative_gap;
} Reference;

int reference_set(Reference *reference, const Iterate *iterate, Vec x, Vec y, Vec start);
void reference_release(Reference *reference);
/* Sets relative_gap, for `x` and the iterate's y. */
int reference_measure(Reference *reference, const Iterate *iterate, Vec x);

#endif
