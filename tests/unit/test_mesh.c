/* The disc mesher, and a partitioned mesh as a space with levels. */
#include "base/random.h"
#include "decomp/mesh/system.h"
#include "support/check.h"
#include "terms/total_variation/total_variation.h"

#include <math.h>
#include <stdlib.h>

static int total_variation(Mesh *mesh, Vec x, double *variation) {
    Vec slopes;
    Variation sums;
    TRY(space_create_field(&mesh->space, FIELD_DUAL, &slopes));
    TRY(measure_variation(&mesh->space, x, slopes, slopes, &sums));
    *variation = sums.variation;
    return VecDestroy(&slopes);
}

static const Disc DISC = {.radius = 2, .electrodes = 8, .width = 0.6, .first_angle = 90};

static const Disc CYLINDER = {
    .radius = 2,
    .electrodes = 8,
    .width = 0.6,
    .extrusion = {
        .height = 1, .rings = 2, .ring = {0.25, 0.75}, .electrode_height = 0.5, .zigzag = true}};

static int create_disc(MPI_Comm comm, const Disc *disc, int refinements, Mesh **mesh) {
    BaseMesh base;
    TRY(base_mesh_disc(disc, 0.3, &base));
    TRY(mesh_create(comm, &base, refinements, mesh));
    base_mesh_clear(&base);
    return 0;
}

static int plane_field(const Mesh *mesh, const Point slope, Vec *x) {
    double *values;
    TRY(space_create_field(&mesh->space, FIELD_PRIMAL, x));
    TRY(VecGetArray(*x, &values));
    for (PetscInt i = 0; i < mesh->space.nodes; i++)
        values[i] = 1 + slope[0] * mesh->point[i][0] + slope[1] * mesh->point[i][1] +
                    slope[2] * mesh->point[i][2];
    return VecRestoreArray(*x, &values);
}

static void check_electrodes(const Disc *disc, const BaseMesh *base) {
    for (int e = 0; e < disc->electrodes; e++) {
        const double angle = disc->first_angle * M_PI / 180 +
                             (disc->clockwise ? -2 : 2) * M_PI * e / disc->electrodes;
        double length = 0, sideways = 0, outwards = 0;
        for (const BaseFacet *facet = base->facet; facet < base->facet + base->facets; facet++) {
            const double *a = base->point[facet->node[0]], *b = base->point[facet->node[1]];
            const double step = facet->electrode == e ? hypot(a[0] - b[0], a[1] - b[1]) : 0;
            length += step;
            sideways += step * ((a[1] + b[1]) * cos(angle) - (a[0] + b[0]) * sin(angle));
            outwards += step * (a[0] * cos(angle) + a[1] * sin(angle));
        }
        CHECK_NEAR(length, disc->width, 1e-3 * disc->width);
        CHECK_NEAR(sideways, 0, 1e-10 * disc->radius * length);
        CHECK(outwards > 0);
    }
}

static int any_disc_is_covered_once(void) {
    for (uint64_t trial = 0; trial < 40; trial++) {
        Disc disc = {.radius = exp(3 * random_normal(1, 0, trial)),
                     .electrodes = 2 + (int)(127 * pow(random_uniform(1, 1, trial), 2)),
                     .first_angle = 360 * random_uniform(1, 2, trial),
                     .clockwise = trial % 2 == 1};
        const double covered = trial < 4 ? 0.001 : trial < 8 ? 0.99 : random_uniform(1, 3, trial);
        disc.width = covered * 2 * M_PI * disc.radius / disc.electrodes;
        BaseMesh base;
        TRY(base_mesh_disc(&disc, 1, &base));
        double area = 0;
        for (PetscInt c = 0; c < base.cells; c++) {
            const PetscInt *node = base.cell[c];
            const double part =
                triangle_area(base.point[node[0]], base.point[node[1]], base.point[node[2]]);
            CHECK(part > 0);
            area += part;
        }
        CHECK_NEAR(area / (disc.radius * disc.radius), M_PI, 2e-3);
        check_electrodes(&disc, &base);
        const BaseMesh before = base;
        TRY(base_mesh_tidy(&base, "disc"));
        CHECK(base.nodes == before.nodes && base.cells == before.cells);
        CHECK(base.facets == before.facets && base.electrodes == disc.electrodes);
        base_mesh_clear(&base);
    }
    return 0;
}

