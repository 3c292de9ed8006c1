/* Voxels are repeated, never interpolated, so a thick slice looks thick. */
#include "cli/commands/export_panels.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { GAP = 4 };
/* Of a voxel's sides; beyond it the picture would be mostly repeats. */
static const double MOST_STRETCH = 16;

static int read_rows(void *context, int64_t plane, int64_t first, int64_t count, double *values) {
    const Panels *panels = context;
    const ArrayInfo *info = &panels->picture.info;
    (void)plane;
    for (int64_t i = 0; i < count * image_width(info); i++)
        values[i] = NAN;
    for (int64_t k = 0, left = 0; k < PANELS; left += panels->panel[k++].width + GAP) {
        const int64_t rows = panels->panel[k].rows, columns = panels->panel[k].columns;
        const int64_t height = panels->panel[k].height, width = panels->panel[k].width;
        const int64_t top = (image_height(info) - height) / 2;
        for (int64_t y = PetscMax(first, top); y < PetscMin(first + count, top + height); y++) {
            const int64_t row = (2 * (y - top) + 1) * rows / (2 * height);
            const double *from = panels->panel[k].values + (k > 0 ? rows - 1 - row : row) * columns;
            double *to = values + (y - first) * image_width(info) + left;
            for (int64_t x = 0; x < width; x++)
                to[x] = from[(2 * x + 1) * columns / (2 * width)];
        }
    }
    return 0;
}

/* Voxels are taken to be cubes unless all their sides are known. */
static void measure_sides(const ArrayInfo *volume, int64_t size, int64_t pixels[PANELS]) {
    const double *known = volume->spacing;
    const double finest = fmin(known[0], fmin(known[1], known[2]));
    double lengths[PANELS], longest = 0;
    for (int a = 0; a < PANELS; a++) {
        lengths[a] =
            (double)volume->shape[a] * (finest > 0 ? fmin(known[a] / finest, MOST_STRETCH) : 1);
        longest = fmax(longest, lengths[a]);
    }
    const double scale = size > 0 ? fmin(1, (double)size / longest) : 1;
    for (int a = 0; a < PANELS; a++)
        pixels[a] = llround(fmax(1, scale * lengths[a]));
}

static int read_whole(Picture *slice, double **values) {
    const int64_t rows = image_height(&slice->info), columns = image_width(&slice->info);
    ALLOCATE(*values, rows * columns);
    for (int64_t y = 0; y < rows; y++) {
        const double *row;
        TRY(picture_next_row(slice, &row));
        memcpy(*values + y * columns, row, columns * sizeof *row);
    }
    return 0;
}

int panels_create(const ArrayInfo *volume, Picture *const slices[PANELS], int64_t size,
                  Panels *panels) {
    int64_t pixels[PANELS];
    measure_sides(volume, size, pixels);
    panels->picture = (Picture){
        .info = {.name = volume->name,
                 .rank = 2,
                 .shape = {PetscMax(pixels[0], pixels[1]), 2 * pixels[2] + pixels[1] + 2L * GAP}},
        .context = panels,
        .rows = read_rows};
    for (int k = 0; k < PANELS; k++) {
        panels->panel[k].rows = image_height(&slices[k]->info);
        panels->panel[k].columns = image_width(&slices[k]->info);
        panels->panel[k].height = pixels[k == 0 ? 1 : 0];
        panels->panel[k].width = pixels[k == 2 ? 1 : 2];
        TRY(read_whole(slices[k], &panels->panel[k].values));
    }
    return 0;
}

void panels_release(Panels *panels) {
    picture_release(&panels->picture);
    for (int k = 0; k < PANELS; k++)
        free(panels->panel[k].values);
}
