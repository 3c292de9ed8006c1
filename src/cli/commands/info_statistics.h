/* Figures of real pictures, taken in one pass over their rows. NaN and infinity are left out. */
#ifndef PDMCC_CLI_COMMANDS_INFO_STATISTICS_H
#define PDMCC_CLI_COMMANDS_INFO_STATISTICS_H

#include "io/render/picture.h"

typedef struct {
    double least, most, mean;
    int64_t finite, non_finite, zeros;
} Statistics;

int picture_statistics(Picture *picture, Statistics *statistics);

typedef struct {
    double psnr;           /* in dB */
    double ssim;           /* NaN if no window fits in a plane */
    double relative_error; /* ‖image − truth‖ / ‖truth‖ */
} Quality;

/* The pictures have one shape. The peak of both measures is the truth's range. */
int picture_quality(Picture *image, Picture *truth, Quality *quality);

#endif
