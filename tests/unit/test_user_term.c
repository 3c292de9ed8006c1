/* The library's operator and loss, against the same problem given by its gradient alone. */
#include "support/blur.h"
#include "support/check.h"
#include "support/grids.h"

#include <math.h>
#include <string.h>

static const BlurSpec SQUARES = {PDMCC_LEAST_SQUARES, 1, 1, 37, 30, 1};
static const BlurSpec COUNTS = {PDMCC_POISSON, 1, 1, 37, 30, 1};
static const double ALPHA = 0.7;

typedef struct {
    BlurSpec spec;
    double lower, upper; /* no more bounds if they are equal */
    double norm;         /* 0 has it estimated */
    bool by_gradient, on_one_rank;
    PdmccSettings settings;
} Trial;

typedef struct {
    double objective, least, greatest;
    int passes;
} Outcome;

/* E and α TV follow the units of the data: squared, or for counts linearly. */
static double objective_unit(BlurSpec spec) {
    return spec.loss == PDMCC_POISSON ? spec.scale : spec.scale * spec.scale;
}

static Trial trial_of(BlurSpec spec) {
    return (Trial){.spec = spec, .settings = pdmcc_default_settings()};
}

static int pose(const Trial *trial, Blur *blur, PdmccTerm **term, PdmccProblem *problem) {
    const double alpha = ALPHA * objective_unit(trial->spec);
    *problem = (PdmccProblem){.space = blur->space,
                              .alpha = alpha,
                              .context = blur,
                              .smooth = blur_misfit,
                              .bounded = blur->loss == PDMCC_POISSON,
                              .upper = INFINITY};
    if (!trial->by_gradient) {
        TRY(blur_term(blur, term));
        if (trial->norm > 0)
            TRY(pdmcc_term_set_norm(*term, trial->norm));
        TRY(pdmcc_term_problem(*term, alpha, problem));
    }
    if (trial->lower < trial->upper) {
        problem->bounded = true;
        problem->lower = trial->lower;
        problem->upper = trial->upper;
    }
    return 0;
}

static int solve(Trial trial, Outcome *outcome) {
    Blur blur;
    PdmccTerm *term = NULL;
    PdmccProblem problem;
    PdmccSolver *solver;
    PdmccInfo info;
    Vec image;
    TRY(blur_create(trial.on_one_rank ? PETSC_COMM_SELF : PETSC_COMM_WORLD, trial.spec, &blur));
    TRY(pose(&trial, &blur, &term, &problem));
    TRY(pdmcc_create(&problem, &trial.settings, &solver));
    TRY(pdmcc_solve(solver, &info));
    CHECK(info.stop == PDMCC_CONVERGED || trial.settings.tolerance == 0);
    *outcome = (Outcome){info.objective / objective_unit(trial.spec), .passes = blur.passes};
    TRY(pdmcc_image(solver, &image));
    TRY(VecMin(image, NULL, &outcome->least));
    TRY(VecMax(image, NULL, &outcome->greatest));
    pdmcc_destroy(solver);
    pdmcc_term_destroy(term);
    return blur_destroy(&blur);
}

/* The passes of the operator include those of its checks and of the estimate of its norm. */
static int compare_with_gradient(const char *name, Trial trial, Outcome *found) {
    Outcome plain, exact;
    TRY(solve(trial, found));
    trial.by_gradient = trial.on_one_rank = true;
    TRY(solve(trial, &plain));
    trial.settings.tolerance = 1e-6;
    TRY(solve(trial, &exact));
    CHECK_NEAR(found->objective / exact.objective, 1, 2e-4);
    CHECK(found->passes < plain.passes);
    return PetscPrintf(PETSC_COMM_WORLD,
                       "  %-16s %4d passes (error %.0e), by gradient %4d (%.0e)\n", name,
                       found->passes, found->objective / exact.objective - 1, plain.passes,
                       plain.objective / exact.objective - 1);
}

