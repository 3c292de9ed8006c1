/* Opening k-space, its mask and its maps, and choosing the image's grid. */
#include "problems/mri/scan.h"
#include "problems/mri/trajectory/shots.h"

#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { COIL_PLACE = 0, FIRST_SPACE_PLACE = 1, WORD_BYTES = ARRAY_MAX_AXES + 1 };

/* Below this share of sampled readouts, skipping the others repays reordering the image. */
static const double SPARSE_READOUT_SHARE = 0.75;
static const double LEAST_COVERED = 0.9; /* of the image, by maps on another grid */

static const int64_t *space_shape(const Array *array) {
    return array_info(array)->shape + FIRST_SPACE_PLACE;
}

/* A slice is 2D whichever of its three axes has length 1. */
static int arrange(Array *array, const char *given, const char *defaults, char order[WORD_BYTES]) {
    TRY(array_arrange(array, given, defaults, "czyx"));
    const int64_t *shape = space_shape(array);
    const bool is_volume = shape[AXIS_Z] > 1;
    snprintf(order, WORD_BYTES, "%s",
             is_volume && shape[AXIS_X] == 1   ? "cxzy"
             : is_volume && shape[AXIS_Y] == 1 ? "cyzx"
                                               : "czyx");
    return array_arrange(array, given, defaults, order);
}

/* The letters of k-space's axes as a file like it would list them, with or without the coils. */
static void spell_axes(const Scan *scan, const char *given, bool with_coils, char *word) {
    const ArrayInfo *info = array_info(scan->kspace);
    for (const char *c = given != NULL ? given : info->axes; *c != '\0'; c++) {
        const char letter = (char)tolower((unsigned char)*c);
        if (info->shape[strchr(info->axes, letter) - info->axes] > 1 &&
            (with_coils || letter != 'c'))
            *word++ = letter;
    }
    *word = '\0';
}

static int refuse_shape(const Scan *scan, const Array *array, const char *shape, const char *role) {
    char needed[ARRAY_SHAPE_TEXT];
    int length = 0;
    if (scan->coils > 1)
        length = snprintf(needed, sizeof needed, "%d coils of ", scan->coils);
    for (int axis = AXES - scan->dimension; axis < AXES; axis++)
        length += snprintf(needed + length, sizeof needed - length, "%lld%s",
                           (long long)scan->size[axis], axis < AXIS_X ? "x" : "");
    return BAD_INPUT("%s: the shape %s of the %s does not match the k-space in %s, %s",
                     array_info(array)->name, shape, role, array_info(scan->kspace)->name, needed);
}

static int open_part(const Scan *scan, const char *given, const char *role, Array **array) {
    if (given != NULL)
        return array_open(scan->comm, given, role, array);
    return array_open_companion(scan->kspace, role, array);
}

static int arrange_maps(Scan *scan, const char *axes) {
    if (scan->maps == NULL)
        return 0;
    char shape[ARRAY_SHAPE_TEXT], word[WORD_BYTES], order[WORD_BYTES];
    array_shape_text(array_info(scan->maps), shape);
    spell_axes(scan, axes, true, word);
    const bool is_named = array_info(scan->maps)->axes[0] != '\0';
    const int status = arrange(scan->maps, NULL, word, order);
    if (status != 0 && is_named)
        return status;
    if (status != 0 || array_info(scan->maps)->shape[COIL_PLACE] != scan->coils)
        return refuse_shape(scan, scan->maps, shape, "maps");
    const ArrayInfo *kspace = array_info(scan->kspace), *maps = array_info(scan->maps);
    /* Maps that state no voxel size match k-space index by index, as BART's do. */
    if (!(maps->placement.spacing[AXIS_X] > 0 && kspace->placement.spacing[AXIS_X] > 0) ||
        strcmp(kspace->axes, "czyx") != 0 || strcmp(order, "czyx") != 0)
        return memcmp(space_shape(scan->maps), scan->size, sizeof scan->size) == 0
                   ? 0
                   : refuse_shape(scan, scan->maps, shape, "maps");
    TRY(array_place(scan->maps, scan->size, &scan->placement, true));
    if (maps->covered < LEAST_COVERED)
        array_warn(scan->maps,
                   "the maps cover only %.0f %% of the image; check their voxel size "
                   "and position",
                   100 * maps->covered);
    return 0;
}

