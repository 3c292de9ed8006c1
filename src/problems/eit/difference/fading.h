/* Electrodes see little above the highest and below the lowest of them. There the total variation
 * would draw an object out to the walls, which cost it nothing. So in 3D the misfit gains
 *
 *     ½ Σ fading_i (x_i − c)²,
 *
 * where fading_i grows with the square of the height beyond the electrodes. The level c is free, so
 * a uniform change costs nothing. */
#ifndef PDMCC_PROBLEMS_EIT_DIFFERENCE_FADING_H
#define PDMCC_PROBLEMS_EIT_DIFFERENCE_FADING_H

#include "decomp/mesh/mesh.h"

/* Collective. `density` is that of Weighting. *fading is NULL if no node lies beyond the
 * electrodes; the caller destroys it, also after an error. */
int fading_create(const Mesh *mesh, double density, Vec *fading);

#endif
