/* Where the weights do not vary along the split axis, nothing is transposed: layers are
 * transformed where they lie, and the Laplacian across them is tridiagonal.
 *
 * A real 2D image goes two rows to a complex one, a + ib. A real layer's spectrum is kept in its
 * own place as the Hartley transform Re − Im, which even weights also scale. */
#include "decomp/fft/filter.h"
#include "decomp/fft/tridiagonal.h"

#include <stdlib.h>
#include <string.h>

struct Filter {
    const Grid *grid;
    SpectrumLayout layout;
    bool is_global, is_paired, wrap[AXES];
    int64_t width, rows;    /* of the image on this rank */
    int64_t length, period; /* of a spectrum's lines, and the lines after which weights repeat */
    double *weights;
    double *eigenvalues[AXES]; /* of L along each transformed axis, by place in the layout */
    Fft *fft;
    Fft *padded_fft; /* for T alone, if the rows' length is awkward */
    int64_t padded_length;
    double *padded_weights;
    Tridiagonal *across;
    double shift, sigma; /* of the latest solve */
};

/* One pass. A row is loaded as in + sign · offset. */
typedef struct {
    const Filter *filter;
    const double *in, *offset;
    double sign;
    double *out;
    const double *weights;
    int64_t length;
    double scale, energy;
    bool sums_energy, unfolds;
} Job;

/* The real rows, or the one complex row, behind a row of a pass. */
static int parts_of_row(const Filter *filter, int64_t row) {
    return filter->is_paired && 2 * row + 1 < filter->rows ? 2 : 1;
}

static int64_t row_start(const Filter *filter, int64_t row) {
    return row * filter->width * (filter->is_paired ? 2 : filter->grid->spec.components);
}

VECTORISED static void load_row(void *context, int channel, int64_t row, Complex *values) {
    const Job *job = context;
    const int64_t width = job->filter->width, start = row_start(job->filter, row);
    const double *in = job->in + start, *offset = job->offset != NULL ? job->offset + start : in;
    const double sign = job->offset != NULL ? job->sign : 0;
    double *restrict out = (double *)values;
    (void)channel;
    if (job->filter->grid->spec.components == 2) {
        for (int64_t i = 0; i < 2 * width; i++)
            out[i] = in[i] + sign * offset[i];
    } else if (parts_of_row(job->filter, row) == 2) {
        for (int64_t i = 0; i < width; i++) {
            out[2 * i] = in[i] + sign * offset[i];
            out[2 * i + 1] = in[width + i] + sign * offset[width + i];
        }
    } else {
        for (int64_t i = 0; i < width; i++) {
            out[2 * i] = in[i] + sign * offset[i];
            out[2 * i + 1] = 0;
        }
    }
}

/* Stores `count` doubles that lie `stride` apart. */
INLINE void store_run(Job *job, int64_t start, int64_t count, int stride, const double *values) {
    if (job->sums_energy) {
        const double *in = job->in + start;
        const double *offset = job->offset != NULL ? job->offset + start : in;
        const double sign = job->offset != NULL ? job->sign : 0;
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (int64_t i = 0; i < count; i++)
            sum += (in[i] + sign * offset[i]) * values[stride * i];
        job->energy += sum / 2;
    }
    if (job->out == NULL)
        return;
    double *restrict out = job->out + start;
    for (int64_t i = 0; i < count; i++)
        out[i] = values[stride * i];
}

VECTORISED static void store_row(void *context, int channel, int64_t row, const Complex *values) {
    Job *job = context;
    const int64_t width = job->filter->width, start = row_start(job->filter, row);
    (void)channel;
    if (job->filter->grid->spec.components == 2) {
        store_run(job, start, 2 * width, 1, (const double *)values);
    } else if (job->unfolds) { /* the even and the odd part of a layer */
        for (int64_t i = 0; i < width; i++)
            job->out[start + i] = values[i].re + values[i].im;
    } else {
        for (int part = 0; part < parts_of_row(job->filter, row); part++)
            store_run(job, start + part * width, width, 2, (const double *)values + part);
    }
}

