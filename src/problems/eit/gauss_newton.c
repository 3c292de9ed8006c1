/* The model at a point x₀ replaces the response by its linearisation there. In the metric of
 * metric.h the loop solves it as ADMM would, in a number of steps that hardly depends on the mesh
 * or on how ill-posed the data are. The bounds do not fit into that step, so they get a dual
 * variable v, with steps σ · penalty. */
#include "problems/eit/gauss_newton.h"

#include "io/mesh_field.h"
#include "problems/eit/metric.h"
#include "solver/pointwise.h"

#include "problems/eit/knob.h"
#include <math.h>
#include <stdlib.h>

#define STATE "/state/gauss_newton"

enum { BACKTRACKS = 4 };

struct GaussNewton {
    Metric metric;
    Vec point, penalty, damping;
    double mu;
    int64_t stamp;
    bool is_built;
    Vec bound_dual, next_bound_dual;
    Vec source, work;
    double objective; /* at `point` */
    double decrease;  /* relative, on the way to `point` */
    bool has_model;
    double pairing; /* ⟨K*y, x₊⟩ of the latest step */
    int total;
};

static Mesh *term_mesh(const Term *term) {
    return term->model.mesh;
}

static int ensure_created(Term *term) {
    if (term->newton != NULL)
        return 0;
    ALLOCATE(term->newton, 1);
    GaussNewton *newton = term->newton;
    Vec *fields[] = {&newton->point,           &newton->penalty, &newton->bound_dual,
                     &newton->next_bound_dual, &newton->source,  &newton->work,
                     &newton->damping};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        TRY(VecDuplicate(term->clamped, fields[i]));
    return metric_create(term, &newton->metric);
}

void gauss_newton_destroy(GaussNewton *newton) {
    if (newton == NULL)
        return;
    if (knob("V", 0))
        fprintf(stderr, "TOTAL %d nodes %d\n", newton->total, (int)newton->metric.smoothed.rows);
    Vec *fields[] = {&newton->point,           &newton->penalty, &newton->bound_dual,
                     &newton->next_bound_dual, &newton->source,  &newton->work,
                     &newton->damping};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        (void)VecDestroy(fields[i]);
    metric_destroy(&newton->metric);
    free(newton);
}

static int choose_diagonal(Term *term, double sigma, Vec diagonal) {
    const Mesh *mesh = term_mesh(term);
    GaussNewton *newton = term->newton;
    if (knob("DG", 0) > 0) {
        const Dense whitener = term->misfit->whitener;
        dense_multiply(1, turned(whitener), dense_column(term->residual, whitener.rows), 0,
                       dense_column(term->weights, whitener.columns));
        TRY(response_gradient(&term->model, term->weights, newton->damping));
    }
    const Vec fields[] = {newton->point,   mesh->mass, newton->penalty,
                          newton->damping, diagonal,   diagonal};
    const double length = sqrt(mesh->volume);
    const double high = knob("PH", 30), low = knob("PL", 1), near = knob("PN", 0.1),
                 power = knob("DP", 2), dg = knob("DG", 0), shift = knob("DS", 0);
    double *arrays[6];
    TRY(borrow_arrays(6, fields, arrays));
    for (PetscInt i = 0; i < mesh->space.nodes; i++) {
        const double gap = fmin(arrays[0][i] - term->lower, term->upper - arrays[0][i]);
        const double nearness = 1 / (1 + PetscSqr(gap / (near * term->background)));
        arrays[2][i] = arrays[1][i] / length * (low + high * nearness);
        const double relative = shift + arrays[0][i] / term->background;
        if (dg > 0)
            arrays[3][i] =
                dg * newton->mu * fabs(arrays[3][i]) / term->background * pow(relative, -power);
        else
            arrays[3][i] =
                newton->mu * term->alpha / term->background * arrays[1][i] / length *
                pow(relative, -power) *
                pow(arrays[1][i] * mesh->space.total_nodes / mesh->volume, -knob("DM", 0));
        arrays[5][i] = arrays[2][i] + arrays[3][i] / sigma;
    }
    return return_arrays(6, fields, arrays);
}

static int build_model(Term *term, double sigma) {
    GaussNewton *newton = term->newton;
    double value;
    if (newton->stamp != term->evaluations)
        TRY(term_value(term, newton->point, &value));
    TRY(choose_diagonal(term, sigma, newton->work));
    newton->is_built = true;
    return metric_build(&newton->metric, term, sigma, newton->work);
}

static int begin(void *context, Vec x, bool fresh) {
    (void)x;
    Term *term = context;
    TRY(ensure_created(term));
    term->newton->is_built = false;
    term->newton->stamp = -1;
    term->newton->has_model = !fresh;
    if (fresh)
        term->newton->mu = knob("MU", 1);
    return fresh ? VecSet(term->newton->bound_dual, 0) : 0;
}

/* v₊ = prox(v + σ · penalty · (2x₊ − x)), for the conjugate of the bounds' indicator. */
static int step_bound_dual(Term *term, double sigma, Vec x, Vec x_next) {
    GaussNewton *newton = term->newton;
    const Vec fields[] = {x, x_next, newton->penalty, newton->bound_dual, newton->next_bound_dual};
    double *arrays[5];
    TRY(borrow_arrays(5, fields, arrays));
    for (PetscInt i = 0; i < term_mesh(term)->space.nodes; i++) {
        const double step = sigma * arrays[2][i];
        const double trial = arrays[3][i] / step + 2 * arrays[1][i] - arrays[0][i];
        arrays[4][i] = step * (trial - smaller(larger(trial, term->lower), term->upper));
    }
    return return_arrays(5, fields, arrays);
}

