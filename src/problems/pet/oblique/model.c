#include "problems/pet/oblique/model.h"

#include "decomp/field.h"

#include <stdlib.h>

/* In cycles: a vector operation of a sheet, a step of a single line, the loss on one sample, and a
 * sweep of the total variation for each voxel and axis. */
static const double SHEET_CYCLES = 3, LINE_CYCLES = 15, SAMPLE_CYCLES = 20, SWEEP_CYCLES = 5;

Voxels model_voxels(const Geometry *geometry) {
    const Slice *slice = &geometry->slice;
    return (Voxels){{geometry->slices, slice->rows, slice->columns},
                    {geometry->slice_thickness, slice->pixel_size, slice->pixel_size}};
}

GridSpec model_grid(const Geometry *geometry) {
    GridSpec spec = pet_geometry_grid(geometry, 1);
    spec.split = SPLIT_COLUMNS;
    return spec;
}

int model_begin(MPI_Comm comm, Model *model) {
    const GridSpec spec = model_grid(&model->geometry);
    const Voxels voxels = model_voxels(&model->geometry);
    TRY(grid_create(comm, &spec, &model->grid));
    model->scan = (Scan){.comm = comm, .grid = model->grid, .slice = model->geometry.slice};
    TRY(spread_create(model->grid, model->geometry.spread, &model->scan.spread));
    TRY(agree(comm, columns_create(&voxels, &model->grid->box, &model->in)));
    return agree(comm, columns_create(&voxels, &model->grid->box, &model->out));
}

void model_release(Model *model) {
    (void)VecDestroy(&model->term.unlisted);
    rings_destroy(model->rings);
    lines_destroy(model->lines);
    columns_release(&model->in);
    columns_release(&model->out);
    pet_scan_release(&model->scan);
    grid_destroy(model->grid);
    pet_geometry_release(&model->geometry);
    free(model->cylinder.positions);
}

int model_take_sinogram(Model *model) {
    const Segments *segments = &model->cylinder.segments;
    MPI_Comm comm = model->scan.comm;
    int rank, ranks;
    TRY(MPI_Comm_rank(comm, &rank));
    TRY(MPI_Comm_size(comm, &ranks));
    const BinRange own = rings_own_bins(segments->bins, rank, ranks);
    model->block =
        (StoreBlock){STORE_REAL, 3, .shape = {segments->views, segments->bins, segments->planes}};
    if (own.count > 0) {
        model->block.start[1] = own.first;
        for (int a = 0; a < 3; a++)
            model->block.count[a] = a == 1 ? own.count : model->block.shape[a];
    }
    TRY(rings_create(comm, &model->cylinder, &model->in.voxels, &model->grid->partition,
                     &model->rings));
    return pet_scan_allocate(&model->scan, segments->views * own.count * segments->planes,
                             segments->planes);
}

int model_take_rows(Model *model, const LineShare *share, const Row *rows) {
    Scan *scan = &model->scan;
    model->block = (StoreBlock){STORE_REAL, 2, .shape = {LINE_GROUPS, share->all_rounds},
                                .start = {0, share->rounds > 0 ? share->first_round : 0},
                                .count = {share->rounds > 0 ? LINE_GROUPS : 0, share->rounds}};
    TRY(pet_scan_allocate(scan, LINE_GROUPS * share->rounds, 1));
    Line *lines = allocate((size_t)scan->bins, sizeof *lines);
    int status = agree(scan->comm, lines != NULL ? 0 : PDMCC_FAILURE);
    for (int64_t i = 0; i < share->count && status == 0; i++) {
        const int64_t sample = lines_sample(share, share->first + i);
        lines[sample] = rows[i].line;
        scan->counts[sample] = rows[i].counts;
        scan->factors[sample] = rows[i].factor;
        scan->background[sample] = rows[i].background;
    }
    if (status == 0)
        status = lines_create(scan->comm, lines, share->rounds, &model->in.voxels,
                              &model->grid->partition, &model->lines);
    free(lines);
    return status;
}

static int unload(Model *model, Vec image) {
    double *values;
    TRY(VecGetArray(image, &values));
    columns_unload(&model->out, values);
    TRY(VecRestoreArray(image, &values));
    return spread_in_place(model->scan.spread, image);
}

static int trace(Model *model, Subset subset, Vec x, SampleVisit visit, void *context, Vec out) {
    const Columns *in = x != NULL ? &model->in : NULL;
    Columns *sums = out != NULL ? &model->out : NULL;
    if (x != NULL) {
        const double *values;
        TRY(spread_apply(model->scan.spread, x, &x));
        TRY(VecGetArrayRead(x, &values));
        columns_load(&model->in, values);
        TRY(VecRestoreArrayRead(x, &values));
    }
    if (out != NULL)
        columns_clear(sums);
    TRY(model->rings != NULL ? rings_pass(model->rings, subset, in, visit, context, sums)
                             : lines_pass(model->lines, subset, in, visit, context, sums));
    return out != NULL ? unload(model, out) : 0;
}

