#include "problems/pet/oblique/oblique.h"

#include "io/array/format.h"
#include "problems/pet/oblique/alpha.h"
#include "problems/pet/oblique/cylinder.h"
#include "problems/pet/oblique/readers.h"

#include <stdio.h>
#include <stdlib.h>

typedef enum { STACK = 1, ARRAY = 2, SINOGRAM = 4, LIST = 8, TABLE = 16 } Kind;

/* What a model holds for each sample: b, f, c and the row sums. */
enum { SAMPLE_ARRAYS = SCAN_ARRAYS - 1 };

static Kind kind_of(const Options *options, const Array *input) {
    const Segments *segments = array_segments(input);
    double rings;
    if (segments != NULL)
        return segments->is_list ? LIST : SINOGRAM;
    if (member_has_role(array_info(input)->member, "ends"))
        return TABLE;
    return option_given(options, "rings") || array_number(input, "rings", &rings) ? ARRAY : STACK;
}

bool is_oblique(const Options *options, const Array *input) {
    return kind_of(options, input) != STACK;
}

int oblique_open_table(MPI_Comm comm, const char *spec, Array **ends) {
    int is_table = array_open_alone(comm, spec, "ends", true, ends) == 0 &&
                   member_has_role(array_info(*ends)->member, "ends");
    TRY(MPI_Allreduce(MPI_IN_PLACE, &is_table, 1, MPI_INT, MPI_LAND, comm));
    array_close(*ends);
    *ends = NULL;
    return is_table ? array_open(comm, spec, "ends", ends) : 0;
}

int oblique_check_options(const Options *options, const Array *input) {
    enum { RINGS = ARRAY | SINOGRAM | LIST };
    static const struct {
        const char *name;
        int kinds;
    } uses[] = {{"slices", RINGS | TABLE},
                {"time-window", LIST},
                {"randoms", LIST},
                {"ring-pairs", RINGS},
                {"rings", ARRAY},
                {"span", ARRAY},
                {"max-ring-difference", ARRAY},
                {"ring-spacing", RINGS},
                {"arc-corrected", ARRAY | SINOGRAM},
                {"bin-positions", STACK},
                {"bin-size", STACK | RINGS},
                {"centre", STACK | RINGS},
                {"first-angle", STACK | RINGS},
                {"arc", STACK | RINGS},
                {"ring-radius", STACK | RINGS}};
    const Kind kind = kind_of(options, input);
    const char *words = kind == STACK   ? "a stack of direct planes; a plain 3D array needs --rings"
                        : kind == ARRAY ? "a sinogram with oblique segments"
                        : kind == SINOGRAM ? "a sinogram whose header lists its segments"
                        : kind == LIST     ? "a list-mode file"
                                           : "a table of lines";
    const char *name = array_info(input)->name;
    for (size_t i = 0; i < sizeof uses / sizeof *uses; i++)
        if (option_given(options, uses[i].name) && (uses[i].kinds & kind) == 0)
            return BAD_INPUT("--%s does not apply to %s, which is %s", uses[i].name, name, words);
    if (kind != STACK && option_given(options, "centre") && !option_is_number(options, "centre"))
        return BAD_INPUT("--centre auto does not apply to %s, which is %s", name, words);
    return 0;
}

static int read_geometry(const Inputs *inputs, Kind kind, Model *model) {
    return kind == TABLE ? table_read_geometry(inputs, model) : cylinder_read(inputs, model);
}

