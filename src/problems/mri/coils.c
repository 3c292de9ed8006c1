/* E = ½ Σ w |Ax − b|² with coil maps. Axes along which the mask is constant are transformed once,
 * in the data, and never again. */
#include "problems/mri/coils.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    const Coils *coils;
    const double *in;
    double *out;
    SampleVisit visit;
    void *context;
    int coil; /* of channel 0 */
    double scale;
} Job;

static const Complex *map_row(const Coils *coils, int coil, int64_t row) {
    const Grid *grid = coils->term.grid;
    return coils->maps + coil * (int64_t)grid->space.nodes + row * grid->spec.size[AXIS_X];
}

VECTORISED static void load_coil_row(void *context, int coil, int64_t row,
                                     Complex *restrict values) {
    const Job *job = context;
    const GridSpec *spec = &job->coils->term.grid->spec;
    const int64_t width = spec->size[AXIS_X];
    const Complex *map = map_row(job->coils, coil, row);
    const double *x = job->in + row * width * spec->components;
    if (spec->components == 2)
        for (int64_t i = 0; i < width; i++)
            values[i] = complex_product(map[i], (Complex){x[2 * i], x[2 * i + 1]});
    else
        for (int64_t i = 0; i < width; i++)
            values[i] = complex_scaled(x[i], map[i]);
}

VECTORISED static void add_coil_row(void *context, int coil, int64_t row, const Complex *values) {
    const Job *job = context;
    const GridSpec *spec = &job->coils->term.grid->spec;
    const int64_t width = spec->size[AXIS_X];
    const Complex *map = map_row(job->coils, coil, row);
    double *restrict out = job->out + row * width * spec->components;
    if (coil == 0)
        memset(out, 0, width * spec->components * sizeof *out);
    if (spec->components == 1) {
        for (int64_t i = 0; i < width; i++)
            out[i] += complex_inner(map[i], values[i]).re;
        return;
    }
    for (int64_t i = 0; i < width; i++) {
        const Complex term = complex_inner(map[i], values[i]);
        out[2 * i] += term.re;
        out[2 * i + 1] += term.im;
    }
}

static bool has_no_samples(void *context, int64_t line) {
    const Coils *coils = ((const Job *)context)->coils;
    const int64_t *start = coils->line_start + line % coils->period;
    return start[0] == start[1];
}

static void visit_line(void *context, int channel, int64_t line, Complex *spectrum) {
    const Job *job = context;
    const Coils *coils = job->coils;
    const int64_t *start = coils->line_start + line % coils->period;
    const int32_t *frequency = coils->frequency + start[0];
    const Samples samples = {.first = (job->coil + channel) * coils->count +
                                      line / coils->period * coils->line_start[coils->period] +
                                      start[0],
                             .count = start[1] - start[0],
                             .weights = coils->weights + start[0],
                             .values = coils->gathered};
    for (int64_t i = 0; i < samples.count && job->in != NULL; i++)
        samples.values[i] = complex_scaled(job->scale, spectrum[frequency[i]]);
    job->visit(job->context, &samples);
    if (job->out == NULL)
        return;
    memset(spectrum, 0, coils->length * sizeof *spectrum);
    for (int64_t i = 0; i < samples.count; i++)
        spectrum[frequency[i]] = complex_scaled(job->scale, samples.values[i]);
}

static Job job_for(const Coils *coils, SampleVisit visit, void *context) {
    return (Job){.coils = coils,
                 .visit = visit,
                 .context = context,
                 .scale = 1 / sqrt(fft_points(coils->fft))};
}

/* A rank with no pixels may hold samples, and PETSc may give it NULL for its arrays. */
int coils_pass(const Coils *coils, Vec x, SampleVisit visit, void *context, Vec out) {
    const double *in = NULL;
    double *result = NULL, nothing = 0;
    if (x != NULL)
        TRY(VecGetArrayRead(x, &in));
    if (out != NULL)
        TRY(VecGetArrayWrite(out, &result));
    Job job = job_for(coils, visit, context);
    job.in = x != NULL && in == NULL ? &nothing : in;
    job.out = out != NULL && result == NULL ? &nothing : result;
    fft_run(coils->fft, &(FftPass){.context = &job,
                                   .load = x != NULL ? load_coil_row : NULL,
                                   .visit = visit_line,
                                   .store = out != NULL ? add_coil_row : NULL,
                                   .skips = has_no_samples,
                                   .channels = coils->term.scan->coils});
    if (out != NULL)
        TRY(VecRestoreArrayWrite(out, &result));
    return x != NULL ? VecRestoreArrayRead(x, &in) : 0;
}

