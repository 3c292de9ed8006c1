/* PNG through libpng, a row at a time. libpng leaves a failing call by longjmp. */
#include "io/array/whole_file.h"
#include "io/render/colour.h"
#include "io/render/picture.h"

#include <math.h>
#include <png.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { INTERLACED_BYTES = 1 << 28, MAX_CHANNELS = 4 };

typedef struct {
    FILE *stream;
    png_structp png;
    png_infop header;
    int passes, channels, stored_bits;
    size_t row_bytes;
    int64_t next_row;
    unsigned char *rows; /* one, or all of an interlaced picture */
} Png;

static void on_error(png_structp png, png_const_charp message) {
    error_record("%s", message);
    png_longjmp(png, 1);
}

static void on_warning(png_structp png, png_const_charp message) {
    (void)png, (void)message;
}

static bool recognise(const Head *head) {
    return png_sig_cmp((png_const_bytep)head->bytes, 0, 8) == 0;
}

static int damaged(const Array *array) {
    return BAD_INPUT("%s: is a damaged or truncated PNG file (%s)", array->name,
                     pdmcc_error_message());
}

static int start_decoding(const Array *array, Png *file) {
    png_destroy_read_struct(&file->png, &file->header, NULL);
    rewind(file->stream);
    file->next_row = 0;
    file->png = png_create_read_struct(PNG_LIBPNG_VER_STRING, NULL, on_error, on_warning);
    file->header = png_create_info_struct(file->png);
    if (file->header == NULL)
        return FAILURE("out of memory");
    if (setjmp(png_jmpbuf(file->png)))
        return damaged(array);
    png_init_io(file->png, file->stream);
    png_set_keep_unknown_chunks(file->png, PNG_HANDLE_CHUNK_ALWAYS, (png_const_bytep) "acTL", 1);
    png_read_info(file->png, file->header);
    file->stored_bits = png_get_bit_depth(file->png, file->header);
    if (png_get_color_type(file->png, file->header) == PNG_COLOR_TYPE_PALETTE) {
        png_set_palette_to_rgb(file->png);
        file->stored_bits = 8;
    }
    png_set_packing(file->png);
    if (!host_is_big_endian())
        png_set_swap(file->png);
    file->passes = png_set_interlace_handling(file->png);
    png_read_update_info(file->png, file->header);
    file->channels = png_get_channels(file->png, file->header);
    file->row_bytes = png_get_rowbytes(file->png, file->header);
    return 0;
}

/* pCAL's first equation: value = p0 + p1 · (X0 + stored · (X1 − X0) / most) / (X1 − X0). */
static int read_calibration(Array *array, const Png *file) {
    char *purpose, *units, **parameters;
    png_int_32 low, high;
    int equation, count;
    if (!png_get_pCAL(file->png, file->header, &purpose, &low, &high, &equation, &count, &units,
                      &parameters))
        return 0;
    if (equation != PNG_EQUATION_LINEAR || count != 2 || low == high)
        return BAD_INPUT("%s: its pCAL calibration is not linear, and is not read", array->name);
    const double span = strtod(parameters[1], NULL);
    array->stored.scale = span / (ldexp(1, file->stored_bits) - 1);
    array->stored.offset = strtod(parameters[0], NULL) + span * low / ((double)high - low);
    snprintf(array->stored.units, UNITS_BYTES, "%s", units);
    return 0;
}

/* EXIF's entry 0x0112, one short, in either byte order. */
static bool is_turned(const Png *file) {
    png_uint_32 length = 0;
    png_bytep exif = NULL;
    png_get_eXIf_1(file->png, file->header, &length, &exif);
    for (png_uint_32 i = 0; i + 10 <= length; i++)
        if (memcmp(exif + i, "\x01\x12\0\3\0\0\0\1", 8) == 0 ||
            memcmp(exif + i, "\x12\x01\3\0\1\0\0\0", 8) == 0)
            return exif[i + 8] + exif[i + 9] > 1;
    return false;
}

/* pHYs describes a print, and sCAL the object. */
static int read_chunks(Array *array, const Png *file) {
    png_unknown_chunkp chunks;
    if (png_get_unknown_chunks(file->png, file->header, &chunks) > 0)
        return BAD_INPUT("%s: is an animated PNG; save its frames as numbered files", array->name);
    if (is_turned(file))
        array_warn(array, "its eXIf orientation is not applied; rows are read as they are stored");
    int unit;
    double width, height;
    png_uint_32 across, down;
    if (png_get_sCAL(file->png, file->header, &unit, &width, &height) && unit == PNG_SCALE_METER) {
        array->stored.spacing[0] = 1e3 * height;
        array->stored.spacing[1] = 1e3 * width;
    } else if (png_get_pHYs(file->png, file->header, &across, &down, &unit) && across != down) {
        array_warn(array, "its pHYs pixels are not square, but are taken so; see --voxel-size");
    }
    return read_calibration(array, file);
}

/* libpng would allocate whatever length a chunk claims. */
static int check_lengths(const Array *array, FILE *stream, int64_t size) {
    unsigned char head[8];
    for (int64_t at = 8;
         fseeko(stream, at, SEEK_SET) == 0 && fread(head, sizeof head, 1, stream) == 1;) {
        if (memcmp(head + 4, "IDAT", 4) == 0)
            return 0;
        at += 12 + (int64_t)png_get_uint_32(head);
        if (at > size)
            break;
    }
    return BAD_INPUT("%s: is a damaged or truncated PNG file", array->name);
}