static int outline_model(const Inputs *inputs, Model *model, int ranks, Outline *outline) {
    const Kind kind = kind_of(inputs->options, inputs->input);
    const Segments *segments = &model->cylinder.segments;
    TRY(read_geometry(inputs, kind, model));
    int64_t rows = kind == TABLE ? array_info(inputs->input)->shape[0] : 0;
    if (kind == LIST) {
        TRY(list_count_prompts(inputs, segments, &rows));
        rows = list_is_sparse(segments, rows) ? rows : 0;
    }
    *outline = (Outline){.grid = model_grid(&model->geometry),
                         .traits = {.bounded = true,
                                    .has_operator = true,
                                    .loss = PDMCC_POISSON,
                                    .groups = rows > 0 ? LINE_GROUPS : (int)segments->views}};
    Partition partition = {0};
    const int status = agree(inputs->comm, partition_create(&outline->grid, ranks, &partition));
    const Box box = status == 0 ? partition_box(&partition, 0) : (Box){0};
    partition_destroy(&partition);
    const double voxels =
        (double)box.count[AXIS_Z] * (double)box.count[AXIS_Y] * (double)box.count[AXIS_X];
    const double samples = rows > 0 ? (double)rows / ranks
                                    : (double)rings_own_bins(segments->bins, 0, ranks).count *
                                          (double)segments->views * segments->planes;
    const int fields = (rows > 0) + 2 * (model->geometry.spread[AXIS_X] > 0);
    outline->traits.samples_per_node = samples / voxels;
    outline->rank_bytes =
        sizeof(double) * (SAMPLE_ARRAYS * samples + fields * voxels) + 2 * columns_bytes(&box) +
        (rows > 0 ? lines_bytes((double)rows, ranks) + sizeof(Row) * samples : 0) +
        (kind != TABLE ? rings_bytes(segments, ranks) : 0);
    return status;
}

static void destroy(void *context) {
    if (context != NULL)
        model_release(context);
    free(context);
}

int oblique_outline(MPI_Comm comm, const Options *options, Array *input, int ranks,
                    Outline *outline) {
    Model *model = allocate(1, sizeof *model);
    int status = agree(comm, model != NULL ? 0 : PDMCC_FAILURE);
    if (status == 0)
        status = outline_model(&(Inputs){comm, options, input}, model, ranks, outline);
    destroy(model);
    return status;
}

static int sample_block(void *context, StoreBlock *block) {
    *block = ((const Model *)context)->block;
    return 0;
}

static int measure_fit(void *context, Vec image, Fit *fit) {
    const Model *model = context;
    return pet_scan_measure_fit(&model->scan, &model->term.op, image, fit);
}

static void describe(const Model *model, const Array *input, Kind kind, Instance *instance) {
    const Geometry *geometry = &model->geometry;
    const Segments *segments = &model->cylinder.segments;
    char lines[100];
    if (kind == TABLE)
        (void)snprintf(lines, sizeof lines, "%lld lines", (long long)array_info(input)->shape[0]);
    else
        (void)snprintf(lines, sizeof lines, "%s%d planes in %d segments, %lld views of %lld bins",
                       model->lines != NULL ? "events in " : "", segments->planes, segments->count,
                       (long long)segments->views, (long long)segments->bins);
    (void)snprintf(instance->description, sizeof instance->description,
                   "%lldx%lldx%lld voxels of %.4gx%.4gx%.4g, %s, %.7g counts",
                   (long long)geometry->slices, (long long)geometry->slice.rows,
                   (long long)geometry->slice.columns, geometry->slice_thickness,
                   geometry->slice.pixel_size, geometry->slice.pixel_size, lines,
                   model->scan.total_counts);
}

int oblique_load(MPI_Comm comm, const Options *options, Array *input, Instance *instance) {
    const Inputs inputs = {comm, options, input};
    const Kind kind = kind_of(options, input);
    Model *model = instance->problem.context = allocate(1, sizeof *model);
    instance->destroy = destroy;
    instance->sample_block = sample_block;
    TRY(agree(comm, model != NULL ? 0 : PDMCC_FAILURE));
    TRY(read_geometry(&inputs, kind, model));
    TRY(model_begin(comm, model));
    instance->grid = model->grid;
    instance->placement = pet_geometry_placement(&model->geometry, &model->geometry.slice, NULL);
    TRY((kind == TABLE ? table_read : kind == LIST ? list_read : sinogram_read)(&inputs, model));
    TRY(model_pose(model, array_info(input)->name, &instance->problem));
    /* The noise of a misfit is a sum over all bins, which events alone do not give. */
    instance->measure_fit = model->term.unlisted == NULL ? measure_fit : NULL;
    describe(model, input, kind, instance);
    return instance->problem.alpha == 0 ? model_guess_alpha(model, instance) : 0;
}
