/* The distributed projector of a sinogram with oblique segments.
 *
 * Each rank traces its own box of the image, and owns a range of bins in every view. Its samples
 * are in the order (view, bin, plane). A view's partial sums go to their owners and come back as
 * what is backprojected, so no rank ever holds more than a few whole views. */
#ifndef PDMCC_PET_TRACING_RINGS_H
#define PDMCC_PET_TRACING_RINGS_H

#include "operators/operator.h"
#include "problems/pet/tracing/sheet.h"

/* The segments have their views, bins, spacing and radius. */
typedef struct {
    Segments segments;
    double first_angle, arc; /* in degrees */
    double *positions;       /* t for each bin, rising */
} Cylinder;

typedef struct {
    int64_t first, count;
} BinRange;

typedef struct RingProjector RingProjector;

/* None of these four is collective. */
BinRange rings_own_bins(int64_t bins, int rank, int ranks);
int rings_owner(int64_t bins, int64_t bin, int ranks);
/* The ends of a line as (z, y, x). They coincide if the bin lies outside the ring. */
void rings_line(const Cylinder *cylinder, int64_t view, int64_t bin, int plane, double from[AXES],
                double to[AXES]);
/* About what a rank's projector allocates. */
double rings_bytes(const Segments *segments, int ranks);

/* Collective. The cylinder must outlive the projector. */
int rings_create(MPI_Comm comm, const Cylinder *cylinder, const Voxels *voxels,
                 const Partition *partition, RingProjector **projector);
void rings_destroy(RingProjector *projector);
/* Collective. As operator_pass, over a subset of the views, and adding to `out`. Each rank visits
 * its bins of one view at a time, even if it has none. */
int rings_pass(RingProjector *projector, Subset views, const Columns *in, SampleVisit visit,
               void *context, Columns *out);
/* As sheet_work, on this rank. */
int64_t rings_work(const RingProjector *projector);

#endif
