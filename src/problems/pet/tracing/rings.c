#include "problems/pet/tracing/rings.h"

#include "base/log.h"

#include <stdlib.h>
#include <string.h>

/* Small views are exchanged several at a time, up to about so many values. */
enum { BATCH_VALUES = 1 << 18, MOST_VIEWS = 16 };

struct RingProjector {
    MPI_Comm comm;
    int rank, ranks, batch;
    const Cylinder *cylinder;
    Voxels voxels;
    Box box;
    Sheet *sheet;
    int64_t bins, planes;
    BinRange own;
    BinRange *shadows; /* the bins that each rank's box reaches, in each view */
    /* For each view of a batch: this rank's bins, its sums for others, and theirs for it. */
    double *values, *outbox, *inbox;
    int64_t outbox_bins, inbox_bins;
    MPI_Request *requests;
};

BinRange rings_own_bins(int64_t bins, int rank, int ranks) {
    const int64_t first = (rank * bins + ranks - 1) / ranks;
    return (BinRange){first, ((rank + 1) * bins + ranks - 1) / ranks - first};
}

int rings_owner(int64_t bins, int64_t bin, int ranks) {
    return (int)(bin * ranks / bins);
}

static double angle_of(const Cylinder *cylinder, int64_t view) {
    const double share = (double)view / (double)cylinder->segments.views;
    return (cylinder->first_angle + share * cylinder->arc) * M_PI / 180;
}

static void direct_line(const Cylinder *cylinder, double cosine, double sine, int64_t bin,
                        double from[AXES], double to[AXES]) {
    const double t = cylinder->positions[bin], radius = cylinder->segments.radius;
    const double h = sqrt(larger(radius * radius - t * t, 0));
    from[AXIS_Z] = to[AXIS_Z] = 0;
    from[AXIS_X] = t * cosine + h * sine;
    from[AXIS_Y] = t * sine - h * cosine;
    to[AXIS_X] = t * cosine - h * sine;
    to[AXIS_Y] = t * sine + h * cosine;
}

void rings_line(const Cylinder *cylinder, int64_t view, int64_t bin, int plane, double from[AXES],
                double to[AXES]) {
    const Segments *segments = &cylinder->segments;
    const double angle = angle_of(cylinder, view), ring = segments->ring_spacing;
    const Segment *segment = segments->segment;
    while (plane >= segment->first + segment->planes)
        segment++;
    direct_line(cylinder, cos(angle), sin(angle), bin, from, to);
    if (!(fabs(cylinder->positions[bin]) < segments->radius))
        return;
    const double middle = (plane - segment->first - 0.5 * (segment->planes - 1)) *
                          (segment->is_merged ? ring / 2 : ring);
    from[AXIS_Z] = middle - (segment->least + segment->most) * ring / 4;
    to[AXIS_Z] = 2 * middle - from[AXIS_Z];
}

