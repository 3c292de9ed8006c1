/* pdmcc pet: min Σ m − b + b log(b/m) + α TV(x) over x ≥ 0, with m = factors ⊙ Ax + background. */
#include "base/log.h"
#include "problems/pet/oblique/oblique.h"
#include "problems/pet/simulate.h"
#include "problems/pet/term.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static const OptionSpec pet_options[] = {
    {"background", TAKES_INPUT_OR_NUMBER, "F|NUMBER", NULL,
     "mean randoms and scatter in each bin, or in all (0)"},
    {"factors", TAKES_INPUT, "F", NULL, "each bin's efficiency, 0 in detector gaps (1)"},
    {"attenuation", TAKES_INPUT, "F", NULL,
     "an image of mu: per cm if it states its pixel size, else per unit of length"},
    {"clip-negative", TAKES_NOTHING, NULL, NULL, "set negative input values to 0"},
    {"size", TAKES_SIZE, "N", NULL, "pixels a side, or ROWSxCOLUMNS (the number of bins)"},
    {"pixel-size", TAKES_POSITIVE, "L", NULL, "the side of a pixel (the bin size)"},
    {"slice-thickness", TAKES_POSITIVE, "L", NULL, "from one slice to the next (the pixel size)"},
    {"bin-size", TAKES_POSITIVE, "L", NULL, "from one bin to the next (1)"},
    {"centre", TAKES_REAL_OR_AUTO, "BIN|auto", NULL,
     "the bin on the axis, counted from 0, or found from the counts (the middle)"},
    {"first-angle", TAKES_REAL, "DEG", NULL, "the angle of view 0 (0)"},
    {"arc", TAKES_REAL, "DEG", NULL, "the angle that the views divide, with its sign (180)"},
    {"ring-radius", TAKES_NONNEGATIVE, "L", NULL,
     "of the detectors, for data without arc correction"},
    {"bin-positions", TAKES_INPUT, "F", NULL, "each bin's signed distance from the axis"},
    {"psf", TAKES_LIST, "FWHM[,AXIAL]", NULL,
     "the width at half maximum of a Gaussian resolution model (none)"},
    {"slices", TAKES_COUNT, "N", NULL, "of a fully 3D image (2 rings - 1, half a ring apart)"},
    {"time-window", TAKES_TEXT, "FROM:TO", NULL,
     "the seconds of a list to take, by its time tags; either may be left out (all)"},
    {"randoms", TAKES_CHOICE, "delayed|none", NULL,
     "of a list, added to the background (delayed, unless --background is given)"},
    {"ring-pairs", TAKES_CHOICE, "auto|sum|mean", "auto",
     "what a merged plane holds of its pairs of rings; mean if --factors counts them"},
    {"rings", TAKES_COUNT, "N", NULL,
     "makes a plain array a 3D sinogram, with the segments 0, -1, +1, ..."},
    {"span", TAKES_COUNT, "N", NULL, "the ring differences in each of those segments (1)"},
    {"max-ring-difference", TAKES_INDEX, "D", NULL, "in the last of them (rings - 1)"},
    {"ring-spacing", TAKES_POSITIVE, "L", NULL, "from one ring to the next, for 3D data"},
    {"arc-corrected", TAKES_NOTHING, NULL, NULL,
     "3D data have even bins, so --ring-radius only places the ends of the lines"},
    {0}};

typedef struct {
    PetTerm term; /* first, so that this is the solver's context too */
    Geometry geometry;
    Grid *grid;
} Pet;

static int outline_of(const Geometry *geometry, int ranks, Outline *outline) {
    *outline = (Outline){.grid = pet_geometry_grid(geometry, ranks),
                         .traits = {.bounded = true, .has_operator = true, .loss = PDMCC_POISSON}};
    Partition partition = {0};
    const int status = partition_create(&outline->grid, ranks, &partition);
    for (int rank = 0; rank < ranks && status == 0; rank++) {
        const Box box = partition_box(&partition, rank);
        const Box block = pet_sinogram_block(&geometry->scanner, &partition, rank);
        double pixels = 1, bins = 1; /* not in integers, which a false header could overflow */
        for (int axis = 0; axis < AXES; axis++) {
            pixels *= (double)box.count[axis];
            bins *= (double)block.count[axis];
        }
        const double bytes =
            sizeof(double) * (SCAN_ARRAYS * bins + (geometry->spread[AXIS_X] > 0) * 2 * pixels) +
            pet_projector_bytes(&geometry->scanner, &geometry->slice, &partition, rank);
        if (rank == 0)
            outline->traits.samples_per_node = bins / pixels;
        outline->rank_bytes = fmax(outline->rank_bytes, bytes);
    }
    partition_destroy(&partition);
    return status;
}

