/* Sparse-view CT with libpdmcc: min ½‖Ax − b‖² + α TV(x) over x ≥ 0, where A takes 20 parallel
 * projections of a 128² image. It writes the result to ct.pgm.
 *
 *     mpicc ct.c $(pkg-config --cflags --libs pdmcc) -lm -o ct && mpirun -n 2 ./ct */
#include <pdmcc.h>
#include <petscdmda.h>

enum { SIZE = 128, PIXELS = SIZE * SIZE, VIEWS = 20, BINS = 184, ROW = 2 * VIEWS };

/* The context is a matrix that holds A*. A projector that stores nothing would do as well. */
static int project(void *matrix, Vec image, Vec sinogram) {
    return MatMultTranspose(matrix, image, sinogram);
}

static int backproject(void *matrix, Vec sinogram, Vec image) {
    return MatMult(matrix, sinogram, image);
}

/* Draws a phantom, and shares each of this rank's pixels between two bins of every view. */
static int build_scan(Vec truth, Mat *matrix) {
    PetscInt first, end;
    double *pixels;
    PetscCall(VecGetOwnershipRange(truth, &first, &end));
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, end - first, PETSC_DECIDE, PIXELS, VIEWS * BINS, ROW,
                           NULL, ROW, NULL, matrix));
    PetscCall(VecGetArray(truth, &pixels));
    for (PetscInt j = first; j < end; j++) {
        const double x = j % SIZE - (SIZE - 1) / 2.0,
                     y = floor((double)j / SIZE) - (SIZE - 1) / 2.0;
        pixels[j - first] = 0.5 * (hypot(x / 50, y / 60) < 1) + 0.5 * (hypot(x - 20, y + 15) < 12) -
                            0.3 * (fabs(x + 18) < 8 && fabs(y - 10) < 25);
        for (int view = 0; view < VIEWS; view++) {
            const double angle = PETSC_PI * view / VIEWS;
            const double bin = x * cos(angle) + y * sin(angle) + (BINS - 1) / 2.0;
            const PetscInt bins[] = {view * BINS + (PetscInt)bin, view * BINS + (PetscInt)bin + 1};
            const double shares[] = {1 - fmod(bin, 1), fmod(bin, 1)};
            PetscCall(MatSetValues(*matrix, 1, &j, 2, bins, shares, INSERT_VALUES));
        }
    }
    PetscCall(VecRestoreArray(truth, &pixels));
    PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY);
}

static int write_picture(Vec image, const char *path) {
    FILE *file;
    PetscInt count;
    const double *pixels;
    PetscCall(PetscFOpen(PETSC_COMM_WORLD, path, "w", &file));
    PetscCall(PetscFPrintf(PETSC_COMM_WORLD, file, "P2 %d %d 255\n", SIZE, SIZE));
    PetscCall(VecGetLocalSize(image, &count));
    PetscCall(VecGetArrayRead(image, &pixels));
    for (PetscInt j = 0; j < count; j++)
        PetscCall(PetscSynchronizedFPrintf(PETSC_COMM_WORLD, file, "%ld\n",
                                           lround(255 * fmin(pixels[j], 1))));
    PetscCall(PetscSynchronizedFlush(PETSC_COMM_WORLD, file));
    PetscCall(VecRestoreArrayRead(image, &pixels));
    return PetscFClose(PETSC_COMM_WORLD, file);
}

int main(int argc, char **argv) {
    DM grid; /* in strips of whole rows, so that a vector's order is the picture's */
    Mat matrix;
    Vec truth, data, image;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR,
                           SIZE, SIZE, 1, PETSC_DECIDE, 1, 1, NULL, NULL, &grid));
    PetscCall(DMSetUp(grid));
    PetscCall(DMCreateGlobalVector(grid, &truth));
    PetscCall(build_scan(truth, &matrix));
    PetscCall(MatCreateVecs(matrix, &data, NULL));
    PetscCall(project(matrix, truth, data));

    PdmccSpace *space;
    PdmccTerm *term;
    PdmccProblem problem;
    PdmccSolver *solver;
    PdmccInfo info;
    const PdmccSettings settings = pdmcc_default_settings();
    PetscCall(pdmcc_space_create(grid, NULL, &space));
    PetscCall(
        pdmcc_term_create(space, project, backproject, matrix, PDMCC_LEAST_SQUARES, data, &term));
    PetscCall(pdmcc_term_problem(term, 1, &problem));
    problem.bounded = true;
    problem.upper = INFINITY;
    PetscCall(pdmcc_create(&problem, &settings, &solver));
    PetscCall(pdmcc_solve(solver, &info));
    PetscCall(pdmcc_image(solver, &image));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s after %lld iterations, objective %.4f\n",
                          info.stop == PDMCC_CONVERGED ? "converged" : "stopped",
                          (long long)info.iterations, info.objective));
    PetscCall(write_picture(image, "ct.pgm"));
    pdmcc_destroy(solver);
    pdmcc_term_destroy(term);
    pdmcc_space_destroy(space);
    return VecDestroy(&truth) || VecDestroy(&data) || MatDestroy(&matrix) || DMDestroy(&grid) ||
           PetscFinalize();
}
