#include "solver/steps/subsets.h"

#include "base/log.h"
#include "base/random.h"
#include "decomp/field.h"

#include <math.h>

/* Passes fall about as 1/√n up to 16 subsets, and little beyond 32. Between the two limits, the
 * steps on x take about as long as the projections: each costs so many sweeps. */
enum { FEWEST_SUBSETS = 12, MOST_SUBSETS = 32, FEWEST_GROUPS = 3 /* in a subset */ };
static const double STEP_SWEEPS = 4;
/* How γ starts and follows the moves, as in dual.c. Below the least, the noise of the subsets
 * outweighs what the slow modes gain. */
static const double FIRST_BALANCE = 1, DUAL_WEIGHT = 3, GAIN = 0.3;
static const double LEAST_BALANCE = 0.03, GREATEST_BALANCE = 10;
/* As there: the share of the image's level that is added to x, so that a pixel at zero can still
 * move, and the share of that image's projection that is added to m, so that each step is finite.
 */
static const double IMAGE_FLOOR = 0.1, MEAN_FLOOR = 0.01;
/* OSEM keeps x above this share, since a mean near 0 would throw its next step. */
static const double OSEM_FLOOR = 0.01;
/* R is renewed, for one more pass, when the iterations have grown by this factor. */
static const double RENEWAL_GROWTH = 2;
/* The safeguard's patience, in iterations. */
static const double PATIENCE = 15;

typedef struct {
    const Subsets *subsets;
    const DataTerm *term;
    double flat;    /* the value of a flat image */
    double sums[2]; /* the loss and its slack */
} Visit;

static const DataTerm *term_of(const Iterate *iterate) {
    return iterate->problem.structure;
}

/* Subsets differ by at most one group. */
int subsets_wanted(const Traits *traits) {
    const double wanted =
        fmin(fmax(traits->gradient_cost / STEP_SWEEPS, FEWEST_SUBSETS), MOST_SUBSETS);
    const double groups = fmax(round(traits->groups / wanted), FEWEST_GROUPS);
    return (int)fmin(ceil(traits->groups / groups), MOST_SUBSETS);
}

void subsets_list(Subsets *subsets, Iterate *iterate, Inventory *inventory) {
    const char *name = term_of(iterate) != NULL ? term_of(iterate)->dual_name : NULL;
    list_samples(inventory, true, name, &subsets->z);
    list_samples(inventory, true, "data_steps", &subsets->steps);
    list_field(inventory, true, "data_curvature", FIELD_PRIMAL, &iterate->curvature);
    LIST_SCALAR(inventory, subsets, subsets);
    LIST_SCALAR(inventory, subsets, data_balance);
    LIST_SCALAR(inventory, subsets, renewed_at);
    LIST_SCALAR(inventory, iterate, data_passes);
    list_number(inventory, "scalars", "subsets_error", &subsets->progress.least_error);
    list_number(inventory, "scalars", "subsets_error_at", &subsets->progress.least_error_at);
}

static Visit visit_of(const Subsets *subsets, const Iterate *iterate) {
    return (Visit){.subsets = subsets, .term = term_of(iterate)};
}

static int add_up(Visit *visit, const Iterate *iterate, double *value) {
    TRY(MPI_Allreduce(MPI_IN_PLACE, visit->sums, 2, MPI_DOUBLE, MPI_SUM, iterate->space->comm));
    *value = visit->sums[0];
    return data_term_add_unlisted(visit->term, iterate->x, value, NULL);
}

static int pass_over(Visit *context, Iterate *iterate, Subset subset, Vec x, SampleVisit visit,
                     Vec out) {
    static Event event = {.name = "DataPass"};
    const Operator *op = &context->term->op;
    const double passes = 0.5 * ((x != NULL) + (out != NULL)) / subset.count;
    event_begin(&event);
    TRY(op->subset_pass(op->context, subset, x, visit, context, out));
    event_end(&event);
    count_work(iterate, 0, passes);
    iterate->data_passes += passes;
    return 0;
}

/* Multiplies the curvature by x + lift, or divides it. */
static int weigh_curvature(Iterate *iterate, bool divides) {
    const double lift = IMAGE_FLOOR * term_of(iterate)->level;
    const Vec fields[] = {iterate->x, iterate->curvature};
    double *arrays[2];
    TRY(borrow_arrays(2, fields, arrays));
    for (PetscInt j = 0; j < iterate->space->nodes; j++)
        arrays[1][j] = divides ? larger(arrays[1][j], 0) / (arrays[0][j] + lift)
                               : arrays[1][j] * (arrays[0][j] + lift);
    TRY(return_arrays(2, fields, arrays));
    return divides ? field_mean(iterate->curvature, &iterate->lipschitz) : 0;
}

/* R = γb/m², which is γ times the curvature of the loss. A sample without counts has a constant z.
 * The values become those of operator_majorant, times n. */
