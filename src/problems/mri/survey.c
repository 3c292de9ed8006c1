/* One look at all of k-space, in slabs in the files' own order: the symmetries of the mask, the
 * noise, and whether it is k-space at all. */
#include "problems/mri/survey.h"

#include <stdlib.h>

/* A glance takes this share of the lines or planes, within these limits. */
enum { GLANCE_SHARE = 8, FEWEST_GLANCED = 4, MOST_GLANCED_LINES = 128, MOST_GLANCED_PLANES = 8 };
enum { MOST_REMEMBERED = 1 << 20 }; /* points, at a byte each on every rank */

/* Beside MOST_OVER_NOISE, this share of the data's energy is left by maps that are never exact. */
static const double MODEL_SHARE = 0.01;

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
    band.box.start[slow] = band.size[slow] * rank / ranks;
    band.box.count[slow] = band.size[slow] * (rank + 1) / ranks - band.box.start[slow];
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

int check_weight(const Scan *scan, Complex weight) {
    if (weight.re < 0 || weight.im != 0)
        return BAD_INPUT("%s: a mask's values must be real and not negative",
                         array_info(scan->mask)->name);
    return 0;
}

static int check_mask(const Scan *scan, const Slab *slab) {
    const ArrayInfo *info = array_info(scan->mask);
    TRY(band_read(scan, scan->mask, &slab->band, slab->values));
    int status = 0;
    for (int64_t i = 0; i < info->shape[0] * slab->count && status == 0; i++) {
        status = check_weight(scan, slab->values[i]);
        if (status == 0 && i >= slab->count &&
            slab->values[i].re != slab->values[i - slab->count].re)
            status = BAD_INPUT("%s: the mask must be the same for every coil", info->name);
    }
    return agree(scan->comm, status);
}

static int describe_weights(Scan *scan, Slab *slab) {
    const int slow = AXES - scan->dimension;
    const int64_t width = slab->band.box.count[AXIS_X];
    const int64_t layer = slow == AXIS_Z ? slab->band.size[AXIS_Y] * width : width;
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
    const double readouts = (double)slab->band.size[AXIS_Z] * (double)slab->band.size[AXIS_Y];
    for (int axis = 0; axis < AXES; axis++)
        scan->is_constant[axis] = sums[axis] == 0;
    scan->readout_share = sums[READOUTS] / readouts;
    scan->sampled_share = sums[SAMPLES] / readouts / (double)width;
    scan->mean_weight = sums[WEIGHT] / readouts / (double)width;
    return 0;
}

/* Spares each later use of the weights a pass over all the coils. */
static int remember_sampling(Scan *scan, const Slab *slab) {
    const int64_t *start = slab->band.box.start, *size = scan->size;
    const int64_t points = size[AXIS_Z] * size[AXIS_Y] * size[AXIS_X];
    if (scan->mask != NULL || points > MOST_REMEMBERED)
        return 0;
    scan->is_sampled = allocate(points, 1);
    TRY(agree(scan->comm, scan->is_sampled != NULL ? 0 : PDMCC_FAILURE));
    const int64_t first = (start[AXIS_Z] * size[AXIS_Y] + start[AXIS_Y]) * size[AXIS_X];
    for (int64_t i = 0; i < slab->count; i++)
        scan->is_sampled[first + i] = slab->weights[i] > 0;
    return MPI_Allreduce(MPI_IN_PLACE, scan->is_sampled, (int)points, MPI_UNSIGNED_CHAR, MPI_BOR,
                         scan->comm);
}

static int measure_energy(Scan *scan, const Slab *slab) {
    double sum = 0;
    for (int coil = 0; coil < scan->coils; coil++)
        for (int64_t i = 0; i < slab->count; i++)
            sum += slab->weights[i] * complex_square(slab->values[coil * slab->count + i]) / 2;
    return MPI_Allreduce(&sum, &scan->energy, 1, MPI_DOUBLE, MPI_SUM, scan->comm);
}

static int compress(Scan *scan, Slab *slab) {
    Complex *covariance = allocate((size_t)scan->coils * scan->coils, sizeof *covariance);
    int status = agree(scan->comm, covariance != NULL ? 0 : PDMCC_FAILURE);
    if (status == 0) {
        add_covariance(scan, slab->count, slab->values, covariance);
        status = choose_compression(scan, covariance);
    }
    free(covariance);
    TRY(status);
    TRY(band_read(scan, scan->kspace, &slab->band, slab->values));
    return renew_edge_noise(scan, slab);
}

static int survey(Scan *scan, Slab *slab) {
    TRY(open_slab(scan, whole_band(scan), slab));
    if (scan->mask != NULL)
        TRY(check_mask(scan, slab));
    TRY(describe_weights(scan, slab));
    if (scan->sampled_share == 0)
        return BAD_INPUT("%s: holds only zeros, so nothing was sampled",
                         array_info(scan->mask != NULL ? scan->mask : scan->kspace)->name);
    TRY(remember_sampling(scan, slab));
    TRY(read_noise_scans(scan));
    TRY(band_read(scan, scan->kspace, &slab->band, slab->values));
    TRY(settle_noise(scan, slab));
    if (scan->kept_coils < scan->coils)
        TRY(compress(scan, slab));
    TRY(measure_energy(scan, slab));
    return check_plausibility(scan, slab);
}

int scan_survey(Scan *scan) {
    Slab slab = {0};
    const int status = survey(scan, &slab);
    close_slab(&slab);
    return status;
}

/* Skips along the axis that the file stores slowest, so that what is skipped is not read. */
int scan_glance(Scan *scan) {
    const Array *array = scan->mask != NULL ? scan->mask : scan->kspace;
    int slowest = AXIS_X, least = INT_MAX;
    for (int axis = 0; axis < AXES; axis++) {
        const int stored = array_stored_axis(array, 1 + axis);
        if (stored >= 0 && stored < least) {
            least = stored;
            slowest = axis;
        }
    }
    const int64_t size = scan->size[slowest];
    const int64_t most = scan->dimension == 2 ? MOST_GLANCED_LINES : MOST_GLANCED_PLANES;
    Band band = whole_band(scan);
    band.kind = BAND_SPREAD;
    band.size[slowest] = band.box.count[slowest] =
        PetscMin(size, PetscMax(FEWEST_GLANCED, PetscMin(size / GLANCE_SHARE, most)));
    Slab slab = {0};
    int status = open_slab(scan, band, &slab);
    if (status == 0)
        status = describe_weights(scan, &slab);
    close_slab(&slab);
    return status;
}

/* Each sample of each coil has two real parts, and each adds σ²/2. */
Fit scan_expected_fit(const Scan *scan) {
    double samples = scan->sampled_share * scan->coils;
    for (int axis = 0; axis < AXES; axis++)
        samples *= (double)scan->size[axis];
    const double noise = samples * scan->noise * scan->noise;
    const char *causes =
        scan->trajectory != NULL ? "the order, sign and units of --trajectory, --maps, --real and "
                                   "--alpha, and that the object fits the field of view"
        : scan->maps != NULL     ? "the order, orientation and conjugation of --maps, and --mask, "
                                   "--origin, --real and --alpha"
        : scan->coils > 1
            ? "--axes, --mask, --real and --alpha, and that the object fits the field of view"
            : "--real and --alpha";
    return (Fit){.noise = noise,
                 .limit = MOST_OVER_NOISE * noise + MODEL_SHARE * scan->energy,
                 .causes = causes};
}
