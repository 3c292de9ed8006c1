#include "problems/pet/tracing/columns.h"

#include <stdlib.h>
#include <string.h>

enum { BORDER = 3, MARGIN = 8 };

/* The zero above one column is the zero below the next. */
static Columns layout_of(const Box *box) {
    const int64_t height = (box->count[AXIS_Z] + LANES) / LANES * LANES;
    const int64_t row = (box->count[AXIS_X] + BORDER) * height;
    return (Columns){.box = *box,
                     .stride = {1, row, height},
                     .length = (box->count[AXIS_Y] + BORDER) * row + 2 * MARGIN};
}

double columns_bytes(const Box *box) {
    return sizeof(double) * ((double)box->count[AXIS_Z] + 0.5 * LANES) *
           (double)(box->count[AXIS_Y] + BORDER) * (double)(box->count[AXIS_X] + BORDER);
}

int columns_create(const Voxels *voxels, const Box *box, Columns *columns) {
    *columns = layout_of(box);
    columns->voxels = *voxels;
    ALLOCATE(columns->memory, columns->length);
    columns->values = columns->memory + MARGIN + columns->stride[AXIS_Y] + columns->stride[AXIS_X];
    return 0;
}

void columns_release(Columns *columns) {
    free(columns->memory);
    *columns = (Columns){0};
}

void columns_clear(Columns *columns) {
    memset(columns->memory, 0, (size_t)columns->length * sizeof *columns->memory);
}

/* A few slices at a time, so that both sides use whole cache lines. */
INLINE void transpose(const Columns *columns, double *image, bool loads) {
    enum { BAND = 8 };
    const int64_t *count = columns->box.count, slice = count[AXIS_Y] * count[AXIS_X];
    for (int64_t y = 0; y < count[AXIS_Y]; y++)
        for (int64_t first = 0; first < count[AXIS_Z]; first += BAND) {
            const int64_t end = PetscMin(first + BAND, count[AXIS_Z]);
            for (int64_t x = 0; x < count[AXIS_X]; x++) {
                double *column =
                    columns->values + y * columns->stride[AXIS_Y] + x * columns->stride[AXIS_X];
                double *pixel = image + y * count[AXIS_X] + x;
                for (int64_t z = first; z < end; z++)
                    *(loads ? column + z : pixel + z * slice) =
                        loads ? pixel[z * slice] : column[z];
            }
        }
}

void columns_load(Columns *columns, const double *image) {
    transpose(columns, (double *)image, true);
}

void columns_unload(const Columns *columns, double *image) {
    transpose(columns, image, false);
}
