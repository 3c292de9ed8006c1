/* Reads a sinogram with oblique segments, and settles from its counts what its header does not say:
 * whether a merged plane sums its pairs of rings, and whether it has the scanner's gaps. */
#include "base/log.h"
#include "problems/pet/oblique/corrections.h"
#include "problems/pet/oblique/cylinder.h"
#include "problems/pet/oblique/readers.h"

#include <stdlib.h>

/* Means are taken only if they leave the planes at most this share as rough as sums do. */
static const double CLEARLY_SMOOTHER = 0.5;

static int read_views(const Inputs *inputs, Model *model, ViewReader *counts,
                      Corrections *corrections) {
    const Segments *segments = &model->cylinder.segments;
    Scan *scan = &model->scan;
    TRY(views_open(inputs, segments, inputs->input, counts));
    TRY(corrections_open(inputs, model, corrections));
    for (int64_t view = 0; view < segments->views; view++) {
        const int64_t first = view * counts->own.count * segments->planes;
        TRY(views_next(counts, view, scan->counts + first));
        TRY(corrections_next(corrections, view, scan->counts + first, scan->factors + first,
                             scan->background + first));
    }
    return 0;
}

/* The second differences of the activity from plane to plane, over its size. */
static double roughness(const Segments *segments, const double *emitted, const double *factors,
                        bool sums_rings) {
    double rough = 0, size = 0;
    for (const Segment *s = segments->segment; s < segments->segment + segments->count; s++)
        for (int p = 1; p + 1 < s->planes && s->least != s->most; p++) {
            double activity[3];
            for (int k = 0; k < 3; k++) {
                const int pairs = sums_rings ? segment_pairs(segments, s, p + k - 1).count : 1;
                const int plane = s->first + p + k - 1;
                activity[k] = factors[plane] > 0 ? emitted[plane] / (pairs * factors[plane]) : 0;
            }
            rough += pow(activity[0] - 2 * activity[1] + activity[2], 2);
            size += activity[1] * activity[1];
        }
    return size > 0 ? rough / size : 0;
}

/* A scanner's counts alternate between merged planes with the number of pairs. They do not once
 * the factors hold that number, or if a program traced one line for each. */
static int choose_pair_rule(const Inputs *inputs, const Model *model, bool *sums_rings) {
    const Segments *segments = &model->cylinder.segments;
    const Scan *scan = &model->scan;
    const int planes = segments->planes, rule = option_choice(inputs->options, "ring-pairs");
    *sums_rings = rule != PAIRS_MEAN;
    if (rule != PAIRS_AUTO)
        return 0;
    double *emitted = allocate(2 * (size_t)planes, sizeof *emitted), *factors = emitted + planes;
    int status = agree(scan->comm, emitted != NULL ? 0 : PDMCC_FAILURE);
    for (int64_t first = 0; first < scan->bins && status == 0; first += planes)
        for (int p = 0; p < planes; p++) {
            emitted[p] += scan->counts[first + p] - scan->background[first + p];
            factors[p] += scan->factors[first + p];
        }
    if (status == 0)
        status = MPI_Allreduce(MPI_IN_PLACE, emitted, 2 * planes, MPI_DOUBLE, MPI_SUM, scan->comm);
    if (status == 0)
        *sums_rings = roughness(segments, emitted, factors, false) >=
                      CLEARLY_SMOOTHER * roughness(segments, emitted, factors, true);
    free(emitted);
    if (!*sums_rings)
        log_note(scan->comm,
                 "%s: beside the factors, its counts do not follow the pairs of rings in each "
                 "plane, so it is read with --ring-pairs mean",
                 array_info(inputs->input)->name);
    return status;
}

/* Simulated and gap-filled data have counts where the scanner has no detectors. */
static int find_gaps(const Inputs *inputs, const Model *model, BinRange own, bool *has_gaps) {
    const Segments *segments = &model->cylinder.segments;
    int is_empty = segments->gap_period > 0;
    for (int64_t line = 0; line < segments->views * own.count && is_empty; line++)
        if (cylinder_is_gap(segments, line / own.count, own.first + line % own.count))
            for (int p = 0; p < segments->planes; p++)
                is_empty &= model->scan.counts[line * segments->planes + p] == 0;
    TRY(MPI_Allreduce(MPI_IN_PLACE, &is_empty, 1, MPI_INT, MPI_LAND, inputs->comm));
    if ((*has_gaps = is_empty))
        log_note(inputs->comm,
                 "%s: the bins in the scanner's gaps have no counts, and are left out",
                 array_info(inputs->input)->name);
    return 0;
}

int sinogram_read(const Inputs *inputs, Model *model) {
    const Segments *segments = &model->cylinder.segments;
    ViewReader counts = {0};
    Corrections corrections = {0};
    TRY(model_take_sinogram(model));
    const int status = read_views(inputs, model, &counts, &corrections);
    const BinRange own = counts.own;
    views_release(&counts);
    corrections_release(&corrections);
    TRY(status);
    bool sums_rings, has_gaps;
    TRY(choose_pair_rule(inputs, model, &sums_rings));
    TRY(find_gaps(inputs, model, own, &has_gaps));
    for (int64_t view = 0; view < segments->views; view++)
        count_detector_pairs(segments, own, view, sums_rings, has_gaps,
                             model->scan.factors + view * own.count * segments->planes);
    return 0;
}
