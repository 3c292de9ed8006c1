/* Each group reads all shots, keeps its own coils, and deals the samples out to its ranks. */
#include "decomp/nufft/deal.h"
#include "problems/mri/survey.h"
#include "problems/mri/trajectory/term.h"

#include <stdlib.h>

/* In cycles. The transform is periodic, so a sample further out would fold onto the other side. */
static const double BAND_MARGIN = 1;

typedef struct {
    TrajectoryTerm *term;
    ShotSamples given;
    int64_t kept;
    Complex *covariance; /* of the coils, for their compression */
    int64_t beyond;
    int mask_status;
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
            reading->given.frequencies[chunk.first + i].along[axis] =
                is_inside ? fixed_frequency(t) : 0;
        }
        reading->given.weights[chunk.first + i].re = is_inside;
        reading->beyond += !is_inside;
    }
}

static void take_weights(void *context, Chunk chunk) {
    Reading *reading = context;
    for (int64_t i = 0; i < chunk.count && reading->mask_status == 0; i++) {
        reading->mask_status = check_weight(reading->term->scan, chunk.values[i]);
        reading->given.weights[chunk.first + i].re *= chunk.values[i].re;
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
        reading->given.weights[chunk.first + i].re *= coil < scan->recorded_coils;
    }
    scan_mix(scan, chunk.count, chunk.values);
    for (int64_t coil = 0; coil < share->coils; coil++)
        memcpy(reading->given.values + coil * reading->given.count + chunk.first,
               chunk.values + (share->first_coil + coil) * chunk.count,
               chunk.count * sizeof *chunk.values);
}

static int allocate_reading(Reading *reading) {
    const Scan *scan = reading->term->scan;
    const Share *share = &reading->term->share;
    reading->given.count = portion_count(share->member, scan->shots->count) * scan->shots->length;
    ALLOCATE(reading->given.frequencies, reading->given.count);
    ALLOCATE(reading->given.weights, reading->given.count);
    ALLOCATE(reading->given.values, share->coils * reading->given.count);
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
    TRY(agree(scan->comm, reading->mask_status));
    if (scan->kept_coils < scan->coils) {
        Portion all;
        TRY(MPI_Comm_rank(scan->comm, &all.part));
        TRY(MPI_Comm_size(scan->comm, &all.parts));
        TRY(shots_read(scan, &shots->kspace, all, take_covariance, reading));
        TRY(choose_compression(scan, reading->covariance));
    }
    return shots_read(scan, &shots->kspace, member, take_values, reading);
}

static int count_used(Reading *reading) {
    TrajectoryTerm *term = reading->term;
    const Scan *scan = term->scan;
    for (int64_t i = 0; i < reading->given.count; i++)
        reading->kept += reading->given.weights[i].re > 0;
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

/* Moves the samples that are used to the front of each array. */
static void drop_unused(const ShotSamples *given, int64_t coils) {
    for (int64_t i = 0, kept = 0; i < given->count; i++) {
        if (given->weights[i].re == 0)
            continue;
        for (int64_t coil = 0; coil < coils && kept < i; coil++)
            given->values[coil * given->count + kept] = given->values[coil * given->count + i];
        given->frequencies[kept] = given->frequencies[i];
        given->weights[kept++] = given->weights[i];
    }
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
    drop_unused(&reading->given, term->share.coils);
    TRY(agree(comm,
              deal_create(term->group, nufft_plane_cost(&term->spec), reading->given.frequencies,
                          reading->kept, &reading->deal, &term->frequencies)));
    TRY(agree(comm, allocate_held(reading)));
    TRY(deal_values(&reading->deal, DFT_FORWARD, reading->given.weights, reading->dealt_weights));
    for (int64_t i = 0; i < term->count; i++)
        term->scales[i] = reading->dealt_weights[i].re;
    for (int64_t coil = 0; coil < term->share.coils; coil++)
        TRY(deal_values(&reading->deal, DFT_FORWARD,
                        reading->given.values + coil * reading->given.count,
                        term->samples + coil * term->count));
    return 0;
}

static int summarise(const TrajectoryTerm *term) {
    Scan *scan = term->scan;
    const double pixels = (double)volume_of(scan->size);
    double sum = 0;
    for (int64_t i = 0; i < term->count; i++)
        sum += term->scales[i] / term->share.group.parts / pixels;
    scan->sampled_share = (double)term->spec.total_samples / pixels;
    return MPI_Allreduce(&sum, &scan->mean_weight, 1, MPI_DOUBLE, MPI_SUM, scan->comm);
}

static int read_once(TrajectoryTerm *term, double *quietest) {
    Reading reading = {.term = term};
    int status = read_files(&reading);
    if (status == 0)
        status = count_used(&reading);
    if (status == 0)
        status = bound_shot_noise(term, &reading.given, quietest);
    if (status == 0)
        status = deal_samples(&reading);
    if (status == 0)
        status = summarise(term);
    deal_release(&reading.deal);
    FREE_ALL(reading.given.frequencies, reading.given.weights, reading.given.values,
             reading.covariance, reading.dealt_weights);
    return status;
}

/* Both bounds may hold much signal, so they cannot show noise scans to be too quiet. */
int read_trajectory_samples(TrajectoryTerm *term) {
    Scan *scan = term->scan;
    double quietest;
    TRY(read_noise_scans(scan));
    TRY(read_once(term, &quietest));
    if (scan->noise > 0 && noise_scans_agree(scan, 0))
        return 0;
    if (scan->whitens) {
        scan->whitens = false;
        scan->coils = scan->recorded_coils;
        FREE_ALL(term->frequencies, term->samples, term->scales, scan->compression);
        term->frequencies = NULL;
        term->samples = scan->compression = NULL;
        term->scales = NULL;
        TRY(read_once(term, &quietest));
    }
    scan->noise = quietest;
    return 0;
}
