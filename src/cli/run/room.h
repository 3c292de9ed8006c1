/* Whether the output's file system has room for what a run will write. */
#ifndef PDMCC_CLI_RUN_ROOM_H
#define PDMCC_CLI_RUN_ROOM_H

#include "cli/run/run.h"

/* The bytes of a run's arrays in a result. */
typedef struct {
    double image, state;
} ResultSize;

/* Both are collective. */
int room_measure(const Run *run, ResultSize *size);
/* Refuses a result that cannot be written, and warns if only its checkpoints cannot. The run also
 * keeps `scratch` bytes beside it. */
int room_check(const Run *run, ResultSize size, double scratch);

#endif
