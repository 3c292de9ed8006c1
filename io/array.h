/* One numeric array in a file of any supported format, read a block at a time.
 * Errors name the file, and are the same on every rank. */
#ifndef PDMCC_IO_ARRAY_H
#define PDMCC_IO_ARRAY_H

#include "base/error.h"

enum { ARRAY_MAX_AXES = 8 };

typedef struct Array Array;

/* Axes are in C order, and those of length 1 are dropped. */
typedef struct {
    const char *name; /* as the user gave it, for messages */
    int rank;
    int64_t shape[ARRAY_MAX_AXES];
    bool is_complex;
    /* One letter an axis (c, z, y, x; v, b) if the file says what they are, else empty. */
    char axes[ARRAY_MAX_AXES + 1];
    double spacing[ARRAY_MAX_AXES]; /* in mm; 0 where the file does not say */
} ArrayInfo;

/* Collective. `spec` is FILE, FILE.h5:/dataset or FILE.mat:variable. From a file of several arrays,
 * the one called `role` ("kspace", "maps", "image", ...) is taken, else the only plausible one.
 * Reads headers only, and refuses a file that is shorter than they say. */
int array_open(MPI_Comm comm, const char *spec, const char *role, Array **array);
/* Collective. The array called `role` in the same file, as problem files have them, or NULL. */
int array_open_companion(const Array *array, const char *role, Array **companion);
void array_close(Array *array);

const ArrayInfo *array_info(const Array *array);
/* A number that the file states: a root attribute of an HDF5 file, or a header's geometry under
 * the name of its option ("alpha", "bin-size", "arc", ...). False if there is none. */
bool array_number(const Array *array, const char *key, double *value);

/* Collective. Each rank reads its own block, perhaps an empty one, in C order, as doubles:
 * interleaved pairs if `components` is 2. Complex data are refused when `components` is 1. */
int array_read_raw(Array *array, const int64_t *start, const int64_t *count, int components,
                   double *values);
/* The same, but refuses NaN and infinity, saying how many there are and where the first is. */
int array_read(Array *array, const int64_t *start, const int64_t *count, int components,
               double *values);

#endif
