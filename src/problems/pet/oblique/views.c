#include "problems/pet/oblique/views.h"

#include <stdlib.h>
#include <string.h>

static int match_planes(ViewReader *reader) {
    const Segments *ours = reader->segments, *theirs = array_segments(reader->array);
    const ArrayInfo *info = array_info(reader->array);
    ALLOCATE(reader->source, ours->planes);
    for (const Segment *s = ours->segment; s < ours->segment + ours->count; s++) {
        int first = theirs == NULL ? s->first : -1;
        for (int k = 0; theirs != NULL && k < theirs->count; k++) {
            const Segment *other = &theirs->segment[k];
            if (other->least == s->least && other->most == s->most && other->planes == s->planes)
                first = other->first;
        }
        if (first < 0)
            return BAD_INPUT("%s: it lacks the sinogram's segment of ring differences %d to %d, "
                             "with %d planes",
                             info->name, s->least, s->most, s->planes);
        for (int p = 0; p < s->planes; p++)
            reader->source[s->first + p] = info->shape[AXIS_Z] > 1 ? first + p : 0;
    }
    const int64_t view = ours->bins * ours->planes;
    ALLOCATE(reader->read, view);
    ALLOCATE(reader->turned, view);
    ALLOCATE(reader->held, reader->parcels.ranks * reader->own.count * ours->planes);
    return 0;
}

int views_open(const Inputs *inputs, const Segments *segments, Array *array, ViewReader *reader) {
    *reader = (ViewReader){.inputs = *inputs, .array = array, .segments = segments};
    Parcels *parcels = &reader->parcels;
    TRY(MPI_Comm_rank(inputs->comm, &reader->rank));
    TRY(parcels_create(inputs->comm, parcels));
    reader->own = rings_own_bins(segments->bins, reader->rank, parcels->ranks);
    for (int rank = 0; rank < parcels->ranks; rank++)
        parcels->sent[rank] =
            (int)(rings_own_bins(segments->bins, rank, parcels->ranks).count * segments->planes);
    TRY(parcels_announce(parcels));
    return agree(inputs->comm, match_planes(reader));
}

void views_release(ViewReader *reader) {
    parcels_release(&reader->parcels);
    FREE_ALL(reader->source, reader->read, reader->turned, reader->held);
}

static int read_round(ViewReader *reader, int64_t first_view) {
    enum { BAND = 8 };
    const int64_t *shape = array_info(reader->array)->shape, view = first_view + reader->rank;
    const int64_t bins = reader->segments->bins, planes = reader->segments->planes;
    const Box box =
        view < reader->segments->views ? (Box){{0, view, 0}, {shape[AXIS_Z], 1, bins}} : (Box){0};
    TRY(array_read(reader->array, box.start, box.count, 1, reader->read));
    faults_find(shape, &box, reader->read, &reader->faults);
    for (int64_t first = 0; first < planes; first += BAND)
        for (int64_t bin = 0; bin < bins; bin++)
            for (int64_t p = first; p < PetscMin(first + BAND, planes); p++)
                reader->turned[bin * planes + p] = reader->read[reader->source[p] * bins + bin];
    return parcels_send(&reader->parcels, sizeof(double), reader->turned, reader->held);
}

int views_next(ViewReader *reader, int64_t view, double *values) {
    const ArrayInfo *info = array_info(reader->array);
    const int64_t turn = view % reader->parcels.ranks;
    const int64_t count = reader->own.count * reader->segments->planes;
    if (turn == 0)
        TRY(read_round(reader, view));
    memcpy(values, reader->held + turn * count, (size_t)count * sizeof *values);
    if (view + 1 < reader->segments->views)
        return 0;
    return faults_report(&reader->inputs, info->name, info->shape, "view, bin", reader->faults);
}
