/* Values that lie one after another in a file: the body of .npy, .cfl, NIfTI and Interfile data. */
#ifndef PDMCC_IO_ARRAY_RAW_H
#define PDMCC_IO_ARRAY_RAW_H

#include "io/array/format.h"

typedef struct {
    int64_t offset;
    bool gzipped;            /* the offset then counts uncompressed bytes */
    double slope, intercept; /* applied to the stored values, unless the slope is 0 */
} RawLayout;

/* Becomes array->state, once array->stored is known. Refuses a file that is too short. `surplus`,
 * unless NULL, receives the number of bytes after the last value. */
int raw_open(Array *array, RawLayout layout, int64_t *surplus);
int raw_read(Array *array, const Block *block, double *values);
/* `count` values in the order of the file, from value `first`. */
int raw_read_run(Array *array, int64_t first, int64_t count, double *values);
void raw_close(Array *array);

#endif
