/* The noise level of an image, from the Haar coefficients of its 2×2 blocks. Under white noise the
 * checkerboard coefficient is independent of the block's mean and of its two slopes. So choosing
 * the flattest blocks leaves out edges and texture, and does not bias the noise. */
#include "base/median.h"
#include "problems/alpha/alpha.h"

#include <math.h>

static const double FLAT_SHARE = 0.25;

/* A block for each pixel, in the last two axes. */
typedef struct {
    Vec slopes, along_x, mixed;
    double *roughness, *checker; /* of the blocks that are listed */
    int64_t listed;
    double in_object;
} Blocks;

/* slopes = Kx, and the plane of `mixed` for y holds ∂y∂x. */
static int differentiate(Space *space, Vec image, Blocks *blocks) {
    const PetscInt count = space_local_size(space, FIELD_PRIMAL);
    const double *planes;
    TRY(space_create_field(space, FIELD_DUAL, &blocks->slopes));
    TRY(space_create_field(space, FIELD_DUAL, &blocks->mixed));
    TRY(space_create_field(space, FIELD_PRIMAL, &blocks->along_x));
    TRY(space->ops->gradient(space, image, blocks->slopes));
    double *along_x;
    TRY(VecGetArrayRead(blocks->slopes, &planes));
    TRY(VecGetArray(blocks->along_x, &along_x));
    TRY(PetscArraycpy(along_x, planes + (space->dimension - 1) * count, count));
    TRY(VecRestoreArray(blocks->along_x, &along_x));
    TRY(VecRestoreArrayRead(blocks->slopes, &planes));
    return space->ops->gradient(space, blocks->along_x, blocks->mixed);
}

/* A block that is exactly constant along an axis holds no noise: it is padding, or clipped, or on
 * the boundary. The lists overwrite the two planes of `slopes` from which they are made. */
static void list_blocks(const Grid *grid, const double *image, const double *mixed, double least,
                        Blocks *blocks) {
    const int components = grid->space.components;
    const double per_y = 1 / grid->weight[AXIS_Y], per_x = 1 / grid->weight[AXIS_X];
    for (int64_t node = 0; node < grid->space.nodes; node++) {
        double mean = 0, roughness = 0, checker = 0;
        bool is_constant = true;
        for (int64_t i = node * components; i < (node + 1) * components; i++) {
            const double dy = per_y * blocks->roughness[i], dx = per_x * blocks->checker[i];
            const double dyx = per_y * per_x * mixed[i] / 2;
            mean += pow(image[i] + (dy + dx + dyx) / 2, 2);
            roughness += pow(dy + dyx, 2) + pow(dx + dyx, 2);
            checker += fabs(dyx) / components;
            is_constant &= dyx == 0 && (dy == 0 || dx == 0);
        }
        const bool in_object = mean > least * least;
        blocks->in_object += in_object;
        blocks->roughness[blocks->listed] = roughness;
        blocks->checker[blocks->listed] = checker;
        blocks->listed += in_object && !is_constant;
    }
}

static int average_flattest(MPI_Comm comm, const Blocks *blocks, double *deviation) {
    enum { CHECKER, FLAT, LISTED, IN_OBJECT, SUMS };
    double limit, sums[SUMS] = {[LISTED] = (double)blocks->listed, blocks->in_object};
    TRY(quantile_magnitude(comm, blocks->roughness, blocks->listed, FLAT_SHARE, &limit));
    limit *= 1 + 2e-6; /* the quantile is rounded down, and whole numbers tie with it */
    for (int64_t i = 0; i < blocks->listed; i++) {
        sums[CHECKER] += blocks->roughness[i] <= limit ? blocks->checker[i] : 0;
        sums[FLAT] += blocks->roughness[i] <= limit;
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_DOUBLE, MPI_SUM, comm));
    /* If nearly all blocks are constant, the rest are edges. */
    if (sums[LISTED] > FLAT_SHARE * sums[IN_OBJECT] && sums[FLAT] > 0)
        *deviation = sqrt(M_PI / 2) * sums[CHECKER] / sums[FLAT];
    return 0;
}

static int estimate(Grid *grid, Vec image, double least, Blocks *blocks, double *deviation) {
    Space *space = &grid->space;
    const int64_t count = space_local_size(space, FIELD_PRIMAL);
    const int64_t along_y = (space->dimension - 2) * count;
    const double *values, *mixed;
    double *slopes;
    TRY(differentiate(space, image, blocks));
    TRY(VecGetArrayRead(image, &values));
    TRY(VecGetArrayRead(blocks->mixed, &mixed));
    TRY(VecGetArray(blocks->slopes, &slopes));
    blocks->roughness = slopes + along_y;
    blocks->checker = blocks->roughness + count;
    list_blocks(grid, values, mixed + along_y, least, blocks);
    TRY(average_flattest(space->comm, blocks, deviation));
    TRY(VecRestoreArray(blocks->slopes, &slopes));
    TRY(VecRestoreArrayRead(blocks->mixed, &mixed));
    return VecRestoreArrayRead(image, &values);
}

int estimate_noise_above(Grid *grid, Vec image, double least, double *deviation) {
    Blocks blocks = {0};
    *deviation = 0;
    const int status = estimate(grid, image, least, &blocks, deviation);
    destroy_fields((Vec *[]){&blocks.slopes, &blocks.along_x, &blocks.mixed, NULL});
    return status;
}

int estimate_image_noise(Grid *grid, Vec image, double *deviation) {
    double least;
    TRY(find_object(&grid->space, image, &least));
    return estimate_noise_above(grid, image, least, deviation);
}
