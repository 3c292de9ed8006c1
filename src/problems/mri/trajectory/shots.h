/* Arrays with a value for each sample of a trajectory: k-space, its mask, and the trajectory
 * itself. They share the samples' axes, and may have one more, of coils or of coordinates. A shot
 * is one index along the first of the shared axes. */
#ifndef PDMCC_PROBLEMS_MRI_TRAJECTORY_SHOTS_H
#define PDMCC_PROBLEMS_MRI_TRAJECTORY_SHOTS_H

#include "problems/mri/scan.h"

typedef struct {
    Array *array;
    int extra_axis; /* or −1 */
    int64_t extras; /* its length, or 1 */
} Listed;

typedef struct Shots {
    Listed kspace, trajectory, mask; /* the last may have no array */
    int64_t count, length;           /* of shots, and of samples in each */
    int64_t readout; /* samples along the last shared axis; 1 if that is the only one */
    /* From geometry.c. Cycles a pixel in one unit of the file; 0 along an axis that is unused. */
    double unit[AXES];
} Shots;

/* Finds the axes that the scan's arrays share, or refuses them. `axes` is --axes. Local. */
int shots_match(const Scan *scan, const char *axes, Shots *shots);

/* Some shots' values, each coil or coordinate after the last. The taker may change them. */
typedef struct {
    int64_t first, count; /* samples, counted from this rank's first */
    Complex *values;
} Chunk;

/* Part `part` of `parts` even runs of the shots. */
typedef struct {
    int part, parts;
} Portion;

static inline int64_t portion_start(Portion portion, int64_t total) {
    return total * portion.part / portion.parts;
}

static inline int64_t portion_count(Portion portion, int64_t total) {
    return total * (portion.part + 1) / portion.parts - portion_start(portion, total);
}

/* Collective over the array's ranks, which agree on `parts`. Refuses values that are not finite. */
int shots_read(const Scan *scan, const Listed *listed, Portion portion,
               void (*take)(void *context, Chunk chunk), void *context);

/* Of sample i of a chunk of the trajectory, in the file's units. */
static inline double chunk_coordinate(const Listed *trajectory, Chunk chunk, int64_t i, int axis) {
    const int64_t place = AXIS_X - axis;
    if (trajectory->extra_axis < 0)
        return place == 0 ? chunk.values[i].re : place == 1 ? chunk.values[i].im : 0;
    return place < trajectory->extras ? chunk.values[place * chunk.count + i].re : 0;
}

/* geometry.c. Collective. Reads the trajectory, and sets the scan's shots, coils and size. */
int trajectory_open(Scan *scan, const Options *options);

#endif
