/* The model at a point x₀ replaces the response by its linearisation there, and adds the damping
 * ½ Σ damping_i (x − x₀)_i². In the metric of metric.h the loop solves it as ADMM would, in a
 * number of steps that depends little on the mesh or on how ill-posed the data are. The bounds do
 * not fit into that step, so they get a dual variable v, with steps σ · penalty.
 *
 * The constants below are pure numbers: conductivities are measured in backgrounds, and lengths in
 * the square root of the domain's area. They set the speed, not the answer. */
#include "problems/eit/gauss_newton.h"

#include "decomp/field.h"
#include "io/store/mesh_field.h"
#include "problems/eit/metric.h"

#include <math.h>
#include <stdlib.h>

#define STATE "/state/gauss_newton"

enum { SHORT_MODEL = 25, LONG_MODEL = 50, MOST_HALVINGS = 5, NEWTON_FIELDS = 7 };
static const double FLAT_JUMP = 0.003; /* across a cell */
static const double FREE_PENALTY = 3, BOUND_PENALTY = 300, NEAR_BOUND = 0.1;
/* The response is about as linear in a relative change anywhere, so damping goes as 1/(x₀ + this)².
 */
static const double DAMPING_SHIFT = 0.05;
static const double FIRST_DAMPING = 3, LEAST_DAMPING = 1e-3, MOST_DAMPING = 1e6;
/* What is still to be gained, over the larger of the last two models' gains. */
static const double TAIL = 2;
/* An objective below this share of the total variation of a large object counts as zero. */
static const double NEGLIGIBLE = 1e-6;

struct GaussNewton {
    /* With the solver's x and y, these are the whole state. */
    Vec point, bound_dual;
    double objective; /* at the point */
    double gain;      /* on the way there */
    double damping_level;

    Metric metric;
    Vec penalty, damping, next_bound_dual, source;
    Vec pull;           /* K*y of the latest step */
    int64_t evaluation; /* the term's count when it was last at the point */
    bool has_point, has_metric;
};

static Mesh *term_mesh(const Term *term) {
    return term->model.mesh;
}

static Vec *field_at(GaussNewton *newton, int k) {
    Vec *fields[NEWTON_FIELDS] = {&newton->point,   &newton->bound_dual,      &newton->penalty,
                                  &newton->damping, &newton->next_bound_dual, &newton->source,
                                  &newton->pull};
    return fields[k];
}

static int ensure_created(Term *term) {
    if (term->newton != NULL)
        return 0;
    ALLOCATE(term->newton, 1);
    for (int k = 0; k < NEWTON_FIELDS; k++)
        TRY(VecDuplicate(term->clamped, field_at(term->newton, k)));
    return metric_create(term, &term->newton->metric);
}

void gauss_newton_destroy(GaussNewton *newton) {
    if (newton == NULL)
        return;
    for (int k = 0; k < NEWTON_FIELDS; k++)
        (void)VecDestroy(field_at(newton, k));
    metric_destroy(&newton->metric);
    free(newton);
}

static int begin(void *context, Vec x, bool fresh) {
    (void)x;
    Term *term = context;
    TRY(ensure_created(term));
    GaussNewton *newton = term->newton;
    newton->has_point = !fresh;
    newton->has_metric = false;
    newton->evaluation = -1;
    if (!fresh)
        return 0;
    newton->damping_level = FIRST_DAMPING;
    newton->gain = 0;
    return VecSet(newton->bound_dual, 0);
}

static int retune(void *context, const Epoch *epoch, double *sigma) {
    (void)epoch;
    const Term *term = context;
    *sigma = term->alpha / term->background;
    return 0;
}