static int64_t bins_below(const Cylinder *cylinder, double t) {
    int64_t low = 0, high = cylinder->segments.bins;
    while (low < high) {
        const int64_t middle = (low + high) / 2;
        if (cylinder->positions[middle] < t)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Interpolation reaches a whole voxel beyond the centres of the box. */
static BinRange shadow_of(const Cylinder *cylinder, const Voxels *voxels, const Box *box,
                          int64_t view) {
    const double angle = angle_of(cylinder, view);
    double middle = 0, reach = 0;
    for (int a = AXIS_Y; a < AXES; a++) {
        const double share = (a == AXIS_X ? cos(angle) : sin(angle)) * voxels->spacing[a];
        middle += share * ((double)box->start[a] + 0.5 * (double)(box->count[a] - voxels->size[a]));
        reach += fabs(share) * 0.5 * (double)(box->count[a] + 1);
    }
    const int64_t first = bins_below(cylinder, middle - reach);
    return (BinRange){first,
                      box_volume(box) > 0 ? bins_below(cylinder, middle + reach) - first : 0};
}

static BinRange common_bins(BinRange a, BinRange b) {
    const int64_t first = PetscMax(a.first, b.first);
    return (BinRange){first, PetscMax(PetscMin(a.first + a.count, b.first + b.count) - first, 0)};
}

static int batch_of(const Segments *segments) {
    return (int)PetscMax(1,
                         PetscMin(MOST_VIEWS, BATCH_VALUES / (segments->bins * segments->planes)));
}

double rings_bytes(const Segments *segments, int ranks) {
    return sizeof(double) * (ranks > 1 ? 2.0 : 1.0) * batch_of(segments) * (double)segments->bins *
           segments->planes;
}

/* Both ends of a message need the same shadows, and two nodes' sines may round differently. */
static int share_shadows(RingProjector *p) {
    const int64_t views = p->cylinder->segments.views;
    p->shadows = allocate((size_t)(views * p->ranks), sizeof *p->shadows);
    TRY(agree(p->comm, p->shadows != NULL ? 0 : PDMCC_FAILURE));
    for (int64_t view = 0; view < views; view++)
        p->shadows[view * p->ranks + p->rank] = shadow_of(p->cylinder, &p->voxels, &p->box, view);
    return MPI_Allreduce(MPI_IN_PLACE, p->shadows, (int)(2 * views * p->ranks), MPI_INT64_T,
                         MPI_SUM, p->comm);
}

static int allocate_parts(RingProjector *p) {
    const Segments *segments = &p->cylinder->segments;
    if (p->bins * p->planes > INT32_MAX)
        return BAD_INPUT("a view of %lld bins in %lld planes is too large", (long long)p->bins,
                         (long long)p->planes);
    for (int64_t view = 0; view < segments->views; view++) {
        BinRange *shadows = p->shadows + view * p->ranks;
        int64_t incoming = 0;
        for (int rank = 0; rank < p->ranks; rank++)
            incoming += rank != p->rank ? common_bins(shadows[rank], p->own).count : 0;
        p->inbox_bins = PetscMax(p->inbox_bins, incoming);
        if (p->ranks > 1)
            p->outbox_bins = PetscMax(p->outbox_bins, shadows[p->rank].count);
    }
    ALLOCATE(p->values, p->batch * p->own.count * p->planes);
    ALLOCATE(p->outbox, p->batch * p->outbox_bins * p->planes);
    ALLOCATE(p->inbox, p->batch * p->inbox_bins * p->planes);
    ALLOCATE(p->requests, 2 * p->batch * p->ranks);
    return sheet_create(segments, &p->voxels, &p->box, &p->sheet);
}

int rings_create(MPI_Comm comm, const Cylinder *cylinder, const Voxels *voxels,
                 const Partition *partition, RingProjector **projector) {
    RingProjector *p = *projector = allocate(1, sizeof *p);
    TRY(agree(comm, p != NULL ? 0 : PDMCC_FAILURE));
    *p = (RingProjector){.comm = comm,
                         .batch = batch_of(&cylinder->segments),
                         .cylinder = cylinder,
                         .voxels = *voxels,
                         .bins = cylinder->segments.bins,
                         .planes = cylinder->segments.planes};
    TRY(MPI_Comm_rank(comm, &p->rank));
    TRY(MPI_Comm_size(comm, &p->ranks));
    p->box = partition_box(partition, p->rank);
    p->own = rings_own_bins(p->bins, p->rank, p->ranks);
    TRY(share_shadows(p));
    return agree(comm, allocate_parts(p));
}

void rings_destroy(RingProjector *p) {
    if (p == NULL)
        return;
    sheet_destroy(p->sheet);
    FREE_ALL(p->shadows, p->values, p->outbox, p->inbox, p->requests, p);
}

int64_t rings_work(const RingProjector *p) {
    return sheet_work(p->sheet);
}

/* The views of one exchange. Each has its slot in the buffers. */
typedef struct {
    int count;
    int64_t view[MOST_VIEWS];
} Batch;

static double *own_planes(const RingProjector *p, int slot, int64_t bin) {
    return p->values + (slot * p->own.count + bin - p->own.first) * p->planes;
}

static double *traced_planes(const RingProjector *p, int slot, BinRange shadow, int64_t bin) {
    if (bin >= p->own.first && bin < p->own.first + p->own.count)
        return own_planes(p, slot, bin);
    return p->outbox + (slot * p->outbox_bins + bin - shadow.first) * p->planes;
}

static void trace_views(RingProjector *p, const Batch *batch, const Columns *in, Columns *out) {
    static Event events[] = {{.name = "Backproject"}, {.name = "Project"}};
    event_begin(&events[in != NULL]);
    for (int slot = 0; slot < batch->count; slot++) {
        const BinRange shadow = p->shadows[batch->view[slot] * p->ranks + p->rank];
        const double angle = angle_of(p->cylinder, batch->view[slot]);
        const double cosine = cos(angle), sine = sin(angle);
        for (int64_t bin = shadow.first; bin < shadow.first + shadow.count; bin++) {
            double from[AXES], to[AXES], *planes = traced_planes(p, slot, shadow, bin);
            direct_line(p->cylinder, cosine, sine, bin, from, to);
            const Path path = path_through(&p->voxels, &p->box, from, to, AXIS_Y);
            if (in != NULL)
                sheet_forward(p->sheet, in, &path, planes);
            else
                sheet_adjoint(p->sheet, planes, &path, out);
        }
    }
    event_end(&events[in != NULL]);
}

static int post(RingProjector *p, bool sends, double *values, int64_t bins, int rank, int *posted) {
    enum { TAG = 14 };
    const int count = (int)(bins * p->planes);
    MPI_Request *request = &p->requests[(*posted)++];
    return sends ? MPI_Isend(values, count, MPI_DOUBLE, rank, TAG, p->comm, request)
                 : MPI_Irecv(values, count, MPI_DOUBLE, rank, TAG, p->comm, request);
}

/* Partial sums go to the owners' inboxes, or the owners' values to the outboxes. */
static int exchange(RingProjector *p, const Batch *batch, bool to_owners) {
    int posted = 0;
    for (int slot = 0; slot < batch->count; slot++) {
        const BinRange *shadows = p->shadows + batch->view[slot] * p->ranks;
        double *inbox = p->inbox + slot * p->inbox_bins * p->planes;
        for (int rank = 0; rank < p->ranks; rank++) {
            const BinRange owned = common_bins(shadows[rank], p->own);
            const BinRange traced =
                common_bins(shadows[p->rank], rings_own_bins(p->bins, rank, p->ranks));
            if (rank != p->rank && traced.count > 0)
                TRY(post(p, to_owners, traced_planes(p, slot, shadows[p->rank], traced.first),
                         traced.count, rank, &posted));
            if (rank == p->rank || owned.count == 0)
                continue;
            TRY(post(p, !to_owners, to_owners ? inbox : own_planes(p, slot, owned.first),
                     owned.count, rank, &posted));
            inbox += owned.count * p->planes;
        }
    }
    return MPI_Waitall(posted, p->requests, MPI_STATUSES_IGNORE);
}

VECTORISED static void add_inbox(RingProjector *p, int slot, int64_t view) {
    const double *inbox = p->inbox + slot * p->inbox_bins * p->planes;
    for (int rank = 0; rank < p->ranks; rank++) {
        const BinRange owned = common_bins(p->shadows[view * p->ranks + rank], p->own);
        if (rank == p->rank || owned.count == 0)
            continue;
        add_scaled(owned.count * p->planes, 1, inbox, own_planes(p, slot, owned.first));
        inbox += owned.count * p->planes;
    }
}

int rings_pass(RingProjector *p, Subset views, const Columns *in, SampleVisit visit, void *context,
               Columns *out) {
    const int64_t run = p->own.count * p->planes, total = p->cylinder->segments.views;
    for (int64_t view = views.index; view < total;) {
        Batch batch = {0};
        for (; batch.count < p->batch && view < total; view += views.count)
            batch.view[batch.count++] = view;
        if (in != NULL) {
            memset(p->values, 0, (size_t)(batch.count * run) * sizeof *p->values);
            trace_views(p, &batch, in, NULL);
            TRY(exchange(p, &batch, true));
        }
        for (int slot = 0; slot < batch.count; slot++) {
            if (in != NULL)
                add_inbox(p, slot, batch.view[slot]);
            visit(context, batch.view[slot] * run, run, p->values + slot * run);
        }
        if (out != NULL) {
            TRY(exchange(p, &batch, false));
            trace_views(p, &batch, NULL, out);
        }
    }
    return 0;
}
