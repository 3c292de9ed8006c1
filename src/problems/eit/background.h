/* The uniform conductivity, and the contact impedances, that best explain some measurements. */
#ifndef PDMCC_PROBLEMS_EIT_BACKGROUND_H
#define PDMCC_PROBLEMS_EIT_BACKGROUND_H

#include "problems/eit/term.h"

/* Collective. Fits to term->misfit, made of `measurements` values, and sets term->background and
 * the model's contacts, with the model solved there. `known` holds the contact impedances, or is
 * NULL; fitted ones may differ from each other by about the factor exp(spread). The background is
 * 0 if the data have the opposite sign to the model's. */
int eit_fit_background(Term *term, int64_t measurements, const double *known, double spread);

#endif
