/* Each number comes from its option, else from the sinogram's file, else from its default. */
#include "problems/pet/geometry.h"

#include "io/array/segments.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Beyond these, squares of lengths overflow. */
static const double SHORTEST = 1e-30, LONGEST = 1e30;

typedef struct {
    const Options *options;
    const Array *sinogram;
    const char *name;
} Sources;

static double number(const Sources *from, const char *key, double fallback) {
    double value;
    if (option_is_number(from->options, key))
        return option_real(from->options, key);
    return array_number(from->sinogram, key, &value) ? value : fallback;
}

static int check_range(const Sources *from, const char *key, double value, double low,
                       double high) {
    if (value >= low && value <= high)
        return 0;
    if (option_given(from->options, key))
        return BAD_INPUT("--%s must lie between %g and %g, not %g", key, low, high, value);
    return BAD_INPUT("%s: its %s is %g, outside %g to %g; give --%s", from->name, key, value, low,
                     high, key);
}

static int read_number(const Sources *from, const char *key, double fallback, double low,
                       double *value) {
    *value = number(from, key, fallback);
    return check_range(from, key, *value, low, LONGEST);
}

int pet_geometry_number(const Options *options, const Array *input, const char *key,
                        double fallback, double least, double *value) {
    const Sources from = {options, input, array_info(input)->name};
    return read_number(&from, key, fallback, least, value);
}

int pet_geometry_space_bins(Geometry *geometry, double bin_size, double centre,
                            double ring_radius) {
    const int64_t bins = geometry->scanner.bins;
    const double reach = fmax(fabs(centre + 0.5), fabs((double)bins - 0.5 - centre)) * bin_size;
    if (ring_radius > 0 && reach > ring_radius * M_PI / 2 * (1 + 1e-9))
        return BAD_INPUT("--ring-radius: bins of %g reach %g from the centre, more than a quarter "
                         "of a ring of radius %g",
                         bin_size, reach, ring_radius);
    double *edges = (double *)geometry->scanner.edges;
    if (edges == NULL)
        ALLOCATE(edges, bins + 1);
    geometry->scanner.edges = edges;
    geometry->bin_size = bin_size;
    geometry->centre = centre;
    geometry->ring_radius = ring_radius;
    for (int64_t k = 0; k <= bins; k++) {
        const double offset = ((double)k - 0.5 - centre) * bin_size;
        edges[k] = ring_radius > 0 ? ring_radius * sin(offset / ring_radius) : offset;
    }
    return 0;
}

/* Edges lie midway between the bins. *bin_size becomes the width of the bin nearest the axis. */
static int edges_from_positions(const char *name, double *positions, Scanner *scanner,
                                double *bin_size) {
    const int64_t bins = scanner->bins;
    if (positions[0] > positions[1]) { /* the same rays, seen from the other side */
        scanner->first_angle += 180;
        for (int64_t k = 0; k < bins; k++)
            positions[k] = -positions[k];
    }
    double *edges;
    ALLOCATE(edges, bins + 1);
    scanner->edges = edges;
    int64_t middle = 0;
    for (int64_t k = 1; k < bins; k++) {
        const double step = positions[k] - positions[k - 1];
        if (!(step >= SHORTEST && step <= LONGEST))
            return BAD_INPUT("%s: bin positions must rise or fall strictly, but do not at bin %lld",
                             name, (long long)k);
        edges[k] = positions[k] - step / 2;
        if (fabs(positions[k]) < fabs(positions[middle]))
            middle = k;
    }
    edges[0] = 2 * positions[0] - edges[1];
    edges[bins] = 2 * positions[bins - 1] - edges[bins - 1];
    *bin_size = edges[middle + 1] - edges[middle];
    return 0;
}

static int load_positions(MPI_Comm comm, Array *array, Scanner *scanner, double *bin_size) {
    const ArrayInfo *info = array_info(array);
    const int64_t start = 0;
    if (info->rank != 1 || info->shape[0] != scanner->bins)
        return BAD_INPUT("%s: --bin-positions takes one number for each of the %lld bins",
                         info->name, (long long)scanner->bins);
    double *positions = allocate((size_t)scanner->bins, sizeof *positions);
    int status = agree(comm, positions != NULL ? 0 : PDMCC_FAILURE);
    if (status == 0)
        status = array_read(array, &start, &scanner->bins, 1, positions);
    if (status == 0)
        status = agree(comm, edges_from_positions(info->name, positions, scanner, bin_size));
    free(positions);
    return status;
}

