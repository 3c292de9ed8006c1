/* The fast route: damped Gauss-Newton steps, each a convex total-variation problem that the
 * solver's loop works on for a fixed number of iterations. The context is a Term. */
#ifndef PDMCC_PROBLEMS_EIT_GAUSS_NEWTON_H
#define PDMCC_PROBLEMS_EIT_GAUSS_NEWTON_H

#include "problems/eit/term.h"

typedef struct GaussNewton GaussNewton;

extern const Splitting GAUSS_NEWTON;

void gauss_newton_destroy(GaussNewton *newton);

/* Collective. Its part of a checkpoint, which is nothing under another method. */
int gauss_newton_save(Term *term, Store *store);
int gauss_newton_restore(Term *term, Store *store);

#endif
