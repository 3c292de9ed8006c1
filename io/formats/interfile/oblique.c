/* A PET sinogram with oblique segments, as one array of (plane, view, bin). */
#include "io/array/raw.h"
#include "io/formats/interfile/geometry.h"

#include <math.h>

enum { MOST_DETECTORS = 1 << 20 };

int interfile_create_segments(const InterfileHeader *header, const Rings *rings, Array *array) {
    if (rings->detectors > MOST_DETECTORS)
        return interfile_refuse_other(header, "number of detectors per ring", NULL,
                                      "no scanner has so many");
    ALLOCATE(array->segments, 1);
    Segments *segments = array->segments;
    segments->ring_spacing = rings->ring_pitch;
    segments->radius = rings->inner_radius > 0 ? rings->inner_radius + rings->depth : 0;
    segments->detectors = (int)rings->detectors;
    segments->gap_period = rings->gap_period;
    return 0;
}

/* Without a number of rings, the longest segment is taken to be whole. */
static double implied_rings(const SegmentLists *lists, double span) {
    if (!lists->has_differences)
        return span > 1 ? (lists->planes[0] + 1) / 2 : lists->planes[0];
    double rings = 0;
    for (int s = 0; s < lists->count; s++) {
        const double pairs =
            lists->least[s] != lists->most[s] ? (lists->planes[s] + 1) / 2 : lists->planes[s];
        rings = fmax(rings, pairs + fmax(fmax(lists->least[s], -lists->most[s]), 0));
    }
    return rings;
}

/* Siemens gives the span, and the planes of the segments 0, −1, +1, …. */
static int follow_span(const InterfileHeader *header, const SegmentLists *lists, double rings,
                       double span, Segments *segments) {
    if (span == 0)
        return BAD_INPUT("%s: its oblique segments need \"%%axial compression\", or the lists of "
                         "their ring differences",
                         header->path);
    double most = fmin(floor(span / 2) + span * floor((double)lists->count / 2), rings - 1);
    TRY(interfile_real(header, "maximum ring difference", &most));
    TRY(segments_from_span(header->path, rings, span, most, segments));
    if (segments->count != lists->count)
        return BAD_INPUT("%s: its segment table has %d entries, but span %g with ring differences "
                         "up to %g gives %d segments",
                         header->path, lists->count, span, most, segments->count);
    segments->count = segments->planes = 0;
    for (int s = 0; s < lists->count; s++)
        TRY(segments_add(header->path, segments->segment[s].least, segments->segment[s].most,
                         lists->planes[s], segments));
    return 0;
}

static int list_segments(const InterfileHeader *header, const SegmentLists *lists,
                         Segments *segments) {
    double span = 0, rings = 0;
    TRY(interfile_real(header, "axial compression", &span));
    TRY(interfile_real(header, "number of rings", &rings));
    if (rings <= 0)
        rings = implied_rings(lists, span);
    if (!lists->has_differences)
        return follow_span(header, lists, rings, span, segments);
    if (rings > MOST_RINGS || rings != floor(rings))
        return BAD_INPUT("%s: its segment table does not fit a whole number of rings up to %d",
                         header->path, MOST_RINGS);
    segments->rings = (int)rings;
    for (int s = 0; s < lists->count; s++)
        TRY(segments_add(header->path, lists->least[s], lists->most[s], lists->planes[s],
                         segments));
    return 0;
}

int interfile_describe_segments(const InterfileHeader *header, const Rings *rings,
                                const SegmentLists *lists, int plane_axis, Array *array) {
    TRY(interfile_create_segments(header, rings, array));
    Segments *segments = array->segments;
    Stored *stored = &array->stored;
    TRY(list_segments(header, lists, segments));
    if (segments->ring_spacing == 0) { /* Siemens' scale factor is half a ring at any span */
        char key[INTERFILE_KEY_BYTES];
        TRY(interfile_length(header, interfile_indexed(key, "scale factor (mm/pixel)", plane_axis),
                             &segments->ring_spacing));
        if (interfile_is_siemens(header) || segments->segment[0].is_merged)
            segments->ring_spacing *= 2;
    }
    segments->view_is_slower = plane_axis == 2;
    segments->views = stored->shape[segments->view_is_slower ? 0 : 1];
    segments->bins = stored->shape[2];
    for (int a = 0; a < 2; a++) {
        stored->letters[a] = "zv"[a];
        stored->shape[a] = a == 0 ? segments->planes : segments->views;
        stored->spacing[a] = 0;
    }
    return 0;
}

/* The planes [first, end) of one segment in one view, which lie together in the file. */
static int read_planes(Array *array, const Block *block, const Segment *segment, int64_t view,
                       double *values) {
    const int64_t bins = array->segments->bins, width = block->count[2];
    const int64_t first = PetscMax(block->start[0], segment->first);
    const int64_t end =
        PetscMin(block->start[0] + block->count[0], segment->first + segment->planes);
    const int64_t together = block->count[1] == 1 && width == bins ? end - first : 1;
    for (int64_t plane = first; plane < end; plane += together) {
        const int64_t row = segment->first * array->segments->views + view * segment->planes +
                            plane - segment->first;
        const int64_t place = (plane - block->start[0]) * block->count[1] + view - block->start[1];
        TRY(raw_read_run(array, row * bins + block->start[2], together * width,
                         values + place * width));
    }
    return 0;
}

int interfile_read(Array *array, const Block *block, double *values) {
    const Segments *segments = array->segments;
    if (segments == NULL || !segments->view_is_slower)
        return raw_read(array, block, values);
    for (int s = 0; s < segments->count; s++)
        for (int64_t view = block->start[1]; view < block->start[1] + block->count[1]; view++)
            TRY(read_planes(array, block, &segments->segment[s], view, values));
    return 0;
}
