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

/* What every header may say of the patient and of further axes; the above includes it. */
int interfile_describe_study(const InterfileHeader *header, Array *array);

/* Its parts. `letters` names Interfile's axes, which count from 1, fastest first, with 0 for one
 * that has no label. */
int interfile_axis(const InterfileHeader *header, int index, char letter, Stored *stored);
int interfile_describe_image(const InterfileHeader *header, const char *letters, Array *array,
                             const char *role);
int interfile_describe_sinogram(const InterfileHeader *header, const char *letters, Array *array,
                                Selection *selection);

/* In mm; 0 where it is not known. */
typedef struct {
    double detectors, inner_radius, depth, ring_pitch;
    int gap_period; /* as in Segments */
} Rings;

/* The segments of a sinogram, as its header lists them. */
typedef struct {
    int count, direct; /* the segment of ring differences about 0, or −1 */
    bool has_differences;
    double planes[INTERFILE_MAX_LIST], least[INTERFILE_MAX_LIST], most[INTERFILE_MAX_LIST];
} SegmentLists;

/* sinogram.c. `size` arrives as the scale factor of the bins' axis, or 0. */
int interfile_rings(const InterfileHeader *header, Rings *rings);
int interfile_describe_views(const InterfileHeader *header, const Rings *rings, int axis,
                             double views, Array *array);
int interfile_describe_bins(const InterfileHeader *header, const Rings *rings, int64_t bins,
                            double *size, Array *array);

/* oblique.c. The first gives the array its Segments, without their table. The second presents a
 * sinogram with oblique segments, which the third then reads. */
int interfile_create_segments(const InterfileHeader *header, const Rings *rings, Array *array);
int interfile_describe_segments(const InterfileHeader *header, const Rings *rings,
                                const SegmentLists *lists, int plane_axis, Array *array);
int interfile_read(Array *array, const Block *block, double *values);

/* list.c. A list is presented as its words. */
bool interfile_is_list(const InterfileHeader *header);
int interfile_open_list(const InterfileHeader *header, Array *array);
/* How many events and seconds it holds, for which the whole file is read. */
bool interfile_summarise_list(const Array *array, char *text, size_t capacity);

#endif
