#include "io/array/segments.h"

#include "io/array/format.h"

#include <math.h>
#include <stdlib.h>

const Segments *array_segments(const Array *array) {
    return array->segments;
}

static bool is_whole(double value, double least, double most) {
    return value >= least && value <= most && value == floor(value);
}

/* The least |d| of a segment. */
static int nearest_difference(int least, int most) {
    return least > 0 ? least : most < 0 ? -most : 0;
}

/* A file may leave out planes at both ends of a segment, as many at each. */
int segments_add(const char *name, double least, double most, double planes, Segments *segments) {
    const int rings = segments->rings;
    if (!is_whole(least, 1 - rings, rings - 1) || !is_whole(most, least, rings - 1))
        return BAD_INPUT("%s: it has a segment of ring differences %g to %g, which %d rings "
                         "cannot give",
                         name, least, most, rings);
    for (const Segment *other = segments->segment; other < segments->segment + segments->count;
         other++)
        if (least <= other->most && other->least <= most)
            return BAD_INPUT("%s: two of its segments hold the ring difference %g", name,
                             fmax(least, other->least));
    const int pairs = rings - nearest_difference((int)least, (int)most);
    const bool is_merged = least != most || planes == 2 * pairs - 1;
    const int full = is_merged ? 2 * pairs - 1 : pairs;
    if (!is_whole(planes, 1, full) || (full - (int)planes) % 2 != 0)
        return BAD_INPUT("%s: its segment of ring differences %g to %g has %g planes, but %d rings "
                         "give it %d",
                         name, least, most, planes, rings, least != most ? full : pairs);
    segments->segment[segments->count++] =
        (Segment){(int)least, (int)most, segments->planes, (int)planes, is_merged};
    segments->planes += (int)planes;
    return 0;
}

int segments_from_span(const char *name, double rings, double span, double most_difference,
                       Segments *segments) {
    if (!is_whole(rings, 1, MOST_RINGS))
        return BAD_INPUT("%s: the number of rings must be from 1 to %d, not %g", name, MOST_RINGS,
                         rings);
    if (!is_whole(span, 1, 2 * MOST_RINGS) || !is_whole(most_difference, 0, rings - 1))
        return BAD_INPUT("%s: %g rings cannot have span %g and ring differences up to %g", name,
                         rings, span, most_difference);
    segments->rings = (int)rings;
    segments->count = segments->planes = 0;
    for (int least = 0, reach = (int)span / 2; least <= most_difference;
         least = reach + 1, reach += (int)span) {
        const int most = PetscMin(reach, (int)most_difference), pairs = (int)rings - least;
        const int planes = most > least ? 2 * pairs - 1 : pairs;
        TRY(segments_add(name, -most, least > 0 ? -least : most, planes, segments));
        if (least > 0)
            TRY(segments_add(name, least, most, planes, segments));
    }
    return 0;
}

/* Two rings with the sum s and the difference d exist if s + d is even and |d| ≤ s ≤ 2(rings − 1)
 * − |d|. */
RingPairs segment_pairs(const Segments *segments, const Segment *segment, int plane) {
    const int off_middle = (2 * plane - (segment->planes - 1)) / (segment->is_merged ? 2 : 1);
    const int sum = segments->rings - 1 + off_middle, reach = segments->rings - 1 - abs(off_middle);
    int first = PetscMax(segment->least, -reach);
    first += abs(first + sum) % 2;
    const int last = PetscMin(segment->most, reach);
    return (RingPairs){sum, first, last >= first ? (last - first) / 2 + 1 : 0};
}
