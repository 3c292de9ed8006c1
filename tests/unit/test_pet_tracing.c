/* The 3D projectors: against exact chords, against each other, and in counted work. */
#include "base/options_parse.h"
#include "base/random.h"
#include "io/store/grid_field.h"
#include "problems/modality.h"
#include "problems/pet/tracing/lines.h"
#include "problems/pet/tracing/rings.h"
#include "support/check.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { VIEWS = 8, BINS = 21 };

typedef struct {
    Cylinder cylinder;
    double positions[BINS];
    Partition partition;
    Columns image;
    RingProjector *rings;
    BinRange own;
    int64_t samples;
    double *sinogram;
} Bench;

/* A scanner 24 long, of radius 20 and with bins 1.5 apart. */
static int bench_create(int rings, int span, Voxels voxels, double (*value)(const double *point),
                        Bench **created) {
    ALLOCATE(*created, 1);
    Bench *bench = *created;
    Segments *segments = &bench->cylinder.segments;
    int rank, ranks;
    TRY(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
    TRY(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
    TRY(segments_from_span("test", rings, span, rings - 1, segments));
    segments->views = VIEWS;
    segments->bins = BINS;
    segments->radius = 20;
    segments->ring_spacing = 24.0 / rings;
    bench->cylinder.arc = 180;
    bench->cylinder.positions = bench->positions;
    for (int bin = 0; bin < BINS; bin++)
        bench->positions[bin] = 1.5 * (bin - 10);
    const GridSpec spec = {
        3, {voxels.size[0], voxels.size[1], voxels.size[2]}, 1, .split = SPLIT_COLUMNS};
    TRY(partition_create(&spec, ranks, &bench->partition));
    const Box box = partition_box(&bench->partition, rank);
    TRY(columns_create(&voxels, &box, &bench->image));
    for (int64_t i = 0; i < box_volume(&box); i++) {
        const int64_t at[AXES] = {i / box.count[2] / box.count[1], i / box.count[2] % box.count[1],
                                  i % box.count[2]};
        double point[AXES], *voxel = bench->image.values;
        for (int a = 0; a < AXES; a++) {
            point[a] = voxels.spacing[a] *
                       ((double)(box.start[a] + at[a]) - 0.5 * (double)(voxels.size[a] - 1));
            voxel += at[a] * bench->image.stride[a];
        }
        *voxel = value(point);
    }
    bench->own = rings_own_bins(BINS, rank, ranks);
    bench->samples = VIEWS * bench->own.count * segments->planes;
    ALLOCATE(bench->sinogram, bench->samples);
    TRY(rings_create(PETSC_COMM_WORLD, &bench->cylinder, &voxels, &bench->partition,
                     &bench->rings));
    return rings_pass(bench->rings, (Subset){0, 1}, &bench->image, keep_samples, bench->sinogram,
                      NULL);
}

static void bench_destroy(Bench *bench) {
    rings_destroy(bench->rings);
    columns_release(&bench->image);
    partition_destroy(&bench->partition);
    free(bench->sinogram);
    free(bench);
}

static void line_of_sample(const Bench *bench, int64_t i, double from[AXES], double to[AXES]) {
    const int planes = bench->cylinder.segments.planes;
    rings_line(&bench->cylinder, i / planes / bench->own.count,
               bench->own.first + i / planes % bench->own.count, (int)(i % planes), from, to);
}

static const double BALLS[2][4] = {{3, -4, 5, 6}, {-5, 6, -3, 4}}; /* z, y, x and the radius */

static double in_balls(const double *point) {
    double value = 0;
    for (int k = 0; k < 2; k++)
        value += hypot(hypot(point[0] - BALLS[k][0], point[1] - BALLS[k][1]),
                       point[2] - BALLS[k][2]) < BALLS[k][3];
    return value;
}

static double exact_chords(const double *from, const double *to) {
    double sum = 0;
    for (int k = 0; k < 2; k++) {
        double along = 0, length = 0, distance = 0;
        for (int a = 0; a < AXES; a++) {
            along += (BALLS[k][a] - from[a]) * (to[a] - from[a]);
            length += pow(to[a] - from[a], 2);
            distance += pow(BALLS[k][a] - from[a], 2);
        }
        sum += 2 * sqrt(fmax(pow(BALLS[k][3], 2) - distance + along * along / length, 0));
    }
    return sum;
}

static int chords_of_balls_converge(void) {
    double before = INFINITY;
    for (int n = 16; n <= 128; n *= 2) {
        const double side = 24.0 / n;
        double sums[2] = {0}, from[AXES], to[AXES];
        Bench *bench;
        TRY(bench_create(8, 1, (Voxels){{n - 1, n, n + 1}, {side, side, side}}, in_balls, &bench));
        for (int64_t i = 0; i < bench->samples; i++) {
            line_of_sample(bench, i, from, to);
            sums[0] += pow(bench->sinogram[i] - exact_chords(from, to), 2);
            sums[1] += pow(exact_chords(from, to), 2);
        }
        TRY(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
        const double error = sqrt(sums[0] / sums[1]);
        TRY(PetscPrintf(PETSC_COMM_WORLD, "  %d voxels a side: %.2f %%\n", n, 100 * error));
        CHECK(error < 0.65 * before && error < 2.5 / n);
        before = error;
        bench_destroy(bench);
    }
    return 0;
}

static double noise(const double *point) {
    return random_uniform(1, 0, (uint64_t)(1e6 + 1e4 * point[0] + 713 * point[1] + 31 * point[2]));
}

/* The sheets' sums by parts give what tracing each line by itself does. */
static int compare_with_lines(const Bench *bench) {
    const int64_t rounds = (bench->samples + LINE_GROUPS - 1) / LINE_GROUPS;
    LineProjector *projector;
    Line *lines = allocate((size_t)(rounds * LINE_GROUPS), sizeof *lines);
    double *sums = allocate((size_t)(rounds * LINE_GROUPS), sizeof *sums), worst = 0, most = 0;
    for (int64_t i = 0; i < bench->samples; i++) {
        double from[AXES], to[AXES];
        line_of_sample(bench, i, from, to);
        for (int a = 0; a < AXES; a++)
            lines[i].from[a] = (float)from[a], lines[i].to[a] = (float)to[a];
    }
    TRY(lines_create(PETSC_COMM_WORLD, lines, rounds, &bench->image.voxels, &bench->partition,
                     &projector));
    TRY(lines_pass(projector, (Subset){0, 1}, &bench->image, keep_samples, sums, NULL));
    for (int64_t i = 0; i < bench->samples; i++) {
        worst = fmax(worst, fabs(sums[i] - bench->sinogram[i]));
        most = fmax(most, sums[i]);
    }
    CHECK(most > 5 && worst < 1e-5 * most); /* the ends are in single precision */
    lines_destroy(projector);
    free(lines);
    free(sums);
    return 0;
}

/* Slices half a ring apart, twice and half as thick, of no simple ratio, too few, and just one. The
 * widest image reaches beyond the ring. */
static int both_projectors_agree(void) {
    const Voxels images[] = {{{11, 17, 14}, {2, 1.9, 1.9}},  {{6, 13, 13}, {4, 2.1, 2.1}},
                             {{26, 9, 12}, {1, 3.7, 3.7}},   {{14, 15, 15}, {1.7345, 1.3, 1.3}},
                             {{4, 16, 16}, {2, 1.05, 1.05}}, {{1, 12, 12}, {9, 2.1, 2.1}}};
    for (size_t i = 0; i < sizeof images / sizeof *images; i++)
        for (int span = 1; span <= 3; span++) {
            Bench *bench;
            TRY(bench_create(6, span, images[i], noise, &bench));
            TRY(compare_with_lines(bench));
            bench_destroy(bench);
        }
    return 0;
}

/* A plain tracer takes four voxels at each step of each line. */
static int sheets_share_their_work(void) {
    const Voxels voxels = {{63, 96, 96}, {0.375, 0.25, 0.25}};
    const Box whole = {{0}, {63, 96, 96}};
    double sums[2] = {0}, from[AXES], to[AXES];
    Bench *bench;
    TRY(bench_create(32, 7, voxels, noise, &bench));
    for (int64_t i = 0; i < bench->samples; i++) {
        line_of_sample(bench, i, from, to);
        sums[0] += (double)path_through(&voxels, &whole, from, to, AXIS_Z).steps;
    }
    sums[1] = (double)rings_work(bench->rings);
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
    TRY(PetscPrintf(PETSC_COMM_WORLD, "  %.1f steps a vector operation\n", sums[0] / sums[1]));
    CHECK(sums[1] > 0 && sums[0] > 2 * LANES * sums[1]);
    bench_destroy(bench);
    return 0;
}

/* The sinogram is that of another program's thin rays through the image and its attenuation. */
static int a_thorax_matches_its_sinogram(void) {
    const char *data = getenv("PDMCC_DATA");
    char paths[3][PATH_MAX];
    if (data == NULL || *data == '\0')
        return PetscPrintf(PETSC_COMM_WORLD, "  skipped without PDMCC_DATA\n");
    for (int i = 0; i < 3; i++)
        snprintf(paths[i], PATH_MAX, "%s/pet/thorax_3d/%s", data,
                 (const char *[]){"span1.hs", "CTAC_g1.hv", "FDG_g1.hv"}[i]);
    const char *words[] = {paths[0], "--attenuation", paths[1], "--size=155", "--pixel-size=3.129"};
    const Modality *const *pet = modalities;
    while (strcmp((*pet)->name, "pet") != 0)
        pet++;
    Options *options;
    Instance instance = {0};
    Array *array;
    Vec image;
    TRY(options_create((const OptionSpec *[]){(*pet)->options, NULL}, &options));
    TRY(options_parse(options, 5, words));
    TRY((*pet)->load(PETSC_COMM_WORLD, options, &instance));
    const DataTerm *term = instance.problem.structure;
    TRY(array_open(PETSC_COMM_WORLD, paths[2], "image", &array));
    TRY(array_arrange(array, NULL, "zyx", "zyx"));
    TRY(space_create_field(instance.problem.space, FIELD_PRIMAL, &image));
    TRY(grid_field_load(array, instance.grid, image));
    double *projected = allocate((size_t)term->op.samples, sizeof *projected), sums[2] = {0};
    TRY(operator_apply(&term->op, image, projected));
    for (int64_t i = 0; i < term->op.samples; i++) {
        sums[0] += pow(projected[i] - term->loss.data[i], 2);
        sums[1] += pow(term->loss.data[i], 2);
    }
    free(projected);
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
    TRY(PetscPrintf(PETSC_COMM_WORLD, "  off by %.2f %%\n", 100 * sqrt(sums[0] / sums[1])));
    CHECK(sqrt(sums[0] / sums[1]) < 0.02);
    array_close(array);
    instance.destroy(instance.problem.context);
    options_destroy(options);
    return VecDestroy(&image);
}

int main(int argc, char **argv) {
    const Case cases[] = {CASE(chords_of_balls_converge),
                          CASE(both_projectors_agree),
                          CASE(sheets_share_their_work),
                          CASE(a_thorax_matches_its_sinogram),
                          {0}};
    return run_cases(argc, argv, cases);
}
