#include "problems/pet/oblique/cylinder.h"

#include <math.h>

/* Of a slice beside the scanner's length. */
static const double THINNEST = 1e-5;

static int stated(const Inputs *inputs, const char *key, double fallback, double *value) {
    return pet_geometry_number(inputs->options, inputs->input, key, fallback, 0, value);
}

int choose_slices(const Inputs *inputs, double length, double slices, double thickness,
                  Geometry *geometry) {
    const Options *options = inputs->options;
    const bool has_thickness = option_given(options, "slice-thickness");
    int64_t size[3];
    double given = option_size(options, "size", size) == 3 ? (double)size[0] : 0;
    if (option_given(options, "slices")) {
        if (given > 0 && given != (double)option_integer(options, "slices"))
            return BAD_INPUT("--size and --slices give different numbers of slices");
        given = (double)option_integer(options, "slices");
    }
    (void)array_number(inputs->input, "slices", &slices);
    TRY(stated(inputs, "slice-thickness", thickness, &thickness));
    if (given == 0 && has_thickness)
        slices = fmax(ceil(length / thickness - 1 - 1e-9), ceil(0.99 * length / thickness - 0.5));
    if (given > 0 && given != slices && !has_thickness)
        thickness = length / given;
    slices = given > 0 ? given : fmax(slices, 1);
    if (!(thickness >= THINNEST * length && thickness > 0) || !(slices <= MOST_PER_AXIS) ||
        slices != floor(slices))
        return BAD_INPUT("--slices, --slice-thickness: %g slices of %g do not suit a scanner of "
                         "length %g",
                         slices, thickness, length);
    geometry->slices = (int64_t)slices;
    geometry->slice_thickness = thickness;
    geometry->has_thickness = true;
    return 0;
}

/* A plain array holds the segments of its span, in Siemens' order. */
static int list_segments(const Inputs *inputs, Segments *segments) {
    const ArrayInfo *info = array_info(inputs->input);
    double rings, span, most;
    TRY(stated(inputs, "rings", 0, &rings));
    TRY(stated(inputs, "span", 1, &span));
    TRY(stated(inputs, "max-ring-difference", fmax(rings - 1, 0), &most));
    TRY(segments_from_span(info->name, rings, span, most, segments));
    if (info->shape[AXIS_Z] != segments->planes)
        return BAD_INPUT("%s: it has %lld planes, but the segments of %g rings at span %g, with "
                         "ring differences up to %g, have %d",
                         info->name, (long long)info->shape[AXIS_Z], rings, span, most,
                         segments->planes);
    segments->views = info->shape[AXIS_VIEW];
    segments->bins = info->shape[AXIS_BIN];
    return 0;
}

static int read_length(const Inputs *inputs, const char *key, double *length) {
    TRY(stated(inputs, key, *length, length));
    if (*length > 1e-30)
        return 0;
    return BAD_INPUT("%s: oblique lines need the radius and the spacing of the rings; give --%s",
                     array_info(inputs->input)->name, key);
}

int cylinder_place_bins(Model *model) {
    const Geometry *geometry = &model->geometry;
    Cylinder *cylinder = &model->cylinder;
    const double radius = geometry->ring_radius;
    cylinder->first_angle = geometry->scanner.first_angle;
    cylinder->arc = geometry->scanner.arc;
    ALLOCATE(cylinder->positions, cylinder->segments.bins);
    for (int64_t bin = 0; bin < cylinder->segments.bins; bin++) {
        const double offset = ((double)bin - geometry->centre) * geometry->bin_size;
        cylinder->positions[bin] = radius > 0 ? radius * sin(offset / radius) : offset;
    }
    return 0;
}

int cylinder_read(const Inputs *inputs, Model *model) {
    const Options *options = inputs->options;
    Array *input = inputs->input;
    const ArrayInfo *info = array_info(input);
    Geometry *geometry = &model->geometry;
    Segments *segments = &model->cylinder.segments;
    double corrected = 0, bin_size;
    TRY(pet_geometry_begin(options, input, geometry));
    if (array_segments(input) != NULL) {
        *segments = *array_segments(input);
        TRY(segments->is_list ? 0 : array_arrange(input, NULL, "vb|zvb", "zvb"));
    } else {
        TRY(array_arrange(input, option_text(options, "axes"), "vb|zvb", "zvb"));
        TRY(list_segments(inputs, segments));
    }
    TRY(read_length(inputs, "ring-radius", &segments->radius));
    TRY(read_length(inputs, "ring-spacing", &segments->ring_spacing));
    (void)array_number(input, "arc-corrected", &corrected);
    geometry->has_even_bins = corrected != 0 || option_given(options, "arc-corrected");
    if (geometry->has_even_bins || segments->detectors != 2 * segments->views)
        segments->gap_period = 0;
    TRY(stated(inputs, "bin-size",
               geometry->has_even_bins || segments->detectors == 0
                   ? 0
                   : M_PI * segments->radius / segments->detectors,
               &bin_size));
    if (bin_size == 0)
        return BAD_INPUT("%s: it does not state its bin size; give --bin-size", info->name);
    geometry->scanner.views = segments->views;
    geometry->scanner.bins = segments->bins;
    TRY(pet_geometry_read_slice(inputs->comm, options, input, bin_size, geometry));
    model->length = segments->rings * segments->ring_spacing;
    TRY(choose_slices(inputs, model->length, 2 * segments->rings - 1, segments->ring_spacing / 2,
                      geometry));
    return agree(inputs->comm, cylinder_place_bins(model));
}

void cylinder_detectors(const Segments *segments, int64_t view, int64_t bin, int detectors[2]) {
    const int64_t count = segments->detectors, offset = bin - segments->bins / 2 + 2 * count;
    detectors[0] = (int)((view + offset / 2) % count);
    detectors[1] = (int)((view + 2 * count - (offset + 1) / 2 + count / 2) % count);
}

bool cylinder_is_gap(const Segments *segments, int64_t view, int64_t bin) {
    if (segments->gap_period == 0)
        return false;
    int detectors[2];
    cylinder_detectors(segments, view, bin, detectors);
    return detectors[0] % segments->gap_period == 0 || detectors[1] % segments->gap_period == 0;
}
