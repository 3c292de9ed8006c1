/* An open TIFF file, and the decoding of its pages. */
#ifndef PDMCC_IO_FORMATS_TIFF_PAGES_H
#define PDMCC_IO_FORMATS_TIFF_PAGES_H

#include "io/array/format.h"

#include <tiffio.h>

enum { MAX_PAGES = 65535, COLOURS = 3, UNIT_BYTES = 1 << 28 };

typedef struct {
    uint32_t width, height, depth;
    uint16_t bits, samples, format, photometric, planar, orientation;
    uint16_t extras, opacities; /* among the samples */
} Page;

/* The unit of decoding is a tile, or a row of a page in strips. */
typedef struct {
    TIFF *file;
    Page page;
    int stack_rank, y_axis, channel_axis; /* among the stored axes; x follows y */
    int64_t pages, current_page, current_sample;
    uint64_t offsets[MAX_PAGES];
    uint32_t unit_width, unit_height, rows_per_strip;
    int64_t unit_row_bytes, next_row;
    unsigned char *unit;
} Tiff;

static inline bool is_coloured(const Page *page) {
    return page->photometric == PHOTOMETRIC_RGB;
}

/* Refuses the file with libtiff's last message. */
int tiff_damaged(const Array *array);
int tiff_select_page(const Array *array, Tiff *tiff, int64_t page);
int tiff_read(Array *array, const Block *block, double *values);

#endif
