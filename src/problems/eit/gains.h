/* Gains of a device's channels and patterns, from a reference. Nothing here is collective. */
#ifndef PDMCC_PROBLEMS_EIT_GAINS_H
#define PDMCC_PROBLEMS_EIT_GAINS_H

#include "io/formats/eit_data.h"

/* Fits reference ≈ channel's gain · pattern's gain · uniform. If that explains most of their
 * difference, sets *found and divides the values and the noise of both frames by the gains. */
int eit_remove_gains(const double *uniform, EitData *data, EitData *reference, bool *found);

/* The median of values / model over `count` places `stride` apart, weighted by the model's size up
 * to `cap`; 1 if nothing was measured there. */
int typical_ratio(const double *values, const double *model, int64_t count, int64_t stride,
                  double cap, double *ratio);
/* The median size of the values that are not NaN. */
int measured_median(const double *values, int64_t count, double *median);

#endif
