/* How well an image explains its data. A modality says what to expect, in Instance.fit. */
#ifndef PDMCC_PROBLEMS_FIT_H
#define PDMCC_PROBLEMS_FIT_H

#include "io/store/store.h"

typedef enum { FIT_UNJUDGED, FIT_GOOD, FIT_POOR, FIT_FLAT } FitVerdict;

/* The same on every rank. */
typedef struct {
    double misfit;      /* the data term at the image */
    double noise;       /* its mean at the true image, from noise alone; 0 if that is not known */
    double limit;       /* the most misfit that right inputs leave, with the model's own error */
    const char *causes; /* what to check above that, naming the options; NULL sets no limit */
    FitVerdict verdict;
} Fit;

/* All are collective. */

/* Sets the misfit and the verdict, and whatever `measure` sets: that is Instance.measure_fit. */
int fit_judge(const PdmccProblem *problem, int (*measure)(void *context, Vec image, Fit *fit),
              Vec image, const PdmccInfo *info, Fit *fit);
/* A line of the summary, and a warning if the verdict calls for one. */
void fit_report(MPI_Comm comm, const Fit *fit, double alpha, bool alpha_is_given);
int fit_write(Store *store, const Fit *fit);
/* The misfit, which is NaN if none was written, the noise and the verdict. */
Fit fit_read(Store *store);

/* ½‖x − mean‖², which is the least misfit that a flat image leaves in denoising. */
int fit_spread(const PdmccSpace *space, Vec x, double *spread);

#endif