static int choose_diagonals(Term *term) {
    const Mesh *mesh = term_mesh(term);
    GaussNewton *newton = term->newton;
    const double length = sqrt(mesh->volume);
    const double level = newton->damping_level * term->alpha / term->background * length /
                         (double)mesh->space.total_nodes;
    const Vec fields[] = {newton->point, mesh->mass, newton->penalty, newton->damping};
    double *arrays[4];
    TRY(borrow_arrays(4, fields, arrays));
    double *point = arrays[0], *mass = arrays[1], *penalty = arrays[2], *damping = arrays[3];
    for (PetscInt i = 0; i < mesh->space.nodes; i++) {
        const double gap = fmin(point[i] - term->lower, term->upper - point[i]) / term->background;
        penalty[i] =
            mass[i] / length * (FREE_PENALTY + BOUND_PENALTY / (1 + PetscSqr(gap / NEAR_BOUND)));
        damping[i] = level / PetscSqr(DAMPING_SHIFT + point[i] / term->background);
    }
    return return_arrays(4, fields, arrays);
}

/* The first step on a model does this, so the last model of a solve is never built. */
static int build_metric(Term *term, double sigma) {
    GaussNewton *newton = term->newton;
    double value;
    if (newton->evaluation != term->evaluations)
        TRY(eit_term_value(term, newton->point, &value));
    TRY(mesh_fit_steps(term_mesh(term), newton->point, term->background, FLAT_JUMP));
    TRY(choose_diagonals(term));
    TRY(VecWAXPY(newton->source, 1 / sigma, newton->damping, newton->penalty));
    newton->has_metric = true;
    return metric_build(&newton->metric, term, sigma, newton->source);
}

/* v₊ = prox(v + σ · penalty · (2x₊ − x)), for the conjugate of the bounds' indicator. */
static int step_bound_dual(Term *term, double sigma, Vec x, Vec x_next) {
    GaussNewton *newton = term->newton;
    const Vec fields[] = {x, x_next, newton->penalty, newton->bound_dual, newton->next_bound_dual};
    double *arrays[5];
    TRY(borrow_arrays(5, fields, arrays));
    double *now = arrays[0], *next = arrays[1], *penalty = arrays[2], *dual = arrays[3];
    for (PetscInt i = 0; i < term_mesh(term)->space.nodes; i++) {
        const double step = sigma * penalty[i], trial = dual[i] / step + 2 * next[i] - now[i];
        arrays[4][i] = step * (trial - smaller(larger(trial, term->lower), term->upper));
    }
    return return_arrays(5, fields, arrays);
}

/* In d = x₊ − x₀, the step has h = (A − damping / σ)(x − x₀) − (K*y + v) / σ. */
static int primal_step(void *context, double sigma, Vec x, Vec y, Vec x_next) {
    Term *term = context;
    GaussNewton *newton = term->newton;
    Space *space = &term_mesh(term)->space;
    if (!newton->has_metric || sigma != newton->metric.sigma)
        TRY(build_metric(term, sigma));
    TRY(VecWAXPY(x_next, -1, newton->point, x));
    TRY(MatMult(newton->metric.system.matrix, x_next, newton->source));
    TRY(VecPointwiseMult(x_next, x_next, newton->damping));
    TRY(space->ops->adjoint(space, y, newton->pull));
    const Vec forces[] = {x_next, newton->pull, newton->bound_dual};
    const double factors[] = {-1 / sigma, -1 / sigma, -1 / sigma};
    TRY(VecMAXPY(newton->source, 3, factors, (Vec *)forces));
    TRY(metric_step(&newton->metric, newton->source, x_next));
    TRY(VecAXPY(x_next, 1, newton->point));
    return step_bound_dual(term, sigma, x, x_next);
}

static int advance(void *context, Vec x_next, double relaxation) {
    (void)x_next;
    GaussNewton *newton = ((Term *)context)->newton;
    return VecAXPBY(newton->bound_dual, relaxation, 1 - relaxation, newton->next_bound_dual);
}

typedef struct {
    double objective, variation; /* the latter times α */
} Value;

static int evaluate(Term *term, Vec x, Value *value) {
    TRY(eit_term_value(term, x, &value->objective));
    TRY(mesh_total_variation(term_mesh(term), term->clamped, &value->variation));
    value->variation *= term->alpha;
    value->objective += value->variation;
    return 0;
}

/* Halves the step to term->clamped until it gains a tenth of what the model promised. A model that
 * was solved inexactly may promise a small loss, and the step may then lose 1.9 times that. */
