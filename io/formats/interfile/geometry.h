/* What an Interfile header describes: a PET sinogram, SPECT projections or an image. */
#ifndef PDMCC_IO_FORMATS_INTERFILE_GEOMETRY_H
#define PDMCC_IO_FORMATS_INTERFILE_GEOMETRY_H

#include "io/array/format.h"
#include "io/formats/interfile/header.h"

enum { INTERFILE_DIMENSIONS = 5 };

/* What is asked of a header, and what lies around it in the data file. */
typedef struct {
    const char *role;
    bool direct_planes_only; /* FILE:segment0 */
    double before, after;    /* values */
} Selection;

/* Sets the stored axes and their placement, and states these numbers where they are known:
 *
 *     "bin-size", "ring-radius" (mm), "centre" (a bin), "first-angle", "arc" (degrees);
 *     "arc-corrected", "attenuation-corrected" (0 or 1);
 *     "bed-position", "bed-height" (mm), "patient-position" (a code, for comparisons);
 *     "scanner-axes" (1 for an image whose axes are the scanner's, however the patient lies). */
int interfile_geometry(const InterfileHeader *header, Array *array, Selection *selection);

/* Its parts. `letters` names Interfile's axes, which count from 1, fastest first, with 0 for one
 * that has no label. */
int interfile_axis(const InterfileHeader *header, int index, char letter, Stored *stored);
int interfile_describe_image(const InterfileHeader *header, const char *letters, Array *array,
                             const char *role);
int interfile_describe_sinogram(const InterfileHeader *header, const char *letters, Array *array,
                                Selection *selection);

#endif
