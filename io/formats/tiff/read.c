/* TIFF through libtiff: pages of one size and type make a stack. */
#include "io/array/raw.h"
#include "io/formats/tiff/description.h"
#include "io/formats/tiff/pages.h"
#include "io/render/colour.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static void on_error(const char *module, const char *format, va_list arguments) {
    (void)module;
    char text[256];
    vsnprintf(text, sizeof text, format, arguments);
    error_record("%s", text);
}

void tiff_catch_messages(void) {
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
    TIFFGetFieldDefaulted(file, TIFFTAG_IMAGEDEPTH, &page.depth);
    const uint16_t *kinds = NULL;
    TIFFGetField(file, TIFFTAG_EXTRASAMPLES, &page.extras, &kinds);
    for (int i = 0; i < page.extras; i++)
        page.opacities += kinds[i] != EXTRASAMPLE_UNSPECIFIED;
    return page;
}

static const char *unsupported_feature(const Page *page) {
    const bool coloured = page->photometric == PHOTOMETRIC_RGB;
    const bool is_complex = page->format == SAMPLEFORMAT_COMPLEXIEEEFP;
    if (page->photometric > PHOTOMETRIC_RGB)
        return page->photometric == PHOTOMETRIC_PALETTE ? "a colour palette"
                                                        : "a colour space other than RGB";
    if (page->depth > 1)
        return "a volume of several planes in one page (ImageDepth)";
    if (page->samples < (coloured ? COLOURS : 1) || (page->samples > 1 && page->bits == 1) ||
        (coloured && is_complex))
        return "unusual channels";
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
            return tiff_damaged(array);
    }
    const double pixels = (double)tiff->page.width * tiff->page.height * (double)tiff->pages;
    if (pixels > 1e5 * (double)file_size)
        return BAD_INPUT("%s: the header claims %.3g pixels, more than the file can hold",
                         array->name, pixels);
    return 0;
}

/* Opacity is dropped if it is all that a grey pixel has besides. */
static int channel_count(const Page *page) {
    return is_coloured(page) || page->samples - page->opacities == 1 ? 1 : page->samples;
}

static double plane_count(const Stack *stack) {
    double planes = 1;
    for (int a = 0; a < stack->rank; a++)
        planes *= stack->shape[a] >= 1 && stack->shape[a] == floor(stack->shape[a])
                      ? stack->shape[a]
                      : NAN;
    return planes;
}

/* A description that does not match the pages gives way to them, if they can only be slices. */
static int match_pages(const Array *array, const Tiff *tiff, Stack *stack) {
    const double planes = plane_count(stack), pages = (double)tiff->pages;
    if (stack->may_be_contiguous && pages == 1 && planes > 1 && planes < INT32_MAX)
        return 0;
    if (stack->is_shuffled && pages > 1)
        return BAD_INPUT("%s: its OME TiffData put the planes out of order, or in several files; "
                         "save them as one file",
                         array->name);
    if (planes == pages)
        return 0;
    bool only_slices = !(stack->may_be_contiguous && planes > 1);
    for (int a = 0, long_axes = 0; a < stack->rank && pages > 1; a++)
        if (stack->shape[a] != 1)
            only_slices &=
                long_axes++ == 0 && (stack->letters[a] == 'z' || stack->letters[a] == '\0');
    if (!only_slices)
        return BAD_INPUT("%s: its %s description has %g planes, but it has %g pages", array->name,
                         stack->dialect, planes, pages);
    if (planes != 1)
        array_warn(array, "its %s description has %g planes; its %g pages are read as slices",
                   stack->dialect, planes, pages);
    *stack = (Stack){.rank = 1, .shape = {pages}};
    return 0;
}

static int add_axis(Stored *stored, double length, char letter) {
    stored->shape[stored->rank] = (int64_t)length;
    stored->letters[stored->rank] = letter;
    return stored->rank++;
}

/* The axes of the stack, then those of a page, with its channels where they are stored. */
static void list_axes(Stored *stored, Tiff *tiff, const Stack *stack) {
    const Page *page = &tiff->page;
    for (int a = 0; a < stack->rank; a++)
        add_axis(stored, stack->shape[a],
                 stack->rank == 1 && !stack->letters[a] ? 'z' : stack->letters[a]);
    tiff->stack_rank = stack->rank;
    if (page->planar != PLANARCONFIG_CONTIG)
        tiff->channel_axis = add_axis(stored, channel_count(page), 'c');
    tiff->y_axis = add_axis(stored, page->height, 'y');
    add_axis(stored, page->width, 'x');
    if (page->planar == PLANARCONFIG_CONTIG)
        tiff->channel_axis = add_axis(stored, channel_count(page), 'c');
    stored->spacing[tiff->y_axis] = stored->placement.spacing[1];
    stored->spacing[tiff->y_axis + 1] = stored->placement.spacing[2];
    for (int s = stack->rank, a = s; s < stored->rank && a < stack->rank + stack->page_axes; s++)
        if (stack->shape[a] == (double)stored->shape[s] && stack->letters[a++] != '\0')
            stored->letters[s] = stack->letters[a - 1];
}

