/* The noise level of an image, from its mixed differences ∂y∂x. These vanish on slopes and on edges
 * along an axis, and have twice the deviation of white noise; their median ignores other edges. */
#include "base/median.h"
#include "problems/denoise/denoise.h"

static const double MEDIAN_OF_HALF_NORMAL = 0.6744897501960817;

static int median_mixed_difference(Grid *grid, Vec image, Vec slope, Vec slopes, double *median) {
    Space *space = &grid->space;
    const PetscInt count = space_local_size(space, FIELD_PRIMAL);
    const double *planes;
    double *along_x;
    TRY(space->ops->gradient(space, image, slopes));
    TRY(VecGetArrayRead(slopes, &planes));
    TRY(VecGetArray(slope, &along_x));
    for (PetscInt i = 0; i < count; i++)
        along_x[i] = planes[(space->dimension - 1) * count + i];
    TRY(VecRestoreArray(slope, &along_x));
    TRY(VecRestoreArrayRead(slopes, &planes));

    TRY(space->ops->gradient(space, slope, slopes));
    TRY(VecGetArrayRead(slopes, &planes));
    TRY(median_magnitude(space->comm, planes + (space->dimension - 2) * count, count, median));
    *median /= grid->weight[AXIS_X] * grid->weight[AXIS_Y];
    return VecRestoreArrayRead(slopes, &planes);
}

int estimate_image_noise(Grid *grid, Vec image, double *deviation) {
    Vec slope = NULL, slopes = NULL;
    double median = 0;
    int status = space_create_field(&grid->space, FIELD_PRIMAL, &slope);
    if (status == 0)
        status = space_create_field(&grid->space, FIELD_DUAL, &slopes);
    if (status == 0)
        status = median_mixed_difference(grid, image, slope, slopes, &median);
    *deviation = median / (2 * MEDIAN_OF_HALF_NORMAL);
    (void)VecDestroy(&slope);
    (void)VecDestroy(&slopes);
    return status;
}
