/* The data b of a level, as the operator's samples of the zero-filled coil images. Node m of a
 * level with M nodes along an axis of N pixels lies at pixel (m + ½) N/M − ½, so its value is
 *
 *     Σ_f b_f exp(2πi f (N/2M − ½ − centre) / N) · exp(2πi f m / M) / √N,
 *
 * a plain inverse transform after a phase ramp. From here on no shift is ever needed: the data
 * term's operator is a convolution, and commutes with them. */
#include "problems/mri/term.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    Term *term;
    Band band;
    Fft *fft;
    Complex *ramp[AXES], *samples;
    int64_t coil; /* of the present pass */
    Complex *image;
} ZeroFiller;

static int prepare(ZeroFiller *filler) {
    const Scan *scan = filler->term->scan;
    const Band *band = &filler->band;
    ALLOCATE(filler->samples, scan->coils * box_volume(&band->box));
    ALLOCATE(filler->image, filler->term->grid->space.nodes);
    ALLOCATE(filler->term->samples, filler->term->data.op.samples);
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
    (void)channel;
    memcpy(filler->image + row * width, values, width * sizeof *values);
}

/* What was not sampled is read too, but the operator never looks there. */
static int sample_coil_images(ZeroFiller *filler) {
    Term *term = filler->term;
    const FftSpec spec = {.axes = term->grid->spec.dimension, .once = true};
    TRY(agree(term->scan->comm, prepare(filler)));
    TRY(band_read(term->scan, term->scan->kspace, &filler->band, filler->samples));
    TRY(fft_create(term->grid, &spec, &filler->fft));
    for (; filler->coil < term->scan->coils; filler->coil++) {
        fft_run(filler->fft, &(FftPass){.context = filler, .visit = fill_line, .store = store_row});
        fourier_sample(&term->fourier, (int)filler->coil, (double *)filler->image, term->samples);
    }
    return 0;
}

int read_samples(Term *term) {
    ZeroFiller filler = {.term = term, .band = spectrum_band(term->grid)};
    const int status = sample_coil_images(&filler);
    for (int place = 0; place < AXES; place++)
        free(filler.ramp[place]);
    fft_destroy(filler.fft);
    free(filler.samples);
    free(filler.image);
    return status;
}