VECTORISED static void weigh_line(void *context, int channel, int64_t line, Complex *spectrum) {
    const Job *job = context;
    const double *restrict weights = job->weights + line % job->filter->period * job->length;
    const double scale = job->scale;
    (void)channel;
    for (int64_t k = 0; k < job->length; k++)
        spectrum[k] = complex_scaled(scale * weights[k], spectrum[k]);
}

/* The eigenvalue of L that the places before the last add to a line. */
static double line_eigenvalue(const Filter *filter, int64_t line) {
    const Box *box = &filter->layout.box;
    double sum = 0;
    for (int place = 1; place >= 0 && box->count[place] > 0; place--) {
        if (filter->eigenvalues[place] != NULL)
            sum += filter->eigenvalues[place][box->start[place] + line % box->count[place]];
        line /= box->count[place];
    }
    return sum;
}

VECTORISED static void divide_line(void *context, int channel, int64_t line, Complex *spectrum) {
    const Job *job = context;
    const Filter *filter = job->filter;
    const double *restrict weights = filter->weights + line * filter->length;
    const double *restrict eigenvalues = filter->eigenvalues[AXES - 1];
    const double sigma = filter->sigma, scale = job->scale;
    const double shift = filter->shift + sigma * line_eigenvalue(filter, line);
    (void)channel;
    for (int64_t k = 0; k < filter->length; k++)
        spectrum[k] =
            complex_scaled(scale / (weights[k] + shift + sigma * eigenvalues[k]), spectrum[k]);
}

/* The spectrum of a + ib to the Hartley transforms of a and b, given its values at k and −k. */
INLINE Complex hartley_pair(Complex here, Complex mirrored) {
    return (Complex){(here.re - here.im + mirrored.re + mirrored.im) / 2,
                     (here.re + here.im - mirrored.re + mirrored.im) / 2};
}

VECTORISED static void keep_line(void *context, int channel, int64_t line, Complex *spectrum) {
    const Job *job = context;
    const Filter *filter = job->filter;
    const int64_t length = filter->length;
    (void)channel;
    if (filter->grid->spec.components == 2) {
        memcpy(job->out + 2 * line * length, spectrum, length * sizeof *spectrum);
        return;
    }
    double *restrict out = job->out + line * length * (filter->is_paired ? 2 : 1);
    if (parts_of_row(filter, line) == 1) {
        for (int64_t k = 0; k < length; k++)
            out[k] = spectrum[k].re - spectrum[k].im;
        return;
    }
    out[0] = spectrum[0].re;
    out[length] = spectrum[0].im;
#pragma omp simd
    for (int64_t k = 1; k < length; k++) {
        const Complex pair = hartley_pair(spectrum[k], spectrum[length - k]);
        out[k] = pair.re;
        out[length + k] = pair.im;
    }
}

VECTORISED static void recall_line(void *context, int channel, int64_t line,
                                   Complex *restrict spectrum) {
    const Job *job = context;
    const Filter *filter = job->filter;
    const int64_t length = filter->length;
    (void)channel;
    if (filter->grid->spec.components == 2) {
        memcpy(spectrum, job->in + 2 * line * length, length * sizeof *spectrum);
        return;
    }
    const double *a = job->in + line * length * (filter->is_paired ? 2 : 1);
    if (!filter->is_paired) {
        for (int64_t k = 0; k < length; k++)
            spectrum[k] = (Complex){a[k], 0};
        return;
    }
    const double *b = a + (parts_of_row(filter, line) - 1) * length; /* a lone row goes twice */
    spectrum[0] = (Complex){a[0], b[0]};
#pragma omp simd
    for (int64_t k = 1; k < length; k++)
        spectrum[k] = hartley_pair((Complex){a[length - k], b[length - k]}, (Complex){a[k], b[k]});
}