VECTORISED static void renew_run(void *context, int64_t first, int64_t count, double *values) {
    const Visit *visit = context;
    const double *b = visit->term->loss.data + first, *c = visit->term->loss.background + first;
    const double *row_sums = visit->term->op.row_sums + first;
    const double lift = IMAGE_FLOOR * visit->term->level;
    const double balance = visit->subsets->data_balance, subsets = visit->subsets->subsets;
    double *steps = visit->subsets->steps + first;
#pragma omp simd
    for (int64_t i = 0; i < count; i++) {
        const double projected = larger(values[i], 0), lifted = projected + lift * row_sums[i];
        const double mean = projected + c[i] + MEAN_FLOOR * lifted;
        steps[i] = mean > 0 ? balance * b[i] / mean / mean : 0;
        values[i] = subsets * steps[i] * lifted;
    }
}

/* T is the largest of the subsets' bounds. Without any counts it is 0, and any other will do. */
static int renew_steps(Subsets *subsets, Iterate *iterate, SampleVisit run, Visit *visit) {
    const int count = (int)subsets->subsets;
    subsets->renewed_at = iterate->iterations;
    TRY(VecSet(iterate->curvature, 0));
    for (int index = 0; index < count; index++) {
        TRY(pass_over(visit, iterate, (Subset){index, count}, iterate->x, run, iterate->scratch));
        TRY(VecPointwiseMax(iterate->curvature, iterate->curvature, iterate->scratch));
    }
    TRY(weigh_curvature(iterate, true));
    if (iterate->lipschitz > 0)
        return 0;
    iterate->lipschitz = 1 / (term_of(iterate)->level * term_of(iterate)->level);
    return VecSet(iterate->curvature, iterate->lipschitz);
}

static void gradient_run(void *context, int64_t first, int64_t count, double *values) {
    loss_gradient(&((const Visit *)context)->term->loss, (LossRun){first, count, values, NULL});
}

/* A flat image needs no projection. */
static void flat_run(void *context, int64_t first, int64_t count, double *values) {
    Visit *visit = context;
    for (int64_t i = 0; i < count; i++)
        values[i] = visit->flat * visit->term->op.row_sums[first + i];
    visit->sums[0] += loss_value(&visit->term->loss, (LossRun){first, count, values, NULL});
    gradient_run(context, first, count, values);
}

/* A ratio b/m that is k times too large takes k iterations to fall. So it is taken afresh after
 * OSEM, and at the mean that R is for. */
static void first_dual_run(void *context, int64_t first, int64_t count, double *values) {
    Visit *visit = context;
    const double *b = visit->term->loss.data + first, *steps = visit->subsets->steps + first;
    visit->sums[0] += loss_value(&visit->term->loss, (LossRun){first, count, values, NULL});
    renew_run(context, first, count, values);
    for (int64_t i = 0; i < count; i++)
        visit->subsets->z[first + i] = sqrt(b[i] * steps[i] / visit->subsets->data_balance);
}

static void recall_run(void *context, int64_t first, int64_t count, double *values) {
    const Visit *visit = context;
    loss_recall_dual(&visit->term->loss,
                     (LossRun){first, count, values, visit->subsets->z + first});
}

static int recall_gradient(Subsets *subsets, Iterate *iterate) {
    Visit visit = visit_of(subsets, iterate);
    TRY(pass_over(&visit, iterate, (Subset){0, 1}, NULL, recall_run, iterate->gradient));
    iterate->gradient_is_current = true;
    return data_term_add_unlisted(term_of(iterate), NULL, NULL, iterate->gradient);
}

static int choose_first_steps(Subsets *subsets, Iterate *iterate, double *value) {
    const double fixed = term_of(iterate)->fixed_balance;
    subsets->data_balance = fixed > 0 ? fixed : FIRST_BALANCE;
    Visit visit = visit_of(subsets, iterate);
    TRY(renew_steps(subsets, iterate, first_dual_run, &visit));
    TRY(add_up(&visit, iterate, value));
    return recall_gradient(subsets, iterate);
}

int subsets_begin(Subsets *subsets, int count, Iterate *iterate, double *value) {
    const DataTerm *term = term_of(iterate);
    const Subset all = {0, 1};
    Visit visit = visit_of(subsets, iterate);
    double greatest;
    subsets->subsets = count;
    subsets->data_balance = 0;
    TRY(field_range(iterate->x, &visit.flat, &greatest));
    if (visit.flat < greatest)
        return choose_first_steps(subsets, iterate, value);
    TRY(pass_over(&visit, iterate, all, NULL, flat_run, iterate->gradient));
    TRY(add_up(&visit, iterate, value));
    TRY(data_term_add_unlisted(term, NULL, NULL, iterate->gradient));
    iterate->gradient_is_current = true;
    TRY(pass_over(&visit, iterate, all, NULL, fill_with_ones, iterate->curvature));
    TRY(data_term_add_unlisted(term, NULL, NULL, iterate->curvature));
    return weigh_curvature(iterate, true);
}

int subsets_resume(Subsets *subsets, Iterate *iterate) {
    const double count = subsets->subsets;
    if (!(count >= 1 && count <= MOST_SUBSETS && count == floor(count)))
        return BAD_INPUT("the stored state has %g subsets, so it is damaged", count);
    return recall_gradient(subsets, iterate);
}

