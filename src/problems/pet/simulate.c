/* b ~ Poisson(A x + c) for a phantom x with unit pixels. The defaults at 512² and 1024² are the
 * paper's two set-ups. */
#include "problems/pet/simulate.h"

#include "base/random.h"
#include "io/store/grid_field.h"
#include "problems/pet/oblique/oblique.h"
#include "problems/pet/scan.h"

#include <math.h>

enum { FEWEST_BINS = 4 };
static const double PAPER_ALPHA = 0.7, LARGEST_ACTIVITY = 1e9;
/* Not a round number, so that rounding in a mean cannot pick the other sampler. */
static const double LEAST_REJECTION_MEAN = 10.0123;

const OptionSpec pet_simulate_options[] = {
    {"size", TAKES_SIZE, "[ZxYx]X", "512", "of the image; with Z, a stack of that many slices"},
    {"views", TAKES_COUNT, "N", NULL, "views over 180 degrees (size/4; from 1024, 3 size/8)"},
    {"bins", TAKES_COUNT, "N", NULL, "bins across the image (size/2)"},
    {"activity", TAKES_POSITIVE, "A", "1", "the phantom's peak, in counts per pixel of ray"},
    {"background", TAKES_NONNEGATIVE, "C", "0.1", "mean background counts in a bin"},
    {"slice-thickness", TAKES_POSITIVE, "L", "1", "of a stack, in pixels"},
    {"rings", TAKES_COUNT, "N", NULL,
     "a fully 3D scan, with rings 2 slices apart; then size 64, size bins and 3 size/4 views"},
    {"span", TAKES_COUNT, "N", NULL, "the ring differences in each segment (1)"},
    {"max-ring-difference", TAKES_INDEX, "D", NULL, "in the last segment (rings - 1)"},
    {0}};

/* Shepp and Logan's ellipses with Toft's contrasts, given a depth so that they fill a volume. */
static const struct {
    double value, x, y, width, height, depth, degrees;
} ELLIPSOIDS[] = {
    {1, 0, 0, 0.69, 0.92, 0.9, 0},          {-0.8, 0, -0.0184, 0.6624, 0.874, 0.86, 0},
    {-0.2, 0.22, 0, 0.11, 0.31, 0.3, -18},  {-0.2, -0.22, 0, 0.16, 0.41, 0.35, 18},
    {0.1, 0, 0.35, 0.21, 0.25, 0.5, 0},     {0.1, 0, 0.1, 0.046, 0.046, 0.1, 0},
    {0.1, 0, -0.1, 0.046, 0.046, 0.1, 0},   {0.1, -0.08, -0.605, 0.046, 0.023, 0.1, 0},
    {0.1, 0, -0.606, 0.023, 0.023, 0.1, 0}, {0.1, 0.06, -0.605, 0.023, 0.046, 0.1, 0}};

/* From −1 to 1 across the grid. */
static double coordinate(const Grid *grid, int axis, int64_t local) {
    return (double)(2 * (grid->box.start[axis] + local) + 1) / (double)grid->spec.size[axis] - 1;
}

static void add_ellipsoid(const Grid *grid, double width, size_t index, double *image) {
    const double angle = ELLIPSOIDS[index].degrees * M_PI / 180;
    const double cosine = cos(angle), sine = sin(angle);
    const int64_t *count = grid->box.count;
    for (int64_t row = 0; row < count[AXIS_Z] * count[AXIS_Y]; row++) {
        const double w = coordinate(grid, AXIS_Z, row / count[AXIS_Y]) / ELLIPSOIDS[index].depth;
        const double y =
            -coordinate(grid, AXIS_Y, row % count[AXIS_Y]) / width - ELLIPSOIDS[index].y;
        for (int64_t column = 0; column < count[AXIS_X] && fabs(w) <= 1; column++) {
            const double x = coordinate(grid, AXIS_X, column) / width - ELLIPSOIDS[index].x;
            const double u = (x * cosine + y * sine) / ELLIPSOIDS[index].width;
            const double v = (y * cosine - x * sine) / ELLIPSOIDS[index].height;
            if (u * u + v * v + w * w <= 1)
                image[row * count[AXIS_X] + column] += ELLIPSOIDS[index].value;
        }
    }
}

int pet_draw_phantom(const Grid *grid, double activity, double width, Vec truth) {
    double *image;
    TRY(VecGetArray(truth, &image));
    for (size_t i = 0; i < sizeof ELLIPSOIDS / sizeof *ELLIPSOIDS; i++)
        add_ellipsoid(grid, width, i, image);
    for (PetscInt j = 0; j < grid->space.nodes; j++) /* 1 − 0.8 − 0.2 is not quite 0 */
        image[j] = image[j] > 1e-9 ? activity * image[j] : 0;
    return VecRestoreArray(truth, &image);
}

/* Inversion for small means, else Hörmann's transformed rejection (PTRS). */
double pet_random_counts(uint64_t seed, uint64_t index, double mean) {
    if (mean < LEAST_REJECTION_MEAN) {
        double count = 0, probability = exp(-mean), left = random_uniform(seed, 0, index);
        while (left > probability && probability > 0) {
            left -= probability;
            probability *= mean / ++count;
        }
        return count;
    }
    const double b = 0.931 + 2.53 * sqrt(mean), a = 0.02483 * b - 0.059;
    const double envelope = 1.1239 + 1.1328 / (b - 3.4);
    for (uint64_t stream = 1;; stream += 2) {
        const double u = random_uniform(seed, stream, index) - 0.5, margin = 0.5 - fabs(u);
        const double v = random_uniform(seed, stream + 1, index);
        const double count = floor((2 * a / margin + b) * u + mean + 0.43);
        if (count >= 0 && log(v * envelope / (a / (margin * margin) + b)) <=
                              count * log(mean) - mean - lgamma(count + 1))
            return count;
    }
}

