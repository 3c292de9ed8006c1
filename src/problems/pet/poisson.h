/* The Poisson term E(x) = Σ m − b + b log(b/m), for forward steps and dualised. */
#ifndef PDMCC_PET_POISSON_H
#define PDMCC_PET_POISSON_H

#include "problems/pet/scan.h"
#include "solver/structure.h"

enum { POISSON_ARRAYS = 4 };

/* The dual variable is held as ratio = 1 − z, which is b/m at the optimum. */
typedef struct {
    Scan scan;
    double alpha;
    double *emissions;            /* f ⊙ Ax at the solver's iterate */
    double *ratio, *ratio_before; /* now, and when the epoch began */
    double *steps;                /* S */
    double balance;               /* γ in S ≈ γ/m; 0 until the splitting is first tuned */
    double sigma;                 /* the step of the total variation that goes with it */
    double fixed_balance;         /* from PETSc's option -pet_balance, for sweeps; else 0 */
    Splitting splitting;
    Structure structure;
    PaperPreset paper;
} Poisson;

/* Collective. Given a zeroed term, makes its scan, for the caller to fill. */
int pet_poisson_create(const Grid *grid, const Scanner *scanner, const Slice *slice, Poisson *term);
/* Once the scan is prepared: completes a problem that has its α. */
void pet_poisson_pose(Poisson *term, PdmccProblem *problem);
void pet_poisson_release(Poisson *term);

/* Collective. The splitting's state, if it has any. */
int pet_poisson_save(Poisson *term, Store *store);
int pet_poisson_restore(Poisson *term, Store *store);

/* balance.c: Splitting.retune. */
int pet_poisson_retune(void *term, const Epoch *epoch, double *sigma);

#endif
