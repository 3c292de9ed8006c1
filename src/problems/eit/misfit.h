/* The weighted misfit of all measurements, compressed to the rank of the protocol:
 *
 *     ½ Σ ((model − value) / deviation)²  =  ½ ‖whitener · response − target‖² + floor.
 *
 * Where channels read the common mode, it is the least over an offset of each pattern. Nothing here
 * is collective but misfit_create_shared. */
#ifndef PDMCC_PROBLEMS_EIT_MISFIT_H
#define PDMCC_PROBLEMS_EIT_MISFIT_H

#include "problems/eit/protocol.h"

typedef struct {
    Dense whitener; /* rank × pairs */
    double *target;
    double floor;        /* what no reciprocal body can explain */
    PetscBLASInt *pivot; /* row r of the whitener is zero at the pivots before its own */
} Misfit;

/* Leaves out the values that are NaN. `misfit` is zeroed, or an earlier one that this replaces. */
int misfit_create(const Protocol *protocol, const double *values, const double *deviations,
                  Misfit *misfit);
/* The first rank's, on all: rounding decides the order of the whitener's rows. It has no pivots. */
int misfit_create_shared(MPI_Comm comm, const Protocol *protocol, const double *values,
                         const double *deviations, Misfit *misfit);
/* Counts as noise a further error of the residual. Its covariance is overwritten. */
int misfit_overlook(Misfit *misfit, Dense covariance);
void misfit_destroy(Misfit *misfit);

/* Fills the residual (of `rank` values) and returns the misfit. */
double misfit_value(const Misfit *misfit, const double *response, double *residual);
/* A response at which a misfit from misfit_create is its floor. */
void misfit_minimiser(const Misfit *misfit, double *response);

#endif
