/* The planes of a fully 3D PET sinogram, and the rings that recorded them. Lengths are in mm.
 *
 * A segment holds the lines of some ring differences d, the second end's ring minus the first's.
 * Its planes lie evenly about the middle of the scanner. Segments follow one another whole. */
#ifndef PDMCC_IO_ARRAY_SEGMENTS_H
#define PDMCC_IO_ARRAY_SEGMENTS_H

#include "io/array/array.h"

enum { MOST_RINGS = 2048, MOST_SEGMENTS = 2 * MOST_RINGS - 1 };

typedef struct {
    int least, most; /* its ring differences */
    int first, planes;
    bool is_merged; /* its planes are half a ring apart, and each holds the pairs of one ring sum */
} Segment;

typedef struct {
    int count, planes; /* in all */
    int rings;
    int64_t views, bins;
    double ring_spacing, radius; /* 0 where the file does not say */
    int detectors;               /* in a ring; likewise */
    int gap_period;              /* if not 0, detectors at its multiples are gaps */
    bool view_is_slower;         /* than the plane, within each segment of the file */
    bool is_list;                /* the array holds the words of a list of events, and no bins */
    Segment segment[MOST_SEGMENTS];
} Segments;

/* Those of a header with oblique segments or list mode, else NULL. Such a sinogram is presented as
 * (plane, view, bin) whatever its storage. */
const Segments *array_segments(const Array *array);

/* Lists the segments 0, −1, +1, −2, … of that span, with all their planes. */
int segments_from_span(const char *name, double rings, double span, double most_difference,
                       Segments *segments);
/* Appends one, and refuses it if the rings cannot have recorded it. */
int segments_add(const char *name, double least, double most, double planes, Segments *segments);

/* The pairs of rings in a plane: their differences go from `difference` in steps of 2. */
typedef struct {
    int sum, difference, count;
} RingPairs;
RingPairs segment_pairs(const Segments *segments, const Segment *segment, int plane);

#endif
