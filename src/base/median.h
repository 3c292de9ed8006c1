/* The median magnitude of values spread over ranks, without moving them. */
#ifndef PDMCC_BASE_MEDIAN_H
#define PDMCC_BASE_MEDIAN_H

#include "base/error.h"

/* Collective. Exact to a relative 1e-6, and the same however the values are shared out; 0 if
 * there are none. */
int median_magnitude(MPI_Comm comm, const double *values, int64_t count, double *median);

#endif
