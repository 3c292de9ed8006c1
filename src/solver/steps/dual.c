#include "solver/steps/dual.h"

#include "base/log.h"
#include "decomp/field.h"

#include <math.h>
#include <string.h>

/* How γ starts, and how it follows the moves: the weight of the dual's, and the share of the
 * imbalance that one epoch mends. They are fits to sweeps over masks, counts and α. */
typedef struct {
    double first, dual_weight, gain;
} BalanceRule;
static const BalanceRule SQUARES_RULE = {0.55, 2.8, 1}, POISSON_RULE = {0.8, 1.3, 0.6};
static const double LEAST_BALANCE = 1e-4, GREATEST_SQUARES_BALANCE = 1;
/* The bound on a Poisson term's curvature is tight along x, which makes the primal steps
 * proportional to the activity, as MLEM's are. This share of the image's level is added to x, so
 * that a pixel at zero can still move. */
static const double IMAGE_FLOOR = 0.1;
/* The share of the lifted image's projection that is added to m, so that each step is finite. */
static const double MEAN_FLOOR = 0.01;

typedef struct {
    Dual *dual;
    const Loss *loss;
    double factor; /* a relaxation, or the share of a first dual; negative to keep z */
} Visit;

static const DataTerm *term_of(const Iterate *iterate) {
    return iterate->problem.structure;
}

static bool is_poisson(const Iterate *iterate) {
    return term_of(iterate)->loss.kind == PDMCC_POISSON;
}

void dual_list(Dual *dual, const Traits *traits, Iterate *iterate, Inventory *inventory) {
    const bool has_steps = traits->loss == PDMCC_POISSON;
    const char *name = term_of(iterate) != NULL ? term_of(iterate)->dual_name : NULL;
    list_samples(inventory, true, name, &dual->z);
    list_samples(inventory, true, NULL, &dual->projected);
    list_samples(inventory, has_steps, "data_steps", &dual->steps);
    list_samples(inventory, has_steps, "data_anchor", &dual->anchor);
    list_field(inventory, has_steps || traits->has_bound_field, has_steps ? "data_curvature" : NULL,
               FIELD_PRIMAL, &iterate->curvature);
    LIST_SCALAR(inventory, dual, data_balance);
}

static int visit_samples(Dual *dual, Iterate *iterate, Vec x, SampleVisit visit, double factor) {
    static Event event = {.name = "DataPass"};
    const DataTerm *term = term_of(iterate);
    event_begin(&event);
    TRY(operator_pass(&term->op, x, visit, &(Visit){dual, &term->loss, factor}, iterate->gradient));
    event_end(&event);
    count_work(iterate, 0, 1);
    iterate->gradient_is_current = true;
    return 0;
}

static void restart_run(void *context, int64_t first, int64_t count, double *values) {
    const Visit *visit = context;
    const LossRun run = {first, count, values, visit->dual->z + first};
    memcpy(visit->dual->projected + first, values, (size_t)count * sizeof *values);
    if (visit->factor >= 0)
        loss_first_dual(visit->loss, run, visit->factor);
    loss_recall_dual(visit->loss, run);
}

static void advance_run(void *context, int64_t first, int64_t count, double *values) {
    const Visit *visit = context;
    const Dual *dual = visit->dual;
    loss_dual_step(visit->loss, (LossRun){first, count, values, dual->z + first}, dual->projected,
                   dual->data_balance * visit->loss->typical_weight, dual->steps, visit->factor);
}

int dual_advance(Dual *dual, Iterate *iterate, double relaxation) {
    return visit_samples(dual, iterate, iterate->scratch, advance_run, relaxation);
}

int dual_measure(const Dual *dual, const Iterate *iterate, double *value, double *slack) {
    const DataTerm *term = term_of(iterate);
    const int64_t period = is_poisson(iterate) ? term->op.samples : term->loss.period;
    double sums[2] = {0};
    for (int64_t first = 0; first < term->op.samples; first += period) {
        const LossRun run = {first, period, dual->projected + first, dual->z + first};
        sums[0] += loss_value(&term->loss, run);
        sums[1] += loss_slack(&term->loss, run);
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, iterate->space->comm));
    *value = sums[0];
    *slack = fmax(sums[1], 0);
    return 0;
}

/* R = γ/m, since b/m² is about 1/m. x is feasible here. */
static int set_poisson_steps(Dual *dual, Iterate *iterate) {
    const DataTerm *term = term_of(iterate);
    const double lift = IMAGE_FLOOR * term->level;
    for (int64_t i = 0; i < term->op.samples; i++) {
        const double projected = larger(dual->projected[i], 0);
        const double mean = projected + term->loss.background[i] +
                            MEAN_FLOOR * (projected + lift * term->op.row_sums[i]);
        dual->steps[i] = mean > 0 ? dual->data_balance / mean : 0;
        dual->anchor[i] = dual->z[i];
    }
    count_work(iterate, 0, 0.5);
    return operator_majorant(&term->op, dual->steps, iterate->x, dual->projected, lift,
                             iterate->curvature);
}