static int allocate_filter(Filter *filter, int axes) {
    const Grid *grid = filter->grid;
    for (int place = 0; place < AXES; place++) {
        const int axis = filter->layout.axis[place];
        const int64_t size = grid->spec.size[axis];
        filter->wrap[axis] = axis >= AXES - axes;
        if (!filter->wrap[axis])
            continue;
        ALLOCATE(filter->eigenvalues[place], size);
        for (int64_t k = 0; k < size; k++)
            filter->eigenvalues[place][k] =
                pow(2 * grid->weight[axis] * sin(M_PI * (double)k / (double)size), 2);
    }
    if (filter->weights == NULL)
        ALLOCATE(filter->weights, filter->period * filter->length);
    return 0;
}

/* T's kernel, repeated on both sides of the origin, convolves a padded row as T does the row. */
static void pad_weights(Filter *filter, Dft *const dft[2], Complex *first, Complex *second) {
    const int64_t length = filter->length, padded = filter->padded_length;
    for (int64_t k = 0; k < length; k++)
        first[k] = (Complex){filter->weights[k] / (double)length, 0};
    dft_run(dft[0], DFT_BACKWARD, first, second);
    memset(first, 0, padded * sizeof *first);
    for (int64_t lag = 1 - length; lag < length; lag++)
        first[(lag + padded) % padded] = second[(lag + length) % length];
    dft_run(dft[1], DFT_FORWARD, first, second);
    for (int64_t k = 0; k < padded; k++)
        filter->padded_weights[k] = second[k].re;
}

static int create_padded(Filter *filter) {
    const MPI_Comm comm = filter->grid->space.comm;
    const int64_t padded = filter->padded_length;
    const FftSpec spec = {.axes = 1, .paired = filter->is_paired, .line_length = padded};
    TRY(fft_create(filter->grid, &spec, &filter->padded_fft));
    filter->padded_weights = allocate(padded, sizeof *filter->padded_weights);
    Complex *lines = allocate(2 * padded, sizeof *lines);
    Dft *dft[2] = {NULL, NULL};
    int status = agree(comm, lines != NULL && filter->padded_weights != NULL ? 0 : PDMCC_FAILURE);
    for (int i = 0; i < 2 && status == 0; i++)
        status = dft_create(comm, i == 0 ? filter->length : padded, false, &dft[i]);
    if (status == 0)
        pad_weights(filter, dft, lines, lines + padded);
    dft_destroy(dft[0]);
    dft_destroy(dft[1]);
    free(lines);
    return status;
}

int filter_create(const Grid *grid, int axes, double *weights, Filter **created) {
    Filter *filter = *created = allocate(1, sizeof *filter);
    if (filter == NULL) {
        free(weights);
        return PDMCC_FAILURE;
    }
    const SpectrumLayout layout = spectrum_layout(grid, axes);
    *filter = (Filter){.grid = grid,
                       .layout = layout,
                       .is_global = axes == grid->spec.dimension,
                       .is_paired = axes == 1 && grid->spec.components == 1,
                       .width = grid->spec.size[AXIS_X],
                       .rows = grid->box.count[AXIS_Z] * grid->box.count[AXIS_Y],
                       .length = layout.box.count[AXES - 1],
                       .weights = weights};
    filter->period = filter->is_global ? layout_lines(&layout) : axes == 2 ? filter->width : 1;
    TRY(agree(grid->space.comm, allocate_filter(filter, axes)));
    TRY(fft_create(grid, &(FftSpec){.axes = axes, .paired = filter->is_paired}, &filter->fft));
    if (!filter->is_global)
        TRY(tridiagonal_create(grid, &filter->across));
    filter->padded_length = convolution_length(filter->length);
    const bool pads = axes == 1 && weights != NULL && filter->padded_length > filter->length;
    return pads ? create_padded(filter) : 0;
}