static void check_patch(const Disc *disc, const BaseMesh *base, int electrode) {
    const Extrusion *wall = &disc->extrusion;
    const int turn = disc->electrodes / (wall->zigzag ? 1 : wall->rings);
    const double angle = 2 * M_PI * (electrode % turn) / turn;
    double area = 0;
    Point moment = {0};
    for (const BaseFacet *facet = base->facet; facet < base->facet + base->facets; facet++) {
        const double part =
            facet->electrode == electrode ? facet_area(3, base->point, facet->node) : 0;
        area += part;
        for (int k = 0; k < 9; k++)
            moment[k % 3] += part * base->point[facet->node[k / 3]][k % 3] / 3;
    }
    CHECK_NEAR(area, disc->width * wall->electrode_height, 2e-3 * area);
    CHECK_NEAR(remainder(atan2(moment[1], moment[0]) - angle, 2 * M_PI), 0, 1e-10);
    CHECK_NEAR(moment[2] / area,
               wall->ring[wall->zigzag ? electrode % wall->rings : electrode / turn], 1e-4);
}

static int any_cylinder_is_filled_once(void) {
    for (uint64_t trial = 0; trial < 6; trial++) {
        const int rings = 1 + (int)trial / 2;
        Disc disc = {
            .radius = 1,
            .electrodes = 12,
            .width = 0.05 + 0.4 * random_uniform(2, 0, trial),
            .extrusion = {.height = 0.3 * rings,
                          .rings = rings,
                          .ring = {0.15, 0.45, 0.75},
                          .zigzag = trial % 2 == 1,
                          .electrode_height = trial % 3 ? 0.3 * random_uniform(2, 1, trial) : 0.3}};
        BaseMesh base;
        TRY(base_mesh_disc(&disc, 1, &base));
        double volume = 0;
        for (PetscInt c = 0; c < base.cells; c++)
            volume += simplex_volume(3, base.point, base.cell[c], NULL);
        CHECK_NEAR(volume, M_PI * disc.extrusion.height, 2e-3 * volume);
        for (int e = 0; e < disc.electrodes; e++)
            check_patch(&disc, &base, e);
        const BaseMesh before = base;
        TRY(base_mesh_tidy(&base, "cylinder"));
        CHECK(base.cells == before.cells && base.facets == before.facets);
        base_mesh_clear(&base);
    }
    return 0;
}

static int apply_gradient(void *space, Vec x, Vec y) {
    return ((Space *)space)->ops->gradient(space, x, y);
}

static int apply_adjoint(void *space, Vec y, Vec x) {
    return ((Space *)space)->ops->adjoint(space, y, x);
}

static int check_plane(const Disc *disc, const Point slope) {
    Mesh *mesh;
    Vec x, y;
    double variation, sum;
    TRY(create_disc(PETSC_COMM_WORLD, disc, 1, &mesh));
    TRY(plane_field(mesh, slope, &x));
    TRY(space_create_field(&mesh->space, FIELD_DUAL, &y));
    TRY(total_variation(mesh, x, &variation));
    TRY(apply_gradient(mesh, x, y));
    TRY(VecSum(y, &sum));
    CHECK_NEAR(mesh->volume, 4 * M_PI, 0.15);
    CHECK_NEAR(variation, point_distance(slope, (Point){0}) * mesh->volume, 1e-11);
    CHECK_NEAR(sum, (slope[0] + slope[1] + slope[2]) * mesh->volume, 1e-11);
    TRY(check_adjoint(mesh, apply_gradient, apply_adjoint, x, y));
    TRY(VecDestroy(&x));
    TRY(VecDestroy(&y));
    mesh_destroy(mesh);
    return 0;
}

static int gradient_is_exact_for_planes(void) {
    TRY(check_plane(&DISC, (Point){3, -4}));
    return check_plane(&CYLINDER, (Point){3, -4, 2});
}