/* A table of lines is known by its ends. */
static int open_input(MPI_Comm comm, const Options *options, Array **input) {
    TRY(oblique_open_table(comm, options_operand(options), input));
    if (*input == NULL)
        TRY(array_open(comm, options_operand(options), "sinogram", input));
    return oblique_check_options(options, *input);
}

static int outline_stack(MPI_Comm comm, const Options *options, Array *sinogram, int ranks,
                         Outline *outline) {
    Geometry geometry = {0};
    int status = pet_geometry_read(comm, options, sinogram, &geometry);
    if (status == 0)
        status = agree(comm, outline_of(&geometry, ranks, outline));
    pet_geometry_release(&geometry);
    return status;
}

static int outline(MPI_Comm comm, const Options *options, int ranks, Outline *outline) {
    Array *input = NULL;
    int status = open_input(comm, options, &input);
    if (status == 0)
        status = (is_oblique(options, input) ? oblique_outline
                                             : outline_stack)(comm, options, input, ranks, outline);
    array_close(input);
    return status;
}

/* Leaves 0 if neither the options nor the file give one. */
static int read_alpha(const Options *options, const Array *sinogram, Instance *instance) {
    double *alpha = &instance->problem.alpha;
    if (option_list(options, "alpha", alpha, 1) > 0)
        return 0;
    if (!array_number(sinogram, "alpha", alpha))
        return 0;
    if (!(*alpha > 0 && isfinite(*alpha)))
        return BAD_INPUT("%s: its alpha is %g; give --alpha", array_info(sinogram)->name, *alpha);
    (void)snprintf(instance->alpha_reason, sizeof instance->alpha_reason, "from the problem file");
    return 0;
}

static void describe(const Pet *pet, Instance *instance) {
    const Geometry *geometry = &pet->geometry;
    char slices[32] = "";
    if (geometry->slices > 1)
        (void)snprintf(slices, sizeof slices, "%lldx", (long long)geometry->slices);
    (void)snprintf(instance->description, sizeof instance->description,
                   "%s%lldx%lld pixels of %.4g, %lld views of %lld bins, %.6g counts", slices,
                   (long long)geometry->slice.rows, (long long)geometry->slice.columns,
                   geometry->slice.pixel_size, (long long)geometry->scanner.views,
                   (long long)geometry->scanner.bins, pet->term.scan.total_counts);
}

static void warn_of_splitting(MPI_Comm comm, const Options *options, const DataTerm *term) {
    const bool asks_for_forward_steps =
        option_choice(options, "method") > PDMCC_AUTO || option_given(options, "preset") ||
        option_given(options, "tau") || option_given(options, "no-splitting");
    if (term->lacks_lipschitz && asks_for_forward_steps)
        log_warning(
            comm,
            "some bins have counts but no background, so no forward step is safe: the Poisson term "
            "is dualised, with automatic steps and no coarse corrections; see --background");
}

/* What the header of a stack leaves open. */
static void warn_of_geometry(MPI_Comm comm, const Options *options, const Array *sinogram,
                             const Geometry *geometry) {
    const ArrayInfo *info = array_info(sinogram);
    double flag;
    if (!geometry->has_bin_size && info->spacing[AXIS_Z] > 0 &&
        !option_given(options, "slice-thickness"))
        log_warning(comm,
                    "%s: its slices are %g mm apart, but it gives no bin size, which is "
                    "taken as 1 mm; give --bin-size",
                    info->name, info->spacing[AXIS_Z]);
    if (array_number(sinogram, "arc-corrected", &flag) && flag == 0 && geometry->ring_radius == 0 &&
        !option_given(options, "ring-radius") && !option_given(options, "bin-positions"))
        log_warning(comm,
                    "%s: it is not arc-corrected, but gives no radius, so its bins are taken "
                    "as even; give --ring-radius",
                    info->name);
}

