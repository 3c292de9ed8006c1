/* What is known of the frames of a series: their images, and a record of each one's solve. A group
 * holds those of its own runs, and each of its ranks some of their nodes. */
#ifndef PDMCC_CLI_SERIES_FRAMES_H
#define PDMCC_CLI_SERIES_FRAMES_H

#include "decomp/mesh/mesh.h"
#include "io/store/store.h"
#include "problems/series.h"

enum {
    RECORD_ITERATIONS,
    RECORD_OBJECTIVE,
    RECORD_RESIDUAL,
    RECORD_MISFIT,
    RECORD_MEAN,  /* of the image over the body */
    RECORD_LIMIT, /* of the misfit */
    RECORDS
};

/* The group's frames have slots, run after run. An unsolved frame is NaN throughout. */
typedef struct {
    FrameSeries series;
    const Mesh *mesh;
    int64_t slots;
    StoreBlock block; /* this rank's nodes */
    double *images;
    double *records[RECORDS];
} Frames;

/* Not collective. `frames` arrives zeroed. */
int frames_create(const FrameSeries *series, const Mesh *mesh, Frames *frames);
void frames_destroy(Frames *frames);
void frames_forget(Frames *frames);
/* It may lie beyond the end of the series. */
int64_t frame_of_slot(const Frames *frames, int64_t slot);

/* Collective on the store. /image, and the records under /series. */
int frames_write(Store *store, const Frames *frames);
int frames_read(Store *store, Frames *frames);

#endif
