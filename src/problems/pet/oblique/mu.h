/* The attenuation image of a 3D scan, on voxels of its own that cover the scanner. Functions that
 * return a status are collective. */
#ifndef PDMCC_PET_OBLIQUE_MU_H
#define PDMCC_PET_OBLIQUE_MU_H

#include "problems/pet/oblique/model.h"

typedef struct {
    MPI_Comm comm;
    Array *array; /* NULL without --attenuation */
    AttenuationGrid grid;
    Partition partition;
    Columns columns;
    double deepest;    /* line integral so far, on this rank */
    double *factors;   /* for mu_attenuate */
    double overlap[2]; /* for pet_report_overlap, where the lines have neighbours */
} Mu;

int mu_read(const Inputs *inputs, const Model *model, Mu *mu);
/* A SampleVisit of its line integrals, which multiplies mu->factors[first + i] by exp(−integral).
 */
void mu_attenuate(void *mu, int64_t first, int64_t count, double *values);
/* The same for this rank's share of a list. */
int mu_attenuate_rows(Mu *mu, const LineShare *share, Row *rows);
/* After all the lines: says how much it lets through, and checks its units and its position. */
int mu_report(Mu *mu);
void mu_release(Mu *mu);

#endif
