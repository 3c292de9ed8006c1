/* What ImageJ, OME and tifffile say of a stack in the description of its first page. */
#ifndef PDMCC_IO_FORMATS_TIFF_DESCRIPTION_H
#define PDMCC_IO_FORMATS_TIFF_DESCRIPTION_H

#include "io/array/format.h"

#include <tiffio.h>

typedef struct {
    const char *dialect; /* NULL if there is no description that we know */
    /* The axes that run through the pages, slowest first. Those of tifffile may go on with the
     * `page_axes` that are longer than 1 within a page. A letter is 0 where none is given. */
    int rank, page_axes;
    double shape[ARRAY_MAX_AXES + 3];
    char letters[ARRAY_MAX_AXES + 3];
    bool may_be_contiguous; /* all planes may follow the first, without directories of their own */
    bool is_shuffled;       /* the pages are not in the order of the axes */
} Stack;

/* Also sets the placement, the units and the scale of array->stored. A page has `samples` values
 * a pixel, and `page_values` in all. */
int tiff_describe(Array *array, TIFF *file, int samples, double page_values, Stack *stack);
int ome_describe(Array *array, const char *xml, int samples, Stack *stack);

/* Sends libtiff's errors to the message buffer, and drops its warnings. */
void tiff_catch_messages(void);

#endif