static void describe_values(Array *array, const Page *page) {
    Element *element = &array->stored.element;
    element->is_complex = page->format == SAMPLEFORMAT_COMPLEXIEEEFP;
    element->bytes = (page->bits + 7) / 8 / element_components(*element);
    element->kind = page->format == SAMPLEFORMAT_INT                             ? ELEMENT_SIGNED
                    : page->format == SAMPLEFORMAT_IEEEFP || element->is_complex ? ELEMENT_FLOAT
                                                                                 : ELEMENT_UNSIGNED;
    if (is_coloured(page))
        warn_of_colour(array);
    if (is_coloured(page) && page->samples - page->opacities > COLOURS)
        array_warn(array, "of its %d samples a pixel, only red, green and blue are used",
                   page->samples);
    if (page->photometric == PHOTOMETRIC_MINISWHITE && element->kind != ELEMENT_UNSIGNED)
        array_warn(array, "it is marked WhiteIsZero, but signed values are not inverted");
}

/* Sub-directories usually hold the levels of a pyramid. */
static void warn_of_subdirectories(const Array *array, TIFF *file) {
    uint16_t count = 0;
    uint32_t kind = 0;
    const uint64_t *offsets = NULL;
    if (TIFFGetField(file, TIFFTAG_SUBIFD, &count, &offsets) && count > 0 && offsets[0] != 0 &&
        TIFFSetSubDirectory(file, offsets[0]) &&
        (!TIFFGetField(file, TIFFTAG_SUBFILETYPE, &kind) ||
         !(kind & (FILETYPE_REDUCEDIMAGE | FILETYPE_MASK))))
        array_warn(array, "the planes in its sub-directories (SubIFDs) are not read");
}

static void close_tiff(Array *array) {
    Tiff *tiff = array->state;
    if (tiff->file != NULL)
        TIFFClose(tiff->file);
    free(tiff->unit);
    free(tiff);
    array->state = NULL;
}

/* ImageJ stores stacks above 4 GB so. From here on they are plain values after a header. */
static int open_contiguous(Array *array, const Tiff *tiff) {
    static const ArrayFormat contiguous = {.name = "TIFF", .read = raw_read, .close = raw_close};
    const Page *page = &tiff->page;
    uint16_t compression;
    TIFFGetFieldDefaulted(tiff->file, TIFFTAG_COMPRESSION, &compression);
    const uint64_t offset = TIFFGetStrileOffset(tiff->file, 0);
    if (compression != COMPRESSION_NONE || TIFFIsTiled(tiff->file) || page->bits == 1 ||
        page->samples != channel_count(page) || page->photometric != PHOTOMETRIC_MINISBLACK ||
        offset > UINT64_C(1) << 48)
        return BAD_INPUT("%s: its stack has one directory for all planes, which is read only for "
                         "plain grey levels",
                         array->name);
    array->stored.element.swapped = TIFFIsByteSwapped(tiff->file);
    close_tiff(array);
    array->format = &contiguous;
    return raw_open(array, (RawLayout){.offset = (int64_t)offset}, NULL);
}

static int open_tiff(Array *array, const char *role) {
    (void)role;
    Tiff *tiff;
    ALLOCATE(tiff, 1);
    array->state = tiff;
    tiff_catch_messages();
    tiff->file = TIFFOpen(array->path, "rm"); /* m: a mapped file would count as memory */
    if (tiff->file == NULL)
        return tiff_damaged(array);
    TRY(list_pages(array, tiff, (int64_t)TIFFGetSizeProc(tiff->file)(TIFFClientdata(tiff->file))));
    const Page *page = &tiff->page;
    if (tiff->pages == 0 || unsupported_feature(page) != NULL)
        return BAD_INPUT("%s: has %s, which is not read; save it as plain grey levels", array->name,
                         tiff->pages == 0 ? "only a preview" : unsupported_feature(page));
    describe_values(array, page);
    TRY(tiff_select_page(array, tiff, 0));
    Stack stack = {0};
    TRY(tiff_describe(array, tiff->file, page->samples,
                      (double)page->width * page->height * page->samples, &stack));
    TRY(match_pages(array, tiff, &stack));
    list_axes(&array->stored, tiff, &stack);
    if (plane_count(&stack) > (double)tiff->pages)
        return open_contiguous(array, tiff);
    warn_of_subdirectories(array, tiff->file);
    tiff->current_page = -1;
    return 0;
}

const ArrayFormat tiff_format = {.name = "TIFF",
                                 .recognise = recognise,
                                 .open = open_tiff,
                                 .read = tiff_read,
                                 .close = close_tiff};
