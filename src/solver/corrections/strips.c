#include "solver/corrections/strips.h"

#include "base/simd.h"

#include <math.h>

enum { MOST_SITE_VALUES = 6 };

/* The k-th value of a site. */
INLINE double *site_value(int components, const Pair *pair, int64_t site, int k) {
    return &pair->y[k / components][site * components + k % components];
}

INLINE double is_free_node(const Strip *s, int64_t i) {
    return ((s->iterate.x[i] > s->lower) & (s->iterate.x[i] < s->upper)) ? 1.0 : 0.0;
}

INLINE double is_free_site(int dimension, int components, const Strip *s, int64_t site) {
    double square = 0;
#pragma GCC unroll 6
    for (int k = 0; k < dimension * components; k++)
        square += *site_value(components, &s->iterate, site, k) *
                  *site_value(components, &s->iterate, site, k);
    return square < ON_SPHERE * s->alpha * s->alpha ? 1.0 : 0.0;
}

INLINE void residual_values(int dimension, int components, const Strip s, StepSums *sums) {
    const double least = !s.truncated; /* the weight of an active constraint */
    double primal = 0, dual = 0;
#pragma omp simd reduction(+ : primal)
    for (int64_t i = 0; i < s.values; i++) {
        const double is_free = is_free_node(&s, i), value = s.residual.x[i];
        primal += is_free * value * value;
        s.transferred.x[i] = larger(is_free, least) * value;
    }
#pragma omp simd reduction(+ : dual)
    for (int64_t site = 0; site < s.sites; site++) {
        const double is_free = is_free_site(dimension, components, &s, site);
        double square = 0;
#pragma GCC unroll 6
        for (int k = 0; k < dimension * components; k++) {
            const double value = *site_value(components, &s.residual, site, k);
            square += value * value;
            *site_value(components, &s.transferred, site, k) =
                s.factor * larger(is_free, least) * value;
        }
        dual += is_free * square;
    }
    sums->step[0] += primal;
    sums->step[1] += dual;
}

INLINE void active_values(int dimension, int components, bool normals, const Strip s) {
    const int64_t values = isfinite(s.lower) || isfinite(s.upper) ? s.values : 0;
    const int planes = normals ? dimension : 1;
    const double reciprocal = 1 / s.alpha;
#pragma omp simd
    for (int64_t i = 0; i < values; i++)
        s.transferred.x[i] =
            (normals ? s.iterate.x[i] <= s.lower : s.iterate.x[i] >= s.upper) ? 1.0 : 0.0;
#pragma omp simd
    for (int64_t site = 0; site < s.sites; site++) {
        const double active = 1 - is_free_site(dimension, components, &s, site);
#pragma GCC unroll 6
        for (int k = 0; k < planes * components; k++)
            *site_value(components, &s.transferred, site, k) =
                normals ? active * reciprocal * *site_value(components, &s.iterate, site, k)
                        : active;
    }
}

INLINE void step_nodes(bool commit, const Strip s, StepSums *sums) {
    const double least = !s.truncated;
    double direction = 0, step = 0, slope = 0;
#pragma omp simd reduction(+ : direction, step, slope)
    for (int64_t i = 0; i < s.values; i++) {
        const double old = s.iterate.x[i];
        const double d = larger(is_free_node(&s, i), least) * s.transferred.x[i];
        const double next = smaller(larger(old + s.factor * d, s.lower), s.upper);
        if (commit) {
            s.iterate.x[i] = next;
        } else {
            direction += d * d;
            step += (next - old) * (next - old);
            slope += s.residual.x[i] * (next - old);
        }
    }
    sums->direction[0] += direction;
    sums->step[0] += step;
    sums->slope += slope;
}

typedef struct {
    double direction, step, slope;
} SiteSums;

INLINE SiteSums step_site(int dimension, int components, bool commit, const Strip *s,
                          int64_t site) {
    const double weight = larger(is_free_site(dimension, components, s, site), !s->truncated);
    double moved[MOST_SITE_VALUES], square = 0;
    SiteSums sums = {0};
#pragma GCC unroll 6
    for (int k = 0; k < dimension * components; k++) {
        const double d = weight * *site_value(components, &s->transferred, site, k);
        moved[k] = *site_value(components, &s->iterate, site, k) + s->factor * d;
        square += moved[k] * moved[k];
        sums.direction += d * d;
    }
    const double shrink = s->alpha / larger(sqrt(square), s->alpha);
#pragma GCC unroll 6
    for (int k = 0; k < dimension * components; k++) {
        double *value = site_value(components, &s->iterate, site, k);
        const double change = shrink * moved[k] - *value;
        sums.step += change * change;
        if (commit)
            *value = shrink * moved[k];
        else
            sums.slope -= *site_value(components, &s->residual, site, k) * change;
    }
    return commit ? (SiteSums){0} : sums;
}

INLINE void step_values(int dimension, int components, bool commit, const Strip s, StepSums *sums) {
    double direction = 0, step = 0, slope = 0;
    step_nodes(commit, s, sums);
#pragma omp simd reduction(+ : direction, step, slope)
    for (int64_t site = 0; site < s.sites; site++) {
        const SiteSums own = step_site(dimension, components, commit, &s, site);
        direction += own.direction;
        step += own.step;
        slope += own.slope;
    }
    sums->direction[1] += direction;
    sums->step[1] += step;
    sums->slope += slope;
}

VECTORISED static void run_strip_kernel(StripKernel kernel, Strip *strip) {
    if (kernel == RESIDUAL)
        FOR_SHAPE(strip, residual_values, *strip, &strip->sums);
    else if (kernel == NORMALS)
        FOR_SHAPE(strip, active_values, true, *strip);
    else if (kernel == COUNTS)
        FOR_SHAPE(strip, active_values, false, *strip);
    else if (kernel == MEASURE_STEP)
        FOR_SHAPE(strip, step_values, false, *strip, &strip->sums);
    else
        FOR_SHAPE(strip, step_values, true, *strip, &strip->sums);
}

void run_strip(StripKernel kernel, Strip *strip) {
    run_strip_kernel(kernel, strip);
}
