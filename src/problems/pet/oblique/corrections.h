/* The factors, attenuation and background of a 3D sinogram, one view after another. Functions that
 * return a status are collective. */
#ifndef PDMCC_PET_OBLIQUE_CORRECTIONS_H
#define PDMCC_PET_OBLIQUE_CORRECTIONS_H

#include "problems/pet/oblique/mu.h"
#include "problems/pet/oblique/views.h"

typedef struct {
    const Segments *segments;
    BinRange own;
    ViewReader factors, background; /* their arrays may be NULL */
    double level;                   /* of the background, without an array */
    Mu mu;
    RingProjector *mu_projector;
} Corrections;

/* `corrections` arrives zeroed, and is released also after an error. */
int corrections_open(const Inputs *inputs, const Model *model, Corrections *corrections);
/* For each view in turn: f and c in this rank's bins, as (bin, plane). The counts, unless NULL,
 * serve to check the attenuation image. */
int corrections_next(Corrections *corrections, int64_t view, const double *counts, double *factors,
                     double *background);
void corrections_release(Corrections *corrections);

/* The values of --ring-pairs. */
typedef enum { PAIRS_AUTO, PAIRS_SUM, PAIRS_MEAN } PairRule;

/* Not collective. Multiplies one view's factors by the pairs of rings in each plane, and by 0 in
 * the detectors' gaps. */
void count_detector_pairs(const Segments *segments, BinRange own, int64_t view, bool sums_rings,
                          bool has_gaps, double *factors);

#endif
