/* Goes through the events of a list that lie in --time-window. In each round the ranks read one
 * piece each, in their order. Functions that return a status are collective. */
#ifndef PDMCC_PET_OBLIQUE_EVENTS_H
#define PDMCC_PET_OBLIQUE_EVENTS_H

#include "io/array/segments.h"
#include "problems/pet/values.h"

/* A bin, numbered in the order (bin, view, plane). */
typedef uint32_t BinKey;

typedef struct {
    int64_t view, bin;
    int plane;
} BinPlace;

static inline BinPlace bin_place(const Segments *segments, BinKey key) {
    const uint32_t line = key / (uint32_t)segments->planes, views = (uint32_t)segments->views;
    return (BinPlace){line % views, line / views, (int)(key % (uint32_t)segments->planes)};
}

/* This rank's events of one round. */
typedef struct {
    BinKey *prompts, *delayed;
    int prompt_count, delayed_count;
} EventPiece;

/* Calls `take` on every rank once a round. Refuses events that lie outside the sinogram. */
int events_read(const Inputs *inputs, const Segments *segments,
                int (*take)(void *context, const EventPiece *piece), void *context);

#endif
