#include "problems/pet/tracing/point_spread.h"

#include "decomp/grid/window.h"

#include <math.h>
#include <stdlib.h>

static const double DEVIATIONS = 4; /* at which the kernel is cut */

typedef struct {
    int64_t radius;
    double *kernel; /* from its middle outwards */
    Window window;  /* the rank's box, and the radius on both sides */
    double *remote, *row;
} AxisBlur;

struct PointSpread {
    const Grid *grid;
    AxisBlur axis[AXES];
    Vec fields[2];
};

static int sample_kernel(double deviation, int64_t size, AxisBlur *blur) {
    const int64_t radius = (int64_t)(DEVIATIONS * deviation + 0.5);
    double sum = 1;
    for (int64_t i = 1; i <= radius; i++)
        sum += 2 * exp(-0.5 * pow((double)i / deviation, 2));
    blur->radius = PetscMin(radius, size - 1);
    ALLOCATE(blur->kernel, blur->radius + 1);
    for (int64_t i = 0; i <= blur->radius; i++)
        blur->kernel[i] = (i > 0 ? exp(-0.5 * pow((double)i / deviation, 2)) : 1) / sum;
    return 0;
}

static int create_axis(const Grid *grid, int axis, double deviation, AxisBlur *blur) {
    MPI_Comm comm = grid->space.comm;
    const int64_t size = grid->spec.size[axis];
    if (deviation > (double)size)
        return BAD_INPUT("--psf is far wider than the image; it is in the units of --pixel-size");
    TRY(agree(comm, sample_kernel(deviation, size, blur)));
    Box box = grid->box;
    if (box_volume(&box) > 0) {
        const int64_t end = PetscMin(box.start[axis] + box.count[axis] + blur->radius, size);
        box.start[axis] = PetscMax(box.start[axis] - blur->radius, 0);
        box.count[axis] = end - box.start[axis];
    }
    TRY(window_create(grid, &box, &blur->window));
    blur->remote = allocate((size_t)blur->window.remote_size, sizeof(double));
    blur->row = allocate((size_t)(blur->window.length + 2 * blur->radius), sizeof(double));
    return agree(comm, blur->remote != NULL && blur->row != NULL ? 0 : PDMCC_FAILURE);
}

int spread_create(const Grid *grid, const double widths[AXES], PointSpread **created) {
    *created = NULL;
    if (widths[AXIS_Z] == 0 && widths[AXIS_Y] == 0 && widths[AXIS_X] == 0)
        return 0;
    PointSpread *spread = *created = allocate(1, sizeof *spread);
    TRY(agree(grid->space.comm, spread != NULL ? 0 : PDMCC_FAILURE));
    spread->grid = grid;
    for (int a = AXES - grid->spec.dimension; a < AXES; a++)
        TRY(create_axis(grid, a, widths[a] / sqrt(8 * M_LN2) / grid->spec.spacing[a],
                        &spread->axis[a]));
    TRY(space_create_field(&grid->space, FIELD_PRIMAL, &spread->fields[0]));
    return space_create_field(&grid->space, FIELD_PRIMAL, &spread->fields[1]);
}

void spread_destroy(PointSpread *spread) {
    if (spread == NULL)
        return;
    for (AxisBlur *blur = spread->axis; blur < spread->axis + AXES; blur++) {
        window_destroy(&blur->window);
        free(blur->kernel);
        free(blur->remote);
        free(blur->row);
    }
    destroy_fields((Vec *[]){&spread->fields[0], &spread->fields[1], NULL});
    free(spread);
}

VECTORISED static void blur_row(const Box *box, int axis, const AxisBlur *blur,
                                const WindowPlane *in, int64_t row, double *out) {
    const Box *wide = &blur->window.box;
    const int64_t radius = blur->radius, width = box->count[AXIS_X];
    int64_t at[AXES] = {row / box->count[AXIS_Y], row % box->count[AXIS_Y], 0};
    at[axis] += box->start[axis] - wide->start[axis];
    const int64_t middle = at[AXIS_Z] * wide->count[AXIS_Y] + at[AXIS_Y];
    memset(out, 0, (size_t)width * sizeof *out);
    if (axis == AXIS_X)
        window_read_row(&blur->window, in, middle, false, 1, blur->row + radius);
    for (int64_t i = -radius; i <= radius; i++) {
        const double weight = blur->kernel[i < 0 ? -i : i];
        if (axis == AXIS_X)
            add_scaled(width, weight, blur->row + radius + at[AXIS_X] + i, out);
        else if (at[axis] + i >= 0 && at[axis] + i < wide->count[axis])
            window_read_row(&blur->window, in,
                            middle + i * (axis == AXIS_Z ? wide->count[AXIS_Y] : 1), true, weight,
                            out);
    }
}

static int blur_along(const PointSpread *spread, int axis, Vec x, Vec blurred) {
    const Box *box = &spread->grid->box;
    const AxisBlur *blur = &spread->axis[axis];
    const double *in;
    double *out;
    TRY(VecGetArrayRead(x, &in));
    TRY(VecGetArray(blurred, &out));
    const WindowPlane plane = {.owned = (double *)in, .remote = blur->remote};
    TRY(window_fetch(&blur->window, &plane));
    for (int64_t row = 0; row * box->count[AXIS_X] < box_volume(box); row++)
        blur_row(box, axis, blur, &plane, row, out + row * box->count[AXIS_X]);
    TRY(VecRestoreArray(blurred, &out));
    return VecRestoreArrayRead(x, &in);
}

static int blur_into(PointSpread *spread, Vec x, Vec last) {
    for (int axis = AXES - spread->grid->spec.dimension; axis < AXES; axis++) {
        Vec next = axis == AXIS_X ? last : spread->fields[axis];
        TRY(blur_along(spread, axis, x, next));
        x = next;
    }
    return 0;
}

int spread_apply(PointSpread *spread, Vec x, Vec *blurred) {
    *blurred = spread != NULL ? spread->fields[0] : x;
    return spread != NULL ? blur_into(spread, x, *blurred) : 0;
}

int spread_in_place(PointSpread *spread, Vec x) {
    return spread != NULL ? blur_into(spread, x, x) : 0;
}
