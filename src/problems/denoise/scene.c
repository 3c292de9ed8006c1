/* The simulated image: the same scene at any resolution and on any number of ranks. */
#include "base/random.h"
#include "problems/denoise/denoise.h"

#include <math.h>

enum { SHAPES = 40, SCENE_SEED = 7, NOISE_STREAM = 100 };

/* In units of the field of view. Later shapes are smaller, and lie on top. */
typedef struct {
    double centre[AXES], radius, value;
    bool is_round;
} Shape;

static Shape shape_number(int number) {
    Shape shape = {.radius = 0.3 / (1 + 0.45 * number),
                   .value = random_uniform(SCENE_SEED, AXES, (uint64_t)number),
                   .is_round = number % 3 != 1};
    for (int axis = 0; axis < AXES; axis++)
        shape.centre[axis] = 0.1 + 0.8 * random_uniform(SCENE_SEED, axis, (uint64_t)number);
    return shape;
}

static double position(const Grid *grid, int axis, int64_t local_index) {
    return ((double)(grid->box.start[axis] + local_index) + 0.5) / (double)grid->spec.size[axis];
}

static void draw_row(const Grid *grid, const Shape *shapes, double z, double y, double *row) {
    const int64_t length = grid->box.count[AXIS_X];
    for (int64_t i = 0; i < length; i++)
        row[i] = 0.2 + 0.3 * position(grid, AXIS_X, i) * y;
    for (const Shape *shape = shapes; shape < shapes + SHAPES; shape++) {
        const double depth = grid->spec.dimension == 3 ? z - shape->centre[AXIS_Z] : 0;
        const double height = y - shape->centre[AXIS_Y];
        const double offset =
            shape->is_round ? hypot(depth, height) : fmax(fabs(depth), fabs(height));
        if (offset >= shape->radius)
            continue;
        const double reach =
            shape->is_round ? sqrt(pow(shape->radius, 2) - offset * offset) : shape->radius;
        for (int64_t i = 0; i < length; i++)
            if (fabs(position(grid, AXIS_X, i) - shape->centre[AXIS_X]) < reach)
                row[i] = shape->value;
    }
}

int draw_scene(const Grid *grid, Vec image) {
    const int64_t *count = grid->box.count;
    Shape shapes[SHAPES];
    double *values;
    for (int number = 0; number < SHAPES; number++)
        shapes[number] = shape_number(number);
    TRY(VecGetArray(image, &values));
    for (int64_t z = 0; z < count[AXIS_Z]; z++)
        for (int64_t y = 0; y < count[AXIS_Y]; y++)
            draw_row(grid, shapes, position(grid, AXIS_Z, z), position(grid, AXIS_Y, y),
                     values + (z * count[AXIS_Y] + y) * count[AXIS_X]);
    return VecRestoreArray(image, &values);
}

int add_image_noise(const Grid *grid, uint64_t seed, double deviation, Vec image) {
    return grid_add_noise(grid, seed, NOISE_STREAM, deviation, image);
}
