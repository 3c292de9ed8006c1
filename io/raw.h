/* Values that lie one after another in a file: the body of .npy, .cfl and Interfile data. */
#ifndef PDMCC_IO_RAW_H
#define PDMCC_IO_RAW_H

#include "io/array_format.h"

/* Becomes array->state, once array->stored is known. Refuses a file that is too short. `surplus`,
 * unless NULL, receives the number of bytes after the last value. */
int raw_open(Array *array, int64_t offset, int64_t *surplus);
int raw_read(Array *array, const Block *block, double *values);
void raw_close(Array *array);

#endif
