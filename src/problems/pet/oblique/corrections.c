#include "problems/pet/oblique/corrections.h"

#include "problems/pet/oblique/cylinder.h"

#include <string.h>

/* A ray is in air below this line integral, which is that of a millimetre of water. */
static const double AIR = 0.01;

static int open_reader(const Inputs *inputs, const Segments *segments, ViewReader *reader) {
    const int64_t shape[AXES] = {segments->planes, segments->views, segments->bins};
    if (reader->array == NULL)
        return 0;
    TRY(pet_arrange_bins(inputs, shape, reader->array));
    return views_open(inputs, segments, reader->array, reader);
}

int corrections_open(const Inputs *inputs, const Model *model, Corrections *c) {
    int rank, ranks;
    TRY(MPI_Comm_rank(inputs->comm, &rank));
    TRY(MPI_Comm_size(inputs->comm, &ranks));
    c->segments = &model->cylinder.segments;
    c->own = rings_own_bins(c->segments->bins, rank, ranks);
    TRY(pet_open_background(inputs, &c->level, &c->background.array));
    TRY(open_reader(inputs, c->segments, &c->background));
    TRY(pet_open_optional(inputs, "factors", &c->factors.array));
    TRY(open_reader(inputs, c->segments, &c->factors));
    TRY(mu_read(inputs, model, &c->mu));
    if (c->mu.array == NULL)
        return 0;
    return rings_create(inputs->comm, &model->cylinder, &c->mu.columns.voxels, &c->mu.partition,
                        &c->mu_projector);
}

static int read_or_fill(ViewReader *reader, int64_t view, int64_t count, double level,
                        double *values) {
    if (reader->array != NULL)
        return views_next(reader, view, values);
    for (int64_t i = 0; i < count; i++)
        values[i] = level;
    return 0;
}

typedef struct {
    Mu *mu;
    const double *counts, *background;
} View;

static void attenuate_view(void *context, int64_t first, int64_t count, double *values) {
    const View *view = context;
    const double *b = view->counts, *c = view->background;
    (void)first;
    mu_attenuate(view->mu, 0, count, values);
    for (int64_t i = 1; i < count && b != NULL; i++)
        view->mu->overlap[view->mu->grid.unit * values[i] > AIR] +=
            (b[i] - c[i]) * (b[i - 1] - c[i - 1]);
}

int corrections_next(Corrections *c, int64_t view, const double *counts, double *factors,
                     double *background) {
    const int64_t count = c->own.count * c->segments->planes;
    TRY(read_or_fill(&c->background, view, count, c->level, background));
    TRY(read_or_fill(&c->factors, view, count, 1, factors));
    if (c->mu.array == NULL)
        return 0;
    c->mu.factors = factors;
    TRY(rings_pass(c->mu_projector, (Subset){(int)view, (int)c->segments->views}, &c->mu.columns,
                   attenuate_view, &(View){&c->mu, counts, background}, NULL));
    return view + 1 == c->segments->views ? mu_report(&c->mu) : 0;
}

void corrections_release(Corrections *c) {
    views_release(&c->factors);
    views_release(&c->background);
    array_close(c->factors.array);
    array_close(c->background.array);
    rings_destroy(c->mu_projector);
    mu_release(&c->mu);
}

void count_detector_pairs(const Segments *segments, BinRange own, int64_t view, bool sums_rings,
                          bool has_gaps, double *factors) {
    const int64_t planes = segments->planes;
    for (const Segment *s = segments->segment; s < segments->segment + segments->count; s++)
        for (int p = 0; p < s->planes && s->is_merged && sums_rings; p++) {
            const int pairs = segment_pairs(segments, s, p).count;
            for (int64_t bin = 0; bin < own.count; bin++)
                factors[bin * planes + s->first + p] *= pairs;
        }
    for (int64_t bin = 0; bin < own.count && has_gaps; bin++)
        if (cylinder_is_gap(segments, view, own.first + bin))
            memset(factors + bin * planes, 0, (size_t)planes * sizeof *factors);
}
