/* The Cartesian centre of k-space, from which the maps are estimated. It is the transform of a
 * small image of each coil, which conjugate gradients fit to the central samples. Every rank holds
 * those images whole, and its own samples.
 *
 * A known image of noise goes through the same steps, as one more coil. The centre ends where the
 * samples no longer recover it. */
#include "base/random.h"
#include "problems/mri/trajectory/term.h"

#include <stdlib.h>

enum { FIT_STEPS = 10, KNOWN_SEED = 1 };
static const double FIT_ACCURACY = 1e-3;
/* The small image's band wraps, so it is this much wider than the centre. */
static const double BAND_RATIO = 1.34;
/* Of the known image's energy in the centre: what may be lost, and what the narrowest may lose. */
static const double GOOD_LOSS = 0.03, WORST_LOSS = 0.4;

typedef struct {
    const TrajectoryTerm *term;
    NufftSpec spec;
    int64_t widest[AXES], nodes;
    Nufft *nufft;
    Frequency *frequencies;
    int64_t *chosen; /* each central sample's place among the rank's */
    Single *image, *residual, *direction, *product;
    Complex *spectra; /* on the widest centre, the channels fastest, and the known image's last */
} Fitting;

static double step_of(const Fitting *fitting, int64_t sample) {
    return pow(fitting->term->scales[fitting->chosen[sample]], 2);
}

static int allocate_fitting(Fitting *fitting) {
    const TrajectoryTerm *term = fitting->term;
    NufftSpec *spec = &fitting->spec;
    *spec = term->spec;
    spec->accuracy = FIT_ACCURACY;
    spec->channels++;
    for (int axis = 0; axis < AXES; axis++) {
        fitting->widest[axis] = PetscMin(widest_region(term->scan), spec->size[axis]);
        spec->size[axis] =
            PetscMin((int64_t)(BAND_RATIO * (double)widest_region(term->scan)), spec->size[axis]);
    }
    fitting->nodes = volume_of(spec->size);
    ALLOCATE(fitting->frequencies, PetscMax(term->count, volume_of(fitting->widest)));
    ALLOCATE(fitting->chosen, PetscMax(term->count, volume_of(fitting->widest)));
    ALLOCATE(fitting->image, 4 * fitting->nodes * spec->channels);
    ALLOCATE(fitting->spectra, volume_of(fitting->widest) * (term->scan->coils + 2));
    fitting->residual = fitting->image + fitting->nodes * spec->channels;
    fitting->direction = fitting->residual + fitting->nodes * spec->channels;
    fitting->product = fitting->direction + fitting->nodes * spec->channels;
    return 0;
}

static int create_transform(Fitting *fitting, int64_t count) {
    Box whole = {0};
    memcpy(whole.count, fitting->spec.size, sizeof whole.count);
    nufft_destroy(fitting->nufft);
    return agree(fitting->term->scan->comm,
                 nufft_create(MPI_COMM_SELF, &fitting->spec, &whole, fitting->frequencies, count,
                              &fitting->nufft));
}

/* A Cartesian value averages about d samples, so its noise is that of one over √d. */
static int choose_samples(Fitting *fitting, double *noise) {
    const TrajectoryTerm *term = fitting->term;
    double sums[2] = {0};
    int64_t count = 0;
    for (int64_t i = 0; i < term->count; i++) {
        bool is_central = true;
        for (int axis = 0; axis < AXES; axis++) {
            const int64_t t =
                term->frequencies[i].along[axis] * term->spec.size[axis] / fitting->spec.size[axis];
            is_central &= t >= INT32_MIN && t <= INT32_MAX;
            fitting->frequencies[count].along[axis] = (int32_t)t;
        }
        if (!is_central)
            continue;
        fitting->chosen[count] = i;
        sums[0] += step_of(fitting, count);
        sums[1] += step_of(fitting, count++) / term->weights[2 * i];
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, term->group));
    *noise = sums[0] > 0 ? term->scan->noise * sqrt(sums[1] / sums[0]) : 0;
    return create_transform(fitting, count);
}

