/* Gauss-Newton's model at a point x₀: the response is linearised there, and ½ Σ damping_i (x −
 * x₀)_i² is added. With the exact step of metric.h the loop solves it as ADMM would, in a number of
 * steps that depends little on the mesh or on how ill-posed the data are.
 *
 * The constants below are pure numbers: conductivities are measured in backgrounds, and lengths in
 * the domain's width. They set the speed, not the answer. */
#include "decomp/field.h"
#include "problems/eit/metric.h"

#include <math.h>
#include <stdlib.h>

/* A cell across which x changes by less than this counts as flat, and gets the longest dual step.
 */
static const double FLAT_JUMP = 0.003;
/* How much an edge shortens that step. */
static const double EDGE_WEIGHT = 2;
/* The step of the bounds' dual variable, far from them and within NEAR_BOUND of them. */
static const double FREE_PENALTY = 3, BOUND_PENALTY = 300, NEAR_BOUND = 0.1;
/* The response is about as linear in a relative change anywhere: damping goes as 1/(x₀ + this)². */
static const double DAMPING_SHIFT = 0.05;

typedef struct Linearised {
    Vec point; /* the solver's */
    double damping_weight;
    EitMetric metric;
    bool has_metric;
    Vec damping, source, variation_gradient;
} Linearised;

int eit_linearise(void *context, Vec point, double alpha, double damping) {
    Term *term = context;
    if (term->linearised == NULL) {
        ALLOCATE(term->linearised, 1);
        Vec *fields[] = {&term->data.bound_steps, &term->linearised->damping,
                         &term->linearised->source, &term->linearised->variation_gradient};
        for (size_t k = 0; k < sizeof fields / sizeof *fields; k++)
            TRY(VecDuplicate(point, fields[k]));
        TRY(eit_metric_create(term, &term->linearised->metric));
    }
    term->linearised->point = point;
    term->linearised->damping_weight = alpha * damping;
    term->linearised->has_metric = false;
    return 0;
}

void eit_linearised_destroy(Term *term) {
    Linearised *model = term->linearised;
    if (model == NULL)
        return;
    destroy_fields((Vec *[]){&term->data.bound_steps, &model->damping, &model->source,
                             &model->variation_gradient, NULL});
    eit_metric_destroy(&model->metric);
    free(model);
}

static int choose_diagonals(Term *term, double sigma) {
    const Mesh *mesh = term->model.mesh;
    const Linearised *model = term->linearised;
    const double length = mesh_width(mesh);
    const double level = model->damping_weight / term->background * term->linearisation.extent /
                         (double)mesh->space.total_nodes;
    const Vec fields[] = {model->point, mesh->mass, term->data.bound_steps, model->damping};
    double *arrays[4];
    TRY(borrow_arrays(4, fields, arrays));
    double *point = arrays[0], *mass = arrays[1], *penalty = arrays[2], *damping = arrays[3];
    for (PetscInt i = 0; i < mesh->space.nodes; i++) {
        const double gap = fmin(point[i] - term->lower, term->upper - point[i]) / term->background;
        const double room = fmin(point[i] / term->lower - 1, 1 - point[i] / term->upper);
        damping[i] = level / PetscSqr(DAMPING_SHIFT + point[i] / term->background);
        penalty[i] =
            mass[i] / length * (FREE_PENALTY + BOUND_PENALTY / (1 + PetscSqr(gap / NEAR_BOUND)));
        /* A bound must act sooner than the damping, or no step keeps within it. */
        penalty[i] += damping[i] / (sigma * (1 + room * room));
    }
    return return_arrays(4, fields, arrays);
}

/* The first step on a model does this, so the last model of a solve is never built. */
static int build_metric(Term *term, double sigma) {
    Linearised *model = term->linearised;
    PetscBool is_at_point;
    double value;
    TRY(VecEqual(model->point, term->clamped, &is_at_point));
    if (!is_at_point || !term->has_residual)
        TRY(eit_term_value(term, model->point, &value));
    TRY(mesh_fit_steps(term->model.mesh, model->point, term->background / EDGE_WEIGHT, FLAT_JUMP));
    TRY(choose_diagonals(term, sigma));
    TRY(VecWAXPY(model->source, 1 / sigma, model->damping, term->data.bound_steps));
    model->has_metric = true;
    return eit_metric_build(&model->metric, term, sigma, model->source);
}

/* In d = x₊ − x₀, the step has e = x − x₀ and h = −(damping · e + K*y + bound_dual) / σ. */
int eit_exact_step(void *context, double sigma, Vec x, Vec y, Vec bound_dual, Vec x_next) {
    Term *term = context;
    Linearised *model = term->linearised;
    Space *space = &term->model.mesh->space;
    if (!model->has_metric || sigma != model->metric.sigma)
        TRY(build_metric(term, sigma));
    TRY(VecWAXPY(x_next, -1, model->point, x));
    TRY(VecPointwiseMult(model->source, x_next, model->damping));
    TRY(space->ops->adjoint(space, y, model->variation_gradient));
    TRY(VecAXPBYPCZ(model->source, -1 / sigma, -1 / sigma, -1 / sigma, model->variation_gradient,
                    bound_dual));
    TRY(eit_metric_step(&model->metric, model->source, x_next));
    return VecAXPY(x_next, 1, model->point);
}

int eit_correct_step(void *context, Vec x, Vec *correction) {
    const Term *term = context;
    Linearised *model = term->linearised;
    *correction = model->source;
    TRY(VecWAXPY(model->source, -1, model->point, x));
    return eit_metric_correct(&model->metric, term->residual, model->source);
}

int eit_model_value(void *context, Vec x, double *value) {
    const Term *term = context;
    Linearised *model = term->linearised;
    TRY(VecWAXPY(model->source, -1, model->point, x));
    TRY(eit_metric_misfit(&model->metric, model->source, value));
    *value += term->misfit->floor;
    return 0;
}
