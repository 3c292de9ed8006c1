/* TIFF through libtiff: pages of one size and type make a stack. */
#include "io/array/whole_file.h"
#include "io/render/colour.h"
#include "io/render/picture.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <tiffio.h>

enum { MAX_PAGES = 65535, MAX_SAMPLES = 4, UNIT_BYTES = 1 << 28 };
enum { Z, Y, X };

typedef struct {
    uint32_t width, height;
    uint16_t bits, samples, format, photometric, planar, orientation;
} Page;

/* The unit of decoding is a tile, or a row of a page in strips. */
typedef struct {
    TIFF *file;
    Page page;
    int64_t pages, current_page;
    uint64_t offsets[MAX_PAGES];
    uint32_t unit_width, unit_height, rows_per_strip;
    int64_t unit_row_bytes, next_row;
    unsigned char *unit;
} Tiff;

static void on_error(const char *module, const char *format, va_list arguments) {
    (void)module;
    char text[256];
    vsnprintf(text, sizeof text, format, arguments);
    error_record("%s", text);
}

static void catch_messages(void) {
    TIFFSetErrorHandler(on_error);
    TIFFSetWarningHandler(NULL);
}

static bool recognise(const Head *head) {
    static const char *const magics[] = {"II*\0", "MM\0*", "II+\0", "MM\0+"};
    for (int i = 0; i < 4; i++)
        if (memcmp(head->bytes, magics[i], 4) == 0)
            return true;
    return false;
}

static int damaged(const Array *array) {
    return BAD_INPUT("%s: is a damaged or truncated TIFF file (%s)", array->name,
                     pdmcc_error_message());
}

static Page describe_page(TIFF *file) {
    Page page = {.photometric = PHOTOMETRIC_MINISBLACK};
    TIFFGetField(file, TIFFTAG_IMAGEWIDTH, &page.width);
    TIFFGetField(file, TIFFTAG_IMAGELENGTH, &page.height);
    TIFFGetField(file, TIFFTAG_PHOTOMETRIC, &page.photometric);
    TIFFGetFieldDefaulted(file, TIFFTAG_BITSPERSAMPLE, &page.bits);
    TIFFGetFieldDefaulted(file, TIFFTAG_SAMPLESPERPIXEL, &page.samples);
    TIFFGetFieldDefaulted(file, TIFFTAG_SAMPLEFORMAT, &page.format);
    TIFFGetFieldDefaulted(file, TIFFTAG_PLANARCONFIG, &page.planar);
    TIFFGetFieldDefaulted(file, TIFFTAG_ORIENTATION, &page.orientation);
    return page;
}

static const char *unsupported_feature(const Page *page) {
    const bool coloured = page->photometric == PHOTOMETRIC_RGB;
    const bool is_complex = page->format == SAMPLEFORMAT_COMPLEXIEEEFP;
    if (page->photometric > PHOTOMETRIC_RGB)
        return page->photometric == PHOTOMETRIC_PALETTE ? "a colour palette"
                                                        : "a colour space other than RGB";
    if (page->samples > 1 && page->planar != PLANARCONFIG_CONTIG)
        return "separate colour planes";
    if (page->samples < (coloured ? 3 : 1) || page->samples > (coloured ? MAX_SAMPLES : 2) ||
        (page->samples > 1 && (is_complex || page->bits == 1)))
        return "several channels";
    if (page->bits != 1 && page->bits % (is_complex ? 16 : 8) != 0)
        return "samples that are not whole bytes";
    if (page->format == SAMPLEFORMAT_COMPLEXINT || (page->bits == 1 && page->format != 1))
        return "an unusual sample format";
    return page->orientation != ORIENTATION_TOPLEFT ? "a rotated or mirrored orientation" : NULL;
}

