/* An image on its way to a file. Its rows are fetched a band at a time, so it is never held whole.
 * Nothing communicates. */
#ifndef PDMCC_IO_RENDER_PICTURE_H
#define PDMCC_IO_RENDER_PICTURE_H

#include "io/array/array.h"

enum { BAND_PIXELS = 1 << 20 };

typedef struct {
    /* Planes × height × width, where the planes may be several axes. The x of its placement is the
     * last axis, and y the one before, whatever their letters. */
    ArrayInfo info;
    bool is_labels;      /* the values are 0, 1 and 2 */
    double black, white; /* the window of a format with grey levels */
    void *context;
    int (*rows)(void *context, int64_t plane, int64_t first, int64_t count, double *values);

    double *band;
    int64_t next_row, band_from, band_to; /* rows are counted through all planes */
} Picture;

int64_t image_width(const ArrayInfo *info);
int64_t image_height(const ArrayInfo *info);
int64_t image_planes(const ArrayInfo *info);
/* The sizes of the three spatial dimensions of a BART or NIfTI file, fastest first, as the image's
 * own source had them. Returns how many of the image's last axes they hold. */
int image_file_shape(const ArrayInfo *info, int64_t sizes[PLACEMENT_AXES]);
/* The dimension, from 0, that image_file_shape gives to an axis of the placement. */
int image_file_dimension(const ArrayInfo *info, int axis);
/* How many rows make a band. */
int64_t image_band_rows(const ArrayInfo *info);

static inline int image_components(const ArrayInfo *info) {
    return info->is_complex ? 2 : 1;
}

/* The row is valid until the next call. After the last row comes the first again. */
int picture_next_row(Picture *picture, const double **row);
/* The same in single precision, into the caller's row. */
int picture_next_floats(Picture *picture, float *row);
void picture_release(Picture *picture);

/* Each replaces `path` only once the new file is whole. PNG takes one real plane; TIFF and NIfTI
 * take real planes. */
int npy_write(const char *path, Picture *picture);
int cfl_write(const char *path, const char *header_path, Picture *picture);
int png_write(const char *path, Picture *picture);
int tiff_write(const char *path, Picture *picture);
int nifti_write(const char *path, Picture *picture);
int interfile_write(const char *path, const char *data_path, Picture *picture);

#endif
