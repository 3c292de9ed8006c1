/* The rings and the image of a 3D sinogram or a list, from the options and the header. */
#ifndef PDMCC_PET_OBLIQUE_CYLINDER_H
#define PDMCC_PET_OBLIQUE_CYLINDER_H

#include "problems/pet/oblique/model.h"

/* Collective. Sets the model's geometry, cylinder and length, and leaves a sinogram arranged as
 * (z, v, b). */
int cylinder_read(const Inputs *inputs, Model *model);

/* The rest are not collective. */

/* Sets the cylinder's angles and positions from the model's geometry. */
int cylinder_place_bins(Model *model);
/* Sets the slices of a scanner of that length, by default so many and so thick. Either option alone
 * keeps the length. */
int choose_slices(const Inputs *inputs, double length, double slices, double thickness,
                  Geometry *geometry);

/* The detectors at the first and the second end of a bin, if views are not mashed. */
void cylinder_detectors(const Segments *segments, int64_t view, int64_t bin, int detectors[2]);
/* Whether one of them is a gap between blocks, if the scanner is known to have such. */
bool cylinder_is_gap(const Segments *segments, int64_t view, int64_t bin);

#endif
