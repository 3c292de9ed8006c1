/* E(x) = Σ h(m), with h(m) = m − b + b log(b/m) and m = f ⊙ Ax + c.
 *
 * Dualised, h*(z) = −b log(1 − z), whose proximal map is the root of a quadratic. That needs no
 * bound on h'', so it allows c = 0, and an iteration costs one projection and one backprojection.
 */
#include "problems/pet/poisson.h"

#include "base/simd.h"

#include <math.h>
#include <stdlib.h>

/* Below max(c, LEAST_MEAN · b), where no solution lies, h goes on along its tangent. So an early
 * iterate that leaves some counts unexplained still has a finite objective. */
static const double LEAST_MEAN = 1e-12;
/* A first image may explain a bin badly, which must not throw the first steps. */
static const double LARGEST_FIRST_RATIO = 20;
static const double RELAXATION = 1.8;

INLINE double floored_mean(double m, double b, double c) {
    return larger(m, larger(c, LEAST_MEAN * b));
}

static double misfit(double m, double b, double c) {
    if (b == 0)
        return m;
    const double floored = floored_mean(m, b, c), excess = floored / b - 1;
    /* log1p keeps the digits of a close fit, and log those of a poor one. */
    const double logarithm = excess > -0.5 ? log1p(excess) : log(floored / b);
    return b * (excess - logarithm) + (m - floored) * (1 - b / floored);
}

static int smooth(void *context, Vec x, double *value, Vec gradient) {
    Scan *scan = &((Poisson *)context)->scan;
    const double *b = scan->counts, *c = scan->background;
    double *work = scan->work;
    TRY(pet_scan_emissions(scan, x, work));
    if (value != NULL) {
        *value = 0;
        for (int64_t i = 0; i < scan->bins; i++)
            *value += misfit(work[i] + c[i], b[i], c[i]);
        TRY(MPI_Allreduce(MPI_IN_PLACE, value, 1, MPI_DOUBLE, MPI_SUM, scan->comm));
    }
    if (gradient == NULL)
        return 0;
    for (int64_t i = 0; i < scan->bins; i++) {
        const double ratio = b[i] > 0 ? b[i] / floored_mean(work[i] + c[i], b[i], c[i]) : 0;
        work[i] = scan->factors[i] * (1 - ratio);
    }
    return pet_backproject_field(scan->projector, work, gradient);
}

static int start(void *context, Vec x) {
    return VecSet(x, ((Poisson *)context)->scan.level);
}

static int begin(void *context, Vec x, bool fresh) {
    Poisson *term = context;
    Scan *scan = &term->scan;
    TRY(pet_scan_emissions(scan, x, term->emissions));
    for (int64_t i = 0; fresh && i < scan->bins; i++) {
        const double b = scan->counts[i], m = term->emissions[i] + scan->background[i];
        const double least = scan->factors[i] > 0 ? b / LARGEST_FIRST_RATIO : 0;
        term->ratio[i] = b > 0 ? b / larger(m, least) : 0;
    }
    return 0;
}

static int pull(void *context, Vec x, Vec out) {
    (void)x;
    Poisson *term = context;
    Scan *scan = &term->scan;
    for (int64_t i = 0; i < scan->bins; i++)
        scan->work[i] = scan->factors[i] * (1 - term->ratio[i]);
    return pet_backproject_field(scan->projector, scan->work, out);
}

/* ratio₊ is the positive root of r² − w r − S b, with w = ratio − S m(2x₊ − x). */
VECTORISED static void step_dual(Poisson *term, double relaxation) {
    const Scan *scan = &term->scan;
    const double *b = scan->counts, *c = scan->background, *f = scan->factors, *steps = term->steps;
    const double *projection = scan->work;
    double *ratio = term->ratio, *emissions = term->emissions;
    const int64_t bins = scan->bins;
#pragma omp simd
    for (int64_t i = 0; i < bins; i++) {
        const double next = f[i] * projection[i], product = steps[i] * b[i];
        const double w = ratio[i] - steps[i] * (2 * next - emissions[i] + c[i]);
        const double larger_root = 0.5 * (fabs(w) + sqrt(w * w + 4 * product));
        const double root = w < 0 ? product / larger_root : larger_root;
        ratio[i] = root + (relaxation - 1) * (root - ratio[i]);
        emissions[i] = next + (relaxation - 1) * (next - emissions[i]);
    }
}

