/* The centre of rotation, from the counts alone.
 *
 * The view at a + 180° is the mirror image of that at a, also with attenuation and scatter. So
 * about the true centre c, a view's moment M(a) = Σ ψ(bin − c) · counts has only odd harmonics of
 * a, for any odd ψ. Newton's method finds the c at which a fit of them leaves no constant term.
 * ψ(u) is u, tapered to 0 at the detector's nearer end, so a uniform background has no moment. */
#include "problems/pet/scan.h"

#include "base/simd.h"

#include <math.h>
#include <stdlib.h>

enum { MOST_HARMONICS = 4, VIEWS_PER_HARMONIC = 6, MOST_STEPS = 12 };
/* Arrays of one number a view. SLOPE is −dM/dc. */
enum { MOMENT, SLOPE, CONSTANT, WAVES, COLUMNS = WAVES + 2 * MOST_HARMONICS };

static const double TAPER = 0.2;        /* of the distance from the centre to the nearer end */
static const double SHORTEST_ARC = 175; /* below it, higher harmonics pass for a constant */
static const double SETTLED = 0.005;    /* bins */
/* A centre is wrong if it is off by this many bins, and this many standard errors more. */
static const double TOLERANCE = 0.25, ERRORS = 4;
/* An error that is estimated from few views is widened, about as Student's t would have it. */
static const double FEW_VIEWS = 8;

typedef struct {
    const Scan *scan;
    double *column[COLUMNS];
    int64_t views;
    int waves;
    bool is_short;
} Search;

/* The constant terms of M and of its slope, and the standard error of the first. */
typedef struct {
    double moment, slope, error;
} Imbalance;

static double dot(const Search *search, int a, int b) {
    double sum = 0;
    for (int64_t v = 0; v < search->views; v++)
        sum += search->column[a][v] * search->column[b][v];
    return sum;
}

/* Takes from a column its part along each of `count` orthogonal ones. */
static void remove_parts(const Search *search, int from, int first, int count) {
    for (int along = first; along < first + count; along++) {
        const double square = dot(search, along, along);
        const double share = square > 1e-12 ? dot(search, from, along) / square : 0;
        for (int64_t v = 0; v < search->views; v++)
            search->column[from][v] -= share * search->column[along][v];
    }
}

static int plan_search(Search *search) {
    const double arc = fabs(search->scan->scanner->arc);
    const int64_t views = search->views = search->scan->scanner->views;
    search->is_short = arc < SHORTEST_ARC;
    search->waves = 2 * (int)fmin((double)views * fmin(1, 180 / arc) / VIEWS_PER_HARMONIC,
                                  search->is_short ? 1 : MOST_HARMONICS);
    ALLOCATE(search->column[0], COLUMNS * views);
    for (int c = 1; c < COLUMNS; c++)
        search->column[c] = search->column[0] + c * views;
    for (int64_t v = 0; v < views; v++) {
        const double angle = arc * M_PI / 180 * (double)v / (double)views;
        search->column[CONSTANT][v] = 1;
        for (int w = 0; w < search->waves; w++)
            search->column[WAVES + w][v] = (w % 2 == 0 ? cos : sin)((w | 1) * angle);
    }
    for (int w = 0; w < search->waves; w++)
        remove_parts(search, WAVES + w, WAVES, w);
    remove_parts(search, CONSTANT, WAVES, search->waves);
    return 0;
}

/* scan->work = (b − c) / f, with the gaps of each view bridged by straight lines. */
static void correct_counts(const Scan *scan) {
    const int64_t bins = scan->scanner->bins;
    for (int64_t row = 0; row < scan->bins; row += bins) {
        double *p = scan->work + row;
        for (int64_t k = 0, last = -1; k <= bins; k++) {
            if (k < bins && scan->factors[row + k] == 0)
                continue;
            if (k < bins)
                p[k] = (scan->counts[row + k] - scan->background[row + k]) / scan->factors[row + k];
            const double left = last >= 0 ? p[last] : 0, right = k < bins ? p[k] : 0;
            for (int64_t gap = last + 1; gap < k; gap++)
                p[gap] = left + (right - left) * (double)(gap - last) / (double)(k - last);
            last = k;
        }
    }
}

