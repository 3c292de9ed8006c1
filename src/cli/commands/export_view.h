/* What export and info look at: an array or a rasterised mesh field, sliced, reduced to one part
 * of its complex values, shrunk and clipped. Used by one process alone. */
#ifndef PDMCC_CLI_COMMANDS_EXPORT_VIEW_H
#define PDMCC_CLI_COMMANDS_EXPORT_VIEW_H

#include "io/render/mesh_raster.h"
#include "io/render/picture.h"

/* PART_WORDS lists all but the first. */
typedef enum { PART_ALL = -1, PART_MAGNITUDE, PART_PHASE, PART_REAL, PART_IMAGINARY } Part;
#define PART_WORDS "magnitude|phase|real|imaginary"

typedef struct {
    Picture picture; /* what comes out */
    Array *array;
    Store *store;
    MeshRaster *raster; /* if the array is a field on a mesh */

    ArrayInfo source;              /* after slicing */
    int kept[ARRAY_MAX_AXES];      /* the array's axis behind each of the source's */
    int64_t start[ARRAY_MAX_AXES]; /* in the array: the index of each slice, else 0 */
    Part part;
    double low, high; /* values are clipped to these */
    double *band;     /* of the source */
} View;

/* `view` need not be initialised, must not move, and is closed also after a failure. */
int view_open(const char *spec, const char *role, View *view);
void view_close(View *view);
/* 0 unless the array has a value for each node of a mesh in its file. */
int view_mesh_dimension(const View *view);
static inline bool view_is_on_mesh(const View *view) {
    return view_mesh_dimension(view) > 0;
}

/* The rest narrow the view. They are optional, and come in this order. */
int view_name_axes(View *view, const char *axes);
/* Makes a field on a mesh pictures or volumes, with `size` pixels, or the default if that is 0, on
 * the longest side. */
int view_rasterise(View *view, int64_t size, bool labels);
/* Keeps one index of an axis of the picture, and drops the axis. */
void view_slice(View *view, int axis, int64_t index);
void view_take_part(View *view, Part part);
/* Averages over areas, so that the longest side has at most `size` pixels. */
void view_shrink(View *view, int64_t size);
/* Gives the picture the placement that its writers expect. Unless it `is_reshaped`, it keeps the
 * dimensions that it had in a BART or NIfTI file. */
void view_settle_placement(View *view, bool is_reshaped);

/* The letter of an axis of the picture: the file's, else its place in "czyx". */
char view_letter(const View *view, int axis);

#endif
