/* One look at all of k-space, in slabs in the files' own order: the symmetries of the mask, where
 * the energy lies, and the noise. */
#include "base/log.h"
#include "base/median.h"
#include "problems/mri/scan.h"

#include <stdlib.h>

enum { SHELLS = 512, FEWEST_NOISE_SAMPLES = 200 };

static const double NOISE_SHARE = 0.1; /* of the samples, the outermost, that count as noise */
static const double MEDIAN_OF_NORMAL = 0.6744897501960817; /* of its magnitude */
/* The energy's mean cos(2πf) is near 1 for centred k-space, 0 for noise and −1 for uncentred. */
static const double UNCENTRED_COSINE = -0.3;

/* This rank's slab. */
typedef struct {
    Band band;
    int64_t count;
    double *weights;
    Complex *values;
    double *profile[AXES]; /* a function of the index along each axis */
    double *spare;
} Slab;

static int allocate_slab(const Scan *scan, Slab *slab) {
    ALLOCATE(slab->values, scan->coils * slab->count);
    for (int axis = 0; axis < AXES; axis++)
        ALLOCATE(slab->profile[axis], scan->size[axis]);
    return 0;
}

static Band whole_band(const Scan *scan) {
    const int64_t *size = scan->size;
    return (Band){.kind = BAND_STORED,
                  .axis = {AXIS_Z, AXIS_Y, AXIS_X},
                  .size = {size[0], size[1], size[2]},
                  .box.count = {size[0], size[1], size[2]}};
}

static int open_slab(const Scan *scan, Band band, Slab *slab) {
    const int slow = AXES - scan->dimension;
    int rank, ranks;
    TRY(MPI_Comm_rank(scan->comm, &rank));
    TRY(MPI_Comm_size(scan->comm, &ranks));
    band.box.start[slow] = scan->size[slow] * rank / ranks;
    band.box.count[slow] = scan->size[slow] * (rank + 1) / ranks - band.box.start[slow];
    *slab = (Slab){.band = band, .count = box_volume(&band.box)};
    TRY(agree(scan->comm, allocate_slab(scan, slab)));
    double *weights = NULL;
    const int status = band_weights(scan, &band, &weights);
    slab->weights = weights;
    return status;
}

static void close_slab(Slab *slab) {
    for (int axis = 0; axis < AXES; axis++)
        free(slab->profile[axis]);
    free(slab->weights);
    free(slab->values);
    free(slab->spare);
}

static int check_mask(const Scan *scan, const Slab *slab) {
    const ArrayInfo *info = array_info(scan->mask);
    TRY(band_read(scan, scan->mask, &slab->band, slab->values));
    int status = 0;
    for (int64_t i = 0; i < info->shape[0] * slab->count && status == 0; i++) {
        if (slab->values[i].re < 0 || slab->values[i].im != 0)
            status = BAD_INPUT("%s: a mask's values must be real and not negative", info->name);
        else if (i >= slab->count && slab->values[i].re != slab->values[i - slab->count].re)
            status = BAD_INPUT("%s: the mask must be the same for every coil", info->name);
    }
    return agree(scan->comm, status);
}

static int describe_weights(Scan *scan, Slab *slab) {
    const int slow = AXES - scan->dimension;
    const int64_t width = slab->band.box.count[AXIS_X];
    const int64_t layer = slow == AXIS_Z ? scan->size[AXIS_Y] * width : width;
    Band first_layer = slab->band;
    first_layer.box.start[slow] = 0;
    first_layer.box.count[slow] = 1;
    TRY(band_weights(scan, &first_layer, &slab->spare));
    enum { SAMPLES = AXES, READOUTS, WEIGHT, SUMS };
    double sums[SUMS] = {0}; /* first, the changes along each axis */
    for (int64_t start = 0; start < slab->count; start += width) {
        const double *row = slab->weights + start, *first_row = row - start % layer;
        const double *below = slab->spare + start % layer;
        int64_t samples = 0, changes[AXES] = {0};
        for (int64_t i = 0; i < width; i++) {
            changes[AXIS_X] += row[i] != row[0];
            changes[AXIS_Y] += row[i] != first_row[i];
            changes[slow] += row[i] != below[i];
            samples += row[i] > 0;
            sums[WEIGHT] += row[i];
        }
        for (int axis = 0; axis < AXES; axis++)
            sums[axis] += (double)changes[axis];
        sums[SAMPLES] += (double)samples;
        sums[READOUTS] += samples > 0;
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_DOUBLE, MPI_SUM, scan->comm));
    const double readouts = (double)scan->size[AXIS_Z] * (double)scan->size[AXIS_Y];
    for (int axis = 0; axis < AXES; axis++)
        scan->is_constant[axis] = sums[axis] == 0;
    scan->readout_share = sums[READOUTS] / readouts;
    scan->sampled_share = sums[SAMPLES] / readouts / (double)width;
    scan->mean_weight = sums[WEIGHT] / readouts / (double)width;
    return 0;
}

