/* TIFF files of float32, a page a plane. ImageJ's description holds what the tags cannot, or for
 * more axes than three tifffile's does. Lengths are in cm, as in the tags. */
#include "io/array/whole_file.h"
#include "io/formats/tiff/description.h"
#include "io/render/picture.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static void describe_axes(FILE *text, const ArrayInfo *info) {
    if (info->rank <= 3) {
        const int64_t planes = image_planes(info);
        const int letter = info->rank == 3 ? info->axes[0] : 'z';
        fprintf(text, "ImageJ=1.11a\nimages=%" PRId64 "\n%s=%" PRId64, planes,
                letter == 'c'   ? "channels"
                : letter == 't' ? "frames"
                                : "slices",
                planes);
        return;
    }
    for (int a = 0; a < info->rank; a++)
        fprintf(text, "%s%" PRId64, a == 0 ? "{\"shape\": [" : ", ", info->shape[a]);
    fputs("], \"axes\": \"", text);
    for (int a = 0; a < info->rank - 2; a++)
        fputc(info->axes[0] != '\0' && strchr("zct", info->axes[a]) ? toupper(info->axes[a]) : 'Q',
              text);
    fputs("YX\"", text);
}

static void describe(FILE *text, const ArrayInfo *info) {
    const Placement *placement = &info->placement;
    const bool json = info->rank > 3;
    describe_axes(text, info);
    if (placement->spacing[0] > 0 && placement->spacing[1] > 0 && placement->spacing[2] > 0)
        fprintf(text, json ? ", \"unit\": \"cm\", \"spacing\": %.15g" : "\nunit=cm\nspacing=%.15g",
                placement->spacing[0] / 10);
    if (info->units[0] != '\0')
        fprintf(text, json ? ", \"vunit\": \"%.*s\"" : "\nvunit=%.*s",
                (int)strcspn(info->units, "\"\\\n"), info->units);
    for (int key = 0; key < PLACEMENT_KEYS; key++) {
        double values[COORDINATES];
        const int count = placement_get(placement, key, values);
        if (count > 0)
            fprintf(text, json ? ", \"%s\": \"" : "\n%s=", placement_keys[key]);
        for (int i = 0; i < count; i++)
            fprintf(text, "%.15g%s", values[i], i + 1 < count ? "," : json ? "\"" : "");
    }
    fputs(json ? "}" : "\n", text);
}

static void set_description(TIFF *file, const ArrayInfo *info) {
    char description[2048] = "";
    FILE *text = fmemopen(description, sizeof description - 1, "w");
    if (text == NULL)
        return;
    describe(text, info);
    fclose(text);
    TIFFSetField(file, TIFFTAG_IMAGEDESCRIPTION, description);
}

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
    tiff_catch_messages();
    TIFF *file =
        TIFFFdOpen(fileno(stream), "output", bytes > 4000000000 ? "w8" : "w"); /* BigTIFF */
    int status = file != NULL ? 0 : WRITE_FAILED;
    if (file != NULL)
        set_description(file, info);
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
