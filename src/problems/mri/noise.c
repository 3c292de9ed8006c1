/* The noise, as the deviation of one real part of a sample of weight 1. Medians where there is
 * little signal bound it from above, and so check what noise scans say. */
#include "base/median.h"
#include "problems/mri/survey.h"

#include <stdlib.h>

enum { SHELLS = 512 };

static const double MEDIAN_OF_NORMAL = 0.6744897501960817; /* of its magnitude */
/* How far noise scans may lie above and below the bounds, which hold some signal. */
static const double MOST_ABOVE = 1.5, MOST_BELOW = 2.5;

int add_coil_variance(const Scan *scan, MPI_Comm comm, const double *parts, int64_t count,
                      double *variance) {
    double median;
    TRY(median_magnitude(comm, parts, count, &median));
    *variance += pow(median / MEDIAN_OF_NORMAL, 2) / scan->coils;
    return 0;
}

static int make_room(const Scan *scan, Slab *slab, int64_t parts) {
    free(slab->spare);
    slab->spare = allocate(parts, sizeof *slab->spare);
    return agree(scan->comm, slab->spare != NULL ? 0 : PDMCC_FAILURE);
}

/* Shells are even steps of the squared frequency. A walk counts the samples from `first_shell`
 * outwards, and lists their real and imaginary parts if `parts` is set. */
typedef struct {
    int first_shell;
    int64_t count, in_shell[SHELLS];
    double *parts;
} Shells;

static void walk_shells(const Scan *scan, const Slab *slab, int coil, Shells *shells) {
    const Complex *values = slab->values + coil * slab->count;
    const int64_t width = scan->size[AXIS_X];
    shells->count = 0;
    for (int64_t start = 0, point[AXES]; start < slab->count; start += width) {
        band_point(&slab->band, start, point);
        const double across =
            slab->profile[AXIS_Z][point[AXIS_Z]] + slab->profile[AXIS_Y][point[AXIS_Y]];
        for (int64_t i = start; i < start + width; i++) {
            const int shell = (int)(SHELLS * (across + slab->profile[AXIS_X][i - start]));
            if (slab->weights[i] == 0 || shell < shells->first_shell)
                continue;
            shells->in_shell[shell]++;
            if (shells->parts == NULL || complex_square(values[i]) == 0)
                continue;
            shells->parts[shells->count++] = sqrt(slab->weights[i]) * values[i].re;
            shells->parts[shells->count++] = sqrt(slab->weights[i]) * values[i].im;
        }
    }
}

static int find_edge_noise(Scan *scan, Slab *slab) {
    for (int axis = 0; axis < AXES; axis++)
        for (int64_t i = 0; i < scan->size[axis]; i++)
            slab->profile[axis][i] =
                pow((double)frequency_at(scan, axis, i) / (double)scan->size[axis], 2);
    Shells shells = {0};
    int64_t everywhere[SHELLS], total = 0, outer = 0, mine = 0;
    walk_shells(scan, slab, 0, &shells);
    TRY(MPI_Allreduce(shells.in_shell, everywhere, SHELLS, MPI_INT64_T, MPI_SUM, scan->comm));
    for (int shell = 0; shell < SHELLS; shell++)
        total += everywhere[shell];
    const double wanted = fmax(NOISE_SHARE * (double)total, FEWEST_NOISE_SAMPLES);
    for (shells.first_shell = SHELLS; shells.first_shell > 0 && (double)outer < wanted;) {
        outer += everywhere[--shells.first_shell];
        mine += shells.in_shell[shells.first_shell];
    }
    TRY(make_room(scan, slab, 2 * mine));
    shells.parts = slab->spare;
    double variance = 0;
    for (int coil = 0; coil < scan->coils; coil++) {
        walk_shells(scan, slab, coil, &shells);
        TRY(add_coil_variance(scan, scan->comm, shells.parts, shells.count, &variance));
    }
    scan->edge_noise = sqrt(variance);
    return 0;
}

/* Of each line's transform at the border of the image, which is empty even if the object's detail
 * fills the edge of k-space. */
static int variance_at_border(const Scan *scan, Slab *slab, double *variance) {
    const int64_t width = scan->size[AXIS_X];
    double *wave = slab->profile[AXIS_X];
    for (int64_t i = 0; i < width; i++)
        wave[i] = tapered_wave(scan, i, true);
    TRY(make_room(scan, slab, 2 * slab->count / width));
    *variance = 0;
    for (int coil = 0; coil < scan->coils; coil++) {
        int64_t lines = 0;
        for (int64_t start = 0; start < slab->count; start += width) {
            const Complex *row = slab->values + coil * slab->count + start;
            const double *weights = slab->weights + start;
            Complex sum = {0, 0};
            double gain = 0;
            for (int64_t i = 0; i < width; i++)
                if (weights[i] > 0) {
                    sum = complex_sum(sum, complex_scaled(wave[i], row[i]));
                    gain += wave[i] * wave[i] / weights[i];
                }
            if (gain > 0)
                ((Complex *)slab->spare)[lines++] = complex_scaled(1 / sqrt(gain), sum);
        }
        TRY(add_coil_variance(scan, scan->comm, slab->spare, 2 * lines, variance));
    }
    return 0;
}

/* A receiver's filter may quieten the border, so only the edge can show scans to be too loud. */
bool noise_scans_agree(const Scan *scan, double quietest) {
    const bool too_loud = scan->noise > MOST_ABOVE * scan->edge_noise;
    const double bound = too_loud ? scan->edge_noise : fmin(scan->edge_noise, quietest);
    if (!too_loud && MOST_BELOW * scan->noise >= bound)
        return true;
    array_warn(scan->kspace,
               "the noise scans disagree with k-space, where the noise is %.2g times theirs, "
               "so they are not used",
               bound / scan->noise);
    return false;
}

int settle_noise(Scan *scan, Slab *slab) {
    TRY(find_edge_noise(scan, slab));
    if (scan->noise > 0) {
        double border;
        TRY(variance_at_border(scan, slab, &border));
        if (noise_scans_agree(scan, sqrt(border)))
            return 0;
    }
    if (scan->whitens) {
        scan->whitens = false;
        TRY(band_read(scan, scan->kspace, &slab->band, slab->values));
        TRY(find_edge_noise(scan, slab));
    }
    scan->noise = scan->edge_noise;
    return 0;
}

int renew_edge_noise(Scan *scan, Slab *slab) {
    if (scan->noise != scan->edge_noise)
        return 0;
    TRY(find_edge_noise(scan, slab));
    scan->noise = scan->edge_noise;
    return 0;
}
