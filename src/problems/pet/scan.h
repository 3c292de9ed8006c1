/* A PET scan on one grid: the counts b, and the model of their mean, m = f ⊙ Ax + c.
 *
 * A fully 3D scan (oblique/) brings its own A, and has no scanner, projector, block or work here.
 */
#ifndef PDMCC_PET_SCAN_H
#define PDMCC_PET_SCAN_H

#include "problems/modality.h"
#include "problems/pet/geometry.h"
#include "problems/pet/projector.h"
#include "problems/pet/tracing/point_spread.h"

enum { SCAN_ARRAYS = 5 };

typedef struct {
    MPI_Comm comm;
    const Grid *grid;
    const Scanner *scanner;
    Slice slice;
    Projector *projector;
    PointSpread *spread; /* which is part of A */
    Box block;           /* this rank's part of the sinogram, ... */
    int64_t bins;        /* ... and its size, which is that of these arrays */
    int64_t run;         /* so many bins in a row are neighbours */
    double *counts, *factors, *background;
    double *chords; /* f ⊙ A1 */
    double *work;

    /* Over all ranks. */
    double level;          /* of the flat image that accounts for the counts */
    double sensitivity;    /* the mean of A*f */
    double total_counts;   /* those left out apart */
    double left_out;       /* how many bins had counts that nothing could explain */
    double stiffest;       /* the largest f² b / c² */
    bool lacks_background; /* some bin has counts but no background */
} Scan;

/* All are collective. The grid and the scanner must outlive the scan. */

/* Sets f = 1 and b = c = 0, for the caller to fill in before pet_scan_prepare. */
int pet_scan_create(const Grid *grid, const Scanner *scanner, const Slice *slice, Scan *scan);
/* Derives the rest. `image` is scratch. */
int pet_scan_prepare(Scan *scan, Vec image);
void pet_scan_release(Scan *scan);

/* The steps of those two that need no projector. The second takes A1 in the chords, and the sums of
 * f ⊙ A1 and c over any bins without counts that the scan leaves out. */
int pet_scan_allocate(Scan *scan, int64_t bins, int64_t run);
int pet_scan_summarise(Scan *scan, double unlisted_chords, double unlisted_background);
/* Refuses a summary that no image fits, and warns of an odd one. */
int pet_scan_check(const Scan *scan, const char *name);

/* out = f ⊙ Ax. */
int pet_scan_emissions(Scan *scan, Vec x, double *out);

/* This rank's block of a (z, v, b) dataset; a single slice has no z axis. */
StoreBlock pet_scan_store_block(const Scan *scan);

/* input.c: fills a new scan from the files, checks it and prepares it. With --centre auto it
 * moves the scanner's edges and makes the projector anew. */
int pet_scan_read(Scan *scan, const Options *options, Geometry *geometry, Array *sinogram,
                  Vec image);

typedef struct {
    double bin, error; /* the second is a standard error */
} Centre;

/* centre.c: the centre of rotation. It is NaN if the counts do not tell it, or do not contradict
 * `given`, which may be NaN. Comes before pet_scan_prepare. */
int pet_scan_find_centre(const Scan *scan, double given, Centre *found);

/* misfit.c: Instance.measure_fit, from an operator that is f ⊙ A. */
int pet_scan_measure_fit(const Scan *scan, const Operator *op, Vec image, Fit *fit);

/* alpha.c: the noise in the counts, and a first guess of α. */
int pet_scan_guess_alpha(const Scan *scan, Instance *instance);

/* Bins that are `stride` apart, in runs of so many. */
typedef struct {
    int64_t stride, run;
} Neighbours;

/* The variance of a bin over its mean. It overwrites scan->work, which must exist. */
int pet_scan_dispersion(const Scan *scan, Neighbours along, double *dispersion);

#endif