/* Without `tapered`, ψ(u) = u over the whole detector. */
static int weigh_views(const Search *search, double centre, bool tapered, Imbalance *imbalance) {
    const Scan *scan = search->scan;
    const int64_t bins = scan->scanner->bins, views = search->views;
    const double reach = tapered ? fmin(centre + 0.5, (double)bins - 0.5 - centre) : 2.0 * bins;
    const double rate = (1 - TAPER) / TAPER;
    TRY(PetscArrayzero(search->column[MOMENT], 2 * views));
    for (int64_t row = 0; row < scan->bins / bins; row++) {
        double moment = 0, slope = 0, below = 0;
        for (int64_t k = -1; k < bins; k++) { /* ψ at the upper edge of bin k */
            const double u = (double)k + 0.5 - centre;
            const double above = copysign(larger(smaller(fabs(u), rate * (reach - fabs(u))), 0), u);
            const double p = k >= 0 ? scan->work[row * bins + k] : 0;
            moment += p * (above + below) / 2;
            slope += p * (above - below);
            below = above;
        }
        const int64_t v = scan->block.start[AXIS_VIEW] + row % scan->block.count[AXIS_VIEW];
        search->column[MOMENT][v] += moment;
        search->column[SLOPE][v] += slope;
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, search->column[MOMENT], 2 * (int)views, MPI_DOUBLE, MPI_SUM,
                      scan->comm));
    const double weight = dot(search, CONSTANT, CONSTANT);
    imbalance->moment = dot(search, MOMENT, CONSTANT) / weight;
    imbalance->slope = dot(search, SLOPE, CONSTANT) / weight;
    remove_parts(search, MOMENT, CONSTANT, 1 + search->waves);
    /* On a short arc, what the fit leaves may be smooth, and then does not average out. Near 180°
     * the first and last views count most, and may be noisier than the rest. */
    const double freedom = (double)(views - 1 - search->waves);
    const double even = dot(search, MOMENT, MOMENT) / (search->is_short ? 1 : freedom) / weight;
    double uneven = 0;
    for (int64_t v = 0; v < views; v++)
        uneven += PetscSqr(search->column[MOMENT][v] * search->column[CONSTANT][v] / weight);
    imbalance->error = sqrt(fmax(even, uneven)) * (1 + FEW_VIEWS / freedom);
    return 0;
}

static int search_from(const Search *search, double given, Centre *found) {
    Imbalance at;
    if (search->waves == 0)
        return 0;
    correct_counts(search->scan);
    if (!isnan(given)) {
        TRY(weigh_views(search, given, true, &at));
        if (fabs(at.moment) < TOLERANCE * fabs(at.slope) + ERRORS * at.error)
            return 0;
    }
    double centre = 0.5 * (double)(search->scan->scanner->bins - 1);
    for (int step = 0; step < MOST_STEPS; step++) {
        TRY(weigh_views(search, centre, step > 0, &at));
        if (!(at.slope > 0))
            return 0;
        centre += at.moment / at.slope;
        if (step > 0 && fabs(at.moment) < SETTLED * at.slope) {
            const double error = at.error / at.slope;
            if (!(fabs(centre - given) < TOLERANCE + ERRORS * error))
                *found = (Centre){round(100 * centre) / 100, error};
            return 0;
        }
    }
    return 0;
}

int pet_scan_find_centre(const Scan *scan, double given, Centre *found) {
    Search search = {.scan = scan};
    *found = (Centre){NAN, NAN};
    int status = agree(scan->comm, plan_search(&search));
    if (status == 0)
        status = search_from(&search, given, found);
    free(search.column[0]);
    return status;
}
