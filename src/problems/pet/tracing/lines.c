#include "problems/pet/tracing/lines.h"

#include "base/log.h"
#include "base/random.h"
#include "problems/pet/tracing/parcels.h"

#include <stdlib.h>
#include <string.h>

/* What the owners of a group's lines and the ranks that trace them tell each other. */
typedef struct {
    Parcels parcels;
    int *rounds; /* of this rank's lines, once for each box that they cross */
    Line *lines; /* that cross this rank's box */
} Group;

struct LineProjector {
    int64_t rounds;
    Group groups[LINE_GROUPS];
    double *values, *owned, *traced; /* for one group: its samples, and both ends of its parcels */
};

LineShare lines_share(int64_t total, int rank, int ranks) {
    const int64_t rounds = (total + LINE_GROUPS - 1) / LINE_GROUPS;
    const int64_t first = rank * rounds / ranks, end = (rank + 1) * rounds / ranks;
    return (LineShare){rounds, first, end - first, first * LINE_GROUPS,
                       PetscMin(end * LINE_GROUPS, total) - first * LINE_GROUPS};
}

/* Each round starts at a group of its own, so that no period in the list stays in one group. */
int64_t lines_sample(const LineShare *share, int64_t place) {
    const int64_t round = place / LINE_GROUPS;
    const int64_t start = (int64_t)(LINE_GROUPS * random_uniform(0, 0, (uint64_t)round));
    return (place + start) % LINE_GROUPS * share->rounds + round - share->first_round;
}

/* A line crosses about 1.3 √ranks boxes. */
double lines_bytes(double total, int ranks) {
    return total * fmin(1.3 / sqrt(ranks), 1) * (sizeof(Line) + sizeof(int));
}

INLINE Path path_of(const Voxels *voxels, const Box *box, const Line *line) {
    const double from[AXES] = {line->from[0], line->from[1], line->from[2]};
    const double to[AXES] = {line->to[0], line->to[1], line->to[2]};
    return path_through(voxels, box, from, to, AXIS_Z);
}

/* Counts the lines for each rank, and lists them too once there is room. */
static void address_lines(const Line *lines, int64_t rounds, const Voxels *voxels,
                          const Partition *partition, Group *group) {
    for (int rank = 0, listed = 0; rank < group->parcels.ranks; rank++) {
        const Box box = partition_box(partition, rank);
        for (int round = 0; round < rounds; round++) {
            if (path_of(voxels, &box, &lines[round]).steps == 0)
                continue;
            if (group->rounds != NULL)
                group->rounds[listed++] = round;
            else
                group->parcels.sent[rank]++;
        }
    }
}

static int create_group(MPI_Comm comm, const Line *lines, int64_t rounds, const Voxels *voxels,
                        const Partition *partition, Group *group) {
    Parcels *parcels = &group->parcels;
    TRY(parcels_create(comm, parcels));
    address_lines(lines, rounds, voxels, partition, group);
    TRY(parcels_announce(parcels));
    Line *packed = allocate((size_t)parcels->all_sent, sizeof *packed);
    group->rounds = allocate((size_t)parcels->all_sent, sizeof *group->rounds);
    group->lines = allocate((size_t)parcels->all_received, sizeof *group->lines);
    int status = agree(comm, packed && group->rounds && group->lines ? 0 : PDMCC_FAILURE);
    if (status == 0) {
        address_lines(lines, rounds, voxels, partition, group);
        for (int i = 0; i < parcels->all_sent; i++)
            packed[i] = lines[group->rounds[i]];
        status = parcels_send(parcels, sizeof *packed, packed, group->lines);
    }
    free(packed);
    return status;
}

