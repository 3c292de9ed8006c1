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
    double *weights, *mirrored; /* the latter for real images only */
    int64_t coil;               /* this and the rest are of the present pass */
    double *image, energy;
};

static int prepare(ZeroFiller *filler) {
    const Scan *scan = filler->term->scan;
    const Band *band = &filler->band;
    ALLOCATE(filler->samples, scan->coils * box_volume(&band->box));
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

int zero_filler_create(const Term *term, int components, ZeroFiller **created) {
    const Grid *grid = term->grid;
    ALLOCATE(*created, 1);
    ZeroFiller *filler = *created;
    *filler = (ZeroFiller){.term = term, .components = components, .band = spectrum_band(grid)};
    TRY(agree(grid->space.comm, prepare(filler)));
    TRY(band_weights(term->scan, &filler->band, &filler->weights));
    TRY(band_read(term->scan, term->scan->kspace, &filler->band, filler->samples));
    Band mirror = filler->band;
    mirror.kind = BAND_MIRRORED;
    if (components == 1)
        TRY(band_weights(term->scan, &mirror, &filler->mirrored));
    return fft_create(grid, &(FftSpec){.axes = grid->spec.dimension, .once = true}, &filler->fft);
}

void zero_filler_destroy(ZeroFiller *filler) {
    if (filler == NULL)
        return;
    for (int place = 0; place < AXES; place++)
        free(filler->ramp[place]);
    fft_destroy(filler->fft);
    free(filler->samples);
    free(filler->weights);
    free(filler->mirrored);
    free(filler);
}

/* Taking the real part averages frequencies f and −f, so the gains make that a weighted mean. */
static void fill_line(void *context, int channel, int64_t line, Complex *spectrum) {
    ZeroFiller *filler = context;
    const int64_t length = filler->band.size[AXES - 1], start = line * length;
    const double *weights = filler->weights + start;
    const double *mirrored = filler->mirrored != NULL ? filler->mirrored + start : weights;
    const Complex *samples = filler->samples + filler->coil * box_volume(&filler->band.box) + start;
    int64_t point[AXES];
    double energy = 0;
    (void)channel;
    band_point(&filler->band, start, point);
    const Complex across = complex_product(filler->ramp[0][point[0]], filler->ramp[1][point[1]]);
    for (int64_t k = 0; k < length; k++) {
        const double gain = weights[k] > 0 ? 2 * weights[k] / (weights[k] + mirrored[k]) : 0;
        const Complex phase = complex_product(across, filler->ramp[AXES - 1][k]);
        spectrum[k] = complex_scaled(gain, complex_product(phase, samples[k]));
        energy += weights[k] * complex_square(samples[k]);
    }
    filler->energy += energy / 2;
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
    filler->energy = 0;
    fft_run(filler->fft, &(FftPass){.context = filler, .visit = fill_line, .store = store_row});
    if (energy == NULL)
        return 0;
    return MPI_Allreduce(&filler->energy, energy, 1, MPI_DOUBLE, MPI_SUM, scan->comm);
}
