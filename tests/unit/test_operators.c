/* What the solver takes on trust from every data term: its operator's adjoint and bounds, its
 * gradient, and that none of them depends on the ranks. Each registered modality needs a row in
 * EXAMPLES, and a library user's term is checked beside them. */
#include "base/options_parse.h"
#include "base/random.h"
#include "problems/modality.h"
#include "support/blur.h"
#include "support/check.h"
#include "support/grids.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_WORDS = 16, POWER_STEPS = 40 };
static const double ROUNDING = 1e-11;

/* The problem file, p.h5, gains /random in the shape of `patterned`: a third zeros, else 1 or 2. */
typedef struct {
    const char *modality, *simulation, *solve, *patterned;
} Example;

static const Example EXAMPLES[] = {
    {"mri", "--size 46x31", "", NULL},
    {"mri", "--size 9x8x7", "", NULL},
    {"mri", "--size 21x17", "--mask p.h5:/random", "/kspace"},
    {"mri", "--size 5x9x6", "--mask p.h5:/random --real", "/kspace"},
    {"mri", "--size 40x35 --coils 3", "", NULL},
    {"mri", "--size 19x2 --coils 2", "--real", NULL},
    {"mri", "--size 6x27x5 --coils 2", "", NULL},
    {"mri", "--size 13x16 --coils 2", "--maps p.h5:/random", "/kspace"},
    {"mri", "--size 33x21 --sampling spiral", "--real", NULL},
    {"mri", "--size 19x24 --sampling radial --coils 5", "--virtual-coils 4", NULL},
    {"mri", "--size 9x8x7 --sampling radial --coils 2", "--maps p.h5:/random", "/maps"},
    {"pet", "--size 24", "", NULL},
    {"pet", "--size 31 --views 11 --bins 23", "--factors p.h5:/random --arc 360", "/sinogram"},
    {"pet", "--size 2x13x13", "--attenuation p.h5:/truth --centre 3.3", NULL},
    {"pet", "--size 7x10x10", "--factors p.h5:/random --ring-radius 9", "/sinogram"},
    {"pet", "--rings 4 --span 3 --size 11", "--factors p.h5:/random --psf 2.5,3", "/sinogram"},
    {"pet", "--rings 3 --size 9x8 --bins 2", "--slice-thickness 0.77", NULL},
    {"pet", "--size 3x9x12", "--psf 2", NULL},
    {"eit", "--refine 0 --electrodes 6", "", NULL},
    {"denoise", "--size 5x7x9", "", NULL}};

/* How many terms had each kind of bound, so that no check is passed over by all of them. */
static int norms, diagonals, majorants, linearisations;

static int parse(const OptionSpec *table, const char *line, Options **options) {
    static const OptionSpec shared[] = {{"seed", TAKES_INDEX, "N", "1", ""}, {0}};
    char text[200];
    const char *words[MOST_WORDS] = {"p.h5"};
    int count = 1;
    snprintf(text, sizeof text, "%s", line);
    for (char *word = strtok(text, " "); word != NULL; word = strtok(NULL, " "))
        words[count++] = word;
    TRY(options_create((const OptionSpec *[]){table, shared, NULL}, options));
    return options_parse(*options, count, words);
}

static int add_pattern(Store *store, const char *like) {
    StoreBlock block;
    int64_t count = 1;
    double *values;
    TRY(store_describe(store, like, &block));
    for (int axis = 0; axis < block.rank; axis++)
        count *= block.shape[axis];
    ALLOCATE(values, count);
    for (int64_t i = 0; i < count; i++)
        values[i] = floor(3 * random_uniform(5, 0, (uint64_t)i));
    block.type = STORE_REAL;
    const int status = store_write(store, "/random", &block, values);
    free(values);
    return status;
}

static int simulate(const Modality *modality, const Example *example) {
    Options *options;
    Store *store;
    TRY(parse(modality->simulate_options, example->simulation, &options));
    TRY(store_create(PETSC_COMM_SELF, "p.h5", &store));
    TRY(modality->simulate(PETSC_COMM_SELF, options, store));
    if (example->patterned != NULL)
        TRY(add_pattern(store, example->patterned));
    TRY(store_commit(store));
    store_close(store);
    options_destroy(options);
    return 0;
}

