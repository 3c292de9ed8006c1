/* The denoise command: loading an image, choosing α, and simulating a noisy one. */
#include "problems/denoise/denoise.h"

#include "decomp/field.h"
#include "io/store/grid_field.h"
#include "problems/alpha/alpha.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The first guess of α over the noise's deviation, for a real 2D image. */
static const double ALPHA_PER_NOISE = 0.7;
static const double ALPHA_PER_PEAK = 0.01;
static const double LEAST_NOISE = 1e-6; /* of the peak; less is rounding */

/* A last axis of up to four entries, or three planes of bytes, is seldom a direction in space. */
static void warn_if_coloured(const Array *image) {
    enum { MOST_CHANNELS = 4 };
    const ArrayInfo *info = array_info(image);
    double iterations;
    if (info->rank != 3 || info->axes[0] != '\0' || info->shape[1] <= MOST_CHANNELS ||
        array_number(image, "iterations", &iterations))
        return;
    const bool last = info->shape[2] <= MOST_CHANNELS;
    if (last || (info->shape[0] == 3 && strcmp(info->element, "uint8") == 0))
        array_warn(
            image,
            "its %s axis may hold colours or channels, but is smoothed as a third direction; "
            "--axes zyx confirms that, and 'pdmcc export --axes %s --slice c=0' extracts one",
            last ? "last" : "first", last ? "yxc" : "cyx");
}

static int open_image(MPI_Comm comm, const Options *options, Array **image, GridSpec *spec) {
    TRY(array_open(comm, options_operand(options), "image", image));
    const ArrayInfo *info = array_info(*image);
    if (!option_given(options, "axes"))
        warn_if_coloured(*image);
    TRY(array_arrange(*image, option_text(options, "axes"), "x|yx|zyx", "zyx"));
    *spec = (GridSpec){.dimension = info->shape[AXIS_Z] > 1 ? 3 : 2,
                       .components = info->is_complex ? 2 : 1,
                       .periodic = option_choice(options, "boundary") == 1};
    for (int axis = 0; axis < AXES; axis++) {
        spec->size[axis] = info->shape[axis];
        spec->spacing[axis] = info->spacing[axis];
    }
    double voxel[AXES];
    const int given = option_list(options, "voxel-size", voxel, AXES);
    if (given != 0 && given != spec->dimension)
        return BAD_INPUT("--voxel-size: %s has %d axes, but %d sizes were given", info->name,
                         spec->dimension, given);
    const double *sizes = spec->spacing;
    if (given == 0 && spec->dimension == 3 && sizes[AXIS_X] > 0 && !(sizes[AXIS_Z] > 0))
        array_warn(*image,
                   "it states the size of its pixels but not the distance of its slices, so "
                   "voxels are taken as cubes; see --voxel-size");
    for (int i = 0; i < given; i++)
        spec->spacing[AXES - given + i] = voxel[i];
    return 0;
}

static int outline(MPI_Comm comm, const Options *options, int ranks, Outline *outline) {
    Array *image = NULL;
    const int status = open_image(comm, options, &image, &outline->grid);
    array_close(image);
    const int64_t *size = outline->grid.size;
    outline->rank_bytes = (double)size[AXIS_Z] * size[AXIS_Y] * size[AXIS_X] / ranks *
                          outline->grid.components * sizeof(double);
    outline->traits = (Traits){.knows_lipschitz = true, .has_target = true, .has_coarser = true};
    return status;
}

static int guess_alpha(Instance *instance, double deviation) {
    const Space *space = instance->problem.space;
    double peak;
    TRY(field_norm(instance->problem.structure->target, NORM_INFINITY, &peak));
    if (deviation > LEAST_NOISE * peak) {
        instance->noise.variance = deviation * deviation;
        instance->problem.alpha =
            ALPHA_PER_NOISE * deviation * sqrt(space->components * 8 / space->norm_squared);
    } else {
        instance->problem.alpha = ALPHA_PER_PEAK * (peak > 0 ? peak : 1);
        snprintf(instance->alpha_reason, sizeof instance->alpha_reason,
                 "%g of the peak, since the image shows no noise", ALPHA_PER_PEAK);
    }
    return 0;
}