/* Thumbnails and the levels of a pyramid are passed over. */
static int list_pages(const Array *array, Tiff *tiff, int64_t file_size) {
    for (;;) {
        uint32_t kind = 0;
        TIFFGetField(tiff->file, TIFFTAG_SUBFILETYPE, &kind);
        if (!(kind & (FILETYPE_REDUCEDIMAGE | FILETYPE_MASK))) {
            const Page page = describe_page(tiff->file);
            if (tiff->pages == 0)
                tiff->page = page;
            if (memcmp(&page, &tiff->page, sizeof page) != 0)
                return BAD_INPUT("%s: its pages differ in size or type", array->name);
            if (tiff->pages == MAX_PAGES)
                return BAD_INPUT("%s: has more than %d pages", array->name, MAX_PAGES);
            tiff->offsets[tiff->pages++] = TIFFCurrentDirOffset(tiff->file);
        }
        if (TIFFLastDirectory(tiff->file))
            break;
        if (!TIFFReadDirectory(tiff->file))
            return damaged(array);
    }
    const double pixels = (double)tiff->page.width * tiff->page.height * (double)tiff->pages;
    if (pixels > 1e5 * (double)file_size)
        return BAD_INPUT("%s: the header claims %.3g pixels, more than the file can hold",
                         array->name, pixels);
    return 0;
}

static int select_page(const Array *array, Tiff *tiff, int64_t page) {
    if (tiff->unit != NULL && page == tiff->current_page)
        return 0;
    free(tiff->unit);
    tiff->unit = NULL;
    if (!TIFFSetSubDirectory(tiff->file, tiff->offsets[page]))
        return damaged(array);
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
    tiff->unit_row_bytes = tiled ? TIFFTileRowSize(tiff->file) : TIFFScanlineSize(tiff->file);
    const double bytes = (double)tiff->unit_row_bytes * tiff->unit_height;
    if (!(bytes > 0 && bytes <= UNIT_BYTES))
        return BAD_INPUT("%s: its rows or tiles are empty or larger than 256 MiB", array->name);
    ALLOCATE(tiff->unit, bytes);
    return 0;
}

/* A number after "\nkey=" in ImageJ's description. */
static double imagej_number(const char *description, const char *key, double fallback) {
    const char *at = strstr(description, key);
    return at != NULL ? strtod(at + strlen(key), NULL) : fallback;
}

/* Dots per inch describe a print, not the object, so only metric sizes are believed. */
static void read_spacing(TIFF *file, const char *imagej, Stored *stored) {
    uint16_t unit;
    float per_unit_x, per_unit_y;
    TIFFGetFieldDefaulted(file, TIFFTAG_RESOLUTIONUNIT, &unit);
    double mm = unit == RESUNIT_CENTIMETER ? 10 : 0;
    if (strstr(imagej, "\nunit=mm"))
        mm = 1;
    else if (strstr(imagej, "\nunit=micron") || strstr(imagej, "\nunit=um") ||
             strstr(imagej, "\nunit=\\u00B5m"))
        mm = 1e-3;
    const double depth = imagej_number(imagej, "\nspacing=", 0);
    if (TIFFGetField(file, TIFFTAG_XRESOLUTION, &per_unit_x) &&
        TIFFGetField(file, TIFFTAG_YRESOLUTION, &per_unit_y) &&
        (stored->shape[Z] == 1 || depth > 0)) {
        stored->spacing[Z] = mm * depth;
        stored->spacing[Y] = mm / per_unit_y;
        stored->spacing[X] = mm / per_unit_x;
    }
}

static int read_description(Array *array, const Tiff *tiff) {
    const char *text = NULL;
    if (!TIFFGetField(tiff->file, TIFFTAG_IMAGEDESCRIPTION, &text) || !strstr(text, "ImageJ="))
        text = "";
    if (imagej_number(text, "\nimages=", 1) > (double)tiff->pages)
        return BAD_INPUT("%s: is an ImageJ stack without a directory for each page; save it as "
                         "BigTIFF",
                         array->name);
    if (imagej_number(text, "\nchannels=", 1) > 1 ||
        (imagej_number(text, "\nslices=", 1) > 1 && imagej_number(text, "\nframes=", 1) > 1))
        return BAD_INPUT("%s: is an ImageJ hyperstack; save one channel and frame", array->name);
    read_spacing(tiff->file, text, &array->stored);
    return 0;
}

