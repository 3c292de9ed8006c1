/* The weighted misfit of all measurements, compressed to the rank of the protocol:
 *
 *     ½ Σ ((model − value) / deviation)²  =  ½ ‖whitener · response − target‖² + floor.
 *
 * Nothing here is collective. */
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
void misfit_destroy(Misfit *misfit);

/* Fills the residual (of `rank` values) and returns the misfit. */
double misfit_value(const Misfit *misfit, const double *response, double *residual);
/* A response at which the misfit is its floor. */
void misfit_minimiser(const Misfit *misfit, double *response);

#endif