static int an_operator_reaches_the_same_optimum_in_fewer_passes(void) {
    Outcome found;
    Trial squares = trial_of(SQUARES), counts = trial_of(COUNTS);
    TRY(compare_with_gradient("least squares", squares, &found));
    CHECK(found.least < 0 && found.greatest > 3);
    TRY(compare_with_gradient("Poisson", counts, &found));
    CHECK(found.least >= 0 && found.greatest > 3);
    squares.lower = counts.lower = 0.5;
    squares.upper = counts.upper = 3;
    TRY(compare_with_gradient("bounded squares", squares, &found));
    CHECK(found.least == 0.5 && found.greatest == 3);
    TRY(compare_with_gradient("bounded Poisson", counts, &found));
    CHECK(found.least == 0.5 && found.greatest == 3);
    TRY(compare_with_gradient("complex", trial_of((BlurSpec){SQUARES.loss, 2, 1, 21, 26, 1}),
                              &found));
    return compare_with_gradient("volume", trial_of((BlurSpec){COUNTS.loss, 1, 7, 12, 11, 1}),
                                 &found);
}

static int ranks_and_units_do_not_change_the_path(void) {
    for (int i = 0; i < 2; i++) {
        Trial trial = trial_of(i == 0 ? SQUARES : COUNTS);
        Outcome expected, found;
        trial.settings.tolerance = 0;
        trial.settings.max_iterations = 30;
        TRY(solve(trial, &expected));
        trial.on_one_rank = true;
        for (int decade = -8; decade <= 8; decade += 8) {
            trial.spec.scale = pow(10, decade);
            TRY(solve(trial, &found));
            CHECK_NEAR(found.objective / expected.objective, 1, 1e-5);
        }
    }
    return 0;
}

static int every_method_takes_an_operator(void) {
    for (int i = 0; i < 2; i++) {
        Trial trial = trial_of((BlurSpec){i == 0 ? SQUARES.loss : COUNTS.loss, 1, 1, 14, 13, 1});
        Outcome expected, found;
        TRY(solve(trial, &expected));
        for (PdmccMethod method = PDMCC_AUTO; method <= PDMCC_PDPS; method++) {
            trial.settings.method = method;
            trial.settings.no_splitting = method == PDMCC_AUTO;
            trial.on_one_rank = method != PDMCC_ERGODIC;
            TRY(solve(trial, &found));
            CHECK_NEAR(found.objective / expected.objective, 1, 3e-4);
        }
    }
    return 0;
}

/* No entry exceeds 1, and a row or a column has at most nine. */
static int a_given_norm_is_used(void) {
    Trial trial = trial_of(SQUARES);
    Outcome expected, found;
    TRY(solve(trial, &expected));
    trial.norm = 9;
    TRY(solve(trial, &found));
    CHECK_NEAR(found.objective / expected.objective, 1, 2e-4);

    Blur blur;
    PdmccTerm *term;
    PdmccProblem problem;
    double peak_weight;
    TRY(blur_create(PETSC_COMM_WORLD, SQUARES, &blur));
    TRY(pose(&trial, &blur, &term, &problem));
    TRY(VecMax(blur.second, NULL, &peak_weight));
    CHECK(blur.passes == 2 && problem.lipschitz == 81 * peak_weight);
    pdmcc_term_destroy(term);
    return blur_destroy(&blur);
}

static int multiply(void *gains, Vec in, Vec out) {
    return VecPointwiseMult(out, gains, in);
}

static int the_estimated_norm_finds_one_strong_pixel(void) {
    Grid *grid;
    Vec gains;
    PdmccTerm *term;
    PdmccProblem problem;
    TRY(grid_create(PETSC_COMM_WORLD, &(GridSpec){2, {1, 400, 400}, .components = 1}, &grid));
    TRY(create_random_field(grid, FIELD_PRIMAL, 1, &gains));
    TRY(VecScale(gains, 0.02));
    TRY(VecShift(gains, 1));
    TRY(VecSetValue(gains, 12345, 1.3, INSERT_VALUES));
    TRY(VecAssemblyBegin(gains));
    TRY(VecAssemblyEnd(gains));
    TRY(pdmcc_term_create(&grid->space, multiply, multiply, gains, SQUARES.loss, gains, &term));
    TRY(pdmcc_term_problem(term, ALPHA, &problem));
    CHECK_NEAR(problem.lipschitz / (1.3 * 1.3), 1.05, 0.05);
    pdmcc_term_destroy(term);
    grid_destroy(grid);
    return VecDestroy(&gains);
}