void filter_destroy(Filter *filter) {
    if (filter == NULL)
        return;
    for (int place = 0; place < AXES; place++)
        free(filter->eigenvalues[place]);
    free(filter->weights);
    free(filter->padded_weights);
    fft_destroy(filter->fft);
    fft_destroy(filter->padded_fft);
    tridiagonal_destroy(filter->across);
    free(filter);
}

const bool *filter_wrap(const Filter *filter) {
    return filter->wrap;
}

int filter_apply(Filter *filter, Vec x, Vec origin, Vec out, double *energy) {
    const bool pads = filter->padded_fft != NULL;
    const Fft *fft = pads ? filter->padded_fft : filter->fft;
    Job job = {.filter = filter,
               .sign = -1,
               .weights = pads ? filter->padded_weights : filter->weights,
               .length = pads ? filter->padded_length : filter->length,
               .scale = 1 / fft_points(fft),
               .sums_energy = energy != NULL};
    TRY(VecGetArrayRead(x, &job.in));
    if (origin != NULL)
        TRY(VecGetArrayRead(origin, &job.offset));
    if (out != NULL)
        TRY(VecGetArrayWrite(out, &job.out));
    fft_run(fft,
            &(FftPass){.context = &job, .load = load_row, .visit = weigh_line, .store = store_row});
    if (out != NULL)
        TRY(VecRestoreArrayWrite(out, &job.out));
    if (origin != NULL)
        TRY(VecRestoreArrayRead(origin, &job.offset));
    TRY(VecRestoreArrayRead(x, &job.in));
    if (energy == NULL)
        return 0;
    return MPI_Allreduce(&job.energy, energy, 1, MPI_DOUBLE, MPI_SUM, filter->grid->space.comm);
}

static void set_systems(const Filter *filter) {
    const int components = filter->grid->spec.components;
    const double weight = filter->grid->weight[AXES - filter->grid->spec.dimension];
    const double scale = 1 / fft_points(filter->fft), sigma = filter->sigma;
    for (int64_t line = 0; line < filter->period; line++) {
        const double shift = filter->shift + sigma * line_eigenvalue(filter, line);
        for (int64_t k = 0; k < filter->length; k++) {
            const int64_t i = line * filter->length + k;
            const double d = filter->weights[i] + shift + sigma * filter->eigenvalues[AXES - 1][k];
            for (int c = 0; c < components; c++)
                tridiagonal_set(filter->across, i * components + c, d, sigma * weight * weight,
                                scale);
        }
    }
}

static int solve_by_layers(const Filter *filter, Job *job) {
    fft_run(filter->fft, &(FftPass){.context = job, .load = load_row, .visit = keep_line});
    TRY(tridiagonal_solve(filter->across, job->out));
    job->unfolds = !filter->is_paired;
    fft_run(filter->fft, &(FftPass){.context = job, .visit = recall_line, .store = store_row});
    return 0;
}

int filter_solve(Filter *filter, double shift, double sigma, Vec values, Vec addend) {
    const bool is_new = shift != filter->shift || sigma != filter->sigma;
    filter->shift = shift;
    filter->sigma = sigma;
    if (is_new && !filter->is_global)
        set_systems(filter);
    Job job = {.filter = filter, .sign = 1, .scale = 1 / fft_points(filter->fft)};
    TRY(VecGetArray(values, &job.out));
    job.in = job.out;
    if (addend != NULL)
        TRY(VecGetArrayRead(addend, &job.offset));
    const FftPass whole = {
        .context = &job, .load = load_row, .visit = divide_line, .store = store_row};
    if (filter->is_global)
        fft_run(filter->fft, &whole);
    else
        TRY(solve_by_layers(filter, &job));
    if (addend != NULL)
        TRY(VecRestoreArrayRead(addend, &job.offset));
    return VecRestoreArray(values, &job.out);
}
