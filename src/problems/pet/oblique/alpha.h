/* The noise in the counts of a 3D scan, and a first guess of α. */
#ifndef PDMCC_PET_OBLIQUE_ALPHA_H
#define PDMCC_PET_OBLIQUE_ALPHA_H

#include "problems/pet/oblique/model.h"

/* Collective, once the model is posed. */
int model_guess_alpha(Model *model, Instance *instance);

#endif