static int empty_data_give_an_empty_image(void) {
    for (int i = 0; i < 2; i++) {
        Blur blur;
        PdmccTerm *term;
        PdmccProblem problem;
        PdmccSolver *solver;
        PdmccInfo info;
        Vec image;
        double size;
        const Trial trial = trial_of(i == 0 ? SQUARES : COUNTS);
        TRY(blur_create(PETSC_COMM_WORLD, trial.spec, &blur));
        TRY(VecSet(blur.data, 0));
        TRY(pose(&trial, &blur, &term, &problem));
        TRY(pdmcc_create(&problem, &trial.settings, &solver));
        TRY(pdmcc_solve(solver, &info));
        TRY(pdmcc_image(solver, &image));
        TRY(VecNorm(image, NORM_INFINITY, &size));
        CHECK(info.stop == PDMCC_CONVERGED && size < 1e-4);
        pdmcc_destroy(solver);
        pdmcc_term_destroy(term);
        TRY(blur_destroy(&blur));
    }
    return 0;
}

#define CHECK_REFUSED(call, cause)                                                                 \
    CHECK((call) == PDMCC_BAD_INPUT && strstr(pdmcc_error_message(), cause) != NULL)

/* On the first rank only. */
static int spoil(Vec from, double value, Vec to) {
    TRY(VecCopy(from, to));
    TRY(VecSetValue(to, 3, value, INSERT_VALUES));
    TRY(VecAssemblyBegin(to));
    return VecAssemblyEnd(to);
}

static int create(Blur *blur, PdmccLinearMap adjoint, PdmccLoss loss, Vec data, PdmccTerm **term) {
    return pdmcc_term_create(blur->space, blur_apply, adjoint, blur, loss, data, term);
}

static int bad_values_are_refused_on_every_rank(void) {
    Blur blur;
    PdmccTerm *term;
    PdmccProblem problem;
    Vec image;
    TRY(blur_create(PETSC_COMM_WORLD, (BlurSpec){SQUARES.loss, 2, 1, 9, 8, 1}, &blur));
    CHECK_REFUSED(create(&blur, NULL, SQUARES.loss, blur.data, &term), "adjoint");
    CHECK_REFUSED(create(&blur, blur_adjoint, SQUARES.loss, NULL, &term), "data");
    CHECK_REFUSED(create(&blur, blur_adjoint, (PdmccLoss)-1, blur.data, &term), "loss");
    CHECK_REFUSED(create(&blur, blur_adjoint, COUNTS.loss, blur.second, &term), "real image");
    TRY(spoil(blur.data, NAN, blur.scratch));
    CHECK_REFUSED(create(&blur, blur_adjoint, SQUARES.loss, blur.scratch, &term), "nan");
    CHECK(term == NULL);
    CHECK_REFUSED(pdmcc_term_set_weights(term, blur.second), "NULL");
    CHECK_REFUSED(pdmcc_term_set_norm(term, 1), "term");
    CHECK_REFUSED(pdmcc_term_problem(term, ALPHA, &problem), "NULL");

    TRY(create(&blur, blur_adjoint, SQUARES.loss, blur.data, &term));
    TRY(DMCreateGlobalVector(blur.dmda, &image));
    CHECK_REFUSED(pdmcc_term_set_weights(term, NULL), "NULL");
    CHECK_REFUSED(pdmcc_term_set_weights(term, image), "laid out");
    CHECK_REFUSED(pdmcc_term_set_background(term, blur.second), "takes no background");
    TRY(spoil(blur.second, -1, blur.scratch));
    CHECK_REFUSED(pdmcc_term_set_weights(term, blur.scratch), "hold -1");
    CHECK_REFUSED(pdmcc_term_set_norm(term, -2), "positive");
    TRY(pdmcc_term_set_norm(term, 0.5));
    CHECK_REFUSED(pdmcc_term_problem(term, ALPHA, &problem), "norm is at least");
    TRY(pdmcc_term_set_norm(term, 9));
    TRY(pdmcc_term_problem(term, ALPHA, &problem));
    CHECK(problem.lipschitz == 81); /* the refused weights left no trace */
    TRY(VecSet(blur.scratch, 0));
    TRY(pdmcc_term_set_weights(term, blur.scratch));
    CHECK_REFUSED(pdmcc_term_problem(term, ALPHA, &problem), "all zero");
    pdmcc_term_destroy(term);
    TRY(VecDestroy(&image));
    return blur_destroy(&blur);
}