/* The estimate misses noise that is smooth, so the limit leaves room for that too. */
static int expect_fit(Instance *instance, double deviation) {
    const double most_noise = 3, most_signal = 0.1;
    const Space *space = instance->problem.space;
    Vec image = instance->problem.structure->target;
    double spread = 0, peak;
    TRY(field_norm(image, NORM_INFINITY, &peak));
    TRY(fit_spread(space, image, &spread));
    const double noise = deviation * deviation * (double)space->total_nodes * space->components / 2;
    instance->fit = (Fit){.noise = deviation > LEAST_NOISE * peak ? noise : 0,
                          .limit = most_noise * noise + most_signal * spread,
                          .causes = "--alpha, which removes more than noise"};
    return 0;
}

static int load_from(MPI_Comm comm, const Options *options, Array **image, Instance *instance) {
    PdmccProblem *problem = &instance->problem;
    GridSpec spec;
    TRY(open_image(comm, options, image, &spec));
    TRY(grid_create(comm, &spec, &instance->grid));
    instance->placement = array_info(*image)->placement;
    memcpy(instance->units, array_info(*image)->units, sizeof instance->units);
    problem->space = &instance->grid->space;
    TRY(denoising_create(1, problem));
    denoising_adopt_space(problem);
    TRY(grid_field_load(*image, instance->grid, problem->structure->target));
    double deviation;
    TRY(estimate_image_noise(instance->grid, problem->structure->target, &deviation));
    TRY(expect_fit(instance, deviation));
    char planes[32] = "";
    if (spec.dimension == 3)
        snprintf(planes, sizeof planes, "%lldx", (long long)spec.size[AXIS_Z]);
    snprintf(instance->description, sizeof instance->description, "%s%lldx%lld %s", planes,
             (long long)spec.size[AXIS_Y], (long long)spec.size[AXIS_X],
             spec.components == 2 ? "complex" : "real");
    if (option_list(options, "alpha", &problem->alpha, 1) > 0)
        return 0;
    double iterations; /* a result file has an α too, but it is not meant for its own image */
    if (array_number(*image, "iterations", &iterations) ||
        !array_number(*image, "alpha", &problem->alpha))
        return guess_alpha(instance, deviation);
    snprintf(instance->alpha_reason, sizeof instance->alpha_reason, "from the problem file");
    return 0;
}

static int load(MPI_Comm comm, const Options *options, Instance *instance) {
    Array *image = NULL;
    instance->destroy = denoising_destroy;
    const int status = load_from(comm, options, &image, instance);
    array_close(image);
    if (instance->problem.context == NULL) /* else the term owns it */
        grid_destroy(instance->grid);
    return status;
}

static int write_problem(const Options *options, Grid *grid, Vec *image, Store *store) {
    const double noise = option_real(options, "noise");
    TRY(space_create_field(&grid->space, FIELD_PRIMAL, image));
    TRY(draw_scene(grid, *image));
    TRY(grid_field_write(store, "/truth", grid, FIELD_PRIMAL, *image));
    TRY(add_image_noise(grid, (uint64_t)option_integer(options, "seed"), noise, *image));
    TRY(grid_field_write(store, "/image", grid, FIELD_PRIMAL, *image));
    return store_set_number(store, "/", "alpha", 2 * noise / grid->spec.dimension);
}

static int simulate(MPI_Comm comm, const Options *options, Store *store) {
    int64_t size[3];
    const int given = option_size(options, "size", size);
    const GridSpec spec = {.dimension = given == 3 ? 3 : 2,
                           .size = {given == 3 ? size[0] : 1, size[given == 3], size[given - 1]},
                           .components = 1};
    Grid *grid = NULL;
    Vec image = NULL;
    int status = grid_create(comm, &spec, &grid);
    if (status == 0)
        status = write_problem(options, grid, &image, store);
    (void)VecDestroy(&image);
    grid_destroy(grid);
    return status;
}

static const OptionSpec solve_options[] = {
    {"voxel-size", TAKES_LIST, "[Z,]Y,X", NULL, "weights the axes; by default the file's"}, {0}};

static const OptionSpec simulate_options[] = {
    {"size", TAKES_SIZE, "[[Zx]Yx]X", "512", "of the image; one number for a square"},
    {"noise", TAKES_POSITIVE, "S", "0.1", "the deviation of the noise; the scene spans 0 to 1"},
    {0}};

const Modality denoise_modality = {.name = "denoise",
                                   .operand = "IMAGE",
                                   .summary = "denoise an image or a volume, real or complex",
                                   .examples =
                                       "pdmcc denoise noisy.tif -o out.h5\n"
                                       "mpirun -n 64 pdmcc denoise volume.nii --alpha 12 -o out.h5",
                                   .options = solve_options,
                                   .simulate_options = simulate_options,
                                   .outline = outline,
                                   .load = load,
                                   .simulate = simulate};