/* In d = x₊ − x₀, the step has h = A(x − x₀) − (K*y + v) / σ. */
static int primal_step(void *context, double sigma, Vec x, Vec y, Vec x_next) {
    Term *term = context;
    GaussNewton *newton = term->newton;
    Space *space = &term_mesh(term)->space;
    newton->total++;
    if (!newton->is_built || sigma != newton->metric.sigma)
        TRY(build_model(term, sigma));
    TRY(VecWAXPY(newton->work, -1, newton->point, x));
    TRY(MatMult(newton->metric.system.matrix, newton->work, newton->source));
    TRY(space->ops->adjoint(space, y, newton->work));
    const Vec fields[] = {newton->source, newton->work, newton->bound_dual, newton->damping, x, x,
                          newton->point};
    double *a[7];
    TRY(borrow_arrays(7, fields, a));
    for (PetscInt i = 0; i < space->nodes; i++)
        a[0][i] -= (a[1][i] + a[2][i] + a[3][i] * (a[5][i] - a[6][i])) / sigma;
    TRY(return_arrays(7, fields, a));
    TRY(metric_step(&newton->metric, newton->source, x_next));
    TRY(VecAXPY(x_next, 1, newton->point));
    return step_bound_dual(term, sigma, x, x_next);
}

static int advance(void *context, Vec x_next, double relaxation) {
    (void)x_next;
    GaussNewton *newton = ((Term *)context)->newton;
    return VecAXPBY(newton->bound_dual, relaxation, 1 - relaxation, newton->next_bound_dual);
}

static int retune(void *context, const Epoch *epoch, double *sigma) {
    (void)epoch;
    const Term *term = context;
    *sigma = knob("SIG", 10) * term->alpha / term->background;
    return 0;
}

static int objective_at(Term *term, Vec x, double *objective) {
    double variation;
    TRY(term_value(term, x, objective));
    TRY(mesh_total_variation(term_mesh(term), term->clamped, &variation));
    *objective += term->alpha * variation;
    return 0;
}

static int renew(void *context, Vec x, double tolerance, Renewal *renewal) {
    (void)tolerance;
    Term *term = context;
    GaussNewton *newton = term->newton;
    const Metric *metric = &newton->metric;
    double objective, variation, pairing;
    *renewal = (Renewal){.error = 1, .model_steps = knob("STEPS", 25)};
    TRY(objective_at(term, x, &objective));
    renewal->objective = objective;
    if (newton->has_model) {
        TRY(mesh_total_variation(term_mesh(term), term->clamped, &variation));
        TRY(VecDot(newton->work, term->clamped, &pairing));
        const double model =
            term->alpha * variation + term->misfit->floor +
            0.5 * dense_dot(metric->predicted, metric->predicted, metric->whitener.rows);
        const double predicted = newton->objective - model;
        const double slack = term->alpha * variation - pairing;
        double theta = 1;
        const double full = objective;
        const double ratio = (newton->objective - objective) / predicted;
        if (predicted > 0)
            newton->mu *= ratio < 0.25 ? knob("UP", 4) : ratio > 0.75 ? 1 / knob("DOWN", 3) : 1;
        for (int k = 0; predicted > 0 && objective > newton->objective - 0.1 * theta * predicted &&
                        k < BACKTRACKS;
             k++) {
            theta *= 0.5;
            TRY(VecAXPBY(term->clamped, 0.5, 0.5, newton->point));
            TRY(objective_at(term, term->clamped, &objective));
        }
        if (knob("V", 0))
            fprintf(
                stderr, "%4d f %.8g full %.8g pred %9.2e act %9.2e slack %9.2e theta %g mu %.3g\n",
                newton->total, objective, full, predicted / objective,
                (newton->objective - objective) / objective, slack / objective, theta, newton->mu);
        renewal->objective = objective;
        renewal->error = fmin(1, (fabs(newton->objective - objective) + fabs(slack)) / objective);
        if (theta < 1)
            TRY(VecCopy(term->clamped, x));
    }
    newton->objective = objective;
    newton->has_model = true;
    newton->is_built = false;
    newton->stamp = term->evaluations;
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
    if (newton == NULL)
        return 0;
    TRY(mesh_field_write(store, STATE "/point", term_mesh(term), FIELD_PRIMAL, newton->point));
    TRY(mesh_field_write(store, STATE "/bound_dual", term_mesh(term), FIELD_PRIMAL,
                         newton->bound_dual));
    TRY(store_set_number(store, STATE, "objective", newton->objective));
    return store_set_number(store, STATE, "decrease", newton->decrease);
}

int gauss_newton_restore(Term *term, Store *store) {
    if (!store_has(store, STATE "/point"))
        return 0;
    TRY(ensure_created(term));
    GaussNewton *newton = term->newton;
    store_get_number(store, STATE, "objective", &newton->objective);
    store_get_number(store, STATE, "decrease", &newton->decrease);
    TRY(mesh_field_read(store, STATE "/point", term_mesh(term), FIELD_PRIMAL, newton->point));
    return mesh_field_read(store, STATE "/bound_dual", term_mesh(term), FIELD_PRIMAL,
                           newton->bound_dual);
}