/* Only a format that names its axes has one, and it has the shape of k-space. */
static int open_calibration(Scan *scan) {
    const ArrayInfo *kspace = array_info(scan->kspace);
    TRY(array_open_companion(scan->kspace, "calibration", &scan->calibration));
    if (scan->calibration != NULL &&
        (array_arrange(scan->calibration, NULL, "", kspace->axes) != 0 ||
         memcmp(array_info(scan->calibration)->shape, kspace->shape,
                (1 + AXES) * sizeof *kspace->shape) != 0)) {
        array_close(scan->calibration);
        scan->calibration = NULL;
    }
    return 0;
}

/* An axis of the mask may have length 1, and then repeats. */
static bool mask_fits(const Scan *scan, const char *given) {
    const ArrayInfo *kspace = array_info(scan->kspace), *mask = array_info(scan->mask);
    if (array_arrange(scan->mask, given, "", kspace->axes) != 0)
        return false;
    for (int place = 0; place <= AXES; place++)
        if (mask->shape[place] != 1 && mask->shape[place] != kspace->shape[place])
            return false;
    return true;
}

static int open_mask(Scan *scan, const Options *options, const char *axes) {
    TRY(open_part(scan, option_text(options, "mask"), "mask", &scan->mask));
    if (scan->mask == NULL)
        return 0;
    char shape[ARRAY_SHAPE_TEXT], space[WORD_BYTES], whole[WORD_BYTES], fitting[WORD_BYTES];
    array_shape_text(array_info(scan->mask), shape);
    spell_axes(scan, axes, false, space);
    spell_axes(scan, axes, true, whole);
    if (mask_fits(scan, NULL) || mask_fits(scan, space) || mask_fits(scan, whole))
        return 0;
    int fits = 0;
    for (int subset = 1; subset < 1 << strlen(space); subset++) {
        char word[WORD_BYTES] = {0};
        for (int i = 0, length = 0; space[i] != '\0'; i++)
            if (subset >> i & 1)
                word[length++] = space[i];
        if (mask_fits(scan, word) && fits++ == 0)
            memcpy(fitting, word, sizeof word);
    }
    if (fits > 1)
        return BAD_INPUT("%s: a mask of shape %s could lie along several axes of k-space; give it "
                         "all %d, with length 1 where it repeats",
                         array_info(scan->mask)->name, shape, scan->dimension);
    return fits == 1 && mask_fits(scan, fitting) ? 0
                                                 : refuse_shape(scan, scan->mask, shape, "mask");
}

static void place_image(Scan *scan) {
    const ArrayInfo *info = array_info(scan->kspace);
    int from[AXES];
    for (int axis = 0; axis < AXES; axis++)
        from[axis] = 'z' - info->axes[FIRST_SPACE_PLACE + axis];
    scan->placement = placement_permuted(&info->placement, from);
    memcpy(scan->spacing, info->spacing + FIRST_SPACE_PLACE, sizeof scan->spacing);
}

static int take_voxel_size(Scan *scan, const Options *options) {
    const ArrayInfo *info = array_info(scan->kspace);
    double voxel[AXES];
    const int given = option_list(options, "voxel-size", voxel, AXES);
    if (given != 0 && given != scan->dimension)
        return BAD_INPUT("--voxel-size: the image of %s has %d axes, but %d sizes were given",
                         info->name, scan->dimension, given);
    for (int i = 0; i < given; i++)
        scan->spacing[AXES - given + i] = voxel[i];
    for (int axis = AXES - given; axis < AXES; axis++) { /* the centre stays where it is */
        const double centre = floor((double)scan->size[axis] / 2);
        placement_shift(&scan->placement, axis, centre);
        scan->placement.spacing[axis] = scan->spacing[axis];
        placement_shift(&scan->placement, axis, -centre);
    }
    return 0;
}

static int refuse_without_trajectory(const Scan *scan, const Options *options) {
    const char *name = array_info(scan->kspace)->name;
    double stated;
    if (array_number(scan->kspace, "non-cartesian", &stated))
        return BAD_INPUT("%s: its header says non-Cartesian, but its acquisitions hold no "
                         "trajectory; give --trajectory",
                         name);
    if (option_given(options, "size") || option_given(options, "trajectory-units"))
        return BAD_INPUT(
            "--size and --trajectory-units go with --trajectory; the Cartesian k-space "
            "in %s sets its own size",
            name);
    return 0;
}

