/* The complete electrode model against a Fourier series, its laws, and its derivatives. */
#include "base/random.h"
#include "problems/eit/term.h"
#include "support/check.h"

#include <math.h>
#include <stdlib.h>

enum { ELECTRODES = 8, FIELDS = ELECTRODES - 1, VALUES = ELECTRODES * ELECTRODES, MODES = 300 };

static const Disc DISC = {
    .radius = 2, .electrodes = ELECTRODES, .width = 0.7, .first_angle = 30, .clockwise = true};
static const double CONTACT[ELECTRODES] = {0.1, 0.2, 0.15, 0.1, 0.3, 0.08, 0.12, 0.25};

typedef struct {
    double pattern[VALUES], channel[VALUES], value[VALUES], deviation[VALUES];
    Protocol protocol;
    Misfit misfit;
    Mesh *mesh;
    Term term;
    PdmccProblem problem;
    Vec x;
} Tank;

typedef struct {
    MPI_Comm comm;
    Drive drive;
    double fineness;
    int refinements;
    LinearSolver solver;
    Extrusion extrusion;
} Setup;

static Setup small(Drive drive) {
    return (Setup){PETSC_COMM_WORLD, drive, 0.3, 1, LINEAR_DIRECT, {.height = 0}};
}

static Setup two_rings(Drive drive) {
    const Extrusion rings = {
        .height = 1.5, .rings = 2, .ring = {0.4, 1.1}, .electrode_height = 0.5};
    return (Setup){PETSC_COMM_WORLD, drive, 0.3, 0, LINEAR_DIRECT, rings};
}

/* Three seeded patterns, seeded channels, and a few values that were not measured. */
static EitData seeded_data(Drive drive, Tank *tank) {
    for (int i = 0; i < VALUES; i++) {
        const int next = i - i % ELECTRODES + (i + 1) % ELECTRODES;
        tank->pattern[i] = random_normal(1, 0, i) - random_normal(1, 0, next);
        tank->channel[i] = random_normal(1, 1, i);
        tank->value[i] = i % 11 == 5 ? NAN : random_normal(1, 2, i);
        tank->deviation[i] = 0.5 + random_uniform(1, 3, i);
    }
    return (EitData){.name = "test",
                     .drive = drive,
                     .electrodes = ELECTRODES,
                     .patterns = 3,
                     .channels = ELECTRODES,
                     .pattern = tank->pattern,
                     .channel = tank->channel,
                     .value = tank->value};
}

typedef double (*Conductivity)(double x, double y);

static int sample(const Mesh *mesh, Conductivity conductivity, Vec x) {
    double *values;
    TRY(VecGetArray(x, &values));
    for (PetscInt i = 0; i < mesh->space.nodes; i++)
        values[i] = conductivity(mesh->point[i][0], mesh->point[i][1]);
    return VecRestoreArray(x, &values);
}

/* Leaves the model solved. */
static int tank_create(Setup setup, Conductivity conductivity, Tank *tank) {
    BaseMesh base;
    *tank = (Tank){.term = {.misfit = &tank->misfit, .background = 1, .lower = 0.01, .upper = 100}};
    const EitData data = seeded_data(setup.drive, tank);
    TRY(protocol_create(&data, &tank->protocol));
    TRY(misfit_create(&tank->protocol, tank->value, tank->deviation, &tank->misfit));
    Disc disc = DISC;
    disc.extrusion = setup.extrusion;
    TRY(base_mesh_disc(&disc, setup.fineness, &base));
    TRY(mesh_create(setup.comm, &base, setup.refinements, &tank->mesh));
    base_mesh_clear(&base);
    TRY(eit_term_create(tank->mesh, &tank->protocol, setup.solver, &tank->term));
    TRY(electrode_model_set_contact(&tank->term.model, CONTACT));
    eit_term_pose(&tank->term, &tank->problem);
    TRY(space_create_field(&tank->mesh->space, FIELD_PRIMAL, &tank->x));
    TRY(sample(tank->mesh, conductivity, tank->x));
    return electrode_model_solve(&tank->term.model, tank->x);
}

static int tank_destroy(Tank *tank) {
    eit_term_destroy(&tank->term);
    mesh_destroy(tank->mesh);
    misfit_destroy(&tank->misfit);
    protocol_destroy(&tank->protocol);
    return VecDestroy(&tank->x);
}

static double uniform(double x, double y) {
    (void)x, (void)y;
    return 1.5;
}

static double concentric(double x, double y) {
    return 1.5 - 1.2 / (1 + exp(8 * (hypot(x, y) - 1.2)));
}

static double lopsided(double x, double y) {
    return exp(sin(2 * x) * cos(y + 0.3));
}

