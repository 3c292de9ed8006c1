/* A library user's problem: a scene seen through a lopsided, uneven blur, which is a PETSc matrix.
 * Nothing in it depends on the rank count, and the last of several ranks holds no samples. */
#ifndef PDMCC_TESTS_BLUR_H
#define PDMCC_TESTS_BLUR_H

#include "base/error.h"

typedef struct {
    PdmccLoss loss;
    int components;
    PetscInt depth, height, width;
    double scale; /* of A, and so of the data; 0 is 1 */
} BlurSpec;

typedef struct {
    PdmccLoss loss;
    DM dmda;
    PdmccSpace *space;
    Mat matrix;
    Vec data, second, scratch; /* b; w, which is zero where b is absurd, or c */
    int passes;                /* products with A or A* */
} Blur;

int blur_create(MPI_Comm comm, BlurSpec spec, Blur *blur);
int blur_destroy(Blur *blur);

int blur_apply(void *blur, Vec x, Vec samples);
int blur_adjoint(void *blur, Vec samples, Vec x);
/* A new term with the weights or the background. */
int blur_term(Blur *blur, PdmccTerm **term);
/* PdmccProblem.smooth for the same term, written out. */
int blur_misfit(void *blur, Vec x, double *value, Vec gradient);

#endif
