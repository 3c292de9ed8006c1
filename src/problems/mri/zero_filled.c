/* Images straight from the samples. Node m of a level with M nodes along an axis of N pixels lies
 * at pixel (m + ½) N/M − ½, so its value is
 *
 *     Σ_f b_f exp(2πi f (N/2M − ½ − centre) / N) · exp(2πi f m / M) / √N,
 *
 * a plain inverse transform after a phase ramp. From here on no shift is ever needed: the data
 * term's operator is a convolution, and commutes with them. */
#include "problems/mri/term.h"

#include <stdlib.h>
#include <string.h>

struct ZeroFiller {
    const Term *term;
    int components;
    Band band;
    Fft *fft;
    Complex *ramp[AXES], *samples;
    double *energies; /* this rank's share of ½ Σ w |b|², for each coil */
    int64_t coil;     /* this and the image are of the present pass */
    double *image;
};

static int prepare(ZeroFiller *filler) {
    const Scan *scan = filler->term->scan;
    const Band *band = &filler->band;
    ALLOCATE(filler->samples, scan->coils * box_volume(&band->box));
    ALLOCATE(filler->energies, scan->coils);
    for (int place = 0; place < AXES; place++) {
        const int64_t size = band->size[place];
        const double pixels = (double)scan->size[band->axis[place]];
        const double offset =
            (pixels / (double)size - 1) / 2 - (double)image_centre_index(scan, band->axis[place]);
        ALLOCATE(filler->ramp[place], size);
        for (int64_t k = 0; k < size; k++)
            filler->ramp[place][k] =
                complex_scaled(1 / sqrt(pixels),
                               complex_turn((double)signed_frequency(k, size) * offset / pixels));
    }
    return 0;
}

/* Taking the real part averages frequencies f and −f, so the gains make that a weighted mean. */
static void apply_gains(ZeroFiller *filler, const double *weights, const double *mirrored) {
    const int64_t count = box_volume(&filler->band.box);
    for (int64_t coil = 0; coil < filler->term->scan->coils; coil++) {
        Complex *samples = filler->samples + coil * count;
        for (int64_t k = 0; k < count; k++) {
            const double gain = weights[k] > 0 ? 2 * weights[k] / (weights[k] + mirrored[k]) : 0;
            filler->energies[coil] += weights[k] * complex_square(samples[k]) / 2;
            samples[k] = complex_scaled(gain, samples[k]);
        }
    }
}

/* The weights are gone before the transform's buffers are made, which is the peak of a job. */
static int read_samples(ZeroFiller *filler) {
    Scan *scan = filler->term->scan;
    double *weights = NULL, *mirrored = NULL;
    Band mirror = filler->band;
    mirror.kind = BAND_MIRRORED;
    int status = band_weights(scan, &filler->band, &weights);
    if (status == 0)
        status = band_read(scan, scan->kspace, &filler->band, filler->samples);
    if (status == 0 && filler->components == 1)
        status = band_weights(scan, &mirror, &mirrored);
    if (status == 0)
        apply_gains(filler, weights, mirrored != NULL ? mirrored : weights);
    free(weights);
    free(mirrored);
    return_freed_memory();
    return status;
}

int zero_filler_create(const Term *term, int components, ZeroFiller **created) {
    const Grid *grid = term->grid;
    ALLOCATE(*created, 1);
    ZeroFiller *filler = *created;
    *filler = (ZeroFiller){.term = term, .components = components, .band = spectrum_band(grid)};
    TRY(agree(grid->space.comm, prepare(filler)));
    TRY(read_samples(filler));
    return fft_create(grid, &(FftSpec){.axes = grid->spec.dimension, .once = true}, &filler->fft);
}

void zero_filler_destroy(ZeroFiller *filler) {
    if (filler == NULL)
        return;
    for (int place = 0; place < AXES; place++)
        free(filler->ramp[place]);
    fft_destroy(filler->fft);
    free(filler->samples);
    free(filler->energies);
    free(filler);
}

static void fill_line(void *context, int channel, int64_t line, Complex *spectrum) {
    const ZeroFiller *filler = context;
    const int64_t length = filler->band.size[AXES - 1], start = line * length;
    const Complex *samples = filler->samples + filler->coil * box_volume(&filler->band.box) + start;
    int64_t point[AXES];
    (void)channel;
    band_point(&filler->band, start, point);
    const Complex across = complex_product(filler->ramp[0][point[0]], filler->ramp[1][point[1]]);
    for (int64_t k = 0; k < length; k++)
        spectrum[k] =
            complex_product(complex_product(across, filler->ramp[AXES - 1][k]), samples[k]);
}

static void store_row(void *context, int channel, int64_t row, const Complex *values) {
    const ZeroFiller *filler = context;
    const int64_t width = filler->term->grid->spec.size[AXIS_X];
    double *out = filler->image + row * width * filler->components;
    (void)channel;
    if (filler->components == 2)
        memcpy(out, values, width * sizeof *values);
    else
        for (int64_t i = 0; i < width; i++)
            out[i] = values[i].re;
}

int zero_fill(ZeroFiller *filler, int coil, double *image, double *energy) {
    const Scan *scan = filler->term->scan;
    filler->coil = coil;
    filler->image = image;
    fft_run(filler->fft, &(FftPass){.context = filler, .visit = fill_line, .store = store_row});
    if (energy == NULL)
        return 0;
    return MPI_Allreduce(&filler->energies[coil], energy, 1, MPI_DOUBLE, MPI_SUM, scan->comm);
}
