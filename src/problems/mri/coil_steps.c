/* The steps of `auto` with coil maps. The data term gets a dual variable z, one value a sample:
 *
 *     x₊ = x − (ρ max Σ|s|² + σL)⁻¹ (A*z + K*y),
 *     z₊ = (z + ρ(A(2x₊ − x) − b)) / (1 + ρ/w).
 *
 * A forward step would need ρ = w. A smaller ρ moves the frequencies that were not sampled faster.
 * Ax − b is carried along, so an iteration transforms each coil once each way, reports included. */
#include "problems/mri/coils.h"

#include "decomp/field.h"
#include "terms/total_variation/sweep.h"
#include <string.h>

static const char DUAL_NAME[] = "/state/kspace_dual", STEP_KEY[] = "step";

/* ρ starts at FIRST_FACTOR · w · ∛(σ/w) and then follows BALANCE_FACTOR · ‖Δz‖/‖Δx‖, within shares
 * of w. The factors are fits to sweeps over masks and α. */
static const double FIRST_FACTOR = 0.7, BALANCE_FACTOR = 3, GREATEST_CHANGE = 4;
static const double SHORTEST_STEP = 1e-3, LONGEST_STEP = 1;

static int64_t all_samples(const Coils *coils) {
    return coils->term.scan->coils * coils->count;
}

static int allocate_state(Coils *coils) {
    ALLOCATE(coils->dual, all_samples(coils));
    ALLOCATE(coils->residual, all_samples(coils));
    return 0;
}

static int ensure_state(Coils *coils) {
    const Grid *grid = coils->term.grid;
    if (coils->metric != NULL)
        return 0;
    TRY(agree(grid->space.comm, allocate_state(coils)));
    TRY(space_create_field(&grid->space, FIELD_PRIMAL, &coils->pull));
    return filter_create(grid, grid->spec.dimension - 1, NULL, &coils->metric);
}

typedef struct {
    const Coils *coils;
    bool fresh;
    double relaxation;
} Update;

static void restart_samples(void *context, const Samples *samples) {
    const Update *update = context;
    const Complex *data = update->coils->data + samples->first;
    Complex *residual = update->coils->residual + samples->first;
    Complex *dual = update->coils->dual + samples->first;
    for (int64_t i = 0; i < samples->count; i++) {
        residual[i] = complex_difference(samples->values[i], data[i]);
        if (update->fresh)
            dual[i] = complex_scaled(samples->weights[i], residual[i]);
        samples->values[i] = dual[i];
    }
}

static int begin(void *context, Vec x, bool fresh) {
    Coils *coils = context;
    Update update = {.coils = coils, .fresh = fresh || coils->metric == NULL};
    TRY(ensure_state(coils));
    if (coils->dual_step == 0)
        coils->dual_step = coils->term.typical_weight;
    return coils_pass(coils, x, restart_samples, &update, coils->pull);
}

static int pull(void *context, Vec x, Vec out) {
    (void)x;
    return VecCopy(((const Coils *)context)->pull, out);
}

static int primal_step(void *context, double sigma, Vec x, Vec y, Vec x_next) {
    const Coils *coils = context;
    Space *space = &coils->term.grid->space;
    TRY(space->ops->adjoint(space, y, x_next));
    TRY(filter_solve(coils->metric, coils->dual_step * coils->term.peak_coverage, sigma, x_next,
                     coils->pull));
    return VecAYPX(x_next, -1, x);
}

VECTORISED static void advance_samples(void *context, const Samples *samples) {
    const Update *update = context;
    const double step = update->coils->dual_step, relaxation = update->relaxation;
    const double *data = (const double *)(update->coils->data + samples->first);
    const double *weights = samples->weights;
    double *restrict residual = (double *)(update->coils->residual + samples->first);
    double *restrict dual = (double *)(update->coils->dual + samples->first);
    double *restrict values = (double *)samples->values;
    for (int64_t sample = 0; sample < samples->count; sample++) {
        const double damping = weights[sample] / (weights[sample] + step);
        for (int64_t i = 2 * sample; i < 2 * sample + 2; i++) {
            const double next = values[i] - data[i];
            const double next_dual = damping * (dual[i] + step * (2 * next - residual[i]));
            residual[i] += relaxation * (next - residual[i]);
            values[i] = dual[i] += relaxation * (next_dual - dual[i]);
        }
    }
}

static int advance(void *context, Vec x_next, double relaxation) {
    Update update = {.coils = context, .relaxation = relaxation};
    return coils_pass(update.coils, x_next, advance_samples, &update, update.coils->pull);
}

