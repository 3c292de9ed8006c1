/* A head in closed form, so that it is the same at any resolution and on any number of ranks:
 * scalp, skull, fluid, a folded cortex around white matter, deep nuclei, ventricles and lesions. */
#include "problems/mri/simulate.h"

static const double HEAD[AXES] = {0.88, 0.92, 0.84}; /* half axes */

/* Depths are shares of the way from the middle of the head to its surface. */
static const double SKULL_OUTSIDE = 0.95, SKULL_INSIDE = 0.89, BRAIN_SURFACE = 0.865,
                    DEEPEST_FOLD = 0.5;
static const double SCALP = 0.85, BONE = 0.08, FLUID = 0.2, GREY = 0.55, WHITE = 0.8;

/* An ellipsoid whose middle moves along x by `bend` times the square of its own y. */
typedef struct {
    double centre[AXES], half_axes[AXES], bend, value;
    bool is_paired; /* with its mirror image */
} Part;

/* The first part that holds a point gives its value. */
static const Part PARTS[] = {
    {{0, 0.40, 0.24}, {0.05, 0.035, 0.04}, 0, 1, false},
    {{0.02, -0.38, -0.22}, {0.03, 0.015, 0.017}, 0, 1, false},
    {{0, -0.02, 0.07}, {0.22, 0.30, 0.045}, 0.11, FLUID, true},
    {{0, 0.08, 0.17}, {0.16, 0.12, 0.07}, 0, 0.65, true},
    {{0, -0.10, 0.29}, {0.14, 0.13, 0.045}, -0.02, 0.6, true},
};

static bool part_holds(const Part *part, const double position[AXES]) {
    const double z = (position[AXIS_Z] - part->centre[AXIS_Z]) / part->half_axes[AXIS_Z];
    const double y = (position[AXIS_Y] - part->centre[AXIS_Y]) / part->half_axes[AXIS_Y];
    const double across = part->is_paired ? fabs(position[AXIS_X]) : position[AXIS_X];
    const double x = (across - part->centre[AXIS_X] - part->bend * y * y) / part->half_axes[AXIS_X];
    return x * x + y * y + z * z < 1;
}

/* Waves of one length in several directions; the sulci follow their zeros. */
static double folding(const double position[AXES]) {
    static const double waves[][AXES + 1] = {{5, 19, 4, 0.3},
                                             {-11, 9, 15, 1.9},
                                             {14, -3, 17, 4.1},
                                             {-7, -14, 13, 2.6},
                                             {17, 13, -8, 5.2}};
    double sum = 0;
    for (size_t i = 0; i < sizeof waves / sizeof *waves; i++)
        sum += sin(waves[i][AXIS_Z] * position[AXIS_Z] + waves[i][AXIS_Y] * position[AXIS_Y] +
                   waves[i][AXIS_X] * position[AXIS_X] + waves[i][AXES]);
    return sum;
}

static double brain_tissue(const double position[AXES], double depth) {
    if (depth < DEEPEST_FOLD) {
        for (size_t i = 0; i < sizeof PARTS / sizeof *PARTS; i++)
            if (part_holds(&PARTS[i], position))
                return PARTS[i].value;
        return WHITE;
    }
    const double outwards = (depth - DEEPEST_FOLD) / (BRAIN_SURFACE - DEEPEST_FOLD);
    const double from_fold = fmin(fabs(folding(position)), 30 * fabs(position[AXIS_X]));
    if (from_fold < 0.35 * (outwards - 0.3) + 0.5 * pow(outwards, 16))
        return FLUID;
    return outwards > 0.88 || from_fold < 1.1 * sqrt(outwards) - 0.2 ? GREY : WHITE;
}

double phantom_magnitude(const double position[AXES]) {
    double square = 0;
    for (int axis = 0; axis < AXES; axis++) {
        const double taper = axis == AXIS_X ? 1 + 0.07 * position[AXIS_Y] : 1; /* narrow in front */
        square += pow(position[axis] / (taper * HEAD[axis]), 2);
    }
    const double depth = sqrt(square);
    if (depth >= BRAIN_SURFACE)
        return depth > 1 ? 0 : depth > SKULL_OUTSIDE ? SCALP : depth > SKULL_INSIDE ? BONE : FLUID;
    return brain_tissue(position, depth) * (1 - 0.1 * square);
}

Complex phantom_phase(const double position[AXES]) {
    const double z = position[AXIS_Z], y = position[AXIS_Y], x = position[AXIS_X];
    return complex_turn(0.05 + 0.04 * x + 0.06 * y * y - 0.03 * x * y + 0.03 * z);
}

/* The magnitudes are a raised cosine around the ring. Their squares are harmonics of order two at
 * most, so for three coils or more they add up to a function that is known without a sum. */
Complex phantom_coil(int coil, int coils, const double position[AXES]) {
    const Complex towards = complex_turn((double)coil / coils);
    const double y = position[AXIS_Y], x = position[AXIS_X];
    const double nearness = y * towards.re + x * towards.im;
    const double mean_square = coils == 2 ? y * y : (x * x + y * y) / 2;
    const double lift = (coil % 2 == 0 ? 0.15 : -0.15) * position[AXIS_Z];
    return complex_scaled((1 + nearness) / sqrt(coils * (1 + mean_square)),
                          complex_turn((double)coil / coils - 0.25 * nearness + lift));
}

void phantom_position(const int64_t size[AXES], const Box *box, int64_t number,
                      double position[AXES]) {
    for (int axis = AXES - 1; axis >= 0; number /= box->count[axis--])
        position[axis] =
            (double)(2 * (box->start[axis] + number % box->count[axis]) + 1) / (double)size[axis] -
            1;
}
