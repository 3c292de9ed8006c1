/* The uniform conductivity, and the contact impedances, that best explain some measurements. Every
 * call is collective, and leaves the same numbers on every rank. */
#ifndef PDMCC_PROBLEMS_EIT_BACKGROUND_H
#define PDMCC_PROBLEMS_EIT_BACKGROUND_H

#include "problems/eit/term.h"

/* Sets the background, and contacts that are usual for it, and solves the model there. */
int eit_guess_background(Term *term, double background);
/* Improves term->background and the model's contacts to fit term->misfit, which is made of
 * `measurements` values, and solves the model there. `known` holds the contact impedances, or is
 * NULL. If they `are_alike`, only those that stand out already may differ much from the rest. */
int eit_fit_background(Term *term, int64_t measurements, const double *known, bool are_alike);

#endif