/* ∫ x ∂u/∂n · u over the rim for u = cos nθ there, over π. With g = r x u′/u, the radial equation
 * is dg/d(log r) = n²x − g²/x; the midpoint rule follows it outwards. */
static double mode_energy(Conductivity conductivity, int n) {
    enum { STEPS = 4000 };
    const double step = fmin(6, 40.0 / fmax(n, 1)) / STEPS;
    double g = n * conductivity(DISC.radius * exp(-STEPS * step), 0);
    for (int k = -STEPS; k < 0; k++) {
        const double x = conductivity(DISC.radius * exp((k + 0.5) * step), 0);
        const double half = g + 0.5 * step * (n * n * x - g * g / x);
        g += step * (n * n * x - half * half / x);
    }
    return g;
}

/* ∫ cos(nθ − phase) ds under an electrode. */
static double arc_integral(int electrode, int n, double phase) {
    const double centre = DISC.first_angle * M_PI / 180 - 2 * M_PI * electrode / ELECTRODES;
    const double half = 0.5 * DISC.width / DISC.radius;
    return DISC.radius * cos(n * centre - phase) * (n == 0 ? 2 * half : 2 * sin(n * half) / n);
}

/* Galerkin's method in the functions cos(nθ − phase), for a radial conductivity. Function j has
 * n = (j + 1) / 2, and is a sine if j is odd. */
static int fourier_currents(Conductivity conductivity, double currents[ELECTRODES][FIELDS]) {
    const int size = 2 * MODES + 1;
    Dense matrix, loads, fields;
    TRY(dense_create(size, size, &matrix));
    TRY(dense_create(size, ELECTRODES, &loads));
    TRY(dense_create(size, ELECTRODES, &fields));
    for (int j = 0; j < size; j++) {
        const int n = (j + 1) / 2;
        *dense_at(matrix, j, j) = M_PI * mode_energy(conductivity, n);
        for (int e = 0; e < ELECTRODES; e++) {
            *dense_at(loads, j, e) = arc_integral(e, n, j % 2 * M_PI_2) / CONTACT[e];
            for (int k = 0; k <= j; k++)
                *dense_at(matrix, j, k) +=
                    (arc_integral(e, n + (k + 1) / 2, (j % 2 + k % 2) * M_PI_2) +
                     arc_integral(e, n - (k + 1) / 2, (j % 2 - k % 2) * M_PI_2)) /
                    (2 * CONTACT[e]);
        }
    }
    dense_copy(loads, fields);
    TRY(dense_cholesky(matrix));
    dense_solve(matrix, fields);
    for (int e = 0; e < ELECTRODES; e++)
        for (int a = 0; a < FIELDS; a++)
            currents[e][a] = (e == a) * DISC.width / CONTACT[e] -
                             dense_dot(dense_at(loads, 0, e), dense_at(fields, 0, a), size);
    free(matrix.values);
    free(loads.values);
    free(fields.values);
    return 0;
}

/* Electrodes that are as tall as a cylinder carry the disc's currents for each unit of height. */
static int check_convergence(const char *name, Conductivity conductivity, Setup setup,
                             double most) {
    const double height = setup.extrusion.height > 0 ? setup.extrusion.height : 1;
    double exact[ELECTRODES][FIELDS], errors[3] = {0};
    TRY(fourier_currents(conductivity, exact));
    for (int level = 0; level < 3; level++) {
        Tank tank;
        setup.refinements = level;
        TRY(tank_create(setup, conductivity, &tank));
        for (int e = 0; e < ELECTRODES; e++)
            for (int a = 0; a < FIELDS; a++)
                errors[level] =
                    fmax(errors[level],
                         fabs(*dense_at(tank.term.model.currents, e, a) / height - exact[e][a]) /
                             exact[a][a]);
        TRY(tank_destroy(&tank));
    }
    TRY(PetscPrintf(PETSC_COMM_WORLD, "%s: errors %.2e, %.2e, %.2e\n", name, errors[0], errors[1],
                    errors[2]));
    const double rate = setup.extrusion.height > 0 ? 2.4 : 2.8;
    CHECK(errors[1] < errors[0] / rate && errors[2] < errors[1] / rate);
    CHECK(errors[2] < most);
    return 0;
}

static int converges_to_the_fourier_series(void) {
    Setup setup = {PETSC_COMM_WORLD, DRIVE_POTENTIALS, 0.7, 0, LINEAR_DIRECT, {.height = 0}};
    TRY(check_convergence("uniform disc", uniform, setup, 2e-3));
    TRY(check_convergence("concentric disc", concentric, setup, 2e-3));
    setup.extrusion =
        (Extrusion){.height = 0.3, .rings = 1, .ring = {0.15}, .electrode_height = 0.3};
    setup.fineness = 1;
    return check_convergence("concentric cylinder", concentric, setup, 3e-3);
}

