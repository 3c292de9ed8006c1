/* Three orthogonal slices of a volume, side by side in one picture of square pixels. */
#ifndef PDMCC_CLI_COMMANDS_EXPORT_PANELS_H
#define PDMCC_CLI_COMMANDS_EXPORT_PANELS_H

#include "io/render/picture.h"

enum { PANELS = 3 };

typedef struct {
    Picture picture; /* what comes out */
    struct {
        double *values;
        int64_t rows, columns; /* of those */
        int64_t height, width; /* as drawn */
    } panel[PANELS];
} Panels;

/* Slice k is the real plane across axis k of `volume`, and is read whole. The first axis of the
 * volume points up. No side is drawn longer than `size` pixels, unless that is 0. `panels` arrives
 * zeroed, must not move, and is released also after a failure. */
int panels_create(const ArrayInfo *volume, Picture *const slices[PANELS], int64_t size,
                  Panels *panels);
void panels_release(Panels *panels);

#endif
