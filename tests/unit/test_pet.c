/* PET: the projector in extreme geometries, against closed forms and its adjoint. */
#include "problems/pet/scan.h"
#include "problems/pet/simulate.h"
#include "support/check.h"
#include "support/grids.h"

#include <math.h>
#include <stdlib.h>

typedef struct {
    int64_t slices, rows, columns, views, bins;
    double pixel_size, bin_size, offset, ring_radius, first_angle, arc;
} Layout;

typedef struct {
    Geometry geometry;
    Grid *grid;
    Scan scan;
    Vec image;
} Bench;

static int set_up(const Layout *layout, Bench *bench) {
    Geometry *geometry = &bench->geometry;
    int ranks;
    TRY(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
    *bench = (Bench){.geometry = {.scanner = {layout->views, layout->bins, layout->first_angle,
                                              layout->arc, NULL},
                                  .slice = {layout->rows, layout->columns, layout->pixel_size},
                                  .slices = layout->slices,
                                  .slice_thickness = 1}};
    TRY(pet_geometry_space_bins(geometry, layout->bin_size,
                                0.5 * (double)(layout->bins - 1) + layout->offset,
                                layout->ring_radius));
    const GridSpec spec = pet_geometry_grid(geometry, ranks);
    TRY(grid_create(PETSC_COMM_WORLD, &spec, &bench->grid));
    TRY(pet_scan_create(bench->grid, &geometry->scanner, &geometry->slice, &bench->scan));
    return create_random_field(bench->grid, FIELD_PRIMAL, 1, &bench->image);
}

static int tear_down(Bench *bench) {
    pet_scan_release(&bench->scan);
    grid_destroy(bench->grid);
    pet_geometry_release(&bench->geometry);
    return VecDestroy(&bench->image);
}

static const struct {
    double value, x, y, width, height, angle;
} ELLIPSES[2] = {{1, 0.21, -0.13, 0.55, 0.33, 0.5}, {2, -0.4, 0.35, 0.15, 0.25, -1.1}};

static double ellipses_at(double x, double y) {
    double sum = 0;
    for (int e = 0; e < 2; e++) {
        const double dx = x - ELLIPSES[e].x, dy = y - ELLIPSES[e].y, angle = ELLIPSES[e].angle;
        const double u = (dx * cos(angle) + dy * sin(angle)) / ELLIPSES[e].width;
        const double v = (dy * cos(angle) - dx * sin(angle)) / ELLIPSES[e].height;
        sum += u * u + v * v <= 1 ? ELLIPSES[e].value : 0;
    }
    return sum;
}

/* Along X cos a + Y sin a = t. */
static double line_integral(double a, double t) {
    double sum = 0;
    for (int e = 0; e < 2; e++) {
        const double width = ELLIPSES[e].width, height = ELLIPSES[e].height;
        const double reach =
            hypot(width * cos(a - ELLIPSES[e].angle), height * sin(a - ELLIPSES[e].angle));
        const double s = (t - ELLIPSES[e].x * cos(a) - ELLIPSES[e].y * sin(a)) / reach;
        sum += ELLIPSES[e].value * 2 * width * height / reach * sqrt(fmax(1 - s * s, 0));
    }
    return sum;
}

static int draw_ellipses(const Layout *layout, Bench *bench) {
    double *image;
    TRY(VecGetArray(bench->image, &image));
    for (PetscInt j = 0; j < bench->grid->space.nodes; j++) {
        int64_t at[AXES];
        point_of_node(bench->grid, j, at);
        const double x = (double)at[AXIS_X] - 0.5 * (double)(layout->columns - 1);
        const double y = (double)at[AXIS_Y] - 0.5 * (double)(layout->rows - 1);
        image[j] = 0;
        for (int u = -1; u <= 1; u++)
            for (int v = -1; v <= 1; v++)
                image[j] += ellipses_at((x + u / 3.0) * layout->pixel_size,
                                        (y + v / 3.0) * layout->pixel_size) /
                            9;
    }
    return VecRestoreArray(bench->image, &image);
}

/* The relative L2 error against the mean of `rays` line integrals across each bin. */
static int ellipse_error(const Layout *layout, int rays, double *error) {
    Bench bench;
    TRY(set_up(layout, &bench));
    TRY(draw_ellipses(layout, &bench));
    const Scan *scan = &bench.scan;
    TRY(pet_project_field(scan->projector, bench.image, scan->work));
    double sums[2] = {0};
    for (int64_t i = 0; i < scan->bins; i++) {
        const int64_t view = scan->block.start[AXIS_VIEW] + i / layout->bins;
        const double degrees = layout->first_angle + layout->arc * view / layout->views;
        const double bin = (double)(i % layout->bins) - 0.5 * (layout->bins - 1) - layout->offset;
        double exact = 0;
        for (int ray = 0; ray < rays; ray++) {
            const double t = (bin + (ray + 0.5) / rays - 0.5) * layout->bin_size;
            const double radius = layout->ring_radius;
            exact += line_integral(degrees * M_PI / 180, radius > 0 ? radius * sin(t / radius) : t);
        }
        sums[0] += pow(scan->work[i] - exact / rays, 2);
        sums[1] += pow(exact / rays, 2);
    }
    TRY(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, scan->comm));
    *error = sqrt(sums[0] / sums[1]);
    return tear_down(&bench);
}