int model_project(Model *model, Vec x, double *out) {
    return trace(model, (Subset){0, 1}, x, keep_samples, out, NULL);
}

typedef struct {
    const double *factors;
    bool before, after;
    SampleVisit visit;
    void *context;
} Weighing;

VECTORISED static void multiply_by_factors(int64_t count, const double *factors, double *values) {
#pragma omp simd
    for (int64_t i = 0; i < count; i++)
        values[i] *= factors[i];
}

/* In pieces that stay in the cache. */
static void weigh_run(void *context, int64_t first, int64_t count, double *values) {
    enum { PIECE = 2048 };
    const Weighing *weighing = context;
    for (int64_t done = 0; done < count; done += PIECE) {
        const int64_t length = PetscMin(PIECE, count - done);
        if (weighing->before)
            multiply_by_factors(length, weighing->factors + first + done, values + done);
        weighing->visit(weighing->context, first + done, length, values + done);
        if (weighing->after)
            multiply_by_factors(length, weighing->factors + first + done, values + done);
    }
}

static int subset_pass(void *context, Subset subset, Vec x, SampleVisit visit, void *visit_context,
                       Vec out) {
    Model *model = context;
    Weighing weighing = {model->scan.factors, x != NULL, out != NULL, visit, visit_context};
    return trace(model, subset, x, weigh_run, &weighing, out);
}

int model_add_unlisted(Model *model) {
    Vec *unlisted = &model->term.unlisted, listed = NULL;
    TRY(space_create_field(&model->grid->space, FIELD_PRIMAL, unlisted));
    TRY(unload(model, *unlisted));
    TRY(VecDuplicate(*unlisted, &listed));
    int status = subset_pass(model, (Subset){0, 1}, NULL, fill_with_ones, NULL, listed);
    if (status == 0)
        status = VecAXPY(*unlisted, -1, listed);
    (void)VecDestroy(&listed);
    return status;
}

static int summarise(Model *model) {
    Vec ones = NULL;
    double unlisted = 0;
    int status = space_create_field(&model->grid->space, FIELD_PRIMAL, &ones);
    if (status == 0)
        status = VecSet(ones, 1);
    if (status == 0)
        status = model_project(model, ones, model->scan.chords);
    (void)VecDestroy(&ones);
    TRY(status);
    if (model->term.unlisted != NULL)
        TRY(field_sum(model->term.unlisted, &unlisted));
    return pet_scan_summarise(&model->scan, unlisted, model->unlisted_background);
}

/* A projection pair over a sweep. It comes from the sizes alone, so no partition changes it. */
static double projection_cost(const Model *model) {
    const Segments *segments = &model->cylinder.segments;
    const Voxels *voxels = &model->in.voxels;
    const double steps = 0.8 * sqrt((double)(voxels->size[AXIS_Y] * voxels->size[AXIS_X]));
    double samples = 1;
    for (int a = 0; a < model->block.rank; a++)
        samples *= (double)model->block.shape[a];
    double cycles = samples * steps * LINE_CYCLES;
    if (model->rings != NULL) {
        double values = steps * (double)(voxels->size[AXIS_Z] + 4 * LANES);
        for (const Segment *s = segments->segment; s < segments->segment + segments->count; s++) {
            const double ring = segments->ring_spacing / voxels->spacing[AXIS_Z];
            const double crossings = 0.4 * abs(s->least + s->most) * ring;
            values += (crossings + 3) * (s->planes * (s->is_merged ? ring / 2 : ring) + 4 * LANES);
        }
        cycles = samples / segments->planes * values / LANES * SHEET_CYCLES;
    }
    const Space *space = &model->grid->space;
    return (2 * cycles + SAMPLE_CYCLES * samples) /
           (SWEEP_CYCLES * space->dimension * (double)space->total_nodes);
}

static int start(void *context, Vec x) {
    return VecSet(x, ((const Model *)context)->scan.level);
}

int model_pose(Model *model, const char *name, PdmccProblem *problem) {
    Scan *scan = &model->scan;
    TRY(summarise(model));
    TRY(pet_scan_check(scan, name));
    problem->space = &model->grid->space;
    model->term = (DataTerm){
        .op = {.space = problem->space,
               .samples = scan->bins,
               .context = model,
               .subset_pass = subset_pass,
               .groups = model->rings != NULL ? (int)model->cylinder.segments.views : LINE_GROUPS,
               .row_sums = scan->chords},
        .loss = {.kind = PDMCC_POISSON, .data = scan->counts, .background = scan->background},
        .unlisted = model->term.unlisted,
        .unlisted_value = model->unlisted_background,
        .dual_name = "pet/ratio",
        .gradient_cost = projection_cost(model),
        .lacks_lipschitz = scan->lacks_background,
        .level = scan->level > 0 ? scan->level : 1 / scan->sensitivity, /* no counts, so no scale */
        .start = start,
        .start_is_required = scan->lacks_background};
    data_term_pose(&model->term, problem);
    return 0;
}