static int measure(void *context, Vec x, double *value, double *slack) {
    const Coils *coils = context;
    const int64_t repeat = coils->line_start[coils->period];
    double sums[2] = {0};
    (void)x;
    for (int64_t first = 0; first < all_samples(coils); first += repeat) {
        for (int64_t i = 0; i < repeat; i++) {
            const double weight = coils->weights[i];
            const Complex residual = coils->residual[first + i];
            const Complex lag =
                complex_difference(complex_scaled(weight, residual), coils->dual[first + i]);
            sums[0] += weight * complex_square(residual);
            sums[1] += complex_square(lag) / weight;
        }
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, coils->term.scan->comm));
    *value = sums[0] / 2;
    *slack = sums[1] / 2;
    return 0;
}

/* z = w(Ax − b) is right at a solution, and a harmful shove far from one. So a solve starts with
 * the multiple of it that best cancels K*y, using ⟨A*z, K*y⟩ = ⟨KA*z, y⟩. */
static int temper_dual(const Coils *coils, Vec y) {
    Variation sums;
    double size;
    TRY(measure_variation(&coils->term.grid->space, coils->pull, y, NULL, &sums));
    TRY(VecNorm(coils->pull, NORM_2, &size));
    const double share = size > 0 ? fmin(fmax(-sums.pairing / size / size, 0), 1) : 0;
    for (int64_t i = 0; i < all_samples(coils); i++)
        coils->dual[i] = complex_scaled(share, coils->dual[i]);
    return VecScale(coils->pull, share);
}

/* A step moves z by ρ/w times its lag behind w(Ax − b), which the slack measures. So ‖Δz‖ needs no
 * copy of z. */
static int balanced_step(Coils *coils, const Epoch *epoch, double *step) {
    const Term *term = &coils->term;
    double value, slack, moved;
    TRY(measure(coils, epoch->x, &value, &slack));
    TRY(field_separation(epoch->x, epoch->x_before, &moved));
    const double rate = sqrt(2 * slack / (term->typical_weight * term->peak_coverage));
    const double change = moved > 0 ? BALANCE_FACTOR * rate * (double)epoch->length / moved : 1;
    *step = coils->dual_step * fmin(fmax(change, 1 / GREATEST_CHANGE), GREATEST_CHANGE);
    return 0;
}

static int retune(void *context, const Epoch *epoch, double *sigma) {
    Coils *coils = context;
    const Term *term = &coils->term;
    const double weight = term->typical_weight;
    TRY(mri_term_sigma(term, epoch, sigma));
    const double stiffness = *sigma * term->grid->space.norm_squared / 8;
    double step = FIRST_FACTOR * weight * cbrt(stiffness / (weight * term->peak_coverage));
    if (epoch->iteration == 0)
        TRY(temper_dual(coils, epoch->y));
    else
        TRY(balanced_step(coils, epoch, &step));
    coils->dual_step = fmin(fmax(step, SHORTEST_STEP * weight), LONGEST_STEP * weight);
    return 0;
}

Splitting coils_splitting(void) {
    return (Splitting){.begin = begin,
                       .pull = pull,
                       .primal_step = primal_step,
                       .advance = advance,
                       .measure = measure,
                       .retune = retune};
}

/* Ranks hold consecutive lines of the spectrum, so the order is the same on any number of them. */
static int dual_block(const Coils *coils, StoreBlock *block) {
    const Scan *scan = coils->term.scan;
    int64_t end, total;
    TRY(MPI_Scan(&coils->count, &end, 1, MPI_INT64_T, MPI_SUM, scan->comm));
    TRY(MPI_Allreduce(&coils->count, &total, 1, MPI_INT64_T, MPI_SUM, scan->comm));
    *block = (StoreBlock){.type = STORE_COMPLEX,
                          .rank = 2,
                          .shape = {scan->coils, total},
                          .start = {0, coils->count > 0 ? end - coils->count : 0},
                          .count = {scan->coils, coils->count}};
    return 0;
}

int coils_save(void *context, Store *store) {
    const Coils *coils = context;
    StoreBlock block;
    if (coils->metric == NULL)
        return 0;

    TRY(dual_block(coils, &block));
    TRY(store_write(store, DUAL_NAME, &block, coils->dual));
    return store_set_number(store, DUAL_NAME, STEP_KEY, coils->dual_step);
}

int coils_restore(void *context, Store *store) {
    Coils *coils = context;
    StoreBlock block;
    if (!store_has(store, DUAL_NAME))
        return 0;

    TRY(ensure_state(coils));
    TRY(dual_block(coils, &block));
    (void)store_get_number(store, DUAL_NAME, STEP_KEY, &coils->dual_step);
    return store_read(store, DUAL_NAME, &block, coils->dual);
}