typedef struct {
    const Coils *coils;
    double value;
} Misfit;

static void weigh_misfit(void *context, const Samples *samples) {
    Misfit *misfit = context;
    const Complex *data = misfit->coils->data + samples->first;
    double sum = 0;
    for (int64_t i = 0; i < samples->count; i++) {
        const Complex residual = complex_difference(samples->values[i], data[i]);
        sum += samples->weights[i] * complex_square(residual);
        samples->values[i] = complex_scaled(samples->weights[i], residual);
    }
    misfit->value += sum / 2;
}

static int evaluate(void *context, Vec x, double *value, Vec gradient) {
    Misfit misfit = {.coils = context};
    TRY(coils_pass(misfit.coils, x, weigh_misfit, &misfit, gradient));
    if (value == NULL)
        return 0;
    return MPI_Allreduce(&misfit.value, value, 1, MPI_DOUBLE, MPI_SUM,
                         misfit.coils->term.scan->comm);
}

static void recall_data(void *context, const Samples *samples) {
    const Coils *coils = context;
    memcpy(samples->values, coils->data + samples->first, samples->count * sizeof(Complex));
}

static int start(void *context, Vec x) {
    const Coils *coils = context;
    TRY(coils_pass(coils, NULL, recall_data, context, x));
    return VecScale(x, 1 / coils->term.peak_coverage);
}

static int coarsen(void *context, Transfer *transfer, PdmccProblem *coarse) {
    Term *term = context;
    bool wanted;
    TRY(mri_term_wants_coarse(term, &wanted));
    return wanted ? coils_create(term->scan, term, transfer, coarse) : 0;
}

static void release(Term *term) {
    Coils *coils = (Coils *)term;
    fft_destroy(coils->fft);
    filter_destroy(coils->metric);
    (void)VecDestroy(&coils->pull);
    void *const arrays[] = {coils->maps, coils->line_start, coils->frequency, coils->weights,
                            coils->data, coils->gathered,   coils->dual,      coils->residual};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        free(arrays[i]);
}

static int pack_samples(Coils *coils, int axes, const double *weights) {
    const Grid *grid = coils->term.grid;
    const Band band = pattern_band(grid, axes);
    const SpectrumLayout layout = spectrum_layout(grid, axes);
    int64_t count = 0;
    coils->length = band.size[AXES - 1];
    coils->period = band.box.count[0] * band.box.count[1];
    for (int64_t i = 0; i < coils->period * coils->length; i++)
        count += weights[i] > 0;
    ALLOCATE(coils->line_start, coils->period + 1);
    ALLOCATE(coils->frequency, count);
    ALLOCATE(coils->weights, count);
    for (int64_t line = 0, i = 0; line < coils->period; coils->line_start[++line] = i) {
        for (int32_t k = 0; k < coils->length; k++, weights++) {
            if (*weights > 0) {
                coils->frequency[i] = k;
                coils->weights[i++] = *weights;
            }
        }
    }
    coils->count = count > 0 ? layout_lines(&layout) / coils->period * count : 0;
    ALLOCATE(coils->data, coils->term.scan->coils * coils->count);
    ALLOCATE(coils->gathered, coils->length);
    return 0;
}

static int read_sampling(Coils *coils) {
    Term *term = &coils->term;
    const int axes = scan_transformed_axes(term->scan);
    double *weights = NULL;
    int status = mri_term_weights(term, axes, false, &weights);
    if (status == 0)
        status = agree(term->scan->comm, pack_samples(coils, axes, weights));
    free(weights);
    TRY(status);
    const FftSpec spec = {.axes = axes, .channels = term->scan->coils};
    return fft_create(term->grid, &spec, &coils->fft);
}

static void copy_row(void *context, int channel, int64_t row, Complex *values) {
    const Job *job = context;
    const int64_t width = job->coils->term.grid->spec.size[AXIS_X];
    (void)channel;
    memcpy(values, job->in + 2 * row * width, width * sizeof *values);
}

static void keep_data(void *context, const Samples *samples) {
    const Coils *coils = context;
    memcpy(coils->data + samples->first, samples->values, samples->count * sizeof(Complex));
}