static int conserves_current_and_is_reciprocal(void) {
    Tank tank;
    TRY(tank_create(small(DRIVE_POTENTIALS), lopsided, &tank));
    const Dense currents = tank.term.model.currents;
    for (int a = 0; a < FIELDS; a++) {
        double sum = 0;
        for (int e = 0; e < ELECTRODES; e++)
            sum += *dense_at(currents, e, a);
        CHECK(*dense_at(currents, a, a) > 0.1);
        CHECK_NEAR(sum, 0, 1e-12);
        for (int b = 0; b < a; b++)
            CHECK_NEAR(*dense_at(currents, a, b), *dense_at(currents, b, a), 1e-12);
    }
    return tank_destroy(&tank);
}

/* The electrode currents that `potentials` drive. */
static void apply_potentials(const Tank *tank, const double *potentials, double *currents) {
    for (int e = 0; e < ELECTRODES; e++) {
        currents[e] = 0;
        for (int a = 0; a < FIELDS; a++)
            currents[e] +=
                *dense_at(tank->term.model.currents, e, a) * (potentials[a] - potentials[FIELDS]);
    }
}

static int driven_potentials_measure_their_currents(void) {
    Tank tank;
    double values[VALUES], currents[ELECTRODES], value, expected = 0;
    TRY(tank_create(small(DRIVE_POTENTIALS), lopsided, &tank));
    protocol_measure(&tank.protocol, tank.term.model.response, values);
    for (int i = 0; i < 3 * ELECTRODES; i++) {
        apply_potentials(&tank, tank.pattern + i - i % ELECTRODES, currents);
        const double read =
            dense_dot(tank.channel + i % ELECTRODES * ELECTRODES, currents, ELECTRODES);
        CHECK_NEAR(values[i], read, 1e-11);
        if (!isnan(tank.value[i]))
            expected += 0.5 * pow((read - tank.value[i]) / tank.deviation[i], 2);
    }
    TRY(eit_term_value(&tank.term, tank.x, &value));
    CHECK(tank.misfit.whitener.rows <= 3 * FIELDS - 3 && tank.misfit.floor > 0);
    CHECK_NEAR(value, expected, 1e-10 * expected);
    return tank_destroy(&tank);
}

/* The potentials that driven currents raise must drive those currents. */
static int the_two_drives_are_inverse(void) {
    Tank tank;
    double values[VALUES], currents[ELECTRODES];
    TRY(tank_create(small(DRIVE_CURRENTS), lopsided, &tank));
    EitData data = seeded_data(DRIVE_CURRENTS, &tank);
    for (int i = 0; i < VALUES; i++)
        tank.channel[i] = i % (ELECTRODES + 1) == 0;
    protocol_destroy(&tank.protocol); /* the same size of basis, so the model still fits */
    TRY(protocol_create(&data, &tank.protocol));
    TRY(electrode_model_solve(&tank.term.model, tank.x));
    protocol_measure(&tank.protocol, tank.term.model.response, values);
    for (int p = 0; p < 3; p++) {
        apply_potentials(&tank, values + p * ELECTRODES, currents);
        for (int e = 0; e < ELECTRODES; e++)
            CHECK_NEAR(currents[e], tank.pattern[p * ELECTRODES + e], 1e-11);
    }
    return tank_destroy(&tank);
}

static int check_gradient(Tank *tank, Vec direction, Vec gradient) {
    const double step = 1e-5;
    double slope, ends[2];
    TRY(tank->problem.smooth(&tank->term, tank->x, NULL, gradient));
    TRY(VecDot(gradient, direction, &slope));
    for (int side = 0; side < 2; side++) {
        TRY(VecWAXPY(gradient, side ? step : -step, direction, tank->x));
        TRY(tank->problem.smooth(&tank->term, gradient, &ends[side], NULL));
    }
    CHECK_NEAR(slope, (ends[1] - ends[0]) / (2 * step), 1e-6 * fabs(slope));
    return 0;
}

/* Each row of the Jacobian is the gradient of one entry, and that has just been checked. */
static int check_jacobian(Tank *tank, Vec gradient) {
    enum { WIDTH = 5 };
    ElectrodeModel *model = &tank->term.model;
    NodeRows rows;
    TRY(node_rows_create(tank->mesh, WIDTH, &rows));
    for (int k = 0; k < tank->protocol.pairs; k++) {
        double weights[VALUES] = {0};
        const double *expected;
        weights[k] = 1;
        TRY(response_gradient(model, weights, gradient));
        for (int first = 0; first <= k; first += WIDTH)
            TRY(response_jacobian(model, first, &rows));
        TRY(VecGetArrayRead(gradient, &expected));
        for (PetscInt i = 0; i < tank->mesh->space.nodes; i++)
            CHECK_NEAR(rows.values[i * WIDTH + k % WIDTH], expected[i], 1e-13);
        TRY(VecRestoreArrayRead(gradient, &expected));
    }
    node_rows_destroy(&rows);
    return 0;
}

