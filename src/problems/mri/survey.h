/* What the parts of the survey share. Functions are collective. */
#ifndef PDMCC_PROBLEMS_MRI_SURVEY_H
#define PDMCC_PROBLEMS_MRI_SURVEY_H

#include "problems/mri/scan.h"

/* Right input leaves at most this times the misfit of noise, and some of the data's energy. */
#define MOST_OVER_NOISE 3.0

/* This rank's part of k-space, in the files' own order. */
typedef struct {
    Band band;
    int64_t count;
    double *weights;
    Complex *values;       /* coil after coil */
    double *profile[AXES]; /* work space: a number for each index along each axis */
    double *spare;
} Slab;

static inline int64_t frequency_at(const Scan *scan, int axis, int64_t index) {
    const int64_t size = scan->size[axis];
    return signed_frequency((index - zero_frequency_index(scan, axis) + size) % size, size);
}

/* The transform of a line along x, at one pixel, is the sum of its samples times these factors. A
 * taper keeps out the ringing of the rest. Not collective. */
static inline double tapered_wave(const Scan *scan, int64_t index, bool at_border) {
    const int64_t frequency = frequency_at(scan, AXIS_X, index);
    const bool alternates = at_border == (image_centre_index(scan, AXIS_X) > 0);
    const double root = cos(M_PI * (double)frequency / (double)scan->size[AXIS_X]);
    return alternates && frequency % 2 != 0 ? -root * root : root * root;
}

/* survey.c. Not collective. */
int check_weight(const Scan *scan, Complex weight);

/* plausibility.c. Warns if the values do not look like centred Cartesian k-space. */
int check_plausibility(const Scan *scan, Slab *slab);

/* whitening.c. Sets scan->noise and scan->colouring from the noise scans, if there are any. */
int read_noise_scans(Scan *scan);

/* noise.c. This share of the samples, the outermost, counts as noise, but at least so many do. */
#define NOISE_SHARE 0.1
enum { FEWEST_NOISE_SAMPLES = 200 };
/* Adds one coil's share of the mean variance, from real and imaginary parts on those ranks. */
int add_coil_variance(const Scan *scan, MPI_Comm comm, const double *parts, int64_t count,
                      double *variance);
/* Whether the noise scans' level is below the edge's, and not far below `quietest`. If not, warns.
 */
bool noise_scans_agree(const Scan *scan, double quietest);
/* Keeps the noise scans if the slab bears them out, and else takes the noise from the slab. */
int settle_noise(Scan *scan, Slab *slab);
/* After a compression: the noise of the virtual coils, if it came from the edge. */
int renew_edge_noise(Scan *scan, Slab *slab);

/* compression.c. Adds whitened values to the coils' covariance. Not collective. */
void add_covariance(const Scan *scan, int64_t points, const Complex *values, Complex *covariance);
/* Sets the compression, and `coils`, from the sum of the ranks' covariances. */
int choose_compression(Scan *scan, Complex *covariance);

#endif
