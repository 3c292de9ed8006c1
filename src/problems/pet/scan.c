#include "problems/pet/scan.h"

#include "base/log.h"
#include "problems/pet/values.h"

#include <math.h>
#include <stdlib.h>

/* A mean chord shorter than this many pixels is rounding error: the bin misses the image. */
static const double SHORTEST_CHORD = 1e-8;
/* The least share of the counts that `level` puts down to the image. */
static const double LEAST_SIGNAL = 0.05;

static int allocate_arrays(Scan *scan) {
    double **arrays[SCAN_ARRAYS] = {&scan->counts, &scan->factors, &scan->background, &scan->chords,
                                    &scan->work};
    for (int i = 0; i < SCAN_ARRAYS - (scan->scanner == NULL); i++)
        ALLOCATE(*arrays[i], scan->bins);
    for (int64_t i = 0; i < scan->bins; i++)
        scan->factors[i] = 1;
    return 0;
}

int pet_scan_allocate(Scan *scan, int64_t bins, int64_t run) {
    scan->bins = bins;
    scan->run = run;
    return agree(scan->comm, allocate_arrays(scan));
}

int pet_scan_create(const Grid *grid, const Scanner *scanner, const Slice *slice, Scan *scan) {
    int rank;
    *scan = (Scan){.comm = grid->space.comm, .grid = grid, .scanner = scanner, .slice = *slice};
    TRY(MPI_Comm_rank(scan->comm, &rank));
    scan->block = pet_sinogram_block(scanner, &grid->partition, rank);
    TRY(pet_scan_allocate(scan, box_volume(&scan->block), scanner->bins));
    return pet_projector_create(grid, scanner, slice, &scan->projector);
}

void pet_scan_release(Scan *scan) {
    pet_projector_destroy(scan->projector);
    spread_destroy(scan->spread);
    FREE_ALL(scan->counts, scan->factors, scan->background, scan->chords, scan->work);
    *scan = (Scan){0};
}

int pet_scan_emissions(Scan *scan, Vec x, double *out) {
    TRY(spread_apply(scan->spread, x, &x));
    TRY(pet_project_field(scan->projector, x, out));
    for (int64_t i = 0; i < scan->bins; i++)
        out[i] *= scan->factors[i];
    return 0;
}

int pet_scan_prepare(Scan *scan, Vec image) {
    TRY(VecSet(image, 1));
    TRY(spread_in_place(scan->spread, image));
    TRY(pet_project_field(scan->projector, image, scan->chords));
    return pet_scan_summarise(scan, 0, 0);
}

int pet_scan_summarise(Scan *scan, double unlisted_chords, double unlisted_background) {
    enum { CHORDS, LIVE_COUNTS, SIGNAL, COUNTS, LEFT_OUT, BARE, SUMS };
    double sums[SUMS] = {0};
    scan->stiffest = 0;
    for (int64_t i = 0; i < scan->bins; i++) {
        if (scan->chords[i] < SHORTEST_CHORD * scan->slice.pixel_size)
            scan->factors[i] = 0;
        const double f = scan->factors[i], b = scan->counts[i], c = scan->background[i];
        scan->chords[i] *= f;
        if (f > 0) {
            sums[CHORDS] += scan->chords[i];
            sums[LIVE_COUNTS] += b;
            sums[SIGNAL] += b - c;
            sums[BARE] += b > 0 && c == 0;
            if (c > 0)
                scan->stiffest = fmax(scan->stiffest, f / c * (f / c) * b);
        } else if (b > 0 && c == 0) {
            sums[LEFT_OUT]++;
            scan->counts[i] = 0;
        }
        sums[COUNTS] += scan->counts[i];
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_DOUBLE, MPI_SUM, scan->comm));
    TRY(MPI_Allreduce(MPI_IN_PLACE, &scan->stiffest, 1, MPI_DOUBLE, MPI_MAX, scan->comm));
    sums[CHORDS] += unlisted_chords;
    sums[SIGNAL] -= unlisted_background;
    const double signal = fmax(sums[SIGNAL], LEAST_SIGNAL * sums[LIVE_COUNTS]);
    scan->level = signal > 0 ? signal / sums[CHORDS] : 0;
    scan->sensitivity = sums[CHORDS] / (double)scan->grid->space.total_nodes;
    scan->total_counts = sums[COUNTS];
    scan->left_out = sums[LEFT_OUT];
    scan->lacks_background = sums[BARE] > 0;
    return 0;
}

int pet_scan_check(const Scan *scan, const char *name) {
    if (scan->sensitivity == 0)
        return BAD_INPUT("%s: no bin sees the image; check --centre, --pixel-size and --factors",
                         name);
    if (scan->level > LARGEST_VALUE || (scan->level > 0 && scan->level < 1 / LARGEST_VALUE))
        return BAD_INPUT(
            "%s: its counts need an activity near %.1g, which is out of range; rescale "
            "the counts or --factors",
            name, scan->level);
    if (scan->left_out > 0)
        log_warning(scan->comm,
                    "%s: the counts in %.0f %s are left out, because no pixel and no background "
                    "can explain them; check --size, --factors and --background",
                    name, scan->left_out, scan->left_out == 1 ? "bin" : "bins");
    if (scan->level == 0)
        log_warning(scan->comm, "%s: no bin that sees the image has counts, so the image is zero",
                    name);
    return 0;
}

StoreBlock pet_scan_store_block(const Scan *scan) {
    const GridSpec *spec = &scan->grid->spec;
    const int64_t shape[AXES] = {spec->size[AXIS_Z], scan->scanner->views, scan->scanner->bins};
    StoreBlock block = {.type = STORE_REAL, .rank = spec->dimension};
    for (int i = 0, axis = AXES - spec->dimension; axis < AXES; i++, axis++) {
        block.shape[i] = shape[axis];
        block.start[i] = scan->bins > 0 ? scan->block.start[axis] : 0;
        block.count[i] = scan->bins > 0 ? scan->block.count[axis] : 0;
    }
    return block;
}
