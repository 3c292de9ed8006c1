/* Simulated MRI. Positions are (z, y, x) in [−1, 1], across the field of view. */
#ifndef PDMCC_PROBLEMS_MRI_SIMULATE_H
#define PDMCC_PROBLEMS_MRI_SIMULATE_H

#include "base/options.h"
#include "decomp/fft/fft.h"
#include "io/store/store.h"

extern const OptionSpec mri_simulate_options[];
int mri_simulate(MPI_Comm comm, const Options *options, Store *store);

/* In the order of --sampling's words. */
enum { SAMPLING_CARTESIAN, SAMPLING_RADIAL, SAMPLING_SPIRAL };

/* Takes --size, and returns the dimension. */
static inline int simulated_size(const Options *options, int64_t size[AXES]) {
    int64_t given[AXES];
    const int axes = option_size(options, "size", given);
    size[AXIS_Z] = axes == 3 ? given[0] : 1;
    size[AXIS_Y] = given[axes == 3];
    size[AXIS_X] = given[axes - 1];
    return size[AXIS_Z] > 1 ? 3 : 2;
}

/* trajectory/simulate.c. */
int simulate_trajectory(MPI_Comm comm, const Options *options, Store *store);

/* phantom.c. The centre of pixel `number` of a box, in an image of that size which spans −1 to 1.
 */
void phantom_position(const int64_t size[AXES], const Box *box, int64_t number,
                      double position[AXES]);
/* A head, with values in [0, 1], and the smooth phase that it has in a scanner. */
double phantom_magnitude(const double position[AXES]);
Complex phantom_phase(const double position[AXES]);
/* One of a ring of coils around the head, whose squared magnitudes add up to 1. */
Complex phantom_coil(int coil, int coils, const double position[AXES]);

#endif
