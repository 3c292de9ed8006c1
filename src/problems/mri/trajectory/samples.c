/* Each group reads all shots, keeps its own coils, and deals the samples out to its ranks. */
#include "base/median.h"
#include "decomp/nufft/deal.h"
#include "problems/mri/survey.h"
#include "problems/mri/trajectory/term.h"

#include <stdlib.h>

/* In cycles. The transform is periodic, so a sample further out would fold onto the other side. */
static const double BAND_MARGIN = 1;

typedef struct {
    TrajectoryTerm *term;
    int64_t count, kept;
    Frequency *frequencies;
    Complex *weights, *values; /* the last coil after coil */
    Complex *covariance;       /* of the coils, for their compression */
    int64_t beyond;
    bool has_bad_weight;
    Deal deal;
    Complex *dealt_weights;
} Reading;

static void take_frequencies(void *context, Chunk chunk) {
    Reading *reading = context;
    const Scan *scan = reading->term->scan;
    for (int64_t i = 0; i < chunk.count; i++) {
        bool is_inside = true;
        for (int axis = AXES - scan->dimension; axis < AXES; axis++) {
            const double t = chunk_coordinate(&scan->shots->trajectory, chunk, i, axis) *
                             scan->shots->unit[axis];
            is_inside &= (fabs(t) - 0.5) * (double)scan->size[axis] <= BAND_MARGIN;
            reading->frequencies[chunk.first + i].along[axis] = is_inside ? fixed_frequency(t) : 0;
        }
        reading->weights[chunk.first + i].re = is_inside;
        reading->beyond += !is_inside;
    }
}

static void take_weights(void *context, Chunk chunk) {
    Reading *reading = context;
    for (int64_t i = 0; i < chunk.count; i++) {
        reading->has_bad_weight |= chunk.values[i].re < 0 || chunk.values[i].im != 0;
        reading->weights[chunk.first + i].re *= chunk.values[i].re;
    }
}

static void take_covariance(void *context, Chunk chunk) {
    const Reading *reading = context;
    const Scan *scan = reading->term->scan;
    scan_mix(scan, chunk.count, chunk.values);
    add_covariance(scan, chunk.count, chunk.values, reading->covariance);
}

static void take_values(void *context, Chunk chunk) {
    const Reading *reading = context;
    const Scan *scan = reading->term->scan;
    const Share *share = &reading->term->share;
    for (int64_t i = 0; i < chunk.count && scan->mask == NULL; i++) {
        int coil = 0;
        while (coil < scan->recorded_coils && chunk.values[coil * chunk.count + i].re == 0 &&
               chunk.values[coil * chunk.count + i].im == 0)
            coil++;
        reading->weights[chunk.first + i].re *= coil < scan->recorded_coils;
    }
    scan_mix(scan, chunk.count, chunk.values);
    for (int64_t coil = 0; coil < share->coils; coil++)
        memcpy(reading->values + coil * reading->count + chunk.first,
               chunk.values + (share->first_coil + coil) * chunk.count,
               chunk.count * sizeof *chunk.values);
}

static int allocate_reading(Reading *reading) {
    const Scan *scan = reading->term->scan;
    const Share *share = &reading->term->share;
    reading->count = portion_count(share->member, scan->shots->count) * scan->shots->length;
    ALLOCATE(reading->frequencies, reading->count);
    ALLOCATE(reading->weights, reading->count);
    ALLOCATE(reading->values, share->coils * reading->count);
    ALLOCATE(reading->covariance, (int64_t)scan->recorded_coils * scan->recorded_coils);
    return 0;
}

static int read_files(Reading *reading) {
    Scan *scan = reading->term->scan;
    const Shots *shots = scan->shots;
    const Portion member = reading->term->share.member;
    TRY(agree(scan->comm, allocate_reading(reading)));
    TRY(shots_read(scan, &shots->trajectory, member, take_frequencies, reading));
    if (scan->mask != NULL)
        TRY(shots_read(scan, &shots->mask, member, take_weights, reading));
    TRY(agree(scan->comm, reading->has_bad_weight
                              ? BAD_INPUT("%s: a mask's values must be real and not negative",
                                          array_info(scan->mask)->name)
                              : 0));
    if (scan->kept_coils < scan->coils) {
        Portion all;
        TRY(MPI_Comm_rank(scan->comm, &all.part));
        TRY(MPI_Comm_size(scan->comm, &all.parts));
        TRY(shots_read(scan, &shots->kspace, all, take_covariance, reading));
        TRY(choose_compression(scan, reading->covariance));
    }
    return shots_read(scan, &shots->kspace, member, take_values, reading);
}

/* Moves the samples of a positive weight to the front of each array. */
static int drop_unused(Reading *reading) {
    TrajectoryTerm *term = reading->term;
    const Scan *scan = term->scan;
    for (int64_t i = 0; i < reading->count; i++) {
        if (reading->weights[i].re == 0)
            continue;
        for (int64_t coil = 0; coil < term->share.coils && reading->kept < i; coil++)
            reading->values[coil * reading->count + reading->kept] =
                reading->values[coil * reading->count + i];
        reading->frequencies[reading->kept] = reading->frequencies[i];
        reading->weights[reading->kept++] = reading->weights[i];
    }
    int64_t totals[] = {reading->kept, reading->beyond};
    TRY(MPI_Allreduce(MPI_IN_PLACE, totals, 2, MPI_INT64_T, MPI_SUM, term->group));
    const int64_t all = scan->shots->count * scan->shots->length;
    term->spec.total_samples = totals[0];
    if (totals[0] == 0)
        return BAD_INPUT("%s: %s, so nothing was sampled",
                         array_info(totals[1] == all     ? scan->trajectory
                                    : scan->mask != NULL ? scan->mask
                                                         : scan->kspace)
                             ->name,
                         totals[1] == all ? "lies beyond the image's band" : "holds only zeros");
    if (totals[1] > 0)
        array_warn(scan->trajectory,
                   "%lld of its %lld samples lie beyond the image's band, and are left out; check "
                   "its units, or raise --size",
                   (long long)totals[1], (long long)all);
    return 0;
}