/* Refines the pixels from 32 a side to 256, and the bins with them unless `rays` spans a bin. */
static int check_refinement(const char *name, int odd, Layout layout, int rays) {
    double previous = INFINITY, error = 0;
    TRY(PetscPrintf(PETSC_COMM_WORLD, "  %-22s", name));
    for (int64_t n = 32; n <= 256; n *= 2) {
        layout.rows = layout.columns = n + odd;
        layout.pixel_size = 2.0 / (double)layout.rows;
        layout.bin_size = 2.4 / (double)layout.bins;
        TRY(ellipse_error(&layout, rays, &error));
        TRY(PetscPrintf(PETSC_COMM_WORLD, " %.2e", error));
        CHECK(error < 0.65 * previous);
        previous = error;
        layout.bins = rays == 1 ? 2 * layout.bins - layout.bins % 2 : layout.bins;
    }
    CHECK_NEAR(error, 0, 0.01);
    return PetscPrintf(PETSC_COMM_WORLD, "\n");
}

static int projections_of_ellipses_converge(void) {
    const Layout plain = {.slices = 1, .views = 36, .bins = 38, .arc = 180};
    Layout turned = {.slices = 1, .views = 23, .bins = 41, .offset = 2.3, .arc = -360};
    Layout ring = plain, narrow = plain, wide = plain;
    turned.first_angle = 17;
    ring.ring_radius = 1.1;
    narrow.bins = 300;
    wide.bins = 12;
    TRY(check_refinement("even", 0, plain, 1));
    TRY(check_refinement("odd", 1, plain, 1));
    TRY(check_refinement("even, offset centre", 0, turned, 1));
    TRY(check_refinement("odd, offset centre", 1, turned, 1));
    TRY(check_refinement("not arc-corrected", 0, ring, 1));
    TRY(check_refinement("bins far narrower", 1, narrow, 1));
    return check_refinement("bins far wider", 0, wide, 200);
}

static const Layout LAYOUTS[] = {
    {1, 64, 64, 48, 64, 1, 1, 0, 0, 0, 180},      {1, 131, 77, 37, 90, 1, 1.7, 3.4, 0, 11, 360},
    {1, 5, 150, 9, 40, 0.3, 1, -2, 0, -45, -200}, {1, 17, 17, 12, 300, 9, 0.5, 0, 0, 90, 180},
    {1, 70, 70, 20, 16, 1, 1, 12, 0, 0, 180},     {1, 2, 2, 2, 2, 1, 1, 0, 0, 0, 180},
    {1, 40, 40, 33, 50, 1, 1, 0.5, 25, 0, 180},   {6, 21, 21, 10, 23, 1, 1, 0, 0, 0, 180},
    {2, 30, 33, 7, 19, 1, 2, 0, 0, 5, 90},        {1, 512, 512, 16, 256, 1, 2, 0, 0, 3, 180}};

static int forward(void *scan, Vec image, Vec sinogram) {
    double *values;
    TRY(VecGetArray(sinogram, &values));
    TRY(pet_project_field(((Scan *)scan)->projector, image, values));
    return VecRestoreArray(sinogram, &values);
}

static int adjoint(void *scan, Vec sinogram, Vec image) {
    const double *values;
    TRY(VecGetArrayRead(sinogram, &values));
    TRY(pet_backproject_field(((Scan *)scan)->projector, values, image));
    return VecRestoreArrayRead(sinogram, &values);
}