static int open_png(Array *array, const char *role) {
    (void)role;
    Png *file;
    ALLOCATE(file, 1);
    array->state = file;
    struct stat status;
    file->stream = fopen(array->path, "rb");
    if (file->stream == NULL || fstat(fileno(file->stream), &status) != 0)
        return BAD_INPUT("%s: cannot be read", array->name);
    TRY(check_lengths(array, file->stream, status.st_size));
    TRY(start_decoding(array, file));
    const int64_t height = png_get_image_height(file->png, file->header);
    const int64_t width = png_get_image_width(file->png, file->header);
    array->stored = (Stored){.rank = 2, .shape = {height, width}, .letters = "yx"};
    array->stored.element.bytes = png_get_bit_depth(file->png, file->header) / 8;
    if (height * width / 8 / DEFLATE_RATIO > status.st_size)
        return BAD_INPUT("%s: the header claims %.3g pixels, more than the file can hold",
                         array->name, (double)(height * width));
    if (file->passes > 1 && height * file->row_bytes > INTERLACED_BYTES)
        return BAD_INPUT("%s: is interlaced and larger than 256 MiB; save it without interlacing",
                         array->name);
    TRY(read_chunks(array, file));
    if (file->channels >= 3)
        warn_of_colour(array);
    ALLOCATE(file->rows, (file->passes > 1 ? height : 1) * file->row_bytes);
    return 0;
}

/* Afterwards file->rows holds row `y`. */
static int decode_to(const Array *array, Png *file, int64_t y) {
    const int64_t height = array->stored.shape[0];
    if (file->passes == 1 && y < file->next_row - 1)
        TRY(start_decoding(array, file));
    if (setjmp(png_jmpbuf(file->png)))
        return damaged(array);
    for (; file->next_row <= (file->passes > 1 ? file->passes * height - 1 : y); file->next_row++) {
        const int64_t place = file->passes > 1 ? file->next_row % height : 0;
        png_read_row(file->png, file->rows + place * file->row_bytes, NULL);
    }
    return 0;
}

static int read_png(Array *array, const Block *block, double *values) {
    Png *file = array->state;
    const Element element = array->stored.element;
    for (int64_t y = block->start[0]; y < block->start[0] + block->count[0]; y++) {
        TRY(decode_to(array, file, y));
        unsigned char *row = file->rows + (file->passes > 1 ? y : 0) * file->row_bytes;
        for (int64_t x = block->start[1]; x < block->start[1] + block->count[1]; x++) {
            double samples[MAX_CHANNELS];
            element_convert(element, row + x * file->channels * element.bytes, file->channels,
                            samples);
            *values++ = grey_of(samples, file->channels >= 3);
        }
    }
    return 0;
}

static void close_png(Array *array) {
    Png *file = array->state;
    png_destroy_read_struct(&file->png, &file->header, NULL);
    if (file->stream != NULL)
        fclose(file->stream);
    free(file->rows);
    free(file);
}

const ArrayFormat png_format = {
    .name = "PNG", .recognise = recognise, .open = open_png, .read = read_png, .close = close_png};

/* NaN is black. */
static unsigned char grey_level(const Picture *picture, double value) {
    const double level = 255 * (value - picture->black) / (picture->white - picture->black);
    return level > 0 ? (unsigned char)lround(fmin(level, 255)) : 0;
}

static int encode(Png *file, Picture *picture) {
    if (setjmp(png_jmpbuf(file->png)))
        return WRITE_FAILED;
    const int64_t height = image_height(&picture->info), width = image_width(&picture->info);
    png_init_io(file->png, file->stream);
    png_set_IHDR(file->png, file->header, width, height, 8, PNG_COLOR_TYPE_GRAY, PNG_INTERLACE_NONE,
                 PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
    const double *spacing = picture->info.placement.spacing;
    if (spacing[1] > 0 && spacing[2] > 0)
        png_set_sCAL(file->png, file->header, PNG_SCALE_METER, spacing[2] / 1e3, spacing[1] / 1e3);
    png_write_info(file->png, file->header);
    for (int64_t y = 0; y < height; y++) {
        const double *row;
        TRY(picture_next_row(picture, &row));
        for (int64_t x = 0; x < width; x++)
            file->rows[x] = grey_level(picture, row[x]);
        png_write_row(file->png, file->rows);
    }
    png_write_end(file->png, NULL);
    return 0;
}

static int write_png(FILE *stream, void *context) {
    Picture *picture = context;
    Png file = {.stream = stream};
    ALLOCATE(file.rows, image_width(&picture->info));
    file.png = png_create_write_struct(PNG_LIBPNG_VER_STRING, NULL, on_error, on_warning);
    file.header = png_create_info_struct(file.png);
    const int status = file.header != NULL ? encode(&file, picture) : FAILURE("out of memory");
    png_destroy_write_struct(&file.png, &file.header);
    free(file.rows);
    return status;
}

int png_write(const char *path, Picture *picture) {
    if (image_width(&picture->info) > PNG_USER_WIDTH_MAX ||
        image_height(&picture->info) > PNG_USER_HEIGHT_MAX)
        return BAD_INPUT("%s: a PNG has at most %d pixels a side; add --size", path,
                         PNG_USER_WIDTH_MAX);
    return whole_file_write(path, write_png, picture);
}