/* In any fixed order the iteration stalls. */
static Subset subset_of_turn(const Subsets *subsets, const Iterate *iterate, int turn) {
    int order[MOST_SUBSETS] = {0};
    for (int i = 0; i < subsets->subsets; i++) {
        const double draw = random_uniform(0, (uint64_t)iterate->iterations, (uint64_t)i);
        const int other = (int)((i + 1) * draw);
        order[i] = order[other];
        order[other] = i;
    }
    return (Subset){order[turn], (int)subsets->subsets};
}

static void advance_run(void *context, int64_t first, int64_t count, double *values) {
    const Visit *visit = context;
    loss_dual_move(&visit->term->loss, (LossRun){first, count, values, visit->subsets->z + first},
                   visit->subsets->steps);
}

/* The gradient gains the move, which then becomes the gradient plus n times itself. */
VECTORISED static void extrapolate_gradient(int64_t nodes, double subsets, double *gradient,
                                            double *move) {
#pragma omp simd
    for (int64_t j = 0; j < nodes; j++) {
        gradient[j] += move[j];
        move[j] = gradient[j] + subsets * move[j];
    }
}

static int advance(const Subsets *subsets, Subset subset, Iterate *iterate) {
    Visit visit = visit_of(subsets, iterate);
    const Vec fields[] = {iterate->gradient, iterate->scratch};
    double *arrays[2];
    TRY(pass_over(&visit, iterate, subset, iterate->x, advance_run, iterate->scratch));
    TRY(borrow_arrays(2, fields, arrays));
    extrapolate_gradient(iterate->space->nodes, subsets->subsets, arrays[0], arrays[1]);
    return return_arrays(2, fields, arrays);
}

int subsets_before_step(Subsets *subsets, int turn, Iterate *iterate, Sweep *sweep) {
    const Subset subset = subset_of_turn(subsets, iterate, turn);
    sweep->gradient = iterate->scratch;
    if (subsets->data_balance > 0)
        return advance(subsets, subset, iterate);
    sweep->lower = OSEM_FLOOR * term_of(iterate)->level;
    Visit visit = visit_of(subsets, iterate);
    TRY(pass_over(&visit, iterate, subset, iterate->x, gradient_run, iterate->scratch));
    TRY(VecScale(iterate->scratch, subsets->subsets));
    TRY(data_term_add_unlisted(visit.term, NULL, NULL, iterate->scratch));
    return weigh_curvature(iterate, false); /* the metric has its own copy */
}

int subsets_after_step(Subsets *subsets, int turn, Iterate *iterate, bool *has_new_curvature) {
    double value;
    *has_new_curvature = subsets->data_balance == 0;
    if (!*has_new_curvature)
        return 0;
    return turn + 1 < subsets->subsets ? weigh_curvature(iterate, true)
                                       : choose_first_steps(subsets, iterate, &value);
}

static void measure_run(void *context, int64_t first, int64_t count, double *values) {
    Visit *visit = context;
    const LossRun run = {first, count, values, visit->subsets->z + first};
    visit->sums[0] += loss_value(&visit->term->loss, run);
    visit->sums[1] += loss_slack(&visit->term->loss, run);
}

int subsets_measure(const Subsets *subsets, Iterate *iterate, double *value, double *slack) {
    Visit visit = visit_of(subsets, iterate);
    TRY(pass_over(&visit, iterate, (Subset){0, 1}, iterate->x, measure_run, NULL));
    TRY(add_up(&visit, iterate, value));
    *slack = fmax(visit.sums[1], 0);
    return 0;
}

/* The shuffled order has no proof. So each time that the error stalls the subsets are halved, down
 * to one, which is the plain primal-dual method. */
int subsets_balance(Subsets *subsets, Iterate *iterate, const Epoch *epoch,
                    const Assessment *assessment) {
    const DataTerm *term = term_of(iterate);
    const double before = subsets->data_balance;
    Visit visit = visit_of(subsets, iterate);
    const bool halves = subsets->subsets > 1 && has_stalled(&subsets->progress, iterate->iterations,
                                                            assessment->error, PATIENCE, true);
    if (halves)
        subsets->subsets = ceil(subsets->subsets / 2);
    if (iterate->iterations > SETTLED)
        return halves ? renew_steps(subsets, iterate, renew_run, &visit) : 0;
    double primal;
    TRY(measure_primal_move(epoch, iterate, &primal));
    const double path = epoch_length(epoch, iterate) * sqrt(2 * before * assessment->data_slack);
    const double balance = balanced_step(before, DUAL_WEIGHT * path / primal, GAIN);
    if (term->fixed_balance == 0)
        subsets->data_balance = fmin(fmax(balance, LEAST_BALANCE), GREATEST_BALANCE);
    if (halves || iterate->iterations >= RENEWAL_GROWTH * subsets->renewed_at)
        return renew_steps(subsets, iterate, renew_run, &visit);
    const double change = subsets->data_balance / before;
    for (int64_t i = 0; i < term->op.samples; i++)
        subsets->steps[i] *= change;
    iterate->lipschitz *= change;
    return VecScale(iterate->curvature, change);
}
