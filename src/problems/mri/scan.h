/* The files of one MRI scan, and what is known of it before any transform. Axes are the files'
 * (z, y, x) unless a name says otherwise. Functions are collective. */
#ifndef PDMCC_PROBLEMS_MRI_SCAN_H
#define PDMCC_PROBLEMS_MRI_SCAN_H

#include "base/options.h"
#include "decomp/fft/fft.h"
#include "io/array/array.h"
#include "problems/fit.h"

/* In the order of --origin's words. */
typedef enum { ORIGIN_CENTRE, ORIGIN_CORNER, ORIGIN_FFT, ORIGIN_FFTSHIFT } Origin;

/* Of Σ|s|² over the image, for the maps s. */
typedef struct {
    double peak, mean;
} Coverage;

typedef struct {
    MPI_Comm comm;
    Array *kspace;                    /* czyx, like the next three, which may be NULL */
    Array *mask, *maps, *calibration; /* the last is a separate scan to estimate maps from */
    Array *noise_scan;                /* or NULL */
    /* If there is a trajectory, k-space and the mask have the axes of trajectory/shots.h. */
    Array *trajectory;
    struct Shots *shots;
    int recorded_coils, kept_coils; /* in the files, and after compression */
    int coils;                      /* that reading gives: the first, until compression is chosen */
    int dimension;
    int64_t size[AXES];
    double spacing[AXES];
    Placement placement; /* of the image */
    Origin origin;
    bool is_real, periodic;

    /* From the survey. */
    bool is_constant[AXES]; /* the weights w do not vary along the axis */
    double sampled_share;   /* of k-space, where w > 0 */
    double readout_share;   /* of the lines along x, with a sample on them */
    double mean_weight;
    unsigned char *is_sampled; /* all of w, if that is small and would be found from k-space */
    double energy;             /* ½ Σ w |b|² */
    double noise;              /* the deviation of one real part of a sample of weight 1 */
    double edge_noise;         /* a bound on that, from the outermost samples */
    bool whitens;              /* the coils' values are read times C⁻¹ */
    Complex *colouring;        /* C, lower triangular, column after column */
    /* U: the coils' values are then read times U*. After its columns comes room for scan_mix. */
    Complex *compression;
    Coverage coverage; /* of the finest level */
} Scan;

/* scan.c. Reads little but headers. Close the scan even if this fails. */
int scan_open(MPI_Comm comm, const Options *options, Scan **scan);
void scan_close(Scan *scan);
/* After the survey: the image's grid, its axes ordered to suit the mask. */
GridSpec scan_grid(const Scan *scan);
/* How many of that grid's axes, from the last, the data term must transform. */
int scan_transformed_axes(const Scan *scan);
bool scan_needs_maps(const Scan *scan);

static inline bool is_centred(const Scan *scan) {
    return scan->origin == ORIGIN_CENTRE || scan->origin == ORIGIN_FFTSHIFT;
}

static inline int64_t zero_frequency_index(const Scan *scan, int axis) {
    return is_centred(scan) ? scan->size[axis] / 2 : 0;
}

/* The pixel at which every Fourier mode has phase zero. */
static inline int64_t image_centre_index(const Scan *scan, int axis) {
    return scan->origin == ORIGIN_FFT || scan->origin == ORIGIN_FFTSHIFT ? 0 : scan->size[axis] / 2;
}

/* layout.c. Before k-space is arranged: writes what --axes should be, unless the file's own axes
 * or the default will do. Reads a few hundred values. */
int scan_infer_axes(const Scan *scan, bool has_maps, char axes[ARRAY_MAX_AXES + 1]);

/* survey.c. Reads all of k-space and the mask, refuses bad values and warns of unlikely ones. */
int scan_survey(Scan *scan);
/* Guesses what the survey finds of the mask from a few lines or planes, to size a job. */
int scan_glance(Scan *scan);
/* After the survey: what misfit to expect of right input. Not collective. */
Fit scan_expected_fit(const Scan *scan);

/* These two are local, and take values that lie coil after coil. The first applies C⁻¹, if the scan
 * whitens. The second also compresses, and leaves the virtual coils first. */
void scan_whiten(const Scan *scan, int64_t points, Complex *values);
void scan_mix(const Scan *scan, int64_t points, Complex *values);

/* band.c. A block of an image, or of the central frequencies of k-space, in any order of axes. */
typedef enum {
    BAND_STORED,   /* indices are the file's */
    BAND_SPECTRUM, /* indices are those of a transform of length `size`, zero frequency first */
    BAND_MIRRORED, /* the same with each frequency negated, modulo `size` */
    BAND_SPREAD    /* `size` indices that are spread over the file's, from the zero frequency */
} BandKind;

typedef struct {
    BandKind kind;
    int axis[AXES]; /* the files' axis in each place; the rest is by place */
    int64_t size[AXES];
    Box box; /* this rank's */
} Band;

/* This rank's part of the grid's image. */
Band image_band(const Grid *grid);
/* This rank's part of the spectrum of the grid's image along all axes. */
Band spectrum_band(const Grid *grid);
/* The same along the last `axes` axes, for one image of them: what weights repeat. */
Band pattern_band(const Grid *grid, int axes);
/* The place of one of a band's values along each of its axes. */
void band_point(const Band *band, int64_t index, int64_t point[AXES]);

/* Every coil of one of the scan's arrays, coil after coil; mixed, but for the mask. */
int band_read(const Scan *scan, Array *array, const Band *band, Complex *values);
/* A new array of w. */
int band_weights(const Scan *scan, const Band *band, double **weights);

#endif