static int check_contact_slopes(Tank *tank) {
    ElectrodeModel *model = &tank->term.model;
    const double step = 1e-5;
    double entries[VALUES * ELECTRODES], contact[ELECTRODES];
    const Dense slopes = dense_view(entries, tank->protocol.pairs, ELECTRODES);
    TRY(electrode_model_solve(model, tank->x));
    TRY(response_contact_slopes(model, slopes));
    for (int e = 0; e < ELECTRODES; e += FIELDS) { /* the first, and the grounded one */
        for (int side = -1; side <= 1; side += 2) {
            for (int k = 0; k < ELECTRODES; k++)
                contact[k] = CONTACT[k] * exp((k == e) * side * step);
            TRY(electrode_model_set_contact(model, contact));
            TRY(electrode_model_solve(model, tank->x));
            for (int k = 0; k < slopes.rows; k++)
                *dense_at(slopes, k, e) -= side * model->response[k] / (2 * step);
        }
        for (int k = 0; k < slopes.rows; k++)
            CHECK_NEAR(*dense_at(slopes, k, e), 0, 1e-8);
    }
    return 0;
}

static int derivatives_match_finite_differences(void) {
    const Setup setups[] = {small(DRIVE_CURRENTS), small(DRIVE_POTENTIALS),
                            two_rings(DRIVE_CURRENTS), two_rings(DRIVE_POTENTIALS)};
    for (size_t k = 0; k < sizeof setups / sizeof *setups; k++) {
        Tank tank;
        Vec *work;
        TRY(tank_create(setups[k], lopsided, &tank));
        TRY(VecDuplicateVecs(tank.x, 2, &work));
        TRY(fill_normal(work[0], 7));
        TRY(check_gradient(&tank, work[0], work[1]));
        TRY(check_jacobian(&tank, work[1]));
        TRY(check_contact_slopes(&tank));
        TRY(VecDestroyVecs(2, &work));
        TRY(tank_destroy(&tank));
    }
    return 0;
}

static int value_and_slope(Setup setup, double *value, double *slope) {
    Tank tank;
    Vec gradient;
    TRY(tank_create(setup, lopsided, &tank));
    TRY(VecDuplicate(tank.x, &gradient));
    TRY(tank.problem.smooth(&tank.term, tank.x, value, gradient));
    TRY(VecNorm(gradient, NORM_2, slope));
    TRY(VecDestroy(&gradient));
    return tank_destroy(&tank);
}

static int ranks_and_linear_solvers_agree(void) {
    Setup setup = small(DRIVE_CURRENTS);
    double expected[2], found[2];
    setup.comm = PETSC_COMM_SELF;
    TRY(value_and_slope(setup, &expected[0], &expected[1]));
    setup.comm = PETSC_COMM_WORLD;
    for (setup.solver = LINEAR_DIRECT; setup.solver <= LINEAR_MULTIGRID; setup.solver++) {
        TRY(value_and_slope(setup, &found[0], &found[1]));
        CHECK_NEAR(found[0], expected[0], 1e-10 * expected[0]);
        CHECK_NEAR(found[1], expected[1],
                   (setup.solver == LINEAR_DIRECT ? 1e-10 : 1e-7) * expected[1]);
    }
    return 0;
}

/* Without coarse levels, the steps would double at each refinement. */
static int multigrid_needs_few_steps(void) {
    Setup setup = two_rings(DRIVE_CURRENTS);
    Tank tank;
    setup.solver = LINEAR_MULTIGRID;
    setup.fineness = 0.2;
    setup.refinements = 2;
    TRY(tank_create(setup, lopsided, &tank));
    const int64_t steps = tank.term.model.system.steps;
    TRY(PetscPrintf(PETSC_COMM_WORLD, "%d steps\n", (int)steps));
    CHECK(steps > 0 && steps < 25);
    TRY(electrode_model_solve(&tank.term.model, tank.x));
    CHECK(tank.term.model.system.steps <= steps + 1); /* it starts from the last fields */
    return tank_destroy(&tank);
}

int main(int argc, char **argv) {
    const Case cases[] = {CASE(converges_to_the_fourier_series),
                          CASE(conserves_current_and_is_reciprocal),
                          CASE(driven_potentials_measure_their_currents),
                          CASE(the_two_drives_are_inverse),
                          CASE(derivatives_match_finite_differences),
                          CASE(ranks_and_linear_solvers_agree),
                          CASE(multigrid_needs_few_steps),
                          {0}};
    return run_cases(argc, argv, cases);
}
