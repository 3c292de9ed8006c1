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

/* A node at a bound is held back only if its residual points out of the interval. */
INLINE void residual_values(int dimension, int components, const Strip s, ResidualSizes *sizes) {
    const double least = !s.truncated; /* the weight of an active constraint */
    double primal = 0, dual = 0, steepest = sizes->steepest;
#pragma omp simd reduction(+ : primal)
    for (int64_t i = 0; i < s.values; i++) {
        const double x = s.iterate.x[i], value = s.transferred.x[i];
        const double down = x > s.lower ? larger(value, 0) : 0;
        const double up = x < s.upper ? smaller(value, 0) : 0;
        primal += down * down + up * up;
        s.transferred.x[i] = larger(is_free_node(&s, i), least) * value;
    }
#pragma omp simd reduction(+ : dual) reduction(max : steepest)
    for (int64_t site = 0; site < s.sites; site++) {
        const double is_free = is_free_site(dimension, components, &s, site);
        double square = 0;
#pragma GCC unroll 6
        for (int k = 0; k < dimension * components; k++) {
            double *value = site_value(components, &s.transferred, site, k);
            square += *value * *value;
            *value *= s.factor * larger(is_free, least);
        }
        dual += is_free * square;
        steepest = larger(steepest, square);
    }
    sizes->squares[0] += primal;
    sizes->squares[1] += dual;
    sizes->steepest = steepest;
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

INLINE void correct_site(int dimension, int components, const Strip *s, int64_t site) {
    const double theta =
        s->factor * larger(is_free_site(dimension, components, s, site), !s->truncated);
    double moved[MOST_SITE_VALUES], square = 0;
#pragma GCC unroll 6
    for (int k = 0; k < dimension * components; k++) {
        moved[k] = *site_value(components, &s->iterate, site, k) +
                   theta * *site_value(components, &s->transferred, site, k);
        square += moved[k] * moved[k];
    }
    const double shrink = s->alpha / larger(sqrt(square), s->alpha);
#pragma GCC unroll 6
    for (int k = 0; k < dimension * components; k++)
        *site_value(components, &s->iterate, site, k) = shrink * moved[k];
}

INLINE void correct_values(int dimension, int components, const Strip s) {
    const double least = !s.truncated;
#pragma omp simd
    for (int64_t i = 0; i < s.values; i++) {
        const double step = s.factor * larger(is_free_node(&s, i), least) * s.transferred.x[i];
        s.iterate.x[i] = smaller(larger(s.iterate.x[i] + step, s.lower), s.upper);
    }
#pragma omp simd
    for (int64_t site = 0; site < s.sites; site++)
        correct_site(dimension, components, &s, site);
}

VECTORISED static void run_strip_kernel(StripKernel kernel, Strip *strip) {
    if (kernel == RESIDUAL)
        FOR_SHAPE(strip, residual_values, *strip, &strip->sizes);
    else if (kernel == NORMALS)
        FOR_SHAPE(strip, active_values, true, *strip);
    else if (kernel == COUNTS)
        FOR_SHAPE(strip, active_values, false, *strip);
    else
        FOR_SHAPE(strip, correct_values, *strip);
}

void run_strip(StripKernel kernel, Strip *strip) {
    run_strip_kernel(kernel, strip);
}