/* A seeded value for each sample, by its place in a checkpoint. */
static int seeded_samples(const Instance *instance, double **samples) {
    const int64_t count = instance->problem.structure->op.samples;
    StoreBlock block;
    TRY(instance->sample_block(instance->problem.context, &block));
    const int parts = block.type == STORE_COMPLEX ? 2 : 1;
    int64_t volume = parts;
    for (int axis = 0; axis < block.rank; axis++)
        volume *= block.count[axis];
    if (volume != count)
        return FAILURE("a checkpoint would hold %ld of %ld samples", (long)volume, (long)count);
    ALLOCATE(*samples, count);
    for (int64_t i = 0; i < count; i++) {
        int64_t rest = i / parts, place = 0, stride = 1;
        for (int axis = block.rank - 1; axis >= 0; axis--) {
            place += stride * (block.start[axis] + rest % block.count[axis]);
            rest /= block.count[axis];
            stride *= block.shape[axis];
        }
        (*samples)[i] = random_normal(4, (uint64_t)(i % parts), (uint64_t)place);
    }
    return 0;
}

static double sample_dot(const Operator *op, const double *a, const double *b) {
    double sum = 0;
    for (int64_t i = 0; i < op->samples; i++)
        sum += a[i] * b[i];
    MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, op->space->comm);
    return sum;
}

static void weigh(void *weights, int64_t first, int64_t count, double *values) {
    for (int64_t i = 0; i < count && weights != NULL; i++)
        values[i] *= ((const double *)weights)[first + i];
}

/* A term on some ranks, with fields and samples that are the same on any. */
typedef struct {
    const Instance *instance;
    const PdmccProblem *problem;
    const Operator *op; /* NULL if it has none */
    Vec x;              /* positive, and within any bounds */
    Vec probe, work[3];
    double *z, *projected;
} Subject;

static int subject_create(const Instance *instance, Subject *subject) {
    const PdmccProblem *problem = &instance->problem;
    const DataTerm *term = problem->structure;
    *subject = (Subject){instance, problem, .op = term->op.space != NULL ? &term->op : NULL};
    for (int i = 0; i < 3; i++)
        TRY(space_create_field(problem->space, FIELD_PRIMAL, &subject->work[i]));
    if (instance->grid == NULL) { /* a mesh's nodes are numbered by rank, so use its gradient */
        TRY(VecDuplicate(subject->work[0], &subject->x));
        TRY(VecDuplicate(subject->x, &subject->probe));
        TRY(VecSet(subject->x, 1.1 * term->level));
        TRY(problem->smooth(problem->context, subject->x, NULL, subject->probe));
        return VecNormalize(subject->probe, NULL);
    }
    TRY(create_random_field(instance->grid, FIELD_PRIMAL, 1, &subject->x));
    TRY(create_random_field(instance->grid, FIELD_PRIMAL, 2, &subject->probe));
    TRY(VecAbs(subject->x));
    TRY(VecShift(subject->x, 0.1));
    ALLOCATE(subject->projected, term->op.samples);
    return subject->op != NULL ? seeded_samples(instance, &subject->z) : 0;
}

static void subject_destroy(Subject *s) {
    destroy_fields((Vec *[]){&s->x, &s->probe, &s->work[0], &s->work[1], &s->work[2], NULL});
    free(s->z);
    free(s->projected);
}

enum { VALUE, SLOPE, FORWARD, BACKWARD, FUSED, STAGED, FIGURES };

/* E(x), ⟨∇E(x), p⟩, ⟨Ap, z⟩, ⟨p, A*z⟩, and ⟨x, A*(z ⊙ Ap)⟩ by one pass and by two. The outputs
 * arrive filled, since a pass must overwrite them. */
static int measure(const Subject *s, double figures[FIGURES]) {
    Vec out = s->work[0];
    memset(figures, 0, FIGURES * sizeof *figures);
    TRY(fill_normal(out, 3));
    TRY(s->problem->smooth(s->problem->context, s->x, &figures[VALUE], out));
    TRY(VecDot(out, s->probe, &figures[SLOPE]));
    if (s->op == NULL)
        return 0;
    TRY(operator_apply(s->op, s->probe, s->projected));
    figures[FORWARD] = sample_dot(s->op, s->projected, s->z);
    TRY(operator_adjoint(s->op, s->z, out));
    TRY(VecDot(out, s->probe, &figures[BACKWARD]));
    TRY(operator_pass(s->op, s->probe, weigh, s->z, out));
    TRY(VecDot(out, s->x, &figures[FUSED]));
    weigh(s->z, 0, s->op->samples, s->projected);
    TRY(operator_adjoint(s->op, s->projected, out));
    return VecDot(out, s->x, &figures[STAGED]);
}

/* A NUFFT works in single precision. */
static double rounding_of(const Subject *s) {
    return s->problem->structure->has_crowded_samples ? 2e-5 : ROUNDING;
}