static int read_positions(MPI_Comm comm, const Options *options, Scanner *scanner,
                          double *bin_size) {
    static const char *const superseded[] = {"bin-size", "centre", "ring-radius"};
    for (size_t i = 0; i < sizeof superseded / sizeof *superseded; i++)
        if (option_given(options, superseded[i]))
            return BAD_INPUT("--bin-positions places every bin, so leave out --%s", superseded[i]);
    Array *array = NULL;
    int status = array_open(comm, option_text(options, "bin-positions"), "bin-positions", &array);
    if (status == 0)
        status = load_positions(comm, array, scanner, bin_size);
    array_close(array);
    return status;
}

static int read_scanner(MPI_Comm comm, const Sources *from, Geometry *geometry, double *bin_size) {
    Scanner *scanner = &geometry->scanner;
    if (PetscMin(scanner->views, scanner->bins) < 2 ||
        PetscMax(scanner->views, scanner->bins) > MOST_PER_AXIS)
        return BAD_INPUT("%s: it has %lld views of %lld bins, but each must be from 2 to %d",
                         from->name, (long long)scanner->views, (long long)scanner->bins,
                         MOST_PER_AXIS);
    TRY(read_number(from, "first-angle", 0, -LONGEST, &scanner->first_angle));
    TRY(read_number(from, "arc", 180, -LONGEST, &scanner->arc));
    if (scanner->arc == 0)
        return BAD_INPUT("--arc must not be 0: the views would all be the same");
    if (option_given(from->options, "bin-positions"))
        return read_positions(comm, from->options, scanner, bin_size);
    const double centre = number(from, "centre", 0.5 * (double)(scanner->bins - 1));
    double ring_radius;
    TRY(check_range(from, "centre", centre, -MOST_PER_AXIS, MOST_PER_AXIS));
    TRY(read_number(from, "bin-size", *bin_size, SHORTEST, bin_size));
    TRY(read_number(from, "ring-radius", 0, 0, &ring_radius));
    if (geometry->has_even_bins)
        ring_radius = 0;
    return agree(comm, pet_geometry_space_bins(geometry, *bin_size, centre, ring_radius));
}

/* If the file states an image, one of --size and --pixel-size alone keeps its field of view. */
static int read_slice(const Sources *from, double bin_size, Geometry *geometry) {
    double columns = (double)geometry->scanner.bins, rows, pixel_size = bin_size;
    const bool has_size = array_number(from->sinogram, "size", &columns);
    const bool has_field = array_number(from->sinogram, "pixel-size", &pixel_size) && has_size;
    if (!has_size || !array_number(from->sinogram, "rows", &rows))
        rows = columns;
    int64_t size[3];
    const int given = option_size(from->options, "size", size);
    if (given > 0) {
        const double given_rows = (double)size[given == 3];
        if (has_field)
            pixel_size *= fmax(rows / given_rows, columns / (double)size[given - 1]);
        rows = given_rows;
        columns = (double)size[given - 1];
    } else if (has_field && option_given(from->options, "pixel-size")) {
        const double ratio = pixel_size / option_real(from->options, "pixel-size");
        rows = ceil(rows * ratio * (1 - 1e-9));
        columns = ceil(columns * ratio * (1 - 1e-9));
    }
    if (option_given(from->options, "pixel-size"))
        pixel_size = option_real(from->options, "pixel-size");
    TRY(check_range(from, "pixel-size", pixel_size, SHORTEST, LONGEST));
    TRY(check_range(from, "size", rows, 2, MOST_PER_AXIS));
    TRY(check_range(from, "size", columns, 2, MOST_PER_AXIS));
    geometry->slice = (Slice){(int64_t)rows, (int64_t)columns, pixel_size};
    return 0;
}

/* One width for all axes, or one across the slices and one along the axis. */
static int read_spread(const Options *options, double spread[AXES]) {
    double widths[2];
    const int given = option_list(options, "psf", widths, 2);
    if (given > 2)
        return BAD_INPUT("--psf takes one width, or two: across the axis, and along it");
    if (given > 0) {
        spread[AXIS_X] = spread[AXIS_Y] = widths[0];
        spread[AXIS_Z] = widths[given - 1];
    }
    return 0;
}

