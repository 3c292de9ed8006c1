/* Where the voxels of an image lie: voxel (i_z, i_y, i_x) is centred at
 *
 *     origin + Σ_a i_a · spacing[a] · direction[a],
 *
 * in mm and in DICOM's patient coordinates (LPS): X grows to the left, Y to the back and Z to the
 * head. A zeroed Placement says that nothing is known. */
#ifndef PDMCC_IO_ARRAY_PLACEMENT_H
#define PDMCC_IO_ARRAY_PLACEMENT_H

#include <stdbool.h>
#include <stdint.h>

#define PLACEMENT_LETTERS "zyx"
enum { PLACEMENT_AXES = 3, COORDINATES = 3, FRAME_UNSTATED = -1 };

typedef struct {
    double spacing[PLACEMENT_AXES]; /* 0 where it is not known */
    bool is_oriented;
    double direction[PLACEMENT_AXES][COORDINATES]; /* unit vectors, if is_oriented */
    bool has_origin[COORDINATES];
    double origin[COORDINATES];
    /* NIfTI's code for whose coordinates these are (1 the scanner's, 4 MNI), FRAME_UNSTATED for
     * a NIfTI file without one, and 0 for other formats. */
    int frame;
    /* Which of the three spatial dimensions of a BART or NIfTI file each axis lies in, from 1 for
     * the fastest; all 0 for x, y, z in that order. Exports to those formats restore it. */
    int file_dimension[PLACEMENT_AXES];
} Placement;

/* x, y and z run along X, Y and Z, and the middle of the image lies at 0. */
Placement placement_centred(const int64_t size[PLACEMENT_AXES],
                            const double spacing[PLACEMENT_AXES]);

/* 0, 1 and 2 for z, y and x, else -1. */
int placement_axis(char letter);
/* From one voxel to the next along `axis`; what is not known is 1 mm, or as in placement_centred.
 */
void placement_step(const Placement *placement, int axis, double step[COORDINATES]);
/* Sets the spacing and the direction of an axis. False if the step is zero or not finite. */
bool placement_set_step(Placement *placement, int axis, const double step[COORDINATES]);
/* Moves the origin by so many voxels along `axis`. */
void placement_shift(Placement *placement, int axis, double voxels);
/* Axis a of the result is axis from[a] of `placement`; a -1 there becomes the first that is free.
 */
Placement placement_permuted(const Placement *placement, int from[PLACEMENT_AXES]);
/* Whether the directions span space. */
bool placement_is_sound(const Placement *placement);
/* The directions nearest to those of x, y and z, as "LPS" or "RAS"; returns `code`. */
const char *placement_code(const Placement *placement, char code[PLACEMENT_AXES + 1]);

/* All but the spacing as named lists of numbers, for formats that have room for such. */
enum { KEY_ORIGIN = PLACEMENT_AXES, KEY_FRAME, KEY_DIMENSIONS, PLACEMENT_KEYS };
extern const char *const placement_keys[PLACEMENT_KEYS];
/* The length of the list, or 0 if it is not known. */
int placement_get(const Placement *placement, int key, double values[COORDINATES]);
/* False if the list is not one that placement_get could give. */
bool placement_set(Placement *placement, int key, const double *values, int count);

/* The inverse of a 3×3 matrix; returns the determinant. */
double invert_3x3(double matrix[3][3], double inverse[3][3]);

#endif
