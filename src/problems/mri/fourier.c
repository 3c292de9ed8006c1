/* The operator of Cartesian MRI: one transform of each coil there and back, with a visit between.
 */
#include "problems/mri/term.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    const Fourier *fourier;
    const double *in;
    double *out;
    SampleVisit visit;
    void *context;
    int coil;       /* of channel 0 */
    int components; /* of an image without maps */
    double scale;
} Job;

static const Complex *map_row(const Fourier *fourier, int coil, int64_t row) {
    const Grid *grid = fourier->grid;
    return fourier->maps + coil * (int64_t)grid->space.nodes + row * grid->spec.size[AXIS_X];
}

VECTORISED static void load_coil_row(void *context, int coil, int64_t row,
                                     Complex *restrict values) {
    const Job *job = context;
    const GridSpec *spec = &job->fourier->grid->spec;
    const int64_t width = spec->size[AXIS_X];
    const Complex *map = map_row(job->fourier, coil, row);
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
    const GridSpec *spec = &job->fourier->grid->spec;
    const int64_t width = spec->size[AXIS_X];
    const Complex *map = map_row(job->fourier, coil, row);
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

static void load_row(void *context, int channel, int64_t row, Complex *values) {
    const Job *job = context;
    const int64_t width = job->fourier->grid->spec.size[AXIS_X];
    const double *x = job->in + row * width * job->components;
    (void)channel;
    if (job->components == 2)
        memcpy(values, x, width * sizeof *values);
    for (int64_t i = 0; i < width && job->components == 1; i++)
        values[i] = (Complex){x[i], 0};
}

static void store_row(void *context, int channel, int64_t row, const Complex *values) {
    const Job *job = context;
    const int64_t width = job->fourier->grid->spec.size[AXIS_X];
    double *out = job->out + row * width * job->components;
    (void)channel;
    if (job->components == 2)
        memcpy(out, values, width * sizeof *values);
    for (int64_t i = 0; i < width && job->components == 1; i++)
        out[i] = values[i].re;
}

static bool has_no_samples(void *context, int64_t line) {
    const Fourier *fourier = ((const Job *)context)->fourier;
    const int64_t *start = fourier->line_start + line % fourier->period;
    return start[0] == start[1];
}

static void visit_line(void *context, int channel, int64_t line, Complex *spectrum) {
    const Job *job = context;
    const Fourier *fourier = job->fourier;
    const int64_t *start = fourier->line_start + line % fourier->period;
    const int32_t *frequency = fourier->frequency + start[0];
    const int64_t first = (job->coil + channel) * fourier->count +
                          line / fourier->period * fourier->line_start[fourier->period] + start[0];
    const int64_t count = start[1] - start[0];
    Complex *values = fourier->gathered;
    for (int64_t i = 0; i < count && job->in != NULL; i++)
        values[i] = complex_scaled(job->scale, spectrum[frequency[i]]);
    if (count > 0)
        job->visit(job->context, 2 * first, 2 * count, (double *)values);
    if (job->out == NULL)
        return;
    memset(spectrum, 0, fourier->length * sizeof *spectrum);
    for (int64_t i = 0; i < count; i++)
        spectrum[frequency[i]] = complex_scaled(job->scale, values[i]);
}

static Job job_for(const Fourier *fourier, SampleVisit visit, void *context) {
    return (Job){.fourier = fourier,
                 .visit = visit,
                 .components = fourier->grid->spec.components,
                 .context = context,
                 .scale = 1 / sqrt(fft_points(fourier->fft))};
}

/* A rank with no pixels may hold samples, and PETSc may give it NULL for its arrays. */
static int pass(void *fourier_context, Vec x, SampleVisit visit, void *context, Vec out) {
    const Fourier *fourier = fourier_context;
    const bool has_maps = fourier->maps != NULL;
    const double *in = NULL;
    double *result = NULL, nothing = 0;
    if (x != NULL)
        TRY(VecGetArrayRead(x, &in));
    if (out != NULL)
        TRY(VecGetArrayWrite(out, &result));
    Job job = job_for(fourier, visit, context);
    job.in = x != NULL && in == NULL ? &nothing : in;
    job.out = out != NULL && result == NULL ? &nothing : result;
    fft_run(fourier->fft, &(FftPass){.context = &job,
                                     .load = x == NULL  ? NULL
                                             : has_maps ? load_coil_row
                                                        : load_row,
                                     .visit = visit_line,
                                     .store = out == NULL ? NULL
                                              : has_maps  ? add_coil_row
                                                          : store_row,
                                     .skips = has_no_samples,
                                     .channels = fourier->coils});
    if (out != NULL)
        TRY(VecRestoreArrayWrite(out, &result));
    return x != NULL ? VecRestoreArrayRead(x, &in) : 0;
}

Operator fourier_operator(Fourier *fourier) {
    return (Operator){.space = (Space *)&fourier->grid->space,
                      .samples = 2 * fourier->count * fourier->coils,
                      .context = fourier,
                      .pass = pass,
                      .norm_squared = 1};
}

void fourier_sample(const Fourier *fourier, int coil, const double *image, double *samples) {
    Job job = job_for(fourier, keep_samples, samples);
    job.in = image;
    job.coil = coil;
    job.components = 2;
    fft_run(fourier->fft,
            &(FftPass){
                .context = &job, .load = load_row, .visit = visit_line, .skips = has_no_samples});
}

static int list_samples_of(Fourier *fourier, int axes, const double *weights) {
    const Band band = pattern_band(fourier->grid, axes);
    const SpectrumLayout layout = spectrum_layout(fourier->grid, axes);
    int64_t count = 0;
    fourier->length = band.size[AXES - 1];
    fourier->period = band.box.count[0] * band.box.count[1];
    for (int64_t i = 0; i < fourier->period * fourier->length; i++)
        count += weights[i] > 0;
    ALLOCATE(fourier->line_start, fourier->period + 1);
    ALLOCATE(fourier->frequency, count);
    for (int64_t line = 0, i = 0; line < fourier->period; fourier->line_start[++line] = i)
        for (int32_t k = 0; k < fourier->length; k++)
            if (*weights++ > 0)
                fourier->frequency[i++] = k;
    fourier->count = count > 0 ? layout_lines(&layout) / fourier->period * count : 0;
    ALLOCATE(fourier->gathered, fourier->length);
    return 0;
}

int fourier_create(Fourier *fourier, int axes, const double *weights) {
    TRY(agree(fourier->grid->space.comm, list_samples_of(fourier, axes, weights)));
    return fft_create(fourier->grid, &(FftSpec){.axes = axes, .channels = fourier->coils},
                      &fourier->fft);
}

void fourier_release(Fourier *fourier) {
    fft_destroy(fourier->fft);
    FREE_ALL(fourier->maps, fourier->line_start, fourier->frequency, fourier->gathered);
    *fourier = (Fourier){0};
}

int fourier_pack(const Fourier *fourier, const double *pattern, double **packed) {
    ALLOCATE(*packed, 2 * fourier->line_start[fourier->period]);
    for (int64_t line = 0; line < fourier->period; line++)
        for (int64_t i = fourier->line_start[line]; i < fourier->line_start[line + 1]; i++)
            (*packed)[2 * i] = (*packed)[2 * i + 1] =
                pattern[line * fourier->length + fourier->frequency[i]];
    return 0;
}

/* Ranks hold consecutive lines of the spectrum, so the order is the same on any number of them. */
int fourier_sample_block(void *term, StoreBlock *block) {
    const Fourier *fourier = &((const Term *)term)->fourier;
    MPI_Comm comm = fourier->grid->space.comm;
    int64_t end, total;
    TRY(MPI_Scan(&fourier->count, &end, 1, MPI_INT64_T, MPI_SUM, comm));
    TRY(MPI_Allreduce(&fourier->count, &total, 1, MPI_INT64_T, MPI_SUM, comm));
    *block = (StoreBlock){.type = STORE_COMPLEX,
                          .rank = 2,
                          .shape = {fourier->coils, total},
                          .start = {0, fourier->count > 0 ? end - fourier->count : 0},
                          .count = {fourier->coils, fourier->count}};
    return 0;
}
