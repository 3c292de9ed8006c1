/* Opening and checking the arrays of a scan, whatever its geometry. Functions that return a status
 * are collective. */
#ifndef PDMCC_PET_VALUES_H
#define PDMCC_PET_VALUES_H

#include "base/options.h"
#include "decomp/grid/grid.h"
#include "io/array/array.h"

/* Larger values overflow the squares that the solver takes. */
#define LARGEST_VALUE 1e60

typedef struct {
    MPI_Comm comm;
    const Options *options;
    Array *input; /* the sinogram, the list or the table */
} Inputs;

/* What one rank has found in an array. It starts as zeros. */
typedef struct {
    int64_t negative, too_large;
    int64_t first; /* the place of the first negative value, if there is one */
} Faults;

/* Notes the faults in a box of an array of that shape, and sets negative values to 0. */
void faults_find(const int64_t shape[AXES], const Box *box, double *values, Faults *faults);
/* Refuses them, or under --clip-negative says so. `names` are those of the axes after the slice. */
int faults_report(const Inputs *inputs, const char *name, const int64_t shape[AXES],
                  const char *names, Faults faults);

/* Fills a box with non-negative numbers. An array of one slice serves for all. */
int pet_read_box(const Inputs *inputs, Array *array, const char *names, const Box *box,
                 double *values);
/* From the option of that name, else from an array of that name beside the input, else NULL. */
int pet_open_optional(const Inputs *inputs, const char *name, Array **array);
/* Presents it as (z, v, b). It must have that shape, or one slice of it. --axes holds for it too.
 */
int pet_arrange_bins(const Inputs *inputs, const int64_t shape[AXES], Array *array);
/* The background of every bin, and the array that replaces it or NULL. */
int pet_open_background(const Inputs *inputs, double *level, Array **array);

/* Refuses or reports an attenuation image by this rank's largest line integral of it. */
int pet_report_depth(MPI_Comm comm, const char *name, const char *reading, double *deepest);
/* Activity lies in matter. `sums` are this rank's of (b − c) times its neighbour's, on rays in air
 * and on the others; such products weigh the object above noise and scatter. */
int pet_report_overlap(MPI_Comm comm, const char *name, double deepest, double sums[2]);

#endif
