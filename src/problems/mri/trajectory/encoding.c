/* The operator: each group sees the image through a window on its slabs, multiplies it by its maps,
 * and takes the scaled NUFFT there and back. The groups' images add up on the way back. */
#include "base/log.h"
#include "decomp/field.h"
#include "problems/mri/trajectory/term.h"

#include <stdlib.h>

enum { CHUNK_VALUES = 1 << 18 };

typedef struct {
    const TrajectoryTerm *term;
    WindowPlane in, out;
    SampleVisit visit;
    void *context;
    bool has_input;
} Job;

static const Single *map_row(const TrajectoryTerm *term, int coil, int64_t row) {
    return term->maps + coil * box_volume(&term->share.slab) + row * term->spec.size[AXIS_X];
}

VECTORISED static void load_encoded_row(void *context, int coil, int64_t row,
                                        Complex *restrict values) {
    const Job *job = context;
    const TrajectoryTerm *term = job->term;
    const int64_t width = term->spec.size[AXIS_X];
    const bool is_real = term->scan->is_real;
    window_read_row(&term->window, &job->in, row, false, 1, is_real ? term->row : (double *)values);
    for (int64_t i = 0; i < width && is_real; i++)
        values[i] = (Complex){term->row[i], 0};
    if (term->maps == NULL)
        return;
    const Single *map = map_row(term, coil, row);
    for (int64_t i = 0; i < width; i++)
        values[i] = complex_product((Complex){map[i].re, map[i].im}, values[i]);
}

VECTORISED static void store_encoded_row(void *context, int coil, int64_t row,
                                         const Complex *values) {
    Job *job = context;
    const TrajectoryTerm *term = job->term;
    const int64_t width = term->spec.size[AXIS_X];
    if (term->maps != NULL) {
        const Single *map = map_row(term, coil, row);
        Complex *restrict product = (Complex *)term->row;
        for (int64_t i = 0; i < width; i++)
            product[i] = complex_inner((Complex){map[i].re, map[i].im}, values[i]);
        values = (Complex *)term->row;
    }
    const double *parts = (const double *)values;
    for (int64_t i = 0; i < width && term->scan->is_real; i++)
        term->row[i] = parts[2 * i];
    window_add_row(&term->window, &job->out, row, 1, term->scan->is_real ? term->row : parts);
}

VECTORISED static void scale_encoded(int64_t count, const double *scales, Complex *values) {
    for (int64_t i = 0; i < count; i++)
        values[i] = complex_scaled(scales[i], values[i]);
}

static void visit_samples(void *context, int coil, int64_t first, int64_t count, Complex *values) {
    const Job *job = context;
    const TrajectoryTerm *term = job->term;
    if (job->has_input)
        scale_encoded(count, term->scales + first, values);
    job->visit(job->context, 2 * (coil * term->count + first), 2 * count, (double *)values);
    scale_encoded(count, term->scales + first, values);
}

static int open_sum(const TrajectoryTerm *term, Vec out, WindowPlane *plane) {
    *plane = (WindowPlane){
        .remote = memset(term->remote[1], 0, term->window.remote_size * sizeof *plane->remote)};
    return VecGetArrayWrite(out, &plane->owned);
}

static int close_sum(const TrajectoryTerm *term, Vec out, WindowPlane *plane) {
    TRY(window_finish_sum(&term->window, plane));
    return VecRestoreArrayWrite(out, &plane->owned);
}

static int pass(void *term_context, Vec x, SampleVisit visit, void *context, Vec out) {
    const TrajectoryTerm *term = term_context;
    Job job = {term, .in.remote = term->remote[0], .visit = visit, context, x != NULL};
    if (x != NULL) {
        TRY(VecGetArrayRead(x, (const double **)&job.in.owned));
        TRY(window_fetch(&term->window, &job.in));
    }
    if (out != NULL)
        TRY(open_sum(term, out, &job.out));
    nufft_run(term->nufft, &(NufftPass){&job, x != NULL ? load_encoded_row : NULL, visit_samples,
                                        out != NULL ? store_encoded_row : NULL});
    if (out != NULL)
        TRY(close_sum(term, out, &job.out));
    return x != NULL ? VecRestoreArrayRead(x, (const double **)&job.in.owned) : 0;
}

