/* pdmcc mri: min ½ Σ_coils ‖√w ⊙ (F(s ⊙ x) − b)‖² + α TV(x). */
#include "problems/modality.h"
#include "problems/mri/simulate.h"
#include "problems/mri/stack.h"
#include "problems/mri/term.h"
#include "problems/mri/trajectory/term.h"

#include <stdio.h>

/* The first guess of α over the deviation of the noise in A*b. */
static const double ALPHA_PER_NOISE = 0.6;

static const OptionSpec mri_options[] = {
    {"maps", TAKES_INPUT, "F", NULL,
     "coil sensitivities, shaped like k-space; by default estimated from its centre"},
    {"trajectory", TAKES_INPUT, "F", NULL,
     "(kx, ky[, kz]) of each sample of a non-Cartesian scan; by default the file's"},
    {"size", TAKES_SIZE, "[[Zx]Yx]X", NULL,
     "of the image, with a trajectory; by default that of the maps, the header or its reach"},
    {"mask", TAKES_INPUT, "F", NULL,
     "how often each sample was taken; by default once where any coil is not zero"},
    {"trajectory-units", TAKES_CHOICE, "fov|pixel|radians", NULL,
     "cycles per field of view, cycles per pixel or radians per pixel; by default recognised"},
    {"virtual-coils", TAKES_COUNT, "N", NULL, "compress the coils to their N principal components"},
    {"real", TAKES_NOTHING, NULL, NULL, "the image is real, as in the paper"},
    {"noise-scan", TAKES_INPUT, "F", NULL,
     "samples of each coil's noise, which prewhiten the coils; by default the file's"},
    {"no-whitening", TAKES_NOTHING, NULL, NULL, "take only the level from noise scans"},
    {"origin", TAKES_CHOICE, "centre|corner|fft|fftshift", "centre",
     "where the zero frequency lies: in the middle; first, as after ifftshift; first and with an "
     "unshifted image, as fftn leaves it; or as fftshift leaves that"},
    {"voxel-size", TAKES_LIST, "[Z,]Y,X", NULL, "weights the axes; by default the file's"},
    {0}};

/* Bytes for each pixel of the finest level, once the solve is under way. */
static double term_bytes(const Scan *scan, int ranks) {
    const double field = scan->is_real ? sizeof(double) : sizeof(Complex);
    const int axes = scan_transformed_axes(scan);
    const double slabs =
        axes == scan->dimension ? (ranks > 1 ? 2 : 1) * (double)sizeof(Complex) : 0;
    const double pattern =
        slabs > 0 ? scan->sampled_share * (sizeof(Complex) + sizeof(int32_t)) : 0;
    const double fourier =
        scan->kept_coils * scan->sampled_share * sizeof(Complex) + slabs + pattern;
    if (scan_needs_maps(scan))
        return fourier + scan->kept_coils * (double)sizeof(Complex) + field;
    return axes == 0 ? field : fourier + 2 * field + slabs + (slabs > 0 ? sizeof(double) : 0);
}

static int outline_scan(Scan *scan, int ranks, Outline *outline) {
    outline->grid = scan_grid(scan);
    if (grid_check_size(&outline->grid) != 0) /* the caller refuses it; read nothing of it */
        return 0;
    TRY(scan_glance(scan));

    const GridSpec grid = outline->grid = scan_grid(scan);
    const int slow = AXES - grid.dimension;
    const double layer = (double)grid.size[AXIS_X] * (slow == AXIS_Z ? grid.size[AXIS_Y] : 1);
    const double nodes = ceil((double)grid.size[slow] / ranks) * layer;
    const bool has_maps = scan_needs_maps(scan);
    const bool is_denoising = !has_maps && scan_transformed_axes(scan) == 0;
    outline->rank_bytes = nodes * term_bytes(scan, ranks);
    outline->traits = (Traits){.knows_lipschitz = true,
                               .has_target = is_denoising,
                               .has_operator = !is_denoising,
                               .has_coarser = true,
                               .has_bound_field = has_maps,
                               .samples_per_node = 2 * scan->kept_coils * scan->sampled_share};
    return 0;
}

