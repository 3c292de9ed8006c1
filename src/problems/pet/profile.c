/* The geometry of a view, and the binning of its profile by differences of cumulative sums. */
#include "problems/pet/profile.h"

#include "base/simd.h"

#include <math.h>
#include <string.h>

/* How many edges are at most t. */
static int64_t edges_up_to(const Scanner *scanner, double t) {
    int64_t low = 0, high = scanner->bins + 1;
    while (low < high) {
        const int64_t middle = (low + high) / 2;
        if (scanner->edges[middle] <= t)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static Shadow shadow_between(const Scanner *scanner, double one_end, double other_end) {
    const int64_t first = PetscMax(edges_up_to(scanner, fmin(one_end, other_end)) - 1, 0);
    const int64_t end = PetscMin(edges_up_to(scanner, fmax(one_end, other_end)), scanner->bins);
    return (Shadow){first, PetscMax(end - first, 0)};
}

int64_t pet_view_shift(const View *view, int64_t line) {
    return llrint(view->slope * (view->first_line + (double)line)) - view->least_shift;
}

View pet_view_of(const Scanner *scanner, const Slice *slice, const Box *box, int64_t index) {
    const double degrees =
        scanner->first_angle + scanner->arc * (double)index / (double)scanner->views;
    const double angle = fmod(degrees, 360) * (M_PI / 180);
    const double direction[AXES] = {0, sin(angle), cos(angle)};
    const int64_t size[AXES] = {1, slice->rows, slice->columns};
    /* The margin keeps rounding from deciding the diagonal views. */
    View view = {.transposed = fabs(direction[AXIS_Y]) > fabs(direction[AXIS_X]) + 1e-9};
    const int along = view.transposed ? AXIS_Y : AXIS_X, across = AXIS_X + AXIS_Y - along;
    if (box->count[along] == 0 || box->count[across] == 0)
        return view;

    view.lines = box->count[across];
    view.width = box->count[along];
    view.first_line = (double)box->start[across] - 0.5 * (double)(size[across] - 1);
    view.slope = PHASES * direction[across] / direction[along];
    const int64_t first = pet_view_shift(&view, 0), last = pet_view_shift(&view, view.lines - 1);
    const int64_t spread = llabs(last - first);
    view.least_shift = PetscMin(first, last);
    view.length = view.width + spread / PHASES + 1;
    view.rate = PHASES / (slice->pixel_size * direction[along]);
    view.origin =
        PHASES * (0.5 * (double)size[along] - (double)box->start[along]) - (double)view.least_shift;
    view.area = copysign(slice->pixel_size * slice->pixel_size / PHASES, view.rate);
    const double end = (double)(PHASES * view.width + spread);
    view.shadow =
        shadow_between(scanner, -view.origin / view.rate, (end - view.origin) / view.rate);
    return view;
}

/* An edge lies `fraction` past step `node` of pixel `pixel`; `node` indexes the work arrays. */
typedef struct {
    int64_t pixel, node;
    double fraction;
} Crossing;

INLINE Crossing crossing_of(const View *view, int64_t pitch, double edge) {
    const double position =
        smaller(larger(view->origin + view->rate * edge, 0), (double)(PHASES * view->length));
    const int64_t step = (int64_t)position;
    const int64_t pixel = (int64_t)((uint64_t)step / PHASES);
    return (Crossing){pixel, (step - pixel * PHASES) * pitch + pixel, position - (double)step};
}

/* Array q ≤ PHASES of `within` gets the integral over the first q steps of each pixel. */
INLINE void integrate_within_pixels(const double *restrict profile, int64_t length, int64_t pitch,
                                    double *restrict within) {
#pragma omp simd
    for (int64_t j = 0; j < length; j++) {
        double integral = 0;
        within[j] = 0;
#pragma GCC unroll 8
        for (int step = 0; step < PHASES; step++) {
            double density = 0;
#pragma GCC unroll 8
            for (int phase = 0; phase < PHASES; phase++)
                density += profile[phase * pitch + j - (phase > step)];
            integral += density;
            within[(step + 1) * pitch + j] = integral;
        }
    }
}

VECTORISED void pet_profile_to_bins(const Binning *binning, const View *shared_view,
                                    const double *profile, double *restrict bins) {
    const View view = *shared_view;
    const int64_t pitch = binning->pitch;
    double *within = binning->work, *before = within + (PHASES + 1) * pitch;
    integrate_within_pixels(profile, view.length, pitch, within);
    double total = 0;
    for (int64_t j = 0; j < view.length; j++) {
        before[j] = total;
        total += within[PHASES * pitch + j];
    }
    before[view.length] = total;
    within[view.length] = within[pitch + view.length] = 0;

    const double *edges = binning->edges + view.shadow.first;
    const double *inverse_widths = binning->inverse_widths + view.shadow.first;
    double previous = 0;
    for (int64_t k = 0; k <= view.shadow.count; k++) {
        const Crossing at = crossing_of(&view, pitch, edges[k]);
        const double low = within[at.node], high = within[at.node + pitch];
        const double integral = before[at.pixel] + (low + at.fraction * (high - low));
        if (k > 0)
            bins[k - 1] = (integral - previous) * view.area * inverse_widths[k - 1];
        previous = integral;
    }
}

/* The transpose of integrate_within_pixels, which overwrites `within`. */
INLINE void spread_within_pixels(double *restrict within, int64_t length, int64_t pitch,
                                 double *restrict profile) {
    double *density = within + pitch;
#pragma omp simd
    for (int64_t j = 0; j < length; j++) {
#pragma GCC unroll 8
        for (int step = PHASES - 2; step >= 0; step--)
            density[step * pitch + j] += density[(step + 1) * pitch + j];
    }
#pragma omp simd
    for (int64_t j = 0; j < length - 1; j++) {
#pragma GCC unroll 8
        for (int phase = 0; phase < PHASES; phase++) {
            double sum = 0;
#pragma GCC unroll 8
            for (int step = 0; step < PHASES; step++)
                sum += density[step * pitch + j + (phase > step)];
            profile[phase * pitch + j] = sum;
        }
    }
}

VECTORISED void pet_profile_from_bins(const Binning *binning, const View *shared_view,
                                      const double *bins, double *profile) {
    const View view = *shared_view;
    const int64_t pitch = binning->pitch;
    double *within = binning->work, *before = within + (PHASES + 1) * pitch;
    for (int array = 0; array < BINNING_ARRAYS; array++)
        memset(within + array * pitch, 0, (size_t)(view.length + 1) * sizeof *within);

    const double *edges = binning->edges + view.shadow.first;
    const double *inverse_widths = binning->inverse_widths + view.shadow.first;
    double previous = 0;
    for (int64_t k = 0; k <= view.shadow.count; k++) {
        const double next = k < view.shadow.count ? bins[k] * view.area * inverse_widths[k] : 0;
        const double jump = previous - next;
        const Crossing at = crossing_of(&view, pitch, edges[k]);
        before[at.pixel] += jump;
        within[at.node] += jump - at.fraction * jump;
        within[at.node + pitch] += at.fraction * jump;
        previous = next;
    }
    double total = 0;
    for (int64_t j = view.length - 1; j >= 0; j--) {
        total += before[j + 1];
        within[PHASES * pitch + j] += total;
    }
    spread_within_pixels(within, view.length, pitch, profile);
}