static int open_cartesian(Scan *scan, const Options *options) {
    char order[WORD_BYTES], inferred[WORD_BYTES] = {0};
    const char *axes = option_text(options, "axes");
    TRY(refuse_without_trajectory(scan, options));
    if (axes == NULL) {
        TRY(scan_infer_axes(scan, scan->maps != NULL, inferred));
        axes = inferred[0] != '\0' ? inferred : NULL;
    }
    TRY(arrange(scan->kspace, axes, "yx|cyx|czyx", order));
    const ArrayInfo *info = array_info(scan->kspace);
    if (info->shape[COIL_PLACE] > SHRT_MAX)
        return BAD_INPUT("%s: has %lld coils; name its axes with --axes", info->name,
                         (long long)info->shape[COIL_PLACE]);
    scan->coils = (int)info->shape[COIL_PLACE];
    memcpy(scan->size, space_shape(scan->kspace), sizeof scan->size);

    scan->dimension = scan->size[AXIS_Z] > 1 ? 3 : 2;
    place_image(scan);
    TRY(take_voxel_size(scan, options));
    TRY(open_mask(scan, options, axes));
    TRY(open_calibration(scan));
    return arrange_maps(scan, axes);
}

static int open_along_trajectory(Scan *scan, const Options *options) {
    TRY(open_part(scan, option_text(options, "mask"), "mask", &scan->mask));
    TRY(trajectory_open(scan, options));
    return take_voxel_size(scan, options);
}

int scan_open(MPI_Comm comm, const Options *options, Scan **opened) {
    ALLOCATE(*opened, 1);
    Scan *scan = *opened;
    double stated_real = 0;
    scan->comm = comm;
    scan->origin = (Origin)option_choice(options, "origin");
    scan->whitens = !option_given(options, "no-whitening");
    scan->periodic = option_choice(options, "boundary") == 1;
    scan->coverage = (Coverage){1, 1};
    TRY(array_open(comm, options_operand(options), "kspace", &scan->kspace));
    (void)array_number(scan->kspace, "real_image", &stated_real);
    scan->is_real = option_given(options, "real") || stated_real != 0;
    TRY(open_part(scan, option_text(options, "maps"), "maps", &scan->maps));
    TRY(open_part(scan, option_text(options, "trajectory"), "trajectory", &scan->trajectory));
    TRY(scan->trajectory != NULL ? open_along_trajectory(scan, options)
                                 : open_cartesian(scan, options));
    scan->recorded_coils = scan->kept_coils = scan->coils;
    if (option_given(options, "virtual-coils"))
        scan->kept_coils = (int)PetscMin(option_integer(options, "virtual-coils"), scan->coils);
    return open_part(scan, option_text(options, "noise-scan"), "noise_scan", &scan->noise_scan);
}

void scan_close(Scan *scan) {
    if (scan == NULL)
        return;
    FREE_ALL(scan->is_sampled, scan->colouring, scan->compression, scan->shots);
    array_close(scan->trajectory);
    array_close(scan->noise_scan);
    array_close(scan->calibration);
    array_close(scan->maps);
    array_close(scan->mask);
    array_close(scan->kspace);
    free(scan);
}

int scan_transformed_axes(const Scan *scan) {
    int axes = 0;
    for (int axis = AXES - scan->dimension; axis < AXES; axis++)
        axes += !scan->is_constant[axis];
    return axes;
}

/* Axes that need no transform come first, so the split axis is one of them if there is any. */
GridSpec scan_grid(const Scan *scan) {
    GridSpec spec = {.dimension = scan->dimension,
                     .size = {1},
                     .components = scan->is_real ? 1 : 2,
                     .periodic = scan->periodic,
                     .split = SPLIT_SLABS};
    bool goes_first[AXES];
    memcpy(goes_first, scan->is_constant, sizeof goes_first);
    if (scan_transformed_axes(scan) == scan->dimension)
        goes_first[AXIS_X] = scan->readout_share < SPARSE_READOUT_SHARE;
    int place = AXES - scan->dimension;
    for (int first = 1; first >= 0; first--) {
        for (int axis = AXES - scan->dimension; axis < AXES; axis++) {
            if (goes_first[axis] != first)
                continue;
            spec.file_axis[place] = axis;
            spec.spacing[place] = scan->spacing[axis];
            spec.size[place++] = scan->size[axis];
        }
    }
    return spec;
}

bool scan_needs_maps(const Scan *scan) {
    return scan->kept_coils > 1 || scan->maps != NULL;
}