typedef struct {
    Geometry geometry;
    double bin_size;
    Grid *grid;
    Scan scan;
    Vec truth;
} Simulation;

static int choose_geometry(const Options *options, Simulation *simulation) {
    int64_t size[3];
    const int given = option_size(options, "size", size), last = given - 1;
    const Slice slice = {size[PetscMax(last - 1, 0)], size[last], 1};
    const int64_t n = PetscMax(slice.rows, slice.columns);
    if (slice.rows < 2 || slice.columns < 2 || n > MOST_PER_AXIS)
        return BAD_INPUT("--size: a slice must have from 2 to %d pixels a side", MOST_PER_AXIS);
    Scanner scanner = {.views = option_integer(options, "views"),
                       .bins = option_integer(options, "bins"),
                       .arc = 180};
    if (!option_given(options, "views"))
        scanner.views = PetscMax(n >= 1024 ? 3 * n / 8 : n / 4, FEWEST_BINS);
    if (!option_given(options, "bins"))
        scanner.bins = PetscMax(n / 2, FEWEST_BINS);
    if (PetscMin(scanner.views, scanner.bins) < 2 ||
        PetscMax(scanner.views, scanner.bins) > MOST_PER_AXIS)
        return BAD_INPUT("--views and --bins must lie between 2 and %d", MOST_PER_AXIS);
    simulation->geometry = (Geometry){.scanner = scanner,
                                      .slice = slice,
                                      .slices = given == 3 ? size[0] : 1,
                                      .slice_thickness = option_real(options, "slice-thickness")};
    simulation->bin_size = (double)n / (double)scanner.bins;
    return pet_geometry_space_bins(&simulation->geometry, simulation->bin_size,
                                   0.5 * (double)(scanner.bins - 1), 0);
}

static int draw_counts(Scan *scan, Vec truth, double background, uint64_t seed) {
    const Box *block = &scan->block;
    const int64_t bins = scan->scanner->bins, per_slice = block->count[AXIS_VIEW] * bins;
    TRY(pet_project_field(scan->projector, truth, scan->counts));
    for (int64_t i = 0; i < scan->bins; i++) {
        const int64_t z = block->start[AXIS_Z] + i / per_slice;
        const int64_t index =
            (z * scan->scanner->views + block->start[AXIS_VIEW]) * bins + i % per_slice;
        scan->counts[i] = pet_random_counts(seed, (uint64_t)index, scan->counts[i] + background);
    }
    return 0;
}

static int write_problem(const Simulation *simulation, const Options *options, Store *store) {
    const Geometry *geometry = &simulation->geometry;
    const StoreBlock block = pet_scan_store_block(&simulation->scan);
    TRY(store_write(store, "/sinogram", &block, simulation->scan.counts));
    TRY(store_set_text(store, "/sinogram", "axes", geometry->slices > 1 ? "zvb" : "vb"));
    TRY(grid_field_write(store, "/truth", simulation->grid, FIELD_PRIMAL, simulation->truth));
    const struct {
        const char *key;
        double value;
    } numbers[] = {{"alpha", PAPER_ALPHA / sqrt(option_real(options, "activity"))},
                   {"background", option_real(options, "background")},
                   {"bin-size", simulation->bin_size},
                   {"pixel-size", geometry->slice.pixel_size},
                   {"slice-thickness", geometry->slice_thickness},
                   {"centre", 0.5 * (double)(geometry->scanner.bins - 1)},
                   {"first-angle", geometry->scanner.first_angle},
                   {"arc", geometry->scanner.arc}};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        TRY(store_set_number(store, "/", numbers[i].key, numbers[i].value));
    TRY(store_set_integer(store, "/", "rows", geometry->slice.rows));
    return store_set_integer(store, "/", "size", geometry->slice.columns);
}

static int simulate(MPI_Comm comm, const Options *options, Store *store, Simulation *simulation) {
    const Geometry *geometry = &simulation->geometry;
    int ranks;
    TRY(MPI_Comm_size(comm, &ranks));
    TRY(agree(comm, choose_geometry(options, simulation)));
    const GridSpec spec = pet_geometry_grid(geometry, ranks);
    TRY(grid_create(comm, &spec, &simulation->grid));
    TRY(pet_scan_create(simulation->grid, &geometry->scanner, &geometry->slice, &simulation->scan));
    TRY(space_create_field(&simulation->grid->space, FIELD_PRIMAL, &simulation->truth));
    TRY(pet_draw_phantom(simulation->grid, option_real(options, "activity"), 1, simulation->truth));
    TRY(draw_counts(&simulation->scan, simulation->truth, option_real(options, "background"),
                    (uint64_t)option_integer(options, "seed")));
    return write_problem(simulation, options, store);
}

int pet_simulate(MPI_Comm comm, const Options *options, Store *store) {
    if (fmax(option_real(options, "activity"), option_real(options, "background")) >
        LARGEST_ACTIVITY)
        return BAD_INPUT("--activity and --background must be at most %g", LARGEST_ACTIVITY);
    if (option_given(options, "rings"))
        return oblique_simulate(comm, options, store);
    if (option_given(options, "span") || option_given(options, "max-ring-difference"))
        return BAD_INPUT("--span and --max-ring-difference need --rings");
    Simulation simulation = {0};
    const int status = simulate(comm, options, store, &simulation);
    (void)VecDestroy(&simulation.truth);
    pet_scan_release(&simulation.scan);
    grid_destroy(simulation.grid);
    pet_geometry_release(&simulation.geometry);
    return status;
}
