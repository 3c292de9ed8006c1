/* How strongly the weighted measurements see each part of a uniform body. Both calls are
 * collective, and take a term that has its misfit, background and contacts. */
#ifndef PDMCC_PROBLEMS_EIT_VISIBILITY_H
#define PDMCC_PROBLEMS_EIT_VISIBILITY_H

#include "problems/eit/term.h"

/* The weight at which noise alone makes no object of a telling size. `reason` may be NULL. */
int eit_choose_alpha(const Term *term, double *alpha, char *reason, size_t capacity);

/* Reweights `misfit`, which is the term's, to count as noise whatever objects away from the
 * electrodes could do. What remains tells of the contacts and of the conductivity near them. */
int eit_overlook_objects(const Term *term, Misfit *misfit);

#endif
