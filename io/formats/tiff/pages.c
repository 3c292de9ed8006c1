#include "io/formats/tiff/pages.h"

#include "io/render/colour.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

int tiff_damaged(const Array *array) {
    return BAD_INPUT("%s: is a damaged or truncated TIFF file (%s)", array->name,
                     pdmcc_error_message());
}

int tiff_select_page(const Array *array, Tiff *tiff, int64_t page) {
    if (tiff->unit != NULL && page == tiff->current_page)
        return 0;
    free(tiff->unit);
    tiff->unit = NULL;
    if (!TIFFSetSubDirectory(tiff->file, tiff->offsets[page]))
        return tiff_damaged(array);
    tiff->current_page = page;
    tiff->next_row = 0;
    tiff->unit_width = tiff->page.width;
    tiff->unit_height = 1;
    const bool tiled = TIFFIsTiled(tiff->file);
    if (tiled) {
        TIFFGetField(tiff->file, TIFFTAG_TILEWIDTH, &tiff->unit_width);
        TIFFGetField(tiff->file, TIFFTAG_TILELENGTH, &tiff->unit_height);
    }
    TIFFGetFieldDefaulted(tiff->file, TIFFTAG_ROWSPERSTRIP, &tiff->rows_per_strip);
    tiff->rows_per_strip = PetscMax(tiff->rows_per_strip, 1);
    tiff->unit_row_bytes = tiled ? TIFFTileRowSize(tiff->file) : TIFFScanlineSize(tiff->file);
    const double bytes = (double)tiff->unit_row_bytes * tiff->unit_height;
    if (!(bytes > 0 && bytes <= UNIT_BYTES))
        return BAD_INPUT("%s: its rows or tiles are empty or larger than 256 MiB", array->name);
    ALLOCATE(tiff->unit, bytes);
    return 0;
}

/* A compressed strip can only be decoded from its first row on. */
static int decode_unit(const Array *array, Tiff *tiff, int64_t y, int64_t x, int sample) {
    if (TIFFIsTiled(tiff->file))
        return TIFFReadTile(tiff->file, tiff->unit, x, y, 0, sample) < 0 ? tiff_damaged(array) : 0;
    const int64_t strip_start = y - y % tiff->rows_per_strip;
    if (y < tiff->next_row - 1 || tiff->next_row < strip_start || sample != tiff->current_sample)
        tiff->next_row = strip_start;
    tiff->current_sample = sample;
    for (; tiff->next_row <= y; tiff->next_row++)
        if (TIFFReadScanline(tiff->file, tiff->unit, tiff->next_row, sample) < 0)
            return tiff_damaged(array);
    return 0;
}

/* The samples [first, first + count) of each pixel, or with `mixes` their grey. */
typedef struct {
    int plane, first, count;
    bool mixes;
    double weight; /* if not 0, this much of them is added to what is there */
} Samples;

static void convert_row(const Page *page, Element element, Samples samples, unsigned char *row,
                        int64_t from, int64_t count, double *values) {
    const int stride = page->planar == PLANARCONFIG_CONTIG ? page->samples : 1;
    const int each = samples.mixes ? 1 : samples.count * element_components(element);
    if (page->bits == 1) {
        for (int64_t x = from; x < from + count; x++)
            values[x - from] = row[x / 8] >> (7 - x % 8) & 1;
    } else if (stride == 1 && samples.weight == 0) {
        element_convert(element, row + from * element_size(element), count, values);
    } else {
        for (int64_t i = 0; i < count; i++) {
            double colour[COLOURS] = {0};
            const bool direct = !samples.mixes && samples.weight == 0;
            element_convert(element,
                            row + ((from + i) * stride + samples.first) * element_size(element),
                            samples.count, direct ? values + i * each : colour);
            if (!direct)
                values[i] =
                    samples.mixes ? grey_of(colour, true) : values[i] + samples.weight * colour[0];
        }
    }
    if (page->photometric == PHOTOMETRIC_MINISWHITE && element.kind == ELEMENT_UNSIGNED)
        for (int64_t i = 0; i < count * each; i++)
            values[i] = ldexp(1, page->bits) - 1 - values[i];
}

static int read_plane(const Array *array, Tiff *tiff, const Block *block, Samples samples,
                      double *values) {
    const Element element = array->stored.element;
    const int each = samples.mixes ? 1 : samples.count * element_components(element);
    const int64_t *start = block->start + tiff->y_axis, *count = block->count + tiff->y_axis;
    const int64_t top = start[0], bottom = top + count[0], left = start[1], right = left + count[1];
    for (int64_t y0 = top - top % tiff->unit_height; y0 < bottom; y0 += tiff->unit_height)
        for (int64_t x0 = left - left % tiff->unit_width; x0 < right; x0 += tiff->unit_width) {
            TRY(decode_unit(array, tiff, y0, x0, samples.plane));
            const int64_t from = PetscMax(left, x0), to = PetscMin(right, x0 + tiff->unit_width);
            for (int64_t y = PetscMax(top, y0); y < PetscMin(bottom, y0 + tiff->unit_height); y++)
                convert_row(&tiff->page, element, samples,
                            tiff->unit + (y - y0) * tiff->unit_row_bytes, from - x0, to - from,
                            values + ((y - top) * count[1] + from - left) * each);
        }
    return 0;
}

static int read_page(const Array *array, Tiff *tiff, const Block *block, int64_t length,
                     double *values) {
    const int first = (int)block->start[tiff->channel_axis],
              count = (int)block->count[tiff->channel_axis];
    const bool coloured = is_coloured(&tiff->page);
    if (tiff->page.planar == PLANARCONFIG_CONTIG)
        return read_plane(
            array, tiff, block,
            (Samples){.first = first, .count = coloured ? COLOURS : count, .mixes = coloured},
            values);
    memset(values, 0, length * sizeof *values);
    for (int c = 0; c < (coloured ? COLOURS : count); c++) {
        const double weight = coloured ? grey_of((double[]){c == 0, c == 1, c == 2}, true) : 0;
        TRY(read_plane(array, tiff, block,
                       (Samples){.plane = first + c, .count = 1, .weight = weight},
                       coloured ? values : values + c * length / count));
    }
    return 0;
}

int tiff_read(Array *array, const Block *block, double *values) {
    Tiff *tiff = array->state;
    const Stored *stored = &array->stored;
    const int64_t length = block_volume(block, stored->rank) /
                           block_volume(block, tiff->stack_rank) *
                           element_components(stored->element);
    int64_t index[STORED_MAX_AXES] = {0};
    do {
        int64_t page = 0;
        for (int a = 0; a < tiff->stack_rank; a++)
            page = page * stored->shape[a] + block->start[a] + index[a];
        TRY(tiff_select_page(array, tiff, page));
        TRY(read_page(array, tiff, block, length, values));
        values += length;
    } while (next_index(index, block->count, tiff->stack_rank));
    return 0;
}
