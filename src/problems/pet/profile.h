/* One view of a rectangle of pixels, as a profile along the image axis that faces it.
 *
 * The pixels of one line along that axis cast equal shadows that abut, so a line's projection is
 * the line itself, shifted. Shifts are rounded to 1 / PHASES of a pixel, and lines with the same
 * fraction are summed into one of PHASES arrays: the profile. Binning integrates it between the
 * bins' edges, which makes the whole a distance-driven projector. */
#ifndef PDMCC_PET_PROFILE_H
#define PDMCC_PET_PROFILE_H

#include "problems/pet/radon.h"

enum { PHASES = 4, BINNING_ARRAYS = PHASES + 2 };

/* Positions are in steps of 1 / PHASES pixel from the start of the profile. */
typedef struct {
    bool transposed; /* the lines are the image's columns */
    int64_t lines, width;
    double first_line;   /* relative to the middle of the slice */
    double slope;        /* the shift from one line to the next */
    int64_t least_shift; /* of the rectangle's lines */
    int64_t length;      /* of the profile, in pixels */
    double origin, rate; /* t lies at origin + rate · t */
    double area;         /* of a pixel, with the sign of `rate`, over PHASES */
    Shadow shadow;
} View;

View pet_view_of(const Scanner *scanner, const Slice *slice, const Box *box, int64_t index);
/* Where a line of the rectangle starts. */
int64_t pet_view_shift(const View *view, int64_t line);

/* The arrays of a profile lie `pitch` > length apart, and each has a zero before its start. */
typedef struct {
    const double *edges, *inverse_widths;
    int64_t pitch;
    double *work; /* BINNING_ARRAYS × pitch */
} Binning;

/* `bins` is the view's shadow. */
void pet_profile_to_bins(const Binning *binning, const View *view, const double *profile,
                         double *bins);
void pet_profile_from_bins(const Binning *binning, const View *view, const double *bins,
                           double *profile);

#endif
