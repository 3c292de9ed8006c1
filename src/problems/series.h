/* Frames: problems on one mesh that differ only in their data. They are solved in runs, within
 * which each frame starts from the one before. Groups of ranks take the runs in turn, and each
 * group has its own copy of the problem. The runs never depend on the ranks, and so neither do the
 * images. */
#ifndef PDMCC_PROBLEMS_SERIES_H
#define PDMCC_PROBLEMS_SERIES_H

#include "base/error.h"

enum { RUN_FRAMES = 16 };

typedef struct {
    int64_t frames; /* 0 if the problem is no series */
    int groups;
    int group; /* this rank's, on whose communicator the problem's space lives */
    /* Collective on the group: gives the problem the data of a frame, counted from 0. */
    int (*select)(void *context, int64_t frame);
    /* Likewise, after that: moves another frame's image towards those data, as a start. */
    int (*adapt)(void *context, Vec image);
} FrameSeries;

static inline int64_t series_runs(int64_t frames) {
    return (frames + RUN_FRAMES - 1) / RUN_FRAMES;
}

/* The most runs that one group takes. */
static inline int64_t series_turns(const FrameSeries *series) {
    return (series_runs(series->frames) + series->groups - 1) / series->groups;
}

#endif
