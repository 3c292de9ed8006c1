/* How the frames of a file are laid out, for eit_data.c. Nothing here is collective. */
#ifndef PDMCC_IO_FORMATS_EIT_FRAMES_H
#define PDMCC_IO_FORMATS_EIT_FRAMES_H

#include "io/formats/eit_data.h"

/* Whether source.array holds frames of `readings` values; if so, counts them. The values of a frame
 * may lie along one axis or two, and the frames lie along the first axis or the last. */
bool eit_frames_fit(EitData *data, int64_t readings, bool frames_are_last);
/* Frames as they are stored, each of source.readings values. */
int eit_frames_read_stored(const EitData *data, int64_t first, int64_t count, double *values);

#endif