/* The largest eigenvalue of K*K, or if `scaled` of coupling⁻¹ K* site_scale K. */
static int power_method(Space *space, bool scaled, double *eigenvalue) {
    Vec x, y;
    TRY(space_create_field(space, FIELD_PRIMAL, &x));
    TRY(space_create_field(space, FIELD_DUAL, &y));
    TRY(fill_normal(x, 1));
    for (int step = 0; step < 60; step++) {
        const double *scale;
        double *planes;
        TRY(apply_gradient(space, x, y));
        TRY(VecGetArrayRead(space->site_scale, &scale));
        TRY(VecGetArray(y, &planes));
        for (PetscInt i = 0; scaled && i < space->dimension * space->sites; i++)
            planes[i] *= scale[i % space->sites];
        TRY(VecRestoreArray(y, &planes));
        TRY(VecRestoreArrayRead(space->site_scale, &scale));
        TRY(apply_adjoint(space, y, x));
        if (scaled)
            TRY(VecPointwiseDivide(x, x, space->coupling));
        TRY(VecNormalize(x, eigenvalue));
    }
    TRY(VecDestroy(&x));
    return VecDestroy(&y);
}

static int check_step_bounds(const Disc *disc) {
    Mesh *mesh;
    double plain, scaled;
    TRY(create_disc(PETSC_COMM_WORLD, disc, 1, &mesh));
    TRY(power_method(&mesh->space, false, &plain));
    TRY(power_method(&mesh->space, true, &scaled));
    CHECK(plain <= mesh->space.norm_squared &&
          plain > mesh->space.norm_squared / mesh->space.dimension);
    CHECK(scaled <= 1 && scaled > 0.5);
    mesh_destroy(mesh);
    return 0;
}

static int step_bounds_hold_and_are_close(void) {
    TRY(check_step_bounds(&DISC));
    return check_step_bounds(&CYLINDER);
}

typedef struct {
    Transfer *transfer;
    FieldKind kind;
} Move;

static int move_up(void *context, Vec coarse, Vec fine) {
    const Move *move = context;
    return move->transfer->ops->prolong(move->transfer, move->kind, coarse, fine);
}

static int move_down(void *context, Vec fine, Vec coarse) {
    const Move *move = context;
    return move->transfer->ops->restrict_sum(move->transfer, move->kind, fine, coarse);
}

static int check_levels(Mesh *mesh) {
    Transfer *transfer;
    Vec fine[2], coarse[2], direct;
    TRY(mesh->space.ops->coarsen(&mesh->space, STENCIL_PAPER, &transfer));
    Move moves[2] = {{transfer, FIELD_PRIMAL}, {transfer, FIELD_DUAL}};
    for (int k = 0; k < 2; k++) {
        TRY(space_create_field(transfer->fine, moves[k].kind, &fine[k]));
        TRY(space_create_field(transfer->coarse, moves[k].kind, &coarse[k]));
        TRY(check_adjoint(&moves[k], move_up, move_down, coarse[k], fine[k]));
    }
    double variation[2], error;
    TRY(VecDuplicate(coarse[1], &direct));
    TRY(fill_normal(coarse[0], 5));
    TRY(apply_gradient(transfer->coarse, coarse[0], direct));
    TRY(move_up(&moves[0], coarse[0], fine[0]));
    TRY(apply_gradient(transfer->fine, fine[0], fine[1]));
    TRY(move_down(&moves[1], fine[1], coarse[1]));
    TRY(VecAXPY(direct, -1, coarse[1]));
    TRY(VecNorm(direct, NORM_INFINITY, &error));
    TRY(total_variation(mesh, fine[0], &variation[0]));
    TRY(total_variation(mesh->coarser, coarse[0], &variation[1]));
    CHECK_NEAR(error, 0, 1e-13);
    CHECK_NEAR(variation[0], variation[1], 1e-12 * variation[1]);
    for (int k = 0; k < 2; k++) {
        TRY(VecDestroy(&fine[k]));
        TRY(VecDestroy(&coarse[k]));
    }
    transfer->ops->destroy(transfer);
    return VecDestroy(&direct);
}

static int check_hierarchy(const Disc *disc) {
    Mesh *mesh;
    Transfer *none;
    TRY(create_disc(PETSC_COMM_WORLD, disc, 2, &mesh));
    TRY(check_levels(mesh));
    TRY(check_levels(mesh->coarser));
    TRY(mesh->space.ops->coarsen(&mesh->coarser->coarser->space, STENCIL_PAPER, &none));
    CHECK(none == NULL);
    mesh_destroy(mesh);
    return 0;
}

static int coarse_gradient_is_galerkin(void) {
    TRY(check_hierarchy(&DISC));
    return check_hierarchy(&CYLINDER);
}

