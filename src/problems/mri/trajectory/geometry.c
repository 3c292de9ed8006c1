/* The image's size and the trajectory's units, from the options, the files and how far it reaches.
 */
#include "problems/mri/trajectory/shots.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

/* In the order of --trajectory-units' words. */
typedef enum { UNITS_CYCLES, UNITS_PIXEL, UNITS_RADIANS } Units;

static const double OVERSHOOT = 1.05;   /* of ±0.5 or ±π, as measured trajectories have it */
static const double CYCLES_OVER = 0.25; /* of the reach, before it takes two more pixels */
static const double ROUND_REACH = 0.9;  /* axes that reach this share of the most get its size */
static const double FLAT_REACH = 1e-6;  /* of kz, beside the others, in 2D */
enum { LARGEST_SIZE = 1 << 20, LARGEST_TINY_SIZE = 8 };

/* The largest magnitude along each axis, and of any imaginary part. */
typedef struct {
    const Listed *trajectory;
    double along[AXES + 1];
} Reach;

static void widen_reach(void *context, Chunk chunk) {
    Reach *reach = context;
    for (int axis = 0; axis < AXES; axis++)
        for (int64_t i = 0; i < chunk.count; i++)
            reach->along[axis] = larger(reach->along[axis],
                                        fabs(chunk_coordinate(reach->trajectory, chunk, i, axis)));
    for (int64_t i = 0; i < chunk.count * reach->trajectory->extras; i++)
        reach->along[AXES] = larger(reach->along[AXES], fabs(chunk.values[i].im));
}

static int measure_reach(const Scan *scan, Reach *reach) {
    const Listed *trajectory = reach->trajectory = &scan->shots->trajectory;
    const char *name = array_info(scan->trajectory)->name;
    Portion portion;
    TRY(MPI_Comm_rank(scan->comm, &portion.part));
    TRY(MPI_Comm_size(scan->comm, &portion.parts));
    TRY(shots_read(scan, trajectory, portion, widen_reach, reach));
    TRY(MPI_Allreduce(MPI_IN_PLACE, reach->along, AXES + 1, MPI_DOUBLE, MPI_MAX, scan->comm));
    if (trajectory->extra_axis >= 0 && reach->along[AXES] > 0)
        return BAD_INPUT("%s: the coordinates of a trajectory must be real; is it the k-space?",
                         name);
    if (reach->along[AXIS_Y] == 0 || reach->along[AXIS_X] == 0)
        return BAD_INPUT("%s: k%c is zero at every sample; a slice must lie along the first two "
                         "coordinates",
                         name, reach->along[AXIS_X] == 0 ? 'x' : 'y');
    return 0;
}

static bool header_size(const Scan *scan, int64_t size[AXES]) {
    double stated[AXES];
    for (int axis = 0; axis < AXES; axis++)
        if (!array_number(scan->kspace, IMAGE_SIZE_KEYS[axis], &stated[axis]) ||
            !(stated[axis] >= 1 && stated[axis] <= LARGEST_SIZE))
            return false;
    for (int axis = 0; axis < AXES; axis++)
        size[axis] = (int64_t)stated[axis];
    return true;
}

static int refuse_maps(const Scan *scan, const char *shape) {
    return BAD_INPUT("%s: the shape %s of the maps does not match %d coil%s in %dD%s",
                     array_info(scan->maps)->name, shape, scan->coils, scan->coils > 1 ? "s" : "",
                     scan->dimension, scan->size[AXIS_X] > 0 ? ", at the given --size" : "");
}

/* Unless the file names their axes, the coils come first, or last if only that fits. */
static int take_size_of_maps(Scan *scan) {
    const ArrayInfo *info = array_info(scan->maps);
    char shape[ARRAY_SHAPE_TEXT], axes[ARRAY_MAX_AXES + 1];
    array_shape_text(info, shape);
    const bool is_last = scan->coils > 1 && info->shape[0] != scan->coils;
    snprintf(axes, sizeof axes, "%s%s%s", scan->coils > 1 && !is_last ? "c" : "",
             &PLACEMENT_LETTERS[AXES - scan->dimension], is_last ? "c" : "");
    const bool is_named = info->axes[0] != '\0';
    if (info->axes[strspn(info->axes, "czyx")] != '\0')
        return array_arrange(scan->maps, NULL, axes, "czyx");
    const bool names_coils = strchr(info->axes, 'c') != NULL;
    if (array_arrange(scan->maps, is_named && !names_coils ? axes : NULL, axes, "czyx") != 0 ||
        info->shape[0] != scan->coils || (info->shape[1] > 1) != (scan->dimension == 3) ||
        (scan->size[AXIS_X] > 0 && memcmp(scan->size, info->shape + 1, sizeof scan->size) != 0))
        return refuse_maps(scan, shape);
    memcpy(scan->size, info->shape + 1, sizeof scan->size);
    return 0;
}