static int outline(MPI_Comm comm, const Options *options, int ranks, Outline *outline) {
    Scan *scan = NULL;
    int status = scan_open(comm, options, &scan);
    if (status == 0 && scan->trajectory != NULL)
        trajectory_outline(scan, option_real(options, "tol"), ranks, outline);
    else if (status == 0)
        status = outline_scan(scan, ranks, outline);
    scan_close(scan);
    return status;
}

static bool given_alpha(const Scan *scan, const Options *options, Instance *instance) {
    if (option_list(options, "alpha", &instance->problem.alpha, 1) > 0)
        return true;
    snprintf(instance->alpha_reason, sizeof instance->alpha_reason, "from the problem file");
    return array_number(scan->kspace, "alpha", &instance->problem.alpha);
}

static int choose_alpha(const Scan *scan, Instance *instance) {
    if (scan->noise == 0)
        return BAD_INPUT("%s: shows no noise to choose alpha from; give --alpha",
                         array_info(scan->kspace)->name);
    const double factor =
        ALPHA_PER_NOISE * 2 / scan->dimension *
        sqrt(instance->grid->spec.components * scan->mean_weight * scan->coverage.mean);
    instance->problem.alpha = factor * scan->noise;
    instance->noise = (Noise){scan->noise * scan->noise, .is_bound = scan->trajectory == NULL,
                              .is_crowded = scan->trajectory != NULL,
                              .is_even = scan->coverage.mean > 0.9 * scan->coverage.peak};
    return 0;
}

static void describe(const Scan *scan, Instance *instance) {
    char planes[32] = "";
    if (scan->dimension == 3)
        snprintf(planes, sizeof planes, "%lldx", (long long)scan->size[AXIS_Z]);
    snprintf(instance->description, sizeof instance->description,
             "%s%lldx%lld %s, %d %s%scoil%s%s, %.3g %% sampled%s", planes,
             (long long)scan->size[AXIS_Y], (long long)scan->size[AXIS_X],
             scan->is_real ? "real" : "complex", scan->coils, scan->whitens ? "prewhitened " : "",
             scan->compression != NULL ? "virtual " : "", scan->coils > 1 ? "s" : "",
             scan->coils > 1 && scan->maps == NULL ? " with estimated maps" : "",
             100 * scan->sampled_share, scan->trajectory != NULL ? " along a trajectory" : "");
}

static int create_term(Scan *scan, Instance *instance) {
    TRY(scan_survey(scan));
    const GridSpec spec = scan_grid(scan);
    TRY(grid_create(scan->comm, &spec, &instance->grid));
    instance->problem.space = &instance->grid->space;
    return mri_term_create(scan, NULL, NULL, &instance->problem);
}

/* Takes the scan over. */
static int load_cartesian(Scan *scan, Instance *instance) {
    instance->destroy = mri_term_destroy;
    instance->sample_block = fourier_sample_block;
    const int status = create_term(scan, instance);
    Term *term = instance->problem.context;
    if (term != NULL) {
        term->is_finest = true;
    } else {
        grid_destroy(instance->grid);
        scan_close(scan);
    }
    return status;
}

static int load(MPI_Comm comm, const Options *options, Instance *instance) {
    Scan *scan = NULL;
    const int status = scan_open(comm, options, &scan);
    if (status != 0) {
        scan_close(scan);
        return status;
    }
    TRY(scan->trajectory != NULL ? trajectory_load(scan, option_real(options, "tol"), instance)
                                 : load_cartesian(scan, instance));
    describe(scan, instance);
    instance->placement = scan->placement;
    instance->fit = scan_expected_fit(scan);
    return given_alpha(scan, options, instance) ? 0 : choose_alpha(scan, instance);
}

const Modality mri_modality = {
    .name = "mri",
    .operand = "KSPACE",
    .summary = "reconstruct MRI along any trajectory, 2D or 3D, from one coil or many",
    .examples = "pdmcc mri scan.h5 -o out.h5\n"
                "pdmcc mri kspace.cfl --trajectory traj.cfl -o out.h5\n"
                "mpirun -n 2 pdmcc mri kspace.npy --maps maps.npy --alpha 0.003 -o out.h5",
    .options = mri_options,
    .simulate_options = mri_simulate_options,
    .find_stack = mri_find_stack,
    .outline = outline,
    .load = load,
    .simulate = mri_simulate};
