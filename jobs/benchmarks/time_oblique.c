/* Times a projection and a backprojection of every STRIDE-th view of an mMR-like scanner:
 *
 *     time_oblique RINGS SPAN MOST_DIFFERENCE VIEWS SIZE STRIDE [plain]
 *
 * prints the best seconds of the ring projector. With `plain`, on one rank, it then prints those of
 * a plain Joseph ray tracer on the same lines, and the largest difference of the two. */
#include "base/random.h"
#include "problems/pet/tracing/rings.h"

#include <stdio.h>
#include <stdlib.h>

/* Each time is the best of at least so many rounds, which together take at least so long. */
enum { ROUNDS = 3, SECONDS = 2 };

/* The baseline has what a careful tracer of single lines has: double precision like ours, no test
 * inside its loop, and z as the fastest axis, so that neighbouring planes share the cache. */
INLINE double trace_plainly(const Columns *image, const double *from, const double *to,
                            bool spreads, double value) {
    const Path path = path_through(&image->voxels, &image->box, from, to, AXIS_Z);
    const int minor = AXIS_X + AXIS_Y - path.major;
    const int64_t across = image->stride[minor];
    double *layer = image->values + (int64_t)path.at[path.major] * image->stride[path.major];
    double u = path.at[minor], z = path.at[AXIS_Z], sum = 0;
    value *= path.step_length;
    for (int64_t step = 0; step < path.steps; step++) {
        double a, b, *at = layer + voxel_below(u, &a) * across + voxel_below(z, &b);
        if (spreads) {
            at[0] += value * (1 - a) * (1 - b);
            at[1] += value * (1 - a) * b;
            at[across] += value * a * (1 - b);
            at[across + 1] += value * a * b;
        } else {
            sum += (1 - a) * (at[0] + b * (at[1] - at[0])) +
                   a * (at[across] + b * (at[across + 1] - at[across]));
        }
        u += path.move[minor];
        z += path.move[AXIS_Z];
        layer += image->stride[path.major];
    }
    return sum * path.step_length;
}

VECTORISED static void pass_plainly(const Cylinder *cylinder, int stride, const Columns *in,
                                    Columns *out) {
    const Segments *segments = &cylinder->segments;
    for (int64_t view = 0; view < segments->views; view += stride)
        for (int64_t bin = 0; bin < segments->bins; bin++)
            for (const Segment *s = segments->segment; s < segments->segment + segments->count;
                 s++) {
                double from[AXES], to[AXES];
                rings_line(cylinder, view, bin, s->first, from, to);
                for (int plane = 0; plane < s->planes; plane++) {
                    trace_plainly(out, from, to, true, trace_plainly(in, from, to, false, 0));
                    from[AXIS_Z] += segments->ring_spacing / (1 + s->is_merged);
                    to[AXIS_Z] += segments->ring_spacing / (1 + s->is_merged);
                }
            }
}

static void leave_alone(void *context, int64_t first, int64_t count, double *values) {
    (void)context, (void)first, (void)count, (void)values;
}

/* The mMR's proportions: rings two slices apart, and 504 detectors for 344 bins. */
static int describe_scanner(const long *numbers, Cylinder *cylinder) {
    Segments *segments = &cylinder->segments;
    TRY(segments_from_span("the scanner", (double)numbers[0], (double)numbers[1],
                           (double)numbers[2], segments));
    segments->views = numbers[3];
    segments->bins = numbers[4];
    segments->ring_spacing = 2;
    segments->radius = 504.0 / 344 * (double)segments->bins / M_PI;
    cylinder->arc = 180;
    ALLOCATE(cylinder->positions, segments->bins);
    for (int64_t bin = 0; bin < segments->bins; bin++)
        cylinder->positions[bin] =
            segments->radius * sin(((double)bin - 0.5 * (double)segments->bins) / segments->radius);
    return 0;
}

static double largest_difference(const Columns *a, const Columns *b, double *room) {
    const int64_t count = box_volume(&a->box);
    double worst = 0, most = 0;
    columns_unload(a, room);
    columns_unload(b, room + count);
    for (int64_t i = 0; i < count; i++) {
        worst = fmax(worst, fabs(room[i] - room[count + i]));
        most = fmax(most, room[i]);
    }
    return worst / most;
}

static int measure(const long *numbers, bool compares) {
    static Cylinder cylinder;
    static Partition partition;
    static Columns in, out, plain;
    static RingProjector *projector;
    static double *image;
    const int stride = (int)numbers[5];
    const Voxels voxels = {{2 * numbers[0] - 1, numbers[4], numbers[4]}, {1, 1, 1}};
    const GridSpec spec = {
        3, {voxels.size[0], voxels.size[1], voxels.size[2]}, 1, .split = SPLIT_COLUMNS};
    int rank, ranks;
    TRY(MPI_Comm_rank(MPI_COMM_WORLD, &rank));
    TRY(MPI_Comm_size(MPI_COMM_WORLD, &ranks));
    TRY(describe_scanner(numbers, &cylinder));
    TRY(partition_create(&spec, ranks, &partition));
    const Box box = partition_box(&partition, rank);
    TRY(columns_create(&voxels, &box, &in));
    TRY(columns_create(&voxels, &box, &out));
    TRY(rings_create(MPI_COMM_WORLD, &cylinder, &voxels, &partition, &projector));
    ALLOCATE(image, 2 * box_volume(&box));
    for (int64_t i = 0; i < box_volume(&box); i++)
        image[i] = random_uniform(1, 0, (uint64_t)i);
    columns_load(&in, image);
    double best[2] = {INFINITY, INFINITY};
    for (int round = 0; round < ROUNDS || round * best[0] < SECONDS; round++) {
        columns_clear(&out);
        TRY(MPI_Barrier(MPI_COMM_WORLD));
        const double began = MPI_Wtime();
        TRY(rings_pass(projector, (Subset){0, stride}, &in, leave_alone, NULL, &out));
        TRY(MPI_Barrier(MPI_COMM_WORLD));
        best[0] = fmin(best[0], MPI_Wtime() - began);
        TRY(MPI_Bcast(&best[0], 1, MPI_DOUBLE, 0, MPI_COMM_WORLD));
    }
    TRY(PetscPrintf(MPI_COMM_WORLD, "%g\n", best[0]));
    if (!compares)
        return 0;
    TRY(columns_create(&voxels, &box, &plain));
    for (int round = 0; round < ROUNDS || round * best[1] < SECONDS; round++) {
        columns_clear(&plain);
        const double began = MPI_Wtime();
        pass_plainly(&cylinder, stride, &in, &plain);
        best[1] = fmin(best[1], MPI_Wtime() - began);
    }
    return PetscPrintf(MPI_COMM_WORLD, "%g %g\n", best[1], largest_difference(&out, &plain, image));
}

int main(int argc, char **argv) {
    enum { NUMBERS = 6 };
    long numbers[NUMBERS];
    if (argc <= NUMBERS || PetscInitializeNoArguments() != 0)
        return 2;
    for (int i = 0; i < NUMBERS; i++)
        numbers[i] = strtol(argv[i + 1], NULL, 10);
    const int status = measure(numbers, argc > NUMBERS + 1);
    if (status != 0)
        (void)fprintf(stderr, "%s\n", pdmcc_error_message());
    return PetscFinalize() != 0 || status != 0;
}
