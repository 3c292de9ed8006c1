/* Finds the objects in a picture of conductivity. Not collective. */
#ifndef PDMCC_IO_RENDER_MESH_SEGMENT_H
#define PDMCC_IO_RENDER_MESH_SEGMENT_H

#include "base/error.h"

/* Objects are found at this one resolution, so that they do not depend on the size asked for. */
enum { SEGMENT_SIZE = 256, SEGMENT_PIXELS = SEGMENT_SIZE * SEGMENT_SIZE };
enum { LABEL_BACKGROUND, LABEL_RESISTIVE, LABEL_CONDUCTIVE, LABELS };

/* Both have SEGMENT_PIXELS entries. The conductivity is positive, and NaN outside the body. */
int segment_objects(const double *conductivity, unsigned char *labels);

#endif
