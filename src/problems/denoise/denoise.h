/* Denoising: min ½‖x − b‖² + α TV(x). All calls are collective. */
#ifndef PDMCC_PROBLEMS_DENOISE_H
#define PDMCC_PROBLEMS_DENOISE_H

#include "problems/modality.h"

extern const Modality denoise_modality;

/* Gives a problem on any space the term E = ½ weight ‖x − target‖², with a zero
 * problem->structure->target for the caller to fill. denoising_destroy releases its context. */
int denoising_create(double weight, PdmccProblem *problem);
/* Has denoising_destroy release the problem's space too. */
void denoising_adopt_space(PdmccProblem *problem);
void denoising_destroy(void *context);

/* A scene of discs and boxes of many sizes on a slope, with values in [0, 1]. */
int draw_scene(const Grid *grid, Vec image);
int add_image_noise(const Grid *grid, uint64_t seed, double deviation, Vec image);

#endif