static int set_steps(Dual *dual, Iterate *iterate) {
    const DataTerm *term = term_of(iterate);
    if (term->fixed_balance > 0)
        dual->data_balance = term->fixed_balance;
    const double step = dual->data_balance * term->loss.typical_weight;
    iterate->lipschitz = step * term->op.norm_squared;
    if (is_poisson(iterate))
        TRY(set_poisson_steps(dual, iterate));
    else if (iterate->curvature != NULL)
        TRY(VecAXPBY(iterate->curvature, step, 0, term->op.bound));
    return iterate->curvature != NULL ? field_mean(iterate->curvature, &iterate->lipschitz) : 0;
}

int dual_set_balance(Dual *dual, Iterate *iterate, double balance) {
    dual->data_balance = balance;
    return set_steps(dual, iterate);
}

/* z = w(Ax − b) is right at a solution, and far too large away from one. So a solve starts with the
 * multiple of it that best cancels K*y, using ⟨A*z, K*y⟩ = ⟨KA*z, y⟩. */
static int scale_first_dual(Dual *dual, Iterate *iterate) {
    Variation sums;
    double size;
    TRY(measure_variation(iterate->space, iterate->gradient, iterate->y, iterate->dual_scratch,
                          &sums));
    TRY(field_norm(iterate->gradient, NORM_2, &size));
    const double share = size > 0 ? fmin(fmax(-sums.pairing / size / size, 0), 1) : 0;
    for (int64_t i = 0; i < term_of(iterate)->op.samples; i++)
        dual->z[i] *= share;
    return VecScale(iterate->gradient, share);
}

static int choose_first_steps(Dual *dual, Iterate *iterate, double reach) {
    dual->data_balance = is_poisson(iterate)
                             ? POISSON_RULE.first
                             : fmin(SQUARES_RULE.first * cbrt(reach), GREATEST_SQUARES_BALANCE);
    dual->data_balance = fmax(dual->data_balance, LEAST_BALANCE);
    return set_steps(dual, iterate);
}

int dual_begin(Dual *dual, Iterate *iterate, double reach) {
    TRY(visit_samples(dual, iterate, iterate->x, restart_run, 1));
    if (!is_poisson(iterate))
        TRY(scale_first_dual(dual, iterate));
    return choose_first_steps(dual, iterate, reach);
}

/* A checkpoint of the first release has no γ, and may have no z. */
int dual_resume(Dual *dual, Iterate *iterate, double reach) {
    const PdmccProblem *problem = &iterate->problem;
    int has_dual = dual->data_balance > 0;
    for (int64_t i = 0; i < term_of(iterate)->op.samples; i++)
        has_dual |= dual->z[i] != 0;
    TRY(MPI_Allreduce(MPI_IN_PLACE, &has_dual, 1, MPI_INT, MPI_LOR, iterate->space->comm));
    if (dual->data_balance == 0)
        TRY(clamp_field(iterate->x, problem->lower, problem->upper, iterate->x));
    if (!has_dual)
        return dual_begin(dual, iterate, reach);
    TRY(visit_samples(dual, iterate, iterate->x, restart_run, -1));
    if (dual->data_balance == 0)
        return choose_first_steps(dual, iterate, reach);
    return is_poisson(iterate) ? 0 : set_steps(dual, iterate);
}

/* The size of z's move over the epoch, in the metric 1/R; only a Poisson loss has the anchor. */
static int measure_move(const Dual *dual, const Iterate *iterate, double *size) {
    double square = 0;
    for (int64_t i = 0; i < term_of(iterate)->op.samples; i++)
        square += dual->steps[i] > 0 ? pow(dual->z[i] - dual->anchor[i], 2) / dual->steps[i] : 0;
    TRY(MPI_Allreduce(MPI_IN_PLACE, &square, 1, MPI_DOUBLE, MPI_SUM, iterate->space->comm));
    *size = sqrt(square);
    return 0;
}

/* A step moves z by γ times its lag behind H'(Ax), which the slack measures: the move's square in
 * the metric 1/R is 2γ · slack. Where a Poisson mean is near zero, z moves far with no lag, so
 * there the true move counts if it is longer. */
int dual_balance(Dual *dual, Iterate *iterate, const Epoch *epoch, double slack) {
    const bool poisson = is_poisson(iterate);
    const BalanceRule *rule = poisson ? &POISSON_RULE : &SQUARES_RULE;
    double primal, moved = 0;
    if (poisson)
        TRY(measure_move(dual, iterate, &moved));
    TRY(measure_primal_move(epoch, iterate, &primal));
    const double path = epoch_length(epoch, iterate) * sqrt(2 * dual->data_balance * slack);
    const double imbalance = fmax(rule->dual_weight * path, moved) / primal;
    dual->data_balance =
        fmax(balanced_step(dual->data_balance, imbalance, rule->gain), LEAST_BALANCE);
    if (!poisson)
        dual->data_balance = fmin(dual->data_balance, GREATEST_SQUARES_BALANCE);
    return set_steps(dual, iterate);
}