static int open_tiff(Array *array, const char *role) {
    (void)role;
    Tiff *tiff;
    ALLOCATE(tiff, 1);
    array->state = tiff;
    catch_messages();
    tiff->file = TIFFOpen(array->path, "rm"); /* m: a mapped file would count as memory */
    if (tiff->file == NULL)
        return damaged(array);
    TRY(list_pages(array, tiff, (int64_t)TIFFGetSizeProc(tiff->file)(TIFFClientdata(tiff->file))));
    const Page *page = &tiff->page;
    if (tiff->pages == 0 || unsupported_feature(page) != NULL)
        return BAD_INPUT("%s: has %s, which is not read; save it as plain grey levels", array->name,
                         tiff->pages == 0 ? "only a preview" : unsupported_feature(page));
    array->stored =
        (Stored){.rank = 3, .shape = {tiff->pages, page->height, page->width}, .letters = "zyx"};
    Element *element = &array->stored.element;
    element->is_complex = page->format == SAMPLEFORMAT_COMPLEXIEEEFP;
    element->bytes = (page->bits + 7) / 8 / element_components(*element);
    element->kind = page->format == SAMPLEFORMAT_INT                             ? ELEMENT_SIGNED
                    : page->format == SAMPLEFORMAT_IEEEFP || element->is_complex ? ELEMENT_FLOAT
                                                                                 : ELEMENT_UNSIGNED;
    if (page->photometric == PHOTOMETRIC_RGB)
        warn_of_colour(array);
    TRY(select_page(array, tiff, 0));
    return read_description(array, tiff);
}

/* A compressed strip can only be decoded from its first row on. */
static int decode_unit(const Array *array, Tiff *tiff, int64_t y, int64_t x) {
    if (TIFFIsTiled(tiff->file))
        return TIFFReadTile(tiff->file, tiff->unit, x, y, 0, 0) < 0 ? damaged(array) : 0;
    const int64_t strip_start = y - y % tiff->rows_per_strip;
    if (y < tiff->next_row - 1 || tiff->next_row < strip_start)
        tiff->next_row = strip_start;
    for (; tiff->next_row <= y; tiff->next_row++)
        if (TIFFReadScanline(tiff->file, tiff->unit, tiff->next_row, 0) < 0)
            return damaged(array);
    return 0;
}

static void convert_row(const Page *page, Element element, unsigned char *row, int64_t from,
                        int64_t count, double *values) {
    if (page->bits == 1) {
        for (int64_t x = from; x < from + count; x++)
            values[x - from] = row[x / 8] >> (7 - x % 8) & 1;
    } else if (page->samples == 1) {
        element_convert(element, row + from * element_size(element), count, values);
    } else {
        for (int64_t x = from; x < from + count; x++) {
            double samples[MAX_SAMPLES];
            element_convert(element, row + x * page->samples * element.bytes, page->samples,
                            samples);
            values[x - from] = grey_of(samples, page->photometric == PHOTOMETRIC_RGB);
        }
    }
    if (page->photometric == PHOTOMETRIC_MINISWHITE && element.kind == ELEMENT_UNSIGNED)
        for (int64_t i = 0; i < count; i++)
            values[i] = ldexp(1, page->bits) - 1 - values[i];
}