/* The last channel becomes noise in the ball that the field of view holds, and the others zero. */
static void draw_known(const Fitting *fitting, Single *images) {
    const int64_t *size = fitting->spec.size,
                  before = (fitting->spec.channels - 1) * fitting->nodes;
    memset(images, 0, (before + fitting->nodes) * sizeof *images);
    for (int64_t node = 0, point[AXES]; node < fitting->nodes; node++) {
        double square = 0;
        point_in(size, node, point);
        for (int axis = 0; axis < AXES; axis++)
            square += pow((2.0 * (double)point[axis] + 1) / (double)size[axis] - 1, 2);
        if (square < 1)
            images[before + node] = (Single){(float)random_normal(KNOWN_SEED, 0, node),
                                             (float)random_normal(KNOWN_SEED, 1, node)};
    }
}

static void weigh(void *context, int channel, int64_t first, int64_t count, Complex *values) {
    (void)channel;
    for (int64_t i = 0; i < count; i++)
        values[i] = complex_scaled(step_of(context, first + i), values[i]);
}

static void weigh_data(void *context, int channel, int64_t first, int64_t count, Complex *values) {
    const Fitting *fitting = context;
    const TrajectoryTerm *term = fitting->term;
    for (int64_t i = 0; i < count && channel < term->share.coils; i++)
        values[i] = term->samples[channel * term->count + fitting->chosen[first + i]];
    weigh(context, channel, first, count, values);
}

static int apply_normal(Fitting *fitting, bool to_data, Single *out) {
    nufft_run_images(fitting->nufft, fitting->direction, to_data ? weigh_data : weigh, fitting,
                     out);
    return MPI_Allreduce(MPI_IN_PLACE, out, (int)(2 * fitting->nodes * fitting->spec.channels),
                         MPI_FLOAT, MPI_SUM, fitting->term->group);
}

static void descend(const Fitting *fitting, int channel) {
    const int64_t first = channel * fitting->nodes;
    float *image = (float *)(fitting->image + first),
          *residual = (float *)(fitting->residual + first);
    float *direction = (float *)(fitting->direction + first);
    const float *product = (float *)(fitting->product + first);
    double before = 0, curvature = 0, after = 0;
    for (int64_t i = 0; i < 2 * fitting->nodes; i++) {
        before += (double)residual[i] * residual[i];
        curvature += (double)direction[i] * product[i];
    }
    if (!(curvature > 0))
        return;
    const float step = (float)(before / curvature);
    for (int64_t i = 0; i < 2 * fitting->nodes; i++) {
        image[i] += step * direction[i];
        residual[i] -= step * product[i];
        after += (double)residual[i] * residual[i];
    }
    for (int64_t i = 0; i < 2 * fitting->nodes; i++)
        direction[i] = residual[i] + (float)(after / before) * direction[i];
}

static int fit_images(Fitting *fitting) {
    draw_known(fitting, fitting->direction);
    TRY(apply_normal(fitting, true, fitting->residual));
    memcpy(fitting->direction, fitting->residual,
           fitting->nodes * fitting->spec.channels * sizeof(Single));
    for (int step = 0; step < FIT_STEPS; step++) {
        TRY(apply_normal(fitting, false, fitting->product));
        for (int channel = 0; channel < fitting->spec.channels; channel++)
            descend(fitting, channel);
    }
    return 0;
}

/* One rank speaks for each coil, and for the known image and its fit. */
static void keep_spectra(Fitting *fitting, int place, int64_t first, int64_t count,
                         const Complex *values) {
    const Share *share = &fitting->term->share;
    const int coils = fitting->term->scan->coils;
    if (share->member.part == 0 && (place < coils || share->group.part == 0))
        for (int64_t i = 0; i < count; i++)
            fitting->spectra[fitting->chosen[first + i] * (coils + 2) + place] = values[i];
}

static void keep_fits(void *context, int channel, int64_t first, int64_t count, Complex *values) {
    const TrajectoryTerm *term = ((Fitting *)context)->term;
    keep_spectra(context,
                 channel < term->share.coils ? term->share.first_coil + channel : term->scan->coils,
                 first, count, values);
}