static int check_numbers(const Disc *disc) {
    Mesh *shared, *whole;
    TRY(create_disc(PETSC_COMM_WORLD, disc, 2, &shared));
    TRY(create_disc(PETSC_COMM_SELF, disc, 2, &whole));
    CHECK(whole->space.nodes == shared->space.total_nodes);
    CHECK(whole->space.sites == shared->space.total_sites);
    PetscInt *cell_at;
    ALLOCATE(cell_at, whole->space.sites);
    for (PetscInt c = 0; c < whole->space.sites; c++)
        cell_at[whole->cell_number[c]] = c;
    for (PetscInt c = 0; c < shared->space.sites; c++)
        for (int k = 0; k < cell_corners(shared); k++) {
            const PetscInt here = shared->cell[c].node[k];
            const PetscInt there = whole->cell[cell_at[shared->cell_number[c]]].node[k];
            CHECK(shared->node_number[here] == whole->node_number[there]);
            CHECK(point_distance(shared->point[here], whole->point[there]) == 0);
        }
    free(cell_at);
    mesh_destroy(shared);
    mesh_destroy(whole);
    return 0;
}

static int numbers_ignore_the_partition(void) {
    TRY(check_numbers(&DISC));
    return check_numbers(&CYLINDER);
}

/* Loads that hold both electrodes at 1, and pull every node to 1, leave 1 everywhere. */
static int check_uniform_solution(Mesh *mesh, LinearSolver kind) {
    MeshSystem system;
    NodeRows loads, x;
    TRY(mesh_system_create(mesh, kind, "test_", 1, &system));
    TRY(node_rows_create(mesh, 1, &loads));
    TRY(node_rows_create(mesh, 1, &x));
    for (PetscInt c = 0; c < mesh->space.sites; c++)
        system.form.coefficient[c] = 1 + (double)mesh->cell_number[c];
    for (PetscInt i = 0; i < mesh->space.nodes; i++)
        loads.values[i] = system.form.diagonal[i] = 0.1;
    for (int e = 0; e < mesh->electrodes; e++)
        system.form.admittance[e] = 3;
    for (const Facet *facet = mesh->facet; facet < mesh->facet + mesh->facets; facet++)
        for (int k = 0; k < 2; k++)
            loads.values[mesh->cell[facet->cell].node[facet->corner[k]]] += 1.5 * facet->area;
    TRY(mesh_sum_ghosts(mesh, &loads));
    TRY(mesh_system_factor(&system));
    TRY(mesh_system_solve(&system, &loads, &x));
    for (PetscInt i = 0; i < mesh->local_nodes; i++)
        CHECK_NEAR(x.values[i], 1, 1e-7);
    node_rows_destroy(&loads);
    node_rows_destroy(&x);
    mesh_system_destroy(&system);
    return 0;
}

static int a_rank_may_own_nothing(void) {
    Point points[] = {{0, 0}, {1, 0}, {0, 1}, {1, 1}};
    PetscInt cells[][MOST_CORNERS] = {{0, 1, 2}, {1, 3, 2}};
    BaseFacet facets[] = {{{0, 1}, 0}, {{2, 3}, 1}};
    const BaseMesh base = {2, 4, 2, 2, 2, points, cells, facets};
    Mesh *mesh;
    TRY(mesh_create(PETSC_COMM_WORLD, &base, 2, &mesh));
    CHECK(mesh->space.total_nodes == 25 && mesh_refined_nodes(&base, 2) == 25);
    CHECK_NEAR(mesh->volume, 1, 1e-14);
    double length = 0;
    for (PetscInt f = 0; f < mesh->facets; f++)
        length += mesh->facet[f].electrode == 1 ? mesh->facet[f].area : 0;
    TRY(MPI_Allreduce(MPI_IN_PLACE, &length, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
    CHECK_NEAR(length, 1, 1e-14);
    TRY(check_levels(mesh));
    TRY(check_uniform_solution(mesh, LINEAR_DIRECT));
    TRY(check_uniform_solution(mesh, LINEAR_MULTIGRID));
    mesh_destroy(mesh);
    return 0;
}

int main(int argc, char **argv) {
    const Case cases[] = {CASE(any_disc_is_covered_once),     CASE(any_cylinder_is_filled_once),
                          CASE(gradient_is_exact_for_planes), CASE(step_bounds_hold_and_are_close),
                          CASE(coarse_gradient_is_galerkin),  CASE(numbers_ignore_the_partition),
                          CASE(a_rank_may_own_nothing),       {0}};
    return run_cases(argc, argv, cases);
}
