/* The density of the samples, after Ong, Uecker and Lustig (IEEE TMI 2020):
 *
 *     d_i = Σ_j w_j |(FF*)_ij|² = Σ_r (1 − |r|/n) exp(−2πi t_i·r) Σ_j w_j exp(2πi t_j·r) / N,
 *
 * over an image of twice the size. It is w on a Cartesian grid and at an isolated sample. Scaled by
 * √(w/d), the F of any trajectory has most of its singular values near 1. */
#include "base/random.h"
#include "problems/mri/trajectory/term.h"

#include <petscblaslapack.h>
#include <stdlib.h>

/* Neither result depends on --tol, so a solve may be resumed under another. */
static const double DENSITY_ACCURACY = 1e-3, NORM_ACCURACY = 1e-2;
enum { LANCZOS_STEPS = 8, LANCZOS_SEED = 1 };
/* That many steps fall short of the largest eigenvalue by a few hundredths. */
static const double NORM_MARGIN = 1.08;

typedef struct {
    const TrajectoryTerm *term;
    Box slab;
    Nufft *nufft;
    Single *images[3];
} Work;

static int open_work(Work *work, int factor, double accuracy, int images) {
    const TrajectoryTerm *term = work->term;
    NufftSpec spec = term->spec;
    spec.accuracy = accuracy;
    spec.channels = 1;
    work->slab = term->share.slab;
    for (int axis = AXES - spec.dimension; axis < AXES; axis++) {
        spec.size[axis] *= factor;
        work->slab.start[axis] *= factor;
        work->slab.count[axis] *= factor;
    }
    int status =
        nufft_create(term->group, &spec, &work->slab, term->frequencies, term->count, &work->nufft);
    for (int i = 0; i < images && status == 0; i++)
        if ((work->images[i] = allocate(box_volume(&work->slab), sizeof(Single))) == NULL)
            status = PDMCC_FAILURE;
    return agree(term->scan->comm, status);
}

static void close_work(Work *work) {
    nufft_destroy(work->nufft);
    for (int i = 0; i < 3; i++)
        free(work->images[i]);
}

static void give_weights(void *context, int channel, int64_t first, int64_t count,
                         Complex *values) {
    const TrajectoryTerm *term = context;
    (void)channel;
    for (int64_t i = 0; i < count; i++)
        values[i] = (Complex){term->scales[first + i], 0};
}

/* A sample's own share is a floor, which the transform's error could otherwise pass. */
static void take_density(void *context, int channel, int64_t first, int64_t count,
                         Complex *values) {
    const TrajectoryTerm *term = context;
    (void)channel;
    for (int64_t i = first; i < first + count; i++) {
        const double density = larger(values[i - first].re, term->scales[i]);
        term->weights[2 * i] = term->weights[2 * i + 1] = density;
        term->scales[i] = sqrt(term->scales[i] / density);
    }
}

/* Each axis has a factor 2, since the transforms are normalised for the larger image. */
static float triangle(const Scan *scan, int axis, int64_t index) {
    const float size = (float)scan->size[axis];
    return axis < AXES - scan->dimension ? 1 : 2 * (1 - fabsf((float)index - size) / size);
}

static int find_density(TrajectoryTerm *term, Work *work) {
    const Box *slab = &work->slab;
    TRY(open_work(work, 2, DENSITY_ACCURACY, 1));
    Single *pixel = work->images[0];
    nufft_run_images(work->nufft, NULL, give_weights, term, pixel);
    for (int64_t row = 0; row < slab->count[AXIS_Z] * slab->count[AXIS_Y]; row++) {
        const float across =
            triangle(term->scan, AXIS_Z, slab->start[AXIS_Z] + row / slab->count[AXIS_Y]) *
            triangle(term->scan, AXIS_Y, slab->start[AXIS_Y] + row % slab->count[AXIS_Y]);
        for (int64_t x = 0; x < slab->count[AXIS_X]; x++, pixel++) {
            const float factor = across * triangle(term->scan, AXIS_X, x);
            *pixel = (Single){factor * pixel->re, factor * pixel->im};
        }
    }
    nufft_run_images(work->nufft, work->images[0], take_density, term, NULL);
    return 0;
}

static void scale_twice(void *context, int channel, int64_t first, int64_t count, Complex *values) {
    const double *scales = ((const TrajectoryTerm *)context)->scales + first;
    (void)channel;
    for (int64_t i = 0; i < count; i++)
        values[i] = complex_scaled(scales[i] * scales[i], values[i]);
}

static int inner_product(const Work *work, const float *a, const float *b, double *product) {
    const int64_t count = 2 * box_volume(&work->slab);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return MPI_Allreduce(&sum, product, 1, MPI_DOUBLE, MPI_SUM, work->term->group);
}

/* The largest eigenvalue of Lanczos' tridiagonal matrix, from a seeded image. */
static int find_norm(TrajectoryTerm *term, Work *work, double *norm_squared) {
    TRY(open_work(work, 1, NORM_ACCURACY, 3));
    const int64_t count = 2 * box_volume(&work->slab), *size = term->spec.size;
    const int64_t first =
        2 * (work->slab.start[AXIS_Z] * size[AXIS_Y] + work->slab.start[AXIS_Y]) * size[AXIS_X];
    float *last = (float *)work->images[0], *now = (float *)work->images[1];
    float *product = (float *)work->images[2];
    double diagonal[LANCZOS_STEPS], beside[LANCZOS_STEPS];
    for (int64_t i = 0; i < count; i++)
        now[i] = (float)random_uniform(LANCZOS_SEED, 0, first + i) - 0.5F;
    for (int step = 0; step < LANCZOS_STEPS; step++) {
        TRY(inner_product(work, now, now, &beside[step]));
        const float length = (float)(beside[step] = sqrt(beside[step]));
        for (int64_t i = 0; i < count && length > 0; i++)
            now[i] /= length;
        nufft_run_images(work->nufft, (Single *)now, scale_twice, term, (Single *)product);
        TRY(inner_product(work, now, product, &diagonal[step]));
        for (int64_t i = 0; i < count; i++)
            last[i] = product[i] - (float)diagonal[step] * now[i] - length * last[i];
        float *const next = last;
        last = now;
        now = next;
    }
    PetscBLASInt order = LANCZOS_STEPS, info;
    LAPACKREALsteqr_("N", &order, diagonal, beside + 1, NULL, &order, NULL, &info);
    *norm_squared = NORM_MARGIN * diagonal[LANCZOS_STEPS - 1];
    return MPI_Bcast(norm_squared, 1, MPI_DOUBLE, 0, term->scan->comm);
}

int weigh_samples(TrajectoryTerm *term, double *norm_squared) {
    term->weights = allocate(2 * term->count, sizeof *term->weights);
    TRY(agree(term->scan->comm, term->weights != NULL ? 0 : PDMCC_FAILURE));
    Work doubled = {.term = term}, plain = {.term = term};
    int status = find_density(term, &doubled);
    close_work(&doubled);
    if (status == 0)
        status = find_norm(term, &plain, norm_squared);
    close_work(&plain);
    return status;
}