static void fill_profiles(const Scan *scan, Slab *slab, double (*of_frequency)(double)) {
    for (int axis = 0; axis < AXES; axis++) {
        const int64_t size = scan->size[axis];
        for (int64_t i = 0; i < size; i++) {
            const int64_t index = (i - zero_frequency_index(scan, axis) + size) % size;
            slab->profile[axis][i] =
                of_frequency((double)signed_frequency(index, size) / (double)size);
        }
    }
}

static double cosine_of(double frequency) {
    return cos(2 * M_PI * frequency);
}

static double square_of(double frequency) {
    return frequency * frequency;
}

/* Neighbouring samples are in phase if the object lies around the image's origin. */
static int check_centre(const Scan *scan, Slab *slab) {
    enum { ENERGY = AXES, COHERENCE, SUMS };
    const int64_t width = scan->size[AXIS_X];
    double sums[SUMS] = {0}; /* first, the energy's cosine along each axis */
    fill_profiles(scan, slab, cosine_of);
    TRY(band_read(scan, scan->kspace, &slab->band, slab->values));
    for (int64_t start = 0, point[AXES]; start < scan->coils * slab->count; start += width) {
        const Complex *row = slab->values + start;
        double energy = 0;
        for (int64_t i = 0; i < width; i++) {
            energy += complex_square(row[i]);
            sums[AXIS_X] += complex_square(row[i]) * slab->profile[AXIS_X][i];
            sums[COHERENCE] += complex_inner(row[i], row[i + 1 < width ? i + 1 : 0]).re;
        }
        band_point(&slab->band, start, point);
        for (int axis = 0; axis < AXIS_X; axis++)
            sums[axis] += energy * slab->profile[axis][point[axis]];
        sums[ENERGY] += energy;
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_DOUBLE, MPI_SUM, scan->comm));
    const char *name = array_info(scan->kspace)->name;
    if (!isfinite(sums[ENERGY]))
        return BAD_INPUT("%s: the values are too large to square; scale them down", name);
    const double least = fmin(sums[AXIS_Z], fmin(sums[AXIS_Y], sums[AXIS_X]));
    if (least >= UNCENTRED_COSINE * sums[ENERGY])
        return 0;
    if (scan->origin != ORIGIN_CENTRE)
        log_warning(scan->comm, "%s: k-space looks centred; try it without --origin", name);
    else
        log_warning(scan->comm,
                    "%s: k-space looks uncentred, with its energy at the edges; if the zero "
                    "frequency comes first, add --origin %s",
                    name, sums[COHERENCE] > 0 ? "corner" : "fft");
    return 0;
}

static int survey(Scan *scan, Slab *slab) {
    TRY(open_slab(scan, whole_band(scan), slab));
    if (scan->mask != NULL)
        TRY(check_mask(scan, slab));
    TRY(describe_weights(scan, slab));
    if (scan->sampled_share == 0)
        return BAD_INPUT("%s: holds only zeros, so nothing was sampled",
                         array_info(scan->mask != NULL ? scan->mask : scan->kspace)->name);
    return check_centre(scan, slab);
}

int scan_survey(Scan *scan) {
    Slab slab = {0};
    const int status = survey(scan, &slab);
    close_slab(&slab);
    return status;
}

/* Two neighbouring points of each readout, a third of the way from the centre to the edge. */
int scan_glance(Scan *scan) {
    Band band = whole_band(scan);
    const int64_t size = scan->size[AXIS_X];
    band.box.count[AXIS_X] = PetscMin(size, 2);
    band.box.start[AXIS_X] = PetscMin((zero_frequency_index(scan, AXIS_X) + size / 6) % size,
                                      size - band.box.count[AXIS_X]);
    Slab slab = {0};
    int status = open_slab(scan, band, &slab);
    if (status == 0)
        status = describe_weights(scan, &slab);
    close_slab(&slab);
    return status;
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

static int estimate_noise(const Scan *scan, Slab *slab, double *deviation) {
    TRY(open_slab(scan, whole_band(scan), slab));
    fill_profiles(scan, slab, square_of);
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
    shells.parts = slab->spare = allocate(2 * mine, sizeof *shells.parts);
    TRY(agree(scan->comm, shells.parts != NULL ? 0 : PDMCC_FAILURE));
    double variance = 0, median;
    TRY(band_read(scan, scan->kspace, &slab->band, slab->values));
    for (int coil = 0; coil < scan->coils; coil++) {
        walk_shells(scan, slab, coil, &shells);
        TRY(median_magnitude(scan->comm, shells.parts, shells.count, &median));
        variance += pow(median / MEDIAN_OF_NORMAL, 2) / scan->coils;
    }
    *deviation = sqrt(variance);
    return 0;
}

int scan_measure_noise(Scan *scan) {
    scan->noise_source = "the noise scans";
    if (array_number(scan->kspace, "noise-sigma", &scan->noise) && scan->noise > 0)
        return 0;
    scan->noise_source = "the edge of k-space";
    Slab slab = {0};
    const int status = estimate_noise(scan, &slab, &scan->noise);
    close_slab(&slab);
    return status;
}