static void keep_known(void *context, int channel, int64_t first, int64_t count, Complex *values) {
    const TrajectoryTerm *term = ((Fitting *)context)->term;
    if (channel == term->share.coils)
        keep_spectra(context, term->scan->coils + 1, first, count, values);
}

static int transform_images(Fitting *fitting) {
    const Scan *scan = fitting->term->scan;
    const int64_t *widest = fitting->widest, points = volume_of(widest);
    const int64_t rows = points / widest[AXIS_X];
    for (int64_t i = 0, point[AXES]; i < points; i++) {
        point_in(widest, fitting->chosen[i] = i % rows * widest[AXIS_X] + i / rows, point);
        for (int axis = 0; axis < AXES; axis++) {
            const int64_t cycles = point[axis] - widest[axis] / 2;
            fitting->frequencies[i].along[axis] =
                fixed_frequency((double)cycles / (double)fitting->spec.size[axis]);
        }
    }
    TRY(create_transform(fitting, points));
    nufft_run_images(fitting->nufft, fitting->image, keep_fits, fitting, NULL);
    draw_known(fitting, fitting->image);
    nufft_run_images(fitting->nufft, fitting->image, keep_known, fitting, NULL);
    return MPI_Allreduce(MPI_IN_PLACE, fitting->spectra, (int)(2 * points * (scan->coils + 2)),
                         MPI_DOUBLE, MPI_SUM, scan->comm);
}

/* Copies the centre of that side, and returns the share of the known image that is lost there. */
static double crop(const Fitting *fitting, int64_t side, Series *centre) {
    const int64_t coils = centre->width;
    double lost = 0, energy = 0;
    for (int axis = 0; axis < AXES; axis++)
        centre->size[axis] = PetscMin(side, fitting->widest[axis]);
    for (int64_t i = 0, point[AXES]; i < volume_of(centre->size); i++) {
        point_in(centre->size, i, point);
        for (int axis = 0; axis < AXES; axis++)
            point[axis] += fitting->widest[axis] / 2 - centre->size[axis] / 2;
        const Complex *values = fitting->spectra + number_in(fitting->widest, point) * (coils + 2);
        memcpy(centre->coefficients + i * coils, values, coils * sizeof *values);
        lost += complex_square(complex_difference(values[coils], values[coils + 1]));
        energy += complex_square(values[coils + 1]);
    }
    return lost / energy;
}

static int find_centre(Fitting *fitting, Series *centre, double *noise) {
    const Scan *scan = fitting->term->scan;
    TRY(agree(scan->comm, allocate_fitting(fitting)));
    TRY(choose_samples(fitting, noise));
    TRY(fit_images(fitting));
    TRY(transform_images(fitting));
    centre->width = scan->coils;
    centre->coefficients = allocate(volume_of(fitting->widest) * scan->coils, sizeof(Complex));
    TRY(agree(scan->comm, centre->coefficients != NULL ? 0 : PDMCC_FAILURE));
    int side = widest_region(scan);
    while (side > NARROWEST_REGION && !(crop(fitting, side, centre) <= GOOD_LOSS))
        side--;
    TRY(MPI_Bcast(&side, 1, MPI_INT, 0, scan->comm));
    return agree(scan->comm,
                 crop(fitting, side, centre) <= WORST_LOSS
                     ? 0
                     : BAD_INPUT("%s: coil maps cannot be estimated, because the trajectory does "
                                 "not cover the central %d cycles of k-space; give --maps",
                                 array_info(scan->kspace)->name, NARROWEST_REGION));
}

int grid_centre(const TrajectoryTerm *term, Series *centre, double *noise) {
    Fitting fitting = {.term = term};
    const int status = find_centre(&fitting, centre, noise);
    nufft_destroy(fitting.nufft);
    FREE_ALL(fitting.frequencies, fitting.chosen, fitting.image, fitting.spectra);
    return status;
}