/* Keeps the group's maps along a row. The first group adds up the coverage Σ|s|² of all. */
static void take_maps(void *context, int64_t row, const Complex *values, int64_t stride) {
    Job *job = context;
    const TrajectoryTerm *term = job->term;
    const int64_t width = term->spec.size[AXIS_X], components = term->grid->spec.components;
    for (int coil = 0; coil < term->share.coils; coil++) {
        const Complex *from = values + (term->share.first_coil + coil) * stride;
        Single *to = (Single *)map_row(term, coil, row);
        for (int64_t i = 0; i < width; i++)
            to[i] = (Single){(float)from[i].re, (float)from[i].im};
    }
    if (term->share.group.part > 0)
        return;
    for (int64_t i = 0; i < width; i++) {
        double coverage = 0;
        for (int coil = 0; coil < term->scan->coils; coil++)
            coverage += complex_square(values[coil * stride + i]);
        term->row[components * i] = term->row[components * (i + 1) - 1] = coverage;
    }
    window_add_row(&term->window, &job->out, row, 1, term->row);
}

/* A few layers at a time, since all coils are read. */
static int read_maps(Job *job) {
    const Scan *scan = job->term->scan;
    const Share *share = &job->term->share;
    const int slow = AXES - scan->dimension;
    const int64_t layer = volume_of(scan->size) / scan->size[slow], width = scan->size[AXIS_X];
    const int64_t most = (scan->size[slow] + share->member.parts - 1) / share->member.parts;
    const int64_t step = PetscMin(CHUNK_VALUES / (layer * scan->coils) + 1, most);
    Band band = image_band(job->term->grid);
    Complex *values = allocate(step * layer * scan->coils, sizeof *values);
    int status = agree(scan->comm, values != NULL ? 0 : PDMCC_FAILURE);
    for (int64_t done = 0; done < most && status == 0; done += step) {
        band.box = share->slab;
        band.box.start[slow] += done;
        band.box.count[slow] = PetscMax(0, PetscMin(step, share->slab.count[slow] - done));
        status = band_read(scan, scan->maps, &band, values);
        for (int64_t node = 0; node < box_volume(&band.box) && status == 0; node += width)
            take_maps(job, (done * layer + node) / width, values + node, box_volume(&band.box));
    }
    free(values);
    return status;
}

static int estimate_own_maps(Job *job) {
    const TrajectoryTerm *term = job->term;
    Calibration calibration = {0};
    int status = grid_centre(term, &calibration.samples, &calibration.noise);
    if (status == 0)
        status = estimate_maps(term->scan, &term->grid->spec, &term->share.slab, &calibration,
                               take_maps, job);
    coil_calibration_release(&calibration);
    return status;
}

static int find_own_maps(TrajectoryTerm *term) {
    Scan *scan = term->scan;
    Operator *op = &term->data.op;
    Job job = {.term = term};
    log_phase(scan->comm,
              scan->maps != NULL ? "reading the coil maps" : "estimating the coil maps");
    term->maps = allocate(term->share.coils * box_volume(&term->share.slab), sizeof *term->maps);
    TRY(agree(scan->comm, term->maps != NULL ? 0 : PDMCC_FAILURE));
    TRY(space_create_field(op->space, FIELD_PRIMAL, &op->bound));
    TRY(open_sum(term, op->bound, &job.out));
    const int status = scan->maps != NULL ? read_maps(&job) : estimate_own_maps(&job);
    TRY(close_sum(term, op->bound, &job.out));
    TRY(status);
    return summarise_coverage(scan, true, op, &scan->coverage);
}

static int allocate_rows(TrajectoryTerm *term) {
    for (int i = 0; i < 2; i++)
        ALLOCATE(term->remote[i], term->window.remote_size);
    ALLOCATE(term->row, 2 * term->spec.size[AXIS_X]);
    return 0;
}

int create_encoding(TrajectoryTerm *term, double norm_squared) {
    MPI_Comm comm = term->scan->comm;
    Operator *op = &term->data.op;
    *op = (Operator){.space = &term->grid->space,
                     .samples = 2 * term->count * term->share.coils,
                     .context = term,
                     .pass = pass,
                     .norm_squared = 1};
    TRY(window_create(term->grid, &term->share.slab, &term->window));
    TRY(agree(comm, allocate_rows(term)));
    if (scan_needs_maps(term->scan))
        TRY(find_own_maps(term));
    op->norm_squared *= norm_squared;
    if (op->bound != NULL)
        TRY(VecScale(op->bound, norm_squared));
    return agree(comm, nufft_create(term->group, &term->spec, &term->share.slab, term->frequencies,
                                    term->count, &term->nufft));
}