static int doubled_adjoint(void *blur, Vec samples, Vec x) {
    TRY(blur_adjoint(blur, samples, x));
    return VecScale(x, 2);
}

enum { OWN_ERROR = 1234 };

static int adjoint_that_fails_later(void *blur, Vec samples, Vec x) {
    return ((Blur *)blur)->passes > 6 ? OWN_ERROR : blur_adjoint(blur, samples, x);
}

static int pose_and_solve(Blur *blur, PdmccLinearMap adjoint, PdmccLoss loss, double lower) {
    const PdmccSettings settings = pdmcc_default_settings();
    PdmccTerm *term;
    PdmccProblem problem;
    PdmccSolver *solver = NULL;
    blur->passes = 0;
    TRY(create(blur, adjoint, loss, blur->data, &term));
    int status = pdmcc_term_problem(term, ALPHA, &problem);
    problem.lower = lower;
    if (status == 0)
        status = pdmcc_create(&problem, &settings, &solver);
    if (status == 0)
        status = pdmcc_solve(solver, NULL);
    pdmcc_destroy(solver);
    pdmcc_term_destroy(term);
    return status;
}

static int bad_operators_are_refused(void) {
    Blur blur;
    TRY(blur_create(PETSC_COMM_WORLD, COUNTS, &blur));
    TRY(pose_and_solve(&blur, blur_adjoint, COUNTS.loss, 0)); /* with no background */
    CHECK_REFUSED(pose_and_solve(&blur, blur_adjoint, COUNTS.loss, -1), "lower bound");
    for (PdmccLoss loss = PDMCC_LEAST_SQUARES; loss <= PDMCC_POISSON; loss++) {
        CHECK_REFUSED(pose_and_solve(&blur, doubled_adjoint, loss, 0), "not its adjoint");
        CHECK(pose_and_solve(&blur, adjoint_that_fails_later, loss, 0) == OWN_ERROR);
    }
    TRY(VecSet(blur.data, 1));
    const char *const causes[] = {"can explain", "no negative entry"};
    for (int i = 1; i >= 0; i--) {
        TRY(spoil(blur.data, -i, blur.scratch));
        TRY(MatDiagonalScale(blur.matrix, blur.scratch, NULL));
        CHECK_REFUSED(pose_and_solve(&blur, blur_adjoint, COUNTS.loss, 0), causes[i]);
    }
    TRY(MatZeroEntries(blur.matrix));
    CHECK_REFUSED(pose_and_solve(&blur, blur_adjoint, SQUARES.loss, 0), "is zero");
    TRY(VecScale(blur.data, -1));
    CHECK_REFUSED(pose_and_solve(&blur, blur_adjoint, COUNTS.loss, 0), "data hold -1");
    return blur_destroy(&blur);
}

int main(int argc, char **argv) {
    const Case cases[] = {CASE(an_operator_reaches_the_same_optimum_in_fewer_passes),
                          CASE(ranks_and_units_do_not_change_the_path),
                          CASE(every_method_takes_an_operator),
                          CASE(a_given_norm_is_used),
                          CASE(the_estimated_norm_finds_one_strong_pixel),
                          CASE(empty_data_give_an_empty_image),
                          CASE(bad_values_are_refused_on_every_rank),
                          CASE(bad_operators_are_refused),
                          {0}};
    return run_cases(argc, argv, cases);
}
