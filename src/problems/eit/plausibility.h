/* Refusals and warnings for data that no body, or not this one, could have given. Every call is
 * collective, and takes the same numbers on every rank. */
#ifndef PDMCC_PROBLEMS_EIT_PLAUSIBILITY_H
#define PDMCC_PROBLEMS_EIT_PLAUSIBILITY_H

#include "io/formats/eit_data.h"

/* Against the values of a uniform body of any conductivity. */
int eit_check_signs(const EitData *data, const double *uniform);
/* That a frame and its reference are in one unit. */
int eit_check_scale(MPI_Comm comm, const EitData *data, const EitData *reference);
/* `unexplained` is the share of the data that breaks linearity and reciprocity, and `residual` that
 * which a uniform body leaves. */
int eit_check_order(MPI_Comm comm, const EitData *data, double unexplained, double residual);
void eit_check_reference(MPI_Comm comm, const EitData *reference, double residual);
/* The same share of a frame, once the reference has corrected it. */
int eit_check_change(MPI_Comm comm, const EitData *data, double unexplained);

#endif