/* What a header says against the options. */
static void warn_of_corrections(MPI_Comm comm, const Options *options, const Array *sinogram) {
    const ArrayInfo *info = array_info(sinogram);
    double flag;
    if (array_number(sinogram, "attenuation-corrected", &flag) &&
        option_given(options, "attenuation"))
        log_warning(comm,
                    "%s: it is corrected for attenuation already, so --attenuation corrects "
                    "it twice",
                    info->name);
    if (array_number(sinogram, "holds-randoms", &flag) && !option_given(options, "background"))
        log_warning(comm,
                    "%s: its randoms are not used; smooth them (%s%crandoms) for --background",
                    info->name, info->name, info->member[0] != '\0' ? ',' : ':');
}

static int load_from(MPI_Comm comm, const Options *options, Array *sinogram, Instance *instance) {
    Pet *pet = instance->problem.context;
    Geometry *geometry = &pet->geometry;
    PetTerm *term = &pet->term;
    int ranks;
    TRY(MPI_Comm_size(comm, &ranks));
    TRY(pet_geometry_read(comm, options, sinogram, &pet->geometry));
    warn_of_geometry(comm, options, sinogram, geometry);
    if (geometry->has_bin_size)
        instance->placement = pet_geometry_placement(geometry, &geometry->slice, NULL);
    const GridSpec spec = pet_geometry_grid(geometry, ranks);
    TRY(grid_create(comm, &spec, &pet->grid));
    instance->grid = pet->grid;
    instance->problem.space = &pet->grid->space;
    TRY(pet_scan_create(pet->grid, &geometry->scanner, &geometry->slice, &term->scan));
    Vec image = NULL;
    int status = space_create_field(&pet->grid->space, FIELD_PRIMAL, &image);
    if (status == 0)
        status = pet_scan_read(&term->scan, options, geometry, sinogram, image);
    (void)VecDestroy(&image);
    TRY(status);
    if (instance->problem.alpha == 0)
        TRY(pet_scan_guess_alpha(&term->scan, instance));
    pet_term_pose(term, &instance->problem);
    describe(pet, instance);
    return 0;
}

static int save(void *context, Store *store) {
    const Pet *pet = context;
    return store_set_number(store, "/", "centre_used", pet->geometry.centre);
}

static int measure_fit(void *context, Vec image, Fit *fit) {
    const PetTerm *term = context;
    return pet_scan_measure_fit(&term->scan, &term->data.op, image, fit);
}

static void destroy(void *context) {
    Pet *pet = context;
    if (pet == NULL)
        return;
    pet_scan_release(&pet->term.scan);
    grid_destroy(pet->grid);
    pet_geometry_release(&pet->geometry);
    free(pet);
}

static int load_stack(MPI_Comm comm, const Options *options, Array *sinogram, Instance *instance) {
    instance->save = save;
    instance->measure_fit = measure_fit;
    instance->sample_block = pet_sample_block;
    instance->destroy = destroy;
    instance->problem.context = allocate(1, sizeof(Pet));
    TRY(agree(comm, instance->problem.context != NULL ? 0 : PDMCC_FAILURE));
    return load_from(comm, options, sinogram, instance);
}

static int load_input(MPI_Comm comm, const Options *options, Array *input, Instance *instance) {
    TRY(read_alpha(options, input, instance));
    warn_of_corrections(comm, options, input);
    TRY((is_oblique(options, input) ? oblique_load : load_stack)(comm, options, input, instance));
    DataTerm *term = instance->problem.context;
    TRY(PetscOptionsGetReal(NULL, NULL, "-pet_balance", &term->fixed_balance, NULL));
    warn_of_splitting(comm, options, term);
    return 0;
}

static int load(MPI_Comm comm, const Options *options, Instance *instance) {
    Array *input = NULL;
    int status = open_input(comm, options, &input);
    if (status == 0)
        status = load_input(comm, options, input, instance);
    array_close(input);
    return status;
}

const Modality pet_modality = {
    .name = "pet",
    .operand = "SINOGRAM",
    .summary =
        "reconstruct an emission image or volume from a sinogram, list mode or a table of lines",
    .examples = "pdmcc pet sinogram.hs -o out.h5\n"
                "pdmcc pet list.l.hdr -o out.h5 --time-window 0:60 --size 172 --pixel-size 4\n"
                "pdmcc pet prompts.npy -o out.h5 --bin-size 2.09 --factors norm.npy "
                "--background randoms.npy\n",
    .options = pet_options,
    .simulate_options = pet_simulate_options,
    .outline = outline,
    .load = load,
    .simulate = pet_simulate};