/* Also against H(Ax), where the problem has a faster way to the same E. */
static int check_gradient(const Subject *s, const double figures[FIGURES]) {
    const double step = rounding_of(s) > ROUNDING ? 1 : 1e-4;
    double ends[2], value, slope;
    for (int side = 0; side < 2; side++) {
        TRY(VecWAXPY(s->work[0], side ? step : -step, s->probe, s->x));
        TRY(s->problem->smooth(s->problem->context, s->work[0], &ends[side], NULL));
    }
    CHECK_NEAR((ends[1] - ends[0]) / (2 * step) / figures[SLOPE], 1, fmax(1e-6, rounding_of(s)));
    if (s->op == NULL)
        return 0;
    TRY(data_term_evaluate(s->problem->context, s->x, &value, s->work[0]));
    TRY(VecDot(s->work[0], s->probe, &slope));
    CHECK_NEAR(value / figures[VALUE], 1, ROUNDING);
    CHECK_NEAR(slope / figures[SLOPE], 1, ROUNDING);
    return 0;
}

/* The power method for the largest ⟨v, A*WAv⟩ / ⟨v, Dv⟩, which a bound D keeps below 1. A bound
 * that keeps it below `least` is too loose. */
static int check_bound(const Subject *s, double *weights, Vec diagonal, double least) {
    Vec v = s->work[0], next = s->work[1];
    double above = 0, below = 0;
    TRY(VecCopy(s->probe, v));
    for (int step = 0; step < POWER_STEPS; step++) {
        TRY(VecNormalize(v, NULL));
        TRY(VecPointwiseMult(next, diagonal, v));
        TRY(VecDot(v, next, &below));
        TRY(operator_pass(s->op, v, weigh, weights, next));
        TRY(VecDot(v, next, &above));
        CHECK(above <= (1 + ROUNDING) * below);
        TRY(VecPointwiseDivide(v, next, diagonal));
    }
    CHECK(above >= least * below && below > 0);
    return 0;
}

static int check_lipschitz(const Subject *s) {
    const Loss *loss = &s->problem->structure->loss;
    for (int64_t i = 0; i < s->op->samples; i++)
        s->projected[i] = loss->weights[i % loss->period];
    TRY(VecSet(s->work[2], s->problem->lipschitz));
    return check_bound(s, s->projected, s->work[2], 0.2);
}

/* u is zero at half the pixels, and so are some weights. */
static int check_majorant(const Subject *s) {
    const double lift = 0.05;
    Vec u = s->work[0], diagonal = s->work[2];
    double *weights = s->z, along;
    TRY(VecSet(u, 1));
    TRY(operator_apply(s->op, u, s->projected));
    for (int64_t i = 0; i < s->op->samples; i++) {
        CHECK_NEAR(s->op->row_sums[i], s->projected[i], ROUNDING * (1 + s->projected[i]));
        weights[i] = fmax(weights[i] + 1, 0);
    }
    TRY(VecSet(u, 0));
    TRY(VecPointwiseMax(u, u, s->probe));
    TRY(operator_apply(s->op, u, s->projected));
    TRY(operator_majorant(s->op, weights, u, s->projected, lift, diagonal));

    TRY(VecShift(u, lift));
    TRY(operator_apply(s->op, u, s->projected));
    for (int64_t i = 0; i < s->op->samples; i++)
        s->projected[i] *= s->projected[i];
    TRY(VecPointwiseMult(u, u, u));
    TRY(VecDot(u, diagonal, &along));
    CHECK_NEAR(sample_dot(s->op, weights, s->projected) / along, 1, ROUNDING);
    return check_bound(s, weights, diagonal, 0.9);
}

static int check_bounds(const Subject *s) {
    const Operator *op = s->op;
    if (s->problem->structure->loss.kind == PDMCC_POISSON) {
        majorants++;
        return op->row_sums != NULL ? check_majorant(s) : FAILURE("Poisson needs the row sums");
    }
    /* A trajectory's bound is a product of those of the maps and of the transform. */
    const double least = s->problem->structure->has_crowded_samples ? 0.4 : 0.8;
    norms++;
    TRY(VecSet(s->work[2], op->norm_squared));
    TRY(check_bound(s, NULL, s->work[2], least));
    diagonals += op->bound != NULL;
    if (op->bound != NULL)
        TRY(check_bound(s, NULL, op->bound, least));
    return s->problem->lipschitz > 0 ? check_lipschitz(s) : 0;
}

/* A model with the right Jacobian predicts the gain of a short step, which damping makes. */
static int check_linearisation(const Subject *s, double before) {
    const DataTerm *term = s->problem->structure;
    void *context = s->problem->context;
    Vec y;
    double after;
    linearisations++;
    TRY(space_create_field(s->problem->space, FIELD_DUAL, &y));
    TRY(VecSet(s->work[0], 0));
    TRY(term->linearisation->linearise(context, s->x, before, 1e4));
    TRY(term->exact_step(context, 1, s->x, y, s->work[0], s->work[1]));
    TRY(term->linearisation->model_value(context, s->work[1], &after));
    const double promised = before - after;
    TRY(s->problem->smooth(context, s->work[1], &after, NULL));
    CHECK(promised > 1e-6 * before);
    CHECK_NEAR((before - after) / promised, 1, 1e-2);
    return VecDestroy(&y);
}

