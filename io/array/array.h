/* One numeric array in a file of any supported format, read a block at a time.
 * Errors name the file, and are the same on every rank. */
#ifndef PDMCC_IO_ARRAY_ARRAY_H
#define PDMCC_IO_ARRAY_ARRAY_H

#include "base/error.h"
#include "io/array/path.h"
#include "io/array/placement.h"

#include <limits.h>

enum { ARRAY_MAX_AXES = 8, ARRAY_SHAPE_TEXT = 192, UNITS_BYTES = 48 };

typedef struct Array Array;

/* Axes are in C order, and those of length 1 are dropped, until array_arrange. */
typedef struct {
    const char *name; /* as the user gave it, for messages */
    int rank;
    int64_t shape[ARRAY_MAX_AXES];
    bool is_complex;
    /* One letter an axis (c, z, y, x; v, b) if the file says what they are, else empty. */
    char axes[ARRAY_MAX_AXES + 1];
    double spacing[ARRAY_MAX_AXES]; /* in mm; 0 where the file does not say */
    Placement placement;            /* of the axes z, y and x, also where they have length 1 */
    double covered;                 /* after array_place: the share of the grid that it reaches */
    bool is_moved;                  /* after array_place: whether any voxel changes its index */
    char units[UNITS_BYTES];        /* of the values that are read, or "" */
    double scale, offset;           /* value = scale · stored + offset, which reading applies */
    const char *path, *member;      /* the file, and the array in it or "" */
    const char *contents;           /* the choices, if an open failed for having several, else "" */
    const char *format;             /* "NumPy" */
    char element[24];               /* as stored: "complex64" */
} ArrayInfo;

/* Collective. `spec` is FILE, FILE.h5:/dataset or FILE.mat:variable. From a file of several arrays,
 * the one called `role` ("kspace", "maps", "image", ...) is taken, else the only plausible one.
 * Reads headers only, and refuses a file that is shorter than they say. */
int array_open(MPI_Comm comm, const char *spec, const char *role, Array **array);
/* The same without the agreement of the ranks. A `silent` array gives no warnings or notes. */
int array_open_alone(MPI_Comm comm, const char *spec, const char *role, bool silent, Array **array);
/* Collective. The array called `role` in the same file, as problem files have them, or NULL. */
int array_open_companion(const Array *array, const char *role, Array **companion);
void array_close(Array *array);

const ArrayInfo *array_info(const Array *array);
/* Under these keys a file states the size of the image that its samples are meant for. */
static const char *const IMAGE_SIZE_KEYS[PLACEMENT_AXES] = {"image-depth", "image-height",
                                                            "image-width"};
/* A number that the file states: a root attribute of an HDF5 file, or a header's geometry under
 * the name of its option ("alpha", "bin-size", "arc", ...). False if there is none. */
bool array_number(const Array *array, const char *key, double *value);
bool array_text(const Array *array, const char *key, char *text, size_t capacity);
/* Not collective. Every existing file that holds values of `spec` or of its companions: the header
 * first, then data files, slices and the targets of links. The caller releases them. */
Files array_source_files(const char *spec);
/* What follows the name of the file and a colon in `spec`, or "". */
const char *array_member_of(const char *spec);
/* A warning or a note after the file's name; once, however often the file is opened. */
void array_warn(const Array *array, const char *format, ...) PRINTF_LIKE(2);
void array_note(const Array *array, const char *format, ...) PRINTF_LIKE(2);
/* Where the file keeps an axis, from 0 for the slowest; -1 if it has no such axis. */
int array_stored_axis(const Array *array, int axis);
/* Writes "8x230x180" and returns `text`. */
const char *array_shape_text(const ArrayInfo *info, char text[ARRAY_SHAPE_TEXT]);

/* Settles what the axes are, and from then on presents the array with exactly the axes of `order`
 * ("czyx", "zvb"), transposed as needed, with length 1 for those it lacks. The axes are named by
 * `given` (--axes, or NULL; it may name axes of length 1 too), else by the file, else by the word
 * of the right length in `defaults` ("yx|cyx|czyx"). Does not communicate; may be called again. */
int array_arrange(Array *array, const char *given, const char *defaults, const char *order);

/* After array_arrange with z, y and x in its order: from then on presents the array on a grid of
 * `size` voxels (z, y, x) that lies at `grid`, and says what that took. Only what both placements
 * know is compared: without both orientations the axes match by letter, and without both origins
 * the middles coincide. A single slice serves for all. Flips and exchanges of axes are exact. Any
 * other difference is refused, unless `may_resample` and both spacings are known: the array is then
 * interpolated linearly, and is 0 outside its own voxels. Does not communicate. */
int array_place(Array *array, const int64_t size[PLACEMENT_AXES], const Placement *grid,
                bool may_resample);

/* Collective. Each rank reads its own block, perhaps an empty one, in C order, as doubles:
 * interleaved pairs if `components` is 2. Complex data are refused when `components` is 1. */
int array_read_raw(Array *array, const int64_t *start, const int64_t *count, int components,
                   double *values);
/* The same, but refuses NaN and infinity, saying how many there are and where the first is. */
int array_read(Array *array, const int64_t *start, const int64_t *count, int components,
               double *values);

#endif
