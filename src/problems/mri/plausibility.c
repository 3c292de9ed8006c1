/* Whether an array looks like Cartesian k-space with its origin where it is said to be. Along each
 * axis, two numbers from 0 to 1 tell:
 *
 *     concentration  |Σ |b|² exp(2πi f)| / Σ |b|²,  near 1 if the energy lies at one frequency f;
 *     smoothness     |Σ conj(b) b_next| / Σ |b|²,   the concentration of the array's transform.
 *
 * K-space is the more concentrated, and an image the more smooth. */
#include "problems/mri/survey.h"

#include <stdio.h>
#include <string.h>

/* Below this, noise has the say in either number. */
static const double LEAST_TELLING = 0.3;
/* An axis is not one of k-space below this share of the best concentration, or if it is smoother
 * than concentrated by this margin, which leaves room for small objects. */
static const double LEAST_CONCENTRATION = 0.5, SMOOTHNESS_MARGIN = 0.15;
/* Measured echoes peak a sample or two off. A peak that is off by this share of the axis turns the
 * image's phase by 0.06 a pixel, which total variation takes for structure. */
static const double MOST_OFFSET_SAMPLES = 2.5, MOST_OFFSET_SHARE = 0.01;
/* The energy at the image's border over that in its middle, if its halves are exchanged. */
static const double EXCHANGED_CONTRAST = 10;

typedef struct {
    double energy, imaginary;
    double middle, border; /* the energy of the image there along x, as if it were so everywhere */
    Complex neighbours[AXES];
    double pair_energy[AXES]; /* of the neighbours that lie on one rank */
} Sums;

typedef struct {
    double concentration, smoothness;
    double centroid; /* of the energy, in cycles a pixel */
    int64_t peak;    /* the frequency with the most */
} AxisShape;

static void add_neighbours(const Complex *a, const Complex *b, int64_t count, int axis,
                           Sums *sums) {
    Complex product = {0, 0};
    double energy = 0;
    for (int64_t i = 0; i < count; i++) {
        product = complex_sum(product, complex_inner(a[i], b[i]));
        energy += complex_square(a[i]) + complex_square(b[i]);
    }
    sums->neighbours[axis] = complex_sum(sums->neighbours[axis], product);
    sums->pair_energy[axis] += energy / 2;
}

static void add_image_energies(const Scan *scan, const Slab *slab, bool at_border, double *energy) {
    const int64_t width = scan->size[AXIS_X];
    double *wave = slab->profile[AXIS_X];
    for (int64_t i = 0; i < width; i++)
        wave[i] = tapered_wave(scan, i, at_border);
    for (int64_t start = 0; start < scan->coils * slab->count; start += width) {
        Complex sum = {0, 0};
        for (int64_t i = 0; i < width; i++)
            sum = complex_sum(sum, complex_scaled(wave[i], slab->values[start + i]));
        *energy += complex_square(sum);
    }
}

/* Leaves the energy at each index of each axis in the slab's profiles. */
static int take_sums(const Scan *scan, Slab *slab, Sums *sums, double *largest) {
    const Box *box = &slab->band.box;
    const int64_t width = scan->size[AXIS_X], stride[] = {box->count[AXIS_Y] * width, width};
    add_image_energies(scan, slab, false, &sums->middle);
    add_image_energies(scan, slab, true, &sums->border);
    for (int axis = 0; axis < AXES; axis++)
        memset(slab->profile[axis], 0, scan->size[axis] * sizeof(double));
    for (int64_t start = 0, point[AXES]; start < scan->coils * slab->count; start += width) {
        const Complex *row = slab->values + start;
        double energy = 0;
        for (int64_t i = 0; i < width; i++) {
            energy += complex_square(row[i]);
            sums->imaginary += row[i].im * row[i].im;
            slab->profile[AXIS_X][i] += complex_square(row[i]);
            *largest = larger(*largest, complex_square(row[i]));
        }
        sums->energy += energy;
        add_neighbours(row, row + 1, width - 1, AXIS_X, sums);
        band_point(&slab->band, start, point);
        for (int axis = 0; axis < AXIS_X; axis++) {
            slab->profile[axis][point[axis]] += energy;
            if (point[axis] > box->start[axis])
                add_neighbours(row - stride[axis], row, width, axis, sums);
        }
    }
    for (int axis = 0; axis < AXES; axis++)
        TRY(MPI_Allreduce(MPI_IN_PLACE, slab->profile[axis], (int)scan->size[axis], MPI_DOUBLE,
                          MPI_SUM, scan->comm));
    TRY(MPI_Allreduce(MPI_IN_PLACE, largest, 1, MPI_DOUBLE, MPI_MAX, scan->comm));
    return MPI_Allreduce(MPI_IN_PLACE, sums, sizeof *sums / sizeof(double), MPI_DOUBLE, MPI_SUM,
                         scan->comm);
}