static int check_term(const Instance *shared, const Instance *alone) {
    Subject subject, whole;
    double figures[FIGURES], expected[FIGURES];
    TRY(subject_create(shared, &subject));
    TRY(subject_create(alone, &whole));
    TRY(measure(&subject, figures));
    TRY(measure(&whole, expected));
    for (int i = 0; i < FIGURES; i++)
        CHECK_NEAR(figures[i], expected[i],
                   (shared->grid ? rounding_of(&subject) : 1e-6) * fabs(expected[i]));
    TRY(check_gradient(&subject, figures));
    if (subject.op != NULL) {
        CHECK_NEAR(figures[FORWARD] / figures[BACKWARD], 1, rounding_of(&subject));
        CHECK_NEAR(figures[FUSED] / figures[STAGED], 1, rounding_of(&subject));
        TRY(check_bounds(&subject));
    }
    if (shared->problem.structure->linearisation != NULL)
        TRY(check_linearisation(&subject, figures[VALUE]));
    subject_destroy(&subject);
    subject_destroy(&whole);
    return 0;
}

static int check_example(const Modality *modality, const Example *example) {
    Instance shared = {0}, alone = {0};
    Options *options;
    int rank;
    TRY(PetscPrintf(PETSC_COMM_WORLD, "  %s %s %s\n", modality->name, example->simulation,
                    example->solve));
    TRY(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
    TRY(agree(PETSC_COMM_WORLD, rank == 0 ? simulate(modality, example) : 0));
    TRY(parse(modality->options, example->solve, &options));
    TRY(modality->load(PETSC_COMM_WORLD, options, &shared));
    TRY(modality->load(PETSC_COMM_SELF, options, &alone));
    TRY(check_term(&shared, &alone));
    shared.destroy(shared.problem.context);
    alone.destroy(alone.problem.context);
    options_destroy(options);
    return MPI_Barrier(PETSC_COMM_WORLD);
}

static int every_modality_keeps_its_promises(void) {
    char folder[32];
    int ranks;
    TRY(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
    snprintf(folder, sizeof folder, "operators-%d", ranks);
    (void)mkdir(folder, 0777);
    if (chdir(folder) != 0)
        return FAILURE("cannot enter %s", folder);
    for (const Modality *const *modality = modalities; *modality != NULL; modality++) {
        int examples = 0;
        for (size_t i = 0; i < sizeof EXAMPLES / sizeof *EXAMPLES; i++) {
            if (strcmp(EXAMPLES[i].modality, (*modality)->name) != 0)
                continue;
            TRY(check_example(*modality, &EXAMPLES[i]));
            examples++;
        }
        if (examples == 0)
            return FAILURE("%s has no row in EXAMPLES", (*modality)->name);
    }
    CHECK(norms > 0 && diagonals > 0 && majorants > 0 && linearisations > 0);
    return 0;
}

static int block_of_vector(void *context, StoreBlock *block) {
    const Operator *op = &((const DataTerm *)context)->op;
    int64_t end;
    TRY(MPI_Scan(&op->samples, &end, 1, MPI_INT64_T, MPI_SUM, op->space->comm));
    *block = (StoreBlock){STORE_REAL, 1, .start = {end - op->samples}, .count = {op->samples}};
    return 0;
}

static int a_users_term_keeps_its_promises(void) {
    const BlurSpec specs[] = {{PDMCC_LEAST_SQUARES, 2, 1, 17, 12, 1},
                              {PDMCC_POISSON, 1, 5, 7, 6, 1}};
    const MPI_Comm comms[] = {PETSC_COMM_WORLD, PETSC_COMM_SELF};
    for (size_t i = 0; i < sizeof specs / sizeof *specs; i++) {
        Blur blurs[2];
        PdmccTerm *terms[2];
        Instance instances[2];
        for (int k = 0; k < 2; k++) {
            TRY(blur_create(comms[k], specs[i], &blurs[k]));
            TRY(blur_term(&blurs[k], &terms[k]));
            instances[k] =
                (Instance){.grid = grid_of(blurs[k].space), .sample_block = block_of_vector};
            TRY(pdmcc_term_problem(terms[k], 1, &instances[k].problem));
        }
        TRY(check_term(&instances[0], &instances[1]));
        for (int k = 0; k < 2; k++) {
            pdmcc_term_destroy(terms[k]);
            TRY(blur_destroy(&blurs[k]));
        }
    }
    return 0;
}

int main(int argc, char **argv) {
    const Case cases[] = {
        CASE(every_modality_keeps_its_promises), CASE(a_users_term_keeps_its_promises), {0}};
    return run_cases(argc, argv, cases);
}
