#include "terms/loss.h"

#include "base/simd.h"

#include <math.h>

/* Below max(c, LEAST_MEAN · b), where no solution lies, the Poisson loss goes on along its tangent.
 * So an early iterate that leaves some counts unexplained still has a finite objective. */
static const double LEAST_MEAN = 1e-12;
/* A first image may explain a sample badly, which must not throw the first steps. */
static const double LARGEST_FIRST_RATIO = 20;

static const double *weights_of(const Loss *loss, LossRun run) {
    return loss->weights + (run.count > 0 ? run.first % loss->period : 0);
}

int loss_summarise(Loss *loss, int64_t samples, MPI_Comm comm, double *peak_weight) {
    enum { LOG_WEIGHT, POSITIVE, SUMS };
    const int64_t repeats = samples > 0 ? samples / loss->period : 0;
    double sums[SUMS] = {0}, last = 1, logarithm = 0;
    *peak_weight = 0;
    for (int64_t i = 0; i < loss->period && repeats > 0; i++) {
        const double weight = loss->weights[i];
        if (weight > 0 && weight != last)
            logarithm = log(last = weight);
        sums[LOG_WEIGHT] += weight > 0 ? (double)repeats * logarithm : 0;
        sums[POSITIVE] += weight > 0 ? (double)repeats : 0;
        *peak_weight = larger(*peak_weight, weight);
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPI_DOUBLE, MPI_SUM, comm));
    loss->typical_weight = exp(sums[LOG_WEIGHT] / fmax(sums[POSITIVE], 1));
    return MPI_Allreduce(MPI_IN_PLACE, peak_weight, 1, MPI_DOUBLE, MPI_MAX, comm);
}

INLINE double floored_mean(double m, double b, double c) {
    return larger(m, larger(c, LEAST_MEAN * b));
}

static double poisson(double m, double b, double c) {
    if (b == 0)
        return m;
    const double floored = floored_mean(m, b, c), excess = floored / b - 1;
    /* log1p keeps the digits of a close fit, and log those of a poor one. */
    const double logarithm = excess > -0.5 ? log1p(excess) : log(floored / b);
    return b * (excess - logarithm) + (m - floored) * (1 - b / floored);
}

VECTORISED static double sum_squares(LossRun run, const double *b, const double *w) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < run.count; i++)
        sum += w[i] * (run.values[i] - b[i]) * (run.values[i] - b[i]);
    return sum / 2;
}

double loss_value(const Loss *loss, LossRun run) {
    const double *b = loss->data + run.first;
    if (loss->kind == PDMCC_LEAST_SQUARES)
        return sum_squares(run, b, weights_of(loss, run));
    const double *c = loss->background + run.first;
    double sum = 0;
    for (int64_t i = 0; i < run.count; i++)
        sum += poisson(run.values[i] + c[i], b[i], c[i]);
    return sum;
}

VECTORISED static double sum_lags(LossRun run, const double *b, const double *w) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < run.count; i++) {
        const double lag = w[i] * (run.values[i] - b[i]) - run.dual[i];
        sum += lag * lag / (w[i] > 0 ? w[i] : 1);
    }
    return sum / 2;
}

double loss_slack(const Loss *loss, LossRun run) {
    const double *b = loss->data + run.first;
    if (loss->kind == PDMCC_LEAST_SQUARES)
        return sum_lags(run, b, weights_of(loss, run));
    const double *c = loss->background + run.first;
    double sum = 0;
    for (int64_t i = 0; i < run.count; i++) /* it is h at the mean (1 − z) m */
        sum += poisson(run.dual[i] * (run.values[i] + c[i]), b[i], 0);
    return sum;
}

void loss_gradient(const Loss *loss, LossRun run) {
    const double *b = loss->data + run.first;
    if (loss->kind == PDMCC_LEAST_SQUARES) {
        run.dual = run.values;
        loss_first_dual(loss, run, 1);
        return;
    }
    const double *c = loss->background + run.first;
    for (int64_t i = 0; i < run.count; i++)
        run.values[i] = b[i] > 0 ? 1 - b[i] / floored_mean(run.values[i] + c[i], b[i], c[i]) : 1;
}

void loss_first_dual(const Loss *loss, LossRun run, double share) {
    const double *b = loss->data + run.first;
    if (loss->kind == PDMCC_LEAST_SQUARES) {
        const double *w = weights_of(loss, run);
        for (int64_t i = 0; i < run.count; i++)
            run.dual[i] = share * w[i] * (run.values[i] - b[i]);
        return;
    }
    const double *c = loss->background + run.first;
    for (int64_t i = 0; i < run.count; i++)
        run.dual[i] =
            b[i] > 0 ? b[i] / larger(run.values[i] + c[i], b[i] / LARGEST_FIRST_RATIO) : 0;
}

void loss_recall_dual(const Loss *loss, LossRun run) {
    for (int64_t i = 0; i < run.count; i++)
        run.values[i] = loss->kind == PDMCC_POISSON ? 1 - run.dual[i] : run.dual[i];
}

VECTORISED static void step_least_squares(LossRun run, const double *b, const double *w,
                                          double *before, double step, double relaxation) {
#pragma omp simd
    for (int64_t i = 0; i < run.count; i++) {
        const double move = run.values[i] - before[i], z = run.dual[i];
        const double next = w[i] / (w[i] + step) * (z + step * (run.values[i] + move - b[i]));
        before[i] = run.values[i] + (relaxation - 1) * move;
        run.values[i] = run.dual[i] = next + (relaxation - 1) * (next - z);
    }
}

/* h*(z) = −b log(1 − z) − cz, so 1 − z₊ is the positive root of r² − pr − Sb, where
 * p = 1 − z − S(2v₊ − v + c). That needs no bound on h'', and so allows c = 0. */
INLINE double next_ratio(double p, double product) {
    const double larger_root = 0.5 * (fabs(p) + sqrt(p * p + 4 * product));
    return p < 0 ? product / larger_root : larger_root;
}

VECTORISED static void move_poisson(LossRun run, const double *b, const double *c,
                                    const double *steps) {
#pragma omp simd
    for (int64_t i = 0; i < run.count; i++) {
        const double root =
            next_ratio(run.dual[i] - steps[i] * (run.values[i] + c[i]), steps[i] * b[i]);
        run.values[i] = run.dual[i] - root;
        run.dual[i] = root;
    }
}

void loss_dual_move(const Loss *loss, LossRun run, const double *steps) {
    move_poisson(run, loss->data + run.first, loss->background + run.first, steps + run.first);
}

VECTORISED static void step_poisson(LossRun run, const double *b, const double *c, double *before,
                                    const double *steps, double relaxation) {
#pragma omp simd
    for (int64_t i = 0; i < run.count; i++) {
        const double move = run.values[i] - before[i];
        const double root =
            next_ratio(run.dual[i] - steps[i] * (run.values[i] + move + c[i]), steps[i] * b[i]);
        before[i] = run.values[i] + (relaxation - 1) * move;
        run.dual[i] = root + (relaxation - 1) * (root - run.dual[i]);
        run.values[i] = 1 - run.dual[i];
    }
}

void loss_dual_step(const Loss *loss, LossRun run, double *before, double step, const double *steps,
                    double relaxation) {
    const double *b = loss->data + run.first;
    if (loss->kind == PDMCC_LEAST_SQUARES)
        step_least_squares(run, b, weights_of(loss, run), before + run.first, step, relaxation);
    else
        step_poisson(run, b, loss->background + run.first, before + run.first, steps + run.first,
                     relaxation);
}
