/* A quantile of the magnitudes of values spread over ranks, without moving them. */
#ifndef PDMCC_BASE_MEDIAN_H
#define PDMCC_BASE_MEDIAN_H

#include "base/error.h"

/* Collective. Exact to a relative 1e-6, and the same however the values are shared out; 0 if
 * there are none. `share` is below 1. */
int quantile_magnitude(MPI_Comm comm, const double *values, int64_t count, double share,
                       double *quantile);
static inline int median_magnitude(MPI_Comm comm, const double *values, int64_t count,
                                   double *median) {
    return quantile_magnitude(comm, values, count, 0.5, median);
}

#endif