static AxisShape shape_along(const Scan *scan, const double *energies, const Sums *sums, int axis) {
    Complex moment = {0, 0};
    int64_t peak = 0;
    for (int64_t i = 0; i < scan->size[axis]; i++) {
        const double frequency = (double)frequency_at(scan, axis, i) / (double)scan->size[axis];
        moment = complex_sum(moment, complex_scaled(energies[i], complex_turn(frequency)));
        peak = energies[i] > energies[peak] ? i : peak;
    }
    const double pairs = sums->pair_energy[axis],
                 product = hypot(sums->neighbours[axis].re, sums->neighbours[axis].im);
    return (AxisShape){.concentration = hypot(moment.re, moment.im) / sums->energy,
                       .smoothness = pairs > 0 ? product / pairs : 0,
                       .centroid = atan2(moment.im, moment.re) / (2 * M_PI),
                       .peak = frequency_at(scan, axis, peak)};
}

static char letter_of(const Scan *scan, int axis) {
    return array_info(scan->kspace)->axes[1 + axis];
}

/* By the uncertainty principle, an array or its transform holds 1/√points of the energy in one
 * point; `is_sharp` says that the array does. */
static bool warn_of_other_data(const Scan *scan, const AxisShape shapes[AXES], bool is_sharp) {
    double best = 0;
    for (int axis = 0; axis < AXES; axis++)
        best = scan->size[axis] > 1 ? fmax(best, shapes[axis].concentration) : best;
    int foreign = -1;
    bool is_image = true;
    for (int axis = AXIS_X; axis >= 0; axis--) {
        const AxisShape *shape = &shapes[axis];
        if (scan->size[axis] == 1)
            continue;
        const bool is_smooth =
            shape->smoothness >
            fmax(LEAST_TELLING, shape->concentration + is_sharp * SMOOTHNESS_MARGIN);
        is_image &= is_smooth;
        if (is_smooth ||
            (best > LEAST_TELLING && shape->concentration < LEAST_CONCENTRATION * best))
            foreign = axis;
    }
    if (is_image)
        array_warn(scan->kspace,
                   "looks like an image, or like radial or spiral shots, and not like Cartesian "
                   "k-space: it is smooth and has no sharp peak; transform or grid it first");
    else if (foreign >= 0)
        array_warn(
            scan->kspace,
            "does not look like Cartesian k-space along %c, whose %lld entries have no peak; "
            "if they are coils or slices, say so with --axes; radial or spiral shots need "
            "--trajectory",
            letter_of(scan, foreign), (long long)scan->size[foreign]);
    return foreign >= 0;
}

static bool warn_of_offset(const Scan *scan, const AxisShape shapes[AXES], const Sums *sums) {
    int off = -1;
    bool is_opposite = true;
    for (int axis = 0; axis < AXES; axis++) {
        const AxisShape *shape = &shapes[axis];
        const double size = (double)scan->size[axis];
        const double offset = fmin(fabs(shape->centroid) * size, fabs((double)shape->peak));
        is_opposite &= size == 1 || fabs(shape->centroid) > 0.4;
        if (shape->concentration > LEAST_TELLING &&
            offset > fmax(MOST_OFFSET_SAMPLES, MOST_OFFSET_SHARE * size))
            off = axis;
    }
    if (off < 0)
        return false;
    if (!is_opposite)
        array_warn(
            scan->kspace,
            "its peak is off centre: at %c=%lld, but the zero frequency is taken to be at "
            "%lld; shift k-space or pad it with zeros, or the image is smoothed wrongly",
            letter_of(scan, off),
            (long long)((zero_frequency_index(scan, off) + shapes[off].peak + scan->size[off]) %
                        scan->size[off]),
            (long long)zero_frequency_index(scan, off));
    else if (!is_centred(scan))
        array_warn(scan->kspace, "k-space looks centred; try it without --origin");
    else
        array_warn(scan->kspace,
                   "k-space looks uncentred, with its energy at the edges; if the zero frequency "
                   "comes first, add --origin %s",
                   sums->neighbours[AXIS_X].re > 0 ? "corner" : "fft");
    return true;
}

int check_plausibility(const Scan *scan, Slab *slab) {
    static const char *const other_origin[] = {"fftshift", "fft", "corner", "centre"};
    Sums sums = {0};
    double largest = 0, points = 1;
    TRY(take_sums(scan, slab, &sums, &largest));
    if (!isfinite(sums.energy))
        return BAD_INPUT("%s: the values are too large to square; scale them down",
                         array_info(scan->kspace)->name);
    if (sums.energy == 0)
        return 0;
    AxisShape shapes[AXES];
    for (int axis = 0; axis < AXES; points *= (double)scan->size[axis++])
        shapes[axis] = shape_along(scan, slab->profile[axis], &sums, axis);
    if (sums.imaginary == 0)
        array_warn(scan->kspace, "holds only real numbers, but k-space is complex; a magnitude or "
                                 "one part of it gives a wrong image");
    if (warn_of_other_data(scan, shapes, largest * scan->coils > sums.energy / sqrt(points)) ||
        warn_of_offset(scan, shapes, &sums))
        return 0;
    if (sums.border > fmax(EXCHANGED_CONTRAST * sums.middle, sums.energy / 2))
        array_warn(scan->kspace,
                   "the object lies at the image's border and not in its centre; if the image's "
                   "halves are exchanged, give --origin %s",
                   other_origin[scan->origin]);
    return 0;
}
