/* The noise of a device, from the data themselves. Nothing here is collective. */
#ifndef PDMCC_PROBLEMS_EIT_NOISE_H
#define PDMCC_PROBLEMS_EIT_NOISE_H

#include "problems/eit/protocol.h"

/* The root mean square of the values that are not NaN; 0 if there are none. */
double measured_rms(const double *values, int64_t count);

/* The sum of their magnitudes. */
double measured_size(const double *values, int64_t count);

/* Whatever the body, its measurements are linear in the patterns and obey reciprocity; what
 * `values` have besides is noise. Fits it as √(a² + (b · size)²), larger on noisy channels and for
 * outliers. If the protocol repeats too little to tell, assumes a typical device.
 * *unexplained is the size of that rest over that of `sizes`, or else 0. */
int eit_estimate_noise(const Protocol *protocol, const double *values, const double *sizes,
                       double *deviations, double *unexplained);

#endif