static int allocate_held(Reading *reading) {
    TrajectoryTerm *term = reading->term;
    term->count = reading->deal.held;
    ALLOCATE(term->samples, term->share.coils * term->count);
    ALLOCATE(term->scales, term->count);
    ALLOCATE(reading->dealt_weights, term->count);
    return 0;
}

static int deal_samples(Reading *reading) {
    TrajectoryTerm *term = reading->term;
    MPI_Comm comm = term->scan->comm;
    TRY(agree(comm, deal_create(term->group, nufft_plane_cost(&term->spec), reading->frequencies,
                                reading->kept, &reading->deal, &term->frequencies)));
    TRY(agree(comm, allocate_held(reading)));
    TRY(deal_values(&reading->deal, DFT_FORWARD, reading->weights, reading->dealt_weights));
    for (int64_t i = 0; i < term->count; i++)
        term->scales[i] = reading->dealt_weights[i].re;
    for (int64_t coil = 0; coil < term->share.coils; coil++)
        TRY(deal_values(&reading->deal, DFT_FORWARD, reading->values + coil * reading->count,
                        term->samples + coil * term->count));
    return 0;
}

/* As for Cartesian data: the median over the outermost samples, which hold little signal. */
static int variance_at_edge(Reading *reading, double *variance) {
    const TrajectoryTerm *term = reading->term;
    double least, *radii = (double *)reading->dealt_weights;
    for (int64_t i = 0; i < term->count; i++) {
        radii[i] = 0;
        for (int axis = 0; axis < AXES; axis++)
            radii[i] += pow(0x1p-32 * term->frequencies[i].along[axis], 2);
    }
    const double share = fmax(NOISE_SHARE, FEWEST_NOISE_SAMPLES / (double)term->spec.total_samples);
    TRY(quantile_magnitude(term->group, radii, term->count, fmax(1 - share, 0), &least));
    double *parts = (double *)reading->deal.buffers[1];
    *variance = 0;
    for (int64_t coil = 0; coil < term->share.coils; coil++) {
        int64_t count = 0;
        for (int64_t i = 0; i < term->count; i++)
            if (radii[i] >= (1 - 1e-5) * least)
                ((Complex *)parts)[count++] =
                    complex_scaled(sqrt(term->scales[i]), term->samples[coil * term->count + i]);
        TRY(add_coil_variance(term->scan, term->group, parts, 2 * count, variance));
    }
    return 0;
}

static int summarise(Reading *reading) {
    enum { VARIANCE, WEIGHT, ENERGY, SUMS };
    const TrajectoryTerm *term = reading->term;
    Scan *scan = term->scan;
    double sums[SUMS] = {0};
    TRY(variance_at_edge(reading, &sums[VARIANCE]));
    sums[VARIANCE] /= term->share.member.parts;
    for (int64_t i = 0; i < term->count; i++)
        sums[WEIGHT] += term->scales[i] / term->share.group.parts;
    for (int64_t coil = 0; coil < term->share.coils; coil++)
        for (int64_t i = 0; i < term->count; i++)
            sums[ENERGY] +=
                term->scales[i] * complex_square(term->samples[coil * term->count + i]) / 2;
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_DOUBLE, MPI_SUM, scan->comm));
    const double pixels = (double)term->grid->space.total_nodes;
    scan->sampled_share = (double)term->spec.total_samples / pixels;
    scan->mean_weight = sums[WEIGHT] / pixels;
    scan->energy = sums[ENERGY];
    scan->edge_noise = sqrt(sums[VARIANCE]);
    return 0;
}

static int read_once(TrajectoryTerm *term) {
    Reading reading = {.term = term};
    int status = read_files(&reading);
    if (status == 0)
        status = drop_unused(&reading);
    if (status == 0)
        status = deal_samples(&reading);
    if (status == 0)
        status = summarise(&reading);
    deal_release(&reading.deal);
    void *const arrays[] = {reading.frequencies, reading.weights, reading.values,
                            reading.covariance, reading.dealt_weights};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        free(arrays[i]);
    return status;
}

/* The signal of a spiral or a short spoke may fill its edge, so only loud noise scans show there.
 */
int read_trajectory_samples(TrajectoryTerm *term) {
    Scan *scan = term->scan;
    TRY(read_noise_scans(scan));
    TRY(read_once(term));
    if (scan->noise > 0 && noise_scans_agree(scan, 0))
        return 0;
    if (scan->whitens) {
        scan->whitens = false;
        scan->coils = scan->recorded_coils;
        void *const arrays[] = {term->frequencies, term->samples, term->scales, scan->compression};
        for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
            free(arrays[i]);
        term->frequencies = NULL;
        term->samples = scan->compression = NULL;
        term->scales = NULL;
        TRY(read_once(term));
    }
    scan->noise = scan->edge_noise;
    return 0;
}
