/* How well an image explains its data, as a modality reports it through Instance.measure_fit. */
#ifndef PDMCC_PROBLEMS_FIT_H
#define PDMCC_PROBLEMS_FIT_H

/* The same on every rank. */
typedef struct {
    double misfit;      /* the data term at the image */
    double noise;       /* its mean at the true image, from noise alone; 0 if that is not known */
    double limit;       /* the most misfit that right inputs leave, with the model's own error */
    const char *causes; /* what to check above that, naming the options; it outlives the call */
} Fit;

#endif