static int backtrack(Term *term, double promised, Vec x, Value *value) {
    const GaussNewton *newton = term->newton;
    double demanded = promised - 0.9 * fabs(promised);
    for (int k = 0; k < MOST_HALVINGS && newton->objective - value->objective < demanded; k++) {
        demanded *= 0.5;
        TRY(VecAXPBYPCZ(x, 0.5, 0.5, 0, term->clamped, newton->point));
        TRY(evaluate(term, x, value));
    }
    return 0;
}

/* Levenberg and Marquardt's rule for the damping, and the estimate of the error. */
static int judge_model(Term *term, Vec x, Value *value, Renewal *renewal) {
    GaussNewton *newton = term->newton;
    const double model = metric_misfit(&newton->metric) + term->misfit->floor + value->variation;
    const double promised = newton->objective - model, excess = value->objective - model;
    const bool trusted = excess<0.25 * fabs(promised), doubted = excess> 0.75 * fabs(promised);
    newton->damping_level *= trusted ? 1.0 / 3 : doubted ? 4 : 1;
    newton->damping_level = fmin(fmax(newton->damping_level, LEAST_DAMPING), MOST_DAMPING);
    double pairing;
    TRY(VecDot(newton->pull, term->clamped, &pairing));
    const double slack = fabs(value->variation - pairing);
    TRY(backtrack(term, promised, x, value));
    const double gain = fmax(fabs(newton->objective - value->objective), fabs(promised));
    const double size = fmax(value->objective, NEGLIGIBLE * term->alpha * term->background *
                                                   sqrt(term_mesh(term)->volume));
    renewal->error = fmin(1, (slack + TAIL * fmax(gain, newton->gain)) / size);
    /* A model that holds and gains little is held up by its own solve. */
    if (trusted && gain < 0.01 * value->objective)
        renewal->model_steps = LONG_MODEL;
    newton->gain = gain;
    return 0;
}

static int renew(void *context, Vec x, double tolerance, Renewal *renewal) {
    (void)tolerance;
    Term *term = context;
    GaussNewton *newton = term->newton;
    Value value;
    *renewal = (Renewal){.error = 1, .model_steps = SHORT_MODEL};
    TRY(evaluate(term, x, &value));
    if (newton->has_point)
        TRY(judge_model(term, x, &value, renewal));
    renewal->objective = newton->objective = value.objective;
    newton->has_point = true;
    newton->has_metric = false;
    newton->evaluation = term->evaluations;
    return VecCopy(term->clamped, newton->point);
}

const Splitting GAUSS_NEWTON = {.begin = begin,
                                .primal_step = primal_step,
                                .advance = advance,
                                .retune = retune,
                                .renew = renew,
                                .relaxation = 1.8};

int gauss_newton_save(Term *term, Store *store) {
    const GaussNewton *newton = term->newton;
    const Mesh *mesh = term_mesh(term);
    if (newton == NULL)
        return 0;
    TRY(mesh_field_write(store, STATE "/point", mesh, FIELD_PRIMAL, newton->point));
    TRY(mesh_field_write(store, STATE "/bound_dual", mesh, FIELD_PRIMAL, newton->bound_dual));
    TRY(store_set_number(store, STATE, "objective", newton->objective));
    TRY(store_set_number(store, STATE, "gain", newton->gain));
    return store_set_number(store, STATE, "damping_level", newton->damping_level);
}

int gauss_newton_restore(Term *term, Store *store) {
    const Mesh *mesh = term_mesh(term);
    if (!store_has(store, STATE "/point"))
        return 0;
    TRY(ensure_created(term));
    GaussNewton *newton = term->newton;
    store_get_number(store, STATE, "objective", &newton->objective);
    store_get_number(store, STATE, "gain", &newton->gain);
    store_get_number(store, STATE, "damping_level", &newton->damping_level);
    TRY(mesh_field_read(store, STATE "/point", mesh, FIELD_PRIMAL, newton->point));
    return mesh_field_read(store, STATE "/bound_dual", mesh, FIELD_PRIMAL, newton->bound_dual);
}