int pet_geometry_begin(const Options *options, const Array *input, Geometry *geometry) {
    const char *boundary = option_text(options, "boundary");
    *geometry = (Geometry){.periodic = boundary != NULL && strcmp(boundary, "periodic") == 0,
                           .centre = NAN,
                           .directions = array_info(input)->placement};
    /* What a picture's format says of its axes is not meant for a sinogram's. */
    geometry->directions.is_oriented &=
        strchr(array_info(input)->axes, 'b') != NULL || array_segments(input) != NULL;
    return read_spread(options, geometry->spread);
}

int pet_geometry_read_slice(MPI_Comm comm, const Options *options, const Array *input,
                            double stated_bin_size, Geometry *geometry) {
    const Sources from = {options, input, array_info(input)->name};
    double bin_size = stated_bin_size > 0 ? stated_bin_size : 1;
    TRY(read_scanner(comm, &from, geometry, &bin_size));
    geometry->has_bin_size = stated_bin_size > 0 || option_given(options, "bin-positions") ||
                             !isnan(number(&from, "bin-size", NAN));
    return read_slice(&from, bin_size, geometry);
}

int pet_geometry_read(MPI_Comm comm, const Options *options, Array *sinogram, Geometry *geometry) {
    const ArrayInfo *info = array_info(sinogram);
    const Sources from = {options, sinogram, info->name};
    const bool names_bins = strchr(info->axes, 'b') != NULL;
    int64_t size[3];
    if (option_size(options, "size", size) > 2)
        return BAD_INPUT("--size takes N or ROWSxCOLUMNS; the sinogram sets the number of slices");
    TRY(pet_geometry_begin(options, sinogram, geometry));
    TRY(array_arrange(sinogram, option_text(options, "axes"), "vb|zvb", "zvb"));
    geometry->scanner.views = info->shape[AXIS_VIEW];
    geometry->scanner.bins = info->shape[AXIS_BIN];
    TRY(pet_geometry_read_slice(comm, options, sinogram, names_bins ? info->spacing[AXIS_BIN] : 0,
                                geometry));
    geometry->has_thickness =
        info->spacing[AXIS_Z] > 0 || !isnan(number(&from, "slice-thickness", NAN));
    geometry->slices = info->shape[AXIS_Z];
    const double thickness =
        info->spacing[AXIS_Z] > 0 ? info->spacing[AXIS_Z] : geometry->slice.pixel_size;
    return read_number(&from, "slice-thickness", thickness, SHORTEST, &geometry->slice_thickness);
}

void pet_geometry_release(Geometry *geometry) {
    free((double *)geometry->scanner.edges);
    geometry->scanner.edges = NULL;
}

GridSpec pet_geometry_grid(const Geometry *geometry, int ranks) {
    const Slice *slice = &geometry->slice;
    const int64_t slices = geometry->slices, slab = (slices + ranks - 1) / ranks;
    const bool is_stack = slices > 1;
    /* Whole slices need no exchange, which is worth a little imbalance. */
    const bool slabs_balance = (double)(slab * ranks) <= 1.12 * (double)slices;
    return (GridSpec){
        .dimension = is_stack ? 3 : 2,
        .size = {slices, slice->rows, slice->columns},
        .components = 1,
        .periodic = geometry->periodic,
        .spacing = {is_stack ? geometry->slice_thickness : 0, slice->pixel_size, slice->pixel_size},
        .split = is_stack && slabs_balance ? SPLIT_SLABS : SPLIT_BLOCKS};
}

Placement pet_geometry_placement(const Geometry *geometry, const Slice *slice,
                                 const Placement *directions) {
    const int64_t size[AXES] = {geometry->slices, slice->rows, slice->columns};
    const double spacing[AXES] = {geometry->slice_thickness, slice->pixel_size, slice->pixel_size};
    Placement placement = placement_centred(size, spacing);
    directions = directions != NULL ? directions : &geometry->directions;
    if (!directions->is_oriented)
        return placement;
    memcpy(placement.direction, directions->direction, sizeof placement.direction);
    memset(placement.origin, 0, sizeof placement.origin);
    for (int axis = 0; axis < AXES; axis++)
        placement_shift(&placement, axis, (double)(1 - size[axis]) / 2);
    return placement;
}