static int advance(void *context, Vec x_next, double relaxation) {
    Poisson *term = context;
    TRY(pet_project_field(term->scan.projector, x_next, term->scan.work));
    step_dual(term, relaxation);
    return 0;
}

/* h(m) + h*(z) − zm is h at the mean (1 − z) m. */
static int measure(void *context, Vec x, double *value, double *slack) {
    (void)x;
    const Poisson *term = context;
    const Scan *scan = &term->scan;
    double sums[2] = {0};
    for (int64_t i = 0; i < scan->bins; i++) {
        const double b = scan->counts[i], c = scan->background[i], m = term->emissions[i] + c;
        sums[0] += misfit(m, b, c);
        sums[1] += scan->factors[i] > 0 ? misfit(term->ratio[i] * m, b, 0) : 0;
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, scan->comm));
    *value = sums[0];
    *slack = fmax(sums[1], 0);
    return 0;
}

static int allocate_arrays(Poisson *term) {
    double **arrays[POISSON_ARRAYS] = {&term->emissions, &term->ratio, &term->ratio_before,
                                       &term->steps};
    for (int i = 0; i < POISSON_ARRAYS; i++)
        ALLOCATE(*arrays[i], term->scan.bins);
    return 0;
}

int pet_poisson_create(const Grid *grid, const Scanner *scanner, const Slice *slice,
                       Poisson *term) {
    TRY(pet_scan_create(grid, scanner, slice, &term->scan));
    TRY(agree(term->scan.comm, allocate_arrays(term)));
    term->splitting = (Splitting){.begin = begin,
                                  .pull = pull,
                                  .advance = advance,
                                  .measure = measure,
                                  .retune = pet_poisson_retune,
                                  .relaxation = RELAXATION};
    TRY(PetscOptionsGetReal(NULL, NULL, "-pet_balance", &term->fixed_balance, NULL));
    return space_create_field(&grid->space, FIELD_PRIMAL, &term->splitting.curvature);
}

void pet_poisson_release(Poisson *term) {
    pet_scan_release(&term->scan);
    free(term->emissions);
    free(term->ratio);
    free(term->ratio_before);
    free(term->steps);
    (void)VecDestroy(&term->splitting.curvature);
}

/* The paper's L = ‖b ⊘ c²‖∞ √(n_x² + n_y²) is for unit pixels and factors, and is no bound. Its
 * table has a row for 512² and one for 1024². */
static PaperPreset paper_preset(const Scan *scan) {
    const Slice *slice = &scan->slice;
    const bool is_large = slice->rows * slice->columns > 768 * 768;
    return (PaperPreset){.lipschitz = scan->stiffest * slice->pixel_size * slice->pixel_size *
                                      hypot((double)slice->rows, (double)slice->columns),
                         .tau_factor = 0.9,
                         .sigma_factor = 0.09,
                         .coarse_steps = {is_large ? 2 : 4, 7},
                         .coarse_tau = {is_large ? 0.37 : 0.999, 0.999},
                         .coarse_sigma = {is_large ? 0.9 : 0.99, 0.9},
                         .coarse_model = PDMCC_MODEL_LINEARISED};
}

/* A projection pair over a step on the total variation. A pair takes about 0.6 cycles for each
 * pixel and 30 for each bin of a view, and the step 5 for each pixel and axis. */
static double projection_cost(const Scan *scan) {
    const double views = (double)scan->scanner->views, bins = (double)scan->scanner->bins;
    const double pixels = (double)(scan->slice.rows * scan->slice.columns);
    return views * (0.6 + 30 * bins / pixels) / (5 * scan->grid->spec.dimension);
}

/* Iterations fall roughly as a + b / substeps, so the best count grows as the root of the cost. */
static int substeps_for(double cost) {
    return (int)fmin(fmax(round(2 * sqrt(cost)), 2), 16);
}

void pet_poisson_pose(Poisson *term, PdmccProblem *problem) {
    const double cost = projection_cost(&term->scan);
    term->alpha = problem->alpha;
    term->splitting.substeps = substeps_for(cost);
    term->paper = paper_preset(&term->scan);
    term->structure = (Structure){.gradient_cost = cost,
                                  .start = start,
                                  .start_is_required = term->scan.lacks_background,
                                  .splitting = &term->splitting,
                                  .always_split = term->scan.lacks_background,
                                  .paper = &term->paper};
    problem->context = term;
    problem->smooth = smooth;
    problem->bounded = true;
    problem->lower = 0;
    problem->upper = INFINITY;
    problem->structure = &term->structure;
}