int lines_create(MPI_Comm comm, const Line *lines, int64_t rounds, const Voxels *voxels,
                 const Partition *partition, LineProjector **projector) {
    LineProjector *p = *projector = allocate(1, sizeof *p);
    TRY(agree(comm, p != NULL ? 0 : PDMCC_FAILURE));
    p->rounds = rounds;
    int owned = 0, traced = 0;
    for (int g = 0; g < LINE_GROUPS; g++) {
        TRY(create_group(comm, lines + g * rounds, rounds, voxels, partition, &p->groups[g]));
        owned = PetscMax(owned, p->groups[g].parcels.all_sent);
        traced = PetscMax(traced, p->groups[g].parcels.all_received);
    }
    p->values = allocate((size_t)rounds, sizeof *p->values);
    p->owned = allocate((size_t)owned, sizeof *p->owned);
    p->traced = allocate((size_t)traced, sizeof *p->traced);
    return agree(comm, p->values && p->owned && p->traced ? 0 : PDMCC_FAILURE);
}

void lines_destroy(LineProjector *p) {
    if (p == NULL)
        return;
    for (int g = 0; g < LINE_GROUPS; g++) {
        parcels_release(&p->groups[g].parcels);
        free(p->groups[g].rounds);
        free(p->groups[g].lines);
    }
    FREE_ALL(p->values, p->owned, p->traced, p);
}

/* The line's integral, or else `value` is spread along it. */
INLINE double trace_line(const Columns *image, const Line *line, bool spreads, double value) {
    const Path path = path_of(&image->voxels, &image->box, line);
    const int a = path.major == AXIS_Z ? AXIS_X : AXIS_Z;
    const int b = path.major == AXIS_Y ? AXIS_X : AXIS_Y;
    const int64_t along = image->stride[path.major], up = image->stride[a], over = image->stride[b];
    double *layer = image->values + (int64_t)path.at[path.major] * along, sum = 0;
    value *= path.step_length;
    for (int64_t step = 0; step < path.steps; step++, layer += along) {
        double u, v;
        double *at = layer + voxel_below(path.at[a] + (double)step * path.move[a], &u) * up +
                     voxel_below(path.at[b] + (double)step * path.move[b], &v) * over;
        if (spreads) {
            const double far = v * value, near = value - far;
            at[0] += near - u * near;
            at[up] += u * near;
            at[over] += far - u * far;
            at[over + up] += u * far;
        } else {
            const double near = at[0] + u * (at[up] - at[0]);
            sum += near + v * (at[over] + u * (at[over + up] - at[over]) - near);
        }
    }
    return sum * path.step_length;
}

VECTORISED static void sum_lines(const Columns *image, const Group *group, double *values) {
    static Event event = {.name = "ProjectLines"};
    event_begin(&event);
    for (int i = 0; i < group->parcels.all_received; i++)
        values[i] = trace_line(image, &group->lines[i], false, 0);
    event_end(&event);
}

VECTORISED static void spread_lines(Columns *image, const Group *group, const double *values) {
    static Event event = {.name = "BackprojectLines"};
    event_begin(&event);
    for (int i = 0; i < group->parcels.all_received; i++)
        if (values[i] != 0)
            trace_line(image, &group->lines[i], true, values[i]);
    event_end(&event);
}

int lines_pass(LineProjector *p, Subset groups, const Columns *in, SampleVisit visit, void *context,
               Columns *out) {
    for (int g = groups.index; g < LINE_GROUPS; g += groups.count) {
        const Group *group = &p->groups[g];
        const Parcels *parcels = &group->parcels;
        if (in != NULL) {
            sum_lines(in, group, p->traced);
            TRY(parcels_reply(parcels, p->traced, p->owned));
            memset(p->values, 0, (size_t)p->rounds * sizeof *p->values);
            for (int i = 0; i < parcels->all_sent; i++)
                p->values[group->rounds[i]] += p->owned[i];
        }
        visit(context, g * p->rounds, p->rounds, p->values);
        if (out != NULL) {
            for (int i = 0; i < parcels->all_sent; i++)
                p->owned[i] = p->values[group->rounds[i]];
            TRY(parcels_send(parcels, sizeof(double), p->owned, p->traced));
            spread_lines(out, group, p->traced);
        }
    }
    return 0;
}