static int read_page(const Array *array, Tiff *tiff, const Block *block, double *values) {
    const Element element = array->stored.element;
    const int64_t top = block->start[Y], bottom = top + block->count[Y];
    const int64_t left = block->start[X], right = left + block->count[X];
    for (int64_t y0 = top - top % tiff->unit_height; y0 < bottom; y0 += tiff->unit_height)
        for (int64_t x0 = left - left % tiff->unit_width; x0 < right; x0 += tiff->unit_width) {
            TRY(decode_unit(array, tiff, y0, x0));
            const int64_t from = PetscMax(left, x0), to = PetscMin(right, x0 + tiff->unit_width);
            for (int64_t y = PetscMax(top, y0); y < PetscMin(bottom, y0 + tiff->unit_height); y++) {
                const int64_t at = (y - top) * block->count[X] + from - left;
                convert_row(&tiff->page, element, tiff->unit + (y - y0) * tiff->unit_row_bytes,
                            from - x0, to - from, values + at * element_components(element));
            }
        }
    return 0;
}

static int read_tiff(Array *array, const Block *block, double *values) {
    const int64_t page_values =
        block->count[Y] * block->count[X] * element_components(array->stored.element);
    for (int64_t z = 0; z < block->count[Z]; z++) {
        TRY(select_page(array, array->state, block->start[Z] + z));
        TRY(read_page(array, array->state, block, values + z * page_values));
    }
    return 0;
}

static void close_tiff(Array *array) {
    Tiff *tiff = array->state;
    if (tiff->file != NULL)
        TIFFClose(tiff->file);
    free(tiff->unit);
    free(tiff);
}

const ArrayFormat tiff_format = {.name = "TIFF",
                                 .recognise = recognise,
                                 .open = open_tiff,
                                 .read = read_tiff,
                                 .close = close_tiff};

static int write_page(TIFF *file, Picture *picture, float *row) {
    const ArrayInfo *info = &picture->info;
    TIFFSetField(file, TIFFTAG_IMAGEWIDTH, (uint32_t)image_width(info));
    TIFFSetField(file, TIFFTAG_IMAGELENGTH, (uint32_t)image_height(info));
    TIFFSetField(file, TIFFTAG_BITSPERSAMPLE, 32);
    TIFFSetField(file, TIFFTAG_SAMPLESPERPIXEL, 1);
    TIFFSetField(file, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_IEEEFP);
    TIFFSetField(file, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
    TIFFSetField(file, TIFFTAG_ROWSPERSTRIP, (uint32_t)image_band_rows(info));
    if (info->rank >= 2 && info->spacing[info->rank - 1] > 0 && info->spacing[info->rank - 2] > 0) {
        TIFFSetField(file, TIFFTAG_RESOLUTIONUNIT, RESUNIT_CENTIMETER);
        TIFFSetField(file, TIFFTAG_XRESOLUTION, 10 / info->spacing[info->rank - 1]);
        TIFFSetField(file, TIFFTAG_YRESOLUTION, 10 / info->spacing[info->rank - 2]);
    }
    for (int64_t y = 0; y < image_height(info); y++) {
        TRY(picture_next_floats(picture, row));
        if (TIFFWriteScanline(file, row, y, 0) < 0)
            return WRITE_FAILED;
    }
    return TIFFWriteDirectory(file) ? 0 : WRITE_FAILED;
}

static int write_tiff(FILE *stream, void *context) {
    Picture *picture = context;
    const ArrayInfo *info = &picture->info;
    float *row;
    ALLOCATE(row, image_width(info));
    const int64_t bytes = image_planes(info) * image_height(info) * image_width(info) * sizeof *row;
    catch_messages();
    TIFF *file =
        TIFFFdOpen(fileno(stream), "output", bytes > 4000000000 ? "w8" : "w"); /* BigTIFF */
    int status = file != NULL ? 0 : WRITE_FAILED;
    for (int64_t plane = 0; plane < image_planes(info) && status == 0; plane++)
        status = write_page(file, picture, row);
    if (file != NULL)
        TIFFCleanup(file);
    free(row);
    return status;
}

int tiff_write(const char *path, Picture *picture) {
    return whole_file_write(path, write_tiff, picture);
}
