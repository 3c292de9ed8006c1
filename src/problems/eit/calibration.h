/* From raw measurements to a weighted misfit: the background, the correction by a reference, the
 * weights, and α. Every call is collective. */
#ifndef PDMCC_PROBLEMS_EIT_CALIBRATION_H
#define PDMCC_PROBLEMS_EIT_CALIBRATION_H

#include "problems/eit/term.h"
#include "problems/fit.h"

typedef struct {
    /* Patterns × channels. */
    double *values;     /* what the model is fitted to */
    double *deviations; /* of their noise and of the model's error together */
    double *uniform;    /* the model on the background */
    int64_t measured;
    double residual; /* ‖uniform − raw‖ / ‖raw‖, for the reference if there is one */
    bool has_gains;  /* the reference showed unequal ones */
    Misfit misfit;
} Calibration;

/* Checks that the two come from one protocol, and leaves both with NaN wherever either has it. */
int eit_match_reference(EitData *data, EitData *reference);

typedef struct {
    EitData *data, *reference; /* the second may be NULL; both lose their offsets and gains */
    Protocol *protocol;        /* the model's, which may gain its `common` */
    const double *contact;     /* NULL if the impedances are to be fitted */
    bool are_magnitudes;
} Frames;

/* Sets the term's misfit, background and contacts. `calibration` arrives zeroed. */
int eit_calibrate(const Frames *frames, Term *term, Calibration *calibration);
Fit eit_expected_fit(const EitData *data, const Calibration *calibration);
void eit_calibration_destroy(Calibration *calibration);

#endif
