/* b ~ Poisson(pairs ⊙ Ax + c) for a phantom x with unit pixels, in a scanner with the proportions
 * of the Siemens mMR: no arc correction, and rings two slices apart. */
#include "problems/pet/simulate.h"
#include "io/store/grid_field.h"
#include "problems/pet/oblique/alpha.h"
#include "problems/pet/oblique/corrections.h"
#include "problems/pet/oblique/cylinder.h"
#include "problems/pet/oblique/oblique.h"

#include <stdlib.h>

enum { USUAL_SIZE = 64, FEWEST_VIEWS = 4 };
static const double DETECTORS_A_BIN = 504.0 / 344;
/* Such bins reach across 0.82 of the image, and the phantom across this share. */
static const double PHANTOM_WIDTH = 0.8;

static double count_or(const Options *options, const char *name, double fallback) {
    return option_given(options, name) ? (double)option_integer(options, name) : fallback;
}

static int choose_scanner(const Options *options, Model *model) {
    Geometry *geometry = &model->geometry;
    Segments *segments = &model->cylinder.segments;
    const double rings = count_or(options, "rings", 0);
    TRY(segments_from_span("--rings", rings, count_or(options, "span", 1),
                           count_or(options, "max-ring-difference", rings - 1), segments));
    int64_t size[3] = {USUAL_SIZE};
    const int given = option_given(options, "size") ? option_size(options, "size", size) : 1;
    const Slice slice = {size[given == 3], size[given - 1], 1};
    const double n = (double)PetscMax(slice.rows, slice.columns);
    const double views = count_or(options, "views", fmax(floor(0.75 * n), FEWEST_VIEWS));
    const double bins = count_or(options, "bins", n);
    if (fmin(fmin(views, bins), (double)PetscMin(slice.rows, slice.columns)) < 2 ||
        fmax(fmax(views, bins), n) > MOST_PER_AXIS)
        return BAD_INPUT("--size, --views and --bins must lie between 2 and %d", MOST_PER_AXIS);
    *geometry = (Geometry){.scanner = {.views = (int64_t)views, .bins = (int64_t)bins, .arc = 180},
                           .slice = slice,
                           .slices = given == 3 ? size[0] : 2 * segments->rings - 1,
                           .slice_thickness = option_real(options, "slice-thickness")};
    segments->views = geometry->scanner.views;
    segments->bins = geometry->scanner.bins;
    segments->radius = fmax(DETECTORS_A_BIN, 1 + 1 / bins) * n / M_PI;
    segments->ring_spacing = 2 * geometry->slice_thickness;
    TRY(pet_geometry_space_bins(geometry, n / bins, floor(bins / 2), segments->radius));
    return cylinder_place_bins(model);
}

/* Each count depends on its place in the file. */
static int draw_counts(Model *model, const Options *options, Vec truth) {
    const Segments *segments = &model->cylinder.segments;
    const BinRange own = {model->block.start[1], model->block.count[1]};
    const uint64_t seed = (uint64_t)option_integer(options, "seed");
    const double background = option_real(options, "background");
    Scan *scan = &model->scan;
    TRY(model_project(model, truth, scan->counts));
    for (int64_t view = 0, i = 0; view < segments->views; view++) {
        count_detector_pairs(segments, own, view, true, false, scan->factors + i);
        for (int64_t bin = own.first; bin < own.first + own.count; bin++)
            for (int64_t plane = 0; plane < segments->planes; plane++, i++) {
                const int64_t place = (plane * segments->views + view) * segments->bins + bin;
                const double mean = scan->factors[i] * larger(scan->counts[i], 0) + background;
                scan->counts[i] = pet_random_counts(seed, (uint64_t)place, mean);
                scan->background[i] = background;
            }
    }
    return 0;
}

/* As (plane, view, bin), for which it borrows the chords. */
static int write_sinogram(Model *model, Store *store) {
    const StoreBlock *held = &model->block;
    const int64_t planes = held->shape[2], lines = held->count[0] * held->count[1];
    StoreBlock block = *held;
    for (int a = 0; a < 3; a++) {
        block.shape[a] = held->shape[(a + 2) % 3];
        block.start[a] = held->start[(a + 2) % 3];
        block.count[a] = held->count[(a + 2) % 3];
    }
    for (int64_t line = 0; line < lines; line++)
        for (int64_t plane = 0; plane < planes; plane++)
            model->scan.chords[plane * lines + line] = model->scan.counts[line * planes + plane];
    TRY(store_write(store, "/sinogram", &block, model->scan.chords));
    return store_set_text(store, "/sinogram", "axes", "zvb");
}

static int write_geometry(const Model *model, const Options *options, double alpha, Store *store) {
    const Geometry *geometry = &model->geometry;
    const Segments *segments = &model->cylinder.segments;
    const double digit = pow(10, floor(log10(alpha)) - 1); /* so that no rounding shows */
    const struct {
        const char *key;
        double value;
    } numbers[] = {{"alpha", digit * round(alpha / digit)},
                   {"background", option_real(options, "background")},
                   {"rings", segments->rings},
                   {"span", count_or(options, "span", 1)},
                   {"max-ring-difference", segments->segment[segments->count - 1].most},
                   {"ring-spacing", segments->ring_spacing},
                   {"ring-radius", segments->radius},
                   {"bin-size", geometry->bin_size},
                   {"centre", geometry->centre},
                   {"pixel-size", geometry->slice.pixel_size},
                   {"slice-thickness", geometry->slice_thickness},
                   {"slices", (double)geometry->slices},
                   {"rows", (double)geometry->slice.rows},
                   {"size", (double)geometry->slice.columns}};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        TRY(store_set_number(store, "/", numbers[i].key, numbers[i].value));
    return 0;
}

static int simulate(MPI_Comm comm, const Options *options, Store *store, Model *model, Vec *truth) {
    Instance instance = {0};
    TRY(agree(comm, model != NULL ? choose_scanner(options, model) : PDMCC_FAILURE));
    TRY(model_begin(comm, model));
    TRY(model_take_sinogram(model));
    TRY(space_create_field(&model->grid->space, FIELD_PRIMAL, truth));
    TRY(pet_draw_phantom(model->grid, option_real(options, "activity"), PHANTOM_WIDTH, *truth));
    TRY(draw_counts(model, options, *truth));
    TRY(write_sinogram(model, store));
    TRY(grid_field_write(store, "/truth", model->grid, FIELD_PRIMAL, *truth));
    TRY(model_pose(model, "the simulation", &instance.problem));
    TRY(model_guess_alpha(model, &instance));
    return write_geometry(model, options, instance.problem.alpha, store);
}

int oblique_simulate(MPI_Comm comm, const Options *options, Store *store) {
    Model *model = allocate(1, sizeof *model);
    Vec truth = NULL;
    const int status = simulate(comm, options, store, model, &truth);
    (void)VecDestroy(&truth);
    if (model != NULL)
        model_release(model);
    free(model);
    return status;
}