/* The data are the transforms of the zero-filled coil images. */
static int read_data(Coils *coils) {
    const Term *term = &coils->term;
    ZeroFiller *filler = NULL;
    double *image = allocate(term->grid->space.nodes, sizeof(Complex));
    Job job = job_for(coils, keep_data, coils);
    job.in = image;
    const FftPass pass = {
        .context = &job, .load = copy_row, .visit = visit_line, .skips = has_no_samples};
    int status = agree(term->scan->comm, image != NULL ? 0 : PDMCC_FAILURE);
    if (status == 0)
        status = zero_filler_create(term, 2, &filler);
    for (; job.coil < term->scan->coils && status == 0; job.coil++) {
        status = zero_fill(filler, job.coil, image, NULL);
        if (status == 0)
            fft_run(coils->fft, &pass);
    }
    zero_filler_destroy(filler);
    free(image);
    return status;
}

/* Copies the real or the imaginary parts of a map to or from a real field, or all to a complex. */
static int copy_map(Complex *map, int part, const Space *space, Vec field, bool to_field) {
    double *values, *parts = (double *)map + part;
    const int stride = 2 / space->components;
    TRY(VecGetArray(field, &values));
    for (int64_t i = 0; i < space_local_size(space, FIELD_PRIMAL); i++) {
        if (to_field)
            values[i] = parts[i * stride];
        else
            parts[i * stride] = values[i];
    }
    return VecRestoreArray(field, &values);
}

static int restrict_maps(const Coils *fine, Transfer *transfer, Vec fields[2], Complex *maps) {
    const Space *from = transfer->fine, *to = transfer->coarse;
    TRY(space_create_field(from, FIELD_PRIMAL, &fields[0]));
    TRY(space_create_field(to, FIELD_PRIMAL, &fields[1]));
    for (int64_t coil = 0; coil < fine->term.scan->coils; coil++) {
        for (int part = 0; part < 2; part += from->components) {
            TRY(copy_map(fine->maps + coil * from->nodes, part, from, fields[0], true));
            TRY(transfer->ops->restrict_sum(transfer, FIELD_PRIMAL, fields[0], fields[1]));
            TRY(VecScale(fields[1], 1 / transfer_volume(transfer)));
            TRY(copy_map(maps + coil * to->nodes, part, to, fields[1], false));
        }
    }
    return 0;
}

static int find_maps(Coils *coils, const Term *fine, Transfer *transfer) {
    const Scan *scan = coils->term.scan;
    const Grid *grid = coils->term.grid;
    coils->maps = allocate((size_t)scan->coils * grid->space.nodes, sizeof *coils->maps);
    TRY(agree(scan->comm, coils->maps != NULL ? 0 : PDMCC_FAILURE));
    if (fine != NULL) {
        Vec fields[2] = {NULL, NULL};
        const int status = restrict_maps((const Coils *)fine, transfer, fields, coils->maps);
        (void)VecDestroy(&fields[0]);
        (void)VecDestroy(&fields[1]);
        return status;
    }
    if (scan->maps == NULL)
        return estimate_maps(scan, grid, coils->maps);
    const Band band = image_band(grid);
    return band_read(scan, scan->maps, &band, coils->maps);
}

static int measure_coverage(Coils *coils) {
    Term *term = &coils->term;
    const Space *space = &term->grid->space;
    double peak = 0, sum = 0;
    for (int64_t node = 0; node < space->nodes; node++) {
        double coverage = 0;
        for (int64_t coil = 0; coil < term->scan->coils; coil++)
            coverage += complex_square(coils->maps[coil * space->nodes + node]);
        peak = larger(peak, coverage);
        sum += coverage / (double)space->total_nodes;
    }
    TRY(MPI_Allreduce(&peak, &term->peak_coverage, 1, MPI_DOUBLE, MPI_MAX, space->comm));
    return MPI_Allreduce(&sum, &term->mean_coverage, 1, MPI_DOUBLE, MPI_SUM, space->comm);
}

int coils_create(Scan *scan, const Term *fine, Transfer *transfer, PdmccProblem *problem) {
    TRY(mri_term_create(scan, sizeof(Coils), problem));
    Coils *coils = problem->context;
    Term *term = &coils->term;
    term->release = release;
    TRY(read_sampling(coils));
    TRY(read_data(coils));
    TRY(find_maps(coils, fine, transfer));
    TRY(measure_coverage(coils));
    if (fine == NULL && !(term->peak_coverage > 0 && isfinite(term->peak_coverage)))
        return BAD_INPUT("%s: the maps are all zero, or too large to square",
                         array_info(scan->maps != NULL ? scan->maps : scan->kspace)->name);
    if (term->peak_weight * term->peak_coverage == 0) /* a coarse level that sees nothing */
        return 0;
    problem->smooth = evaluate;
    term->splitting = coils_splitting();
    term->structure = (Structure){.start = start, .coarsen = coarsen};
    mri_term_describe(term, problem);
    return 0;
}
