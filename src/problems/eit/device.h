/* Errors of a device that reciprocity reveals in a reference, whatever the body. Not collective. */
#ifndef PDMCC_PROBLEMS_EIT_DEVICE_H
#define PDMCC_PROBLEMS_EIT_DEVICE_H

#include "problems/eit/protocol.h"

/* Fits  value = pattern's gain · (reciprocal part + pattern's common mode · channel's leak).  Fills
 * in a gain for each pattern and a leak for each channel, up to one factor each. *found says
 * whether they explain much of what breaks reciprocity. The protocol has no `common` gains. */
int eit_fit_device(const Protocol *protocol, const double *values, const double *deviations,
                   double *gains, double *leaks, bool *found);

#endif