static int take_given_size(Scan *scan, const Options *options, const Reach *reach) {
    int64_t given[AXES];
    const int axes = option_size(options, "size", given);
    for (int axis = AXES - scan->dimension; axis < AXES && axes > 0; axis++)
        scan->size[axis] = given[PetscMax(axis - (AXES - axes), 0)];
    const int dimension = axes == 3 && given[0] > 1 ? 3 : 2;
    if (axes > 1 && dimension != scan->dimension)
        return BAD_INPUT("--size: has %d axes, but kz in %s reaches %g", dimension,
                         array_info(scan->trajectory)->name, reach->along[AXIS_Z]);
    return 0;
}

static void take_size_of_reach(Scan *scan, const Reach *reach) {
    const double most = fmax(reach->along[AXIS_Y], reach->along[AXIS_X]);
    const double farthest = fmax(most, reach->along[AXIS_Z]);
    for (int axis = AXES - scan->dimension; axis < AXES; axis++) {
        const double own = reach->along[axis];
        const double cycles = fmin(own, most) >= ROUND_REACH * farthest     ? farthest
                              : axis != AXIS_Z && own >= ROUND_REACH * most ? most
                                                                            : own;
        scan->size[axis] = 2 * (int64_t)fmin(fmax(ceil(cycles - CYCLES_OVER), 1), LARGEST_SIZE);
    }
}

static int recognise_units(const Scan *scan, double reach, Units *units) {
    const int64_t size = PetscMax(scan->size[AXIS_Y], scan->size[AXIS_X]);
    const char *name = array_info(scan->trajectory)->name;
    *units = reach <= OVERSHOOT * 0.5 ? UNITS_PIXEL : UNITS_RADIANS;
    if (reach > OVERSHOOT * M_PI || (size > 0 && size <= LARGEST_TINY_SIZE && reach > 1))
        *units = UNITS_CYCLES;
    else if (*units == UNITS_RADIANS && reach < M_PI / 2)
        return BAD_INPUT("%s: reaches %.3g, which is neither 0.5, nor pi, nor half the image's "
                         "size; scale it, or give --trajectory-units",
                         name, reach);
    return 0;
}

static int settle_units(Scan *scan, const Options *options, const Reach *reach) {
    static const char *const names[] = {"cycles per field of view", "cycles per pixel",
                                        "radians per pixel"};
    const double most = fmax(reach->along[AXIS_Y], reach->along[AXIS_X]);
    Units units = (Units)option_choice(options, "trajectory-units");
    if (!option_given(options, "trajectory-units"))
        TRY(recognise_units(scan, most, &units));
    if (scan->size[AXIS_X] == 0 && units != UNITS_CYCLES)
        return BAD_INPUT("%s: reaches %.3g, in %s, which does not tell the image's size; give "
                         "--size",
                         array_info(scan->trajectory)->name, most, names[units]);
    if (scan->size[AXIS_X] == 0)
        take_size_of_reach(scan, reach);
    array_note(scan->trajectory, "the trajectory reaches %.4g, and is taken in %s", most,
               names[units]);
    double in_cycles = 0;
    (void)array_number(scan->trajectory, "kz-in-cycles", &in_cycles);
    for (int axis = AXES - scan->dimension; axis < AXES; axis++)
        scan->shots->unit[axis] = units == UNITS_CYCLES || (axis == AXIS_Z && in_cycles != 0)
                                      ? 1 / (double)scan->size[axis]
                                  : units == UNITS_PIXEL ? 1
                                                         : 0.5 / M_PI;
    return 0;
}

/* The field of view that a header states is kept at any size. */
static void place_image(Scan *scan) {
    int64_t stated[AXES];
    if (!header_size(scan, stated))
        return;
    scan->placement = array_info(scan->kspace)->placement;
    for (int axis = 0; axis < AXES; axis++) {
        placement_shift(&scan->placement, axis, floor((double)stated[axis] / 2));
        scan->spacing[axis] = scan->placement.spacing[axis] *=
            (double)stated[axis] / (double)scan->size[axis];
        placement_shift(&scan->placement, axis, -floor((double)scan->size[axis] / 2));
    }
}

int trajectory_open(Scan *scan, const Options *options) {
    Reach reach = {0};
    ALLOCATE(scan->shots, 1);
    TRY(shots_match(scan, option_text(options, "axes"), scan->shots));
    if (scan->shots->kspace.extras > SHRT_MAX)
        return BAD_INPUT("%s: has %lld coils", array_info(scan->kspace)->name,
                         (long long)scan->shots->kspace.extras);
    if (scan->origin != ORIGIN_CENTRE)
        return BAD_INPUT("--origin: is for Cartesian k-space, not for a trajectory");
    scan->coils = (int)scan->shots->kspace.extras;
    TRY(measure_reach(scan, &reach));
    scan->dimension = reach.along[AXIS_Z] > FLAT_REACH * reach.along[AXIS_X] ? 3 : 2;
    scan->size[AXIS_Z] = 1;
    TRY(take_given_size(scan, options, &reach));
    if (scan->maps != NULL)
        TRY(take_size_of_maps(scan));
    int64_t stated[AXES];
    if (scan->size[AXIS_X] == 0 && header_size(scan, stated) &&
        (stated[AXIS_Z] > 1) == (scan->dimension == 3))
        memcpy(scan->size, stated, sizeof stated);
    TRY(settle_units(scan, options, &reach));
    place_image(scan);
    return 0;
}