static int the_adjoint_is_exact(void) {
    for (size_t i = 0; i < sizeof LAYOUTS / sizeof *LAYOUTS; i++) {
        Bench bench;
        Vec sinogram;
        TRY(set_up(&LAYOUTS[i], &bench));
        Scan *scan = &bench.scan;
        TRY(VecCreateMPI(scan->comm, (PetscInt)scan->bins, PETSC_DETERMINE, &sinogram));
        TRY(check_adjoint(scan, forward, adjoint, bench.image, sinogram));
        TRY(VecDestroy(&sinogram));
        TRY(tear_down(&bench));
    }
    return 0;
}

/* Compares this rank's block of one slice with the projection of that slice in one piece. */
static double distance_from_whole(const Bench *bench, Radon *radon, int64_t z, double *pixels) {
    const Scan *scan = &bench->scan;
    const Slice *slice = &scan->slice;
    const Box whole = {.count = {1, slice->rows, slice->columns}}, *block = &scan->block;
    const int64_t bins = scan->scanner->bins;
    double *shadows = pixels + box_volume(&whole), worst = 0;
    for (int64_t j = 0; j < box_volume(&whole); j++) {
        const int64_t at[AXES] = {block->start[AXIS_Z] + z, j / slice->columns, j % slice->columns};
        pixels[j] = random_field_at(bench->grid, 1, 0, at, 0);
    }
    radon_forward(radon, pixels, shadows);
    for (int64_t v = -block->start[AXIS_VIEW]; v < block->count[AXIS_VIEW]; v++) {
        const Shadow shadow =
            radon_shadow(scan->scanner, slice, &whole, block->start[AXIS_VIEW] + v);
        for (int64_t k = 0; k < bins && v >= 0; k++) {
            const bool lit = k >= shadow.first && k < shadow.first + shadow.count;
            worst = fmax(worst, fabs(scan->work[(z * block->count[AXIS_VIEW] + v) * bins + k] -
                                     (lit ? shadows[k - shadow.first] : 0)));
        }
        shadows += shadow.count;
    }
    return worst;
}

static int boxes_add_up_to_the_whole(void) {
    for (size_t i = 0; i < sizeof LAYOUTS / sizeof *LAYOUTS; i++) {
        const Layout *layout = &LAYOUTS[i];
        const Box whole = {.count = {1, layout->rows, layout->columns}};
        Bench bench;
        Radon *radon;
        double *pixels;
        TRY(set_up(layout, &bench));
        const Scan *scan = &bench.scan;
        TRY(pet_project_field(scan->projector, bench.image, scan->work));
        TRY(radon_create(scan->scanner, &scan->slice, &whole, &radon));
        ALLOCATE(pixels, box_volume(&whole) + layout->views * layout->bins);
        for (int64_t z = 0; z < scan->block.count[AXIS_Z]; z++)
            CHECK_NEAR(distance_from_whole(&bench, radon, z, pixels), 0, 1e-10);
        free(pixels);
        radon_destroy(radon);
        TRY(tear_down(&bench));
    }
    return 0;
}

/* Pearson's statistic against the exact probabilities, within five of its deviations. */
static int simulated_counts_are_poisson(void) {
    enum { DRAWS = 40000, MOST = 600 };
    static const double means[] = {0.1, 3, 10, 10.5, 40, 400};
    for (size_t m = 0; m < sizeof means / sizeof *means; m++) {
        double seen[MOST] = {0}, statistic = 0, classes = 0;
        for (uint64_t i = 0; i < DRAWS; i++)
            seen[(int)fmin(pet_random_counts(m, i, means[m]), MOST - 1)]++;
        for (int k = 0; k < MOST; k++) {
            const double expected = DRAWS * exp(k * log(means[m]) - means[m] - lgamma(k + 1));
            statistic += expected > 5 ? pow(seen[k] - expected, 2) / expected : 0;
            classes += expected > 5;
        }
        CHECK_NEAR(statistic, classes, 5 * sqrt(2 * classes));
    }
    return 0;
}

int main(int argc, char **argv) {
    const Case cases[] = {CASE(projections_of_ellipses_converge),
                          CASE(the_adjoint_is_exact),
                          CASE(boxes_add_up_to_the_whole),
                          CASE(simulated_counts_are_poisson),
                          {0}};
    return run_cases(argc, argv, cases);
}
