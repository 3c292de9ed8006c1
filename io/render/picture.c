#include "io/render/picture.h"

#include <stdlib.h>
#include <string.h>

int64_t image_width(const ArrayInfo *info) {
    return info->rank >= 1 ? info->shape[info->rank - 1] : 1;
}

int64_t image_height(const ArrayInfo *info) {
    return info->rank >= 2 ? info->shape[info->rank - 2] : 1;
}

int64_t image_planes(const ArrayInfo *info) {
    int64_t planes = 1;
    for (int a = 0; a < info->rank - 2; a++)
        planes *= info->shape[a];
    return planes;
}

/* The first of three axes may be coils or frames. */
static int spatial_axes(const ArrayInfo *info) {
    int count = PetscMin(info->rank, PLACEMENT_AXES);
    while (count > 2 && info->axes[0] != '\0' && strchr("ctm", info->axes[info->rank - count]))
        count--;
    return count;
}

/* The source's dimensions serve only if they keep the order of the values. */
int image_file_dimension(const ArrayInfo *info, int axis) {
    const int *d = info->placement.file_dimension, count = spatial_axes(info);
    int used = 0;
    for (int a = 0; a < PLACEMENT_AXES; a++)
        used |= d[a] >= 1 && d[a] <= PLACEMENT_AXES ? 1 << (d[a] - 1) : 0;
    const bool serve = used == 7 && (count < 2 || d[2] < d[1]) && (count < 3 || d[1] < d[0]);
    return serve ? d[axis] - 1 : PLACEMENT_AXES - 1 - axis;
}

int image_file_shape(const ArrayInfo *info, int64_t sizes[PLACEMENT_AXES]) {
    const int count = spatial_axes(info);
    for (int i = 0; i < PLACEMENT_AXES; i++)
        sizes[image_file_dimension(info, PLACEMENT_AXES - 1 - i)] =
            i < count ? info->shape[info->rank - 1 - i] : 1;
    return count;
}

int64_t image_band_rows(const ArrayInfo *info) {
    return PetscMin(image_height(info), 1 + BAND_PIXELS / image_width(info));
}

int picture_next_row(Picture *picture, const double **row) {
    const ArrayInfo *info = &picture->info;
    const int64_t height = image_height(info), length = image_width(info) * image_components(info);
    if (picture->band == NULL)
        ALLOCATE(picture->band, image_band_rows(info) * length);
    const int64_t at = picture->next_row;
    if (at < picture->band_from || at >= picture->band_to) {
        const int64_t count = PetscMin(image_band_rows(info), height - at % height);
        TRY(picture->rows(picture->context, at / height, at % height, count, picture->band));
        picture->band_from = at;
        picture->band_to = at + count;
    }
    *row = picture->band + (at - picture->band_from) * length;
    picture->next_row = (at + 1) % (height * image_planes(info));
    return 0;
}

int picture_next_floats(Picture *picture, float *row) {
    const double *values;
    TRY(picture_next_row(picture, &values));
    const int64_t length = image_width(&picture->info) * image_components(&picture->info);
    for (int64_t i = 0; i < length; i++)
        row[i] = (float)values[i];
    return 0;
}

void picture_release(Picture *picture) {
    free(picture->band);
    picture->band = NULL;
    picture->band_to = 0;
}
