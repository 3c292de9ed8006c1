/* TV deblurring with libpdmcc: min ½‖Ax − b‖² + α TV(x) over 0 ≤ x ≤ 1, where A is a periodic
 * 5×5 box blur and b a blurred, noisy picture of a disc and a bar.
 *
 *     mpicc deblur.c $(pkg-config --cflags --libs pdmcc) -lm -o deblur && mpirun -n 2 ./deblur */
#include <pdmcc.h>
#include <petscdmda.h>

enum { SIZE = 128, RADIUS = 2, WIDTH = 2 * RADIUS + 1 };

typedef struct {
    DM grid;
    Vec data, residual, ghosted;
} Deblurring;

/* out = A in. The blur is symmetric, so this is its adjoint too. */
static int blur(const Deblurring *problem, Vec in, Vec out) {
    DMDALocalInfo part;
    const double **from;
    double **to;
    PetscCall(DMDAGetLocalInfo(problem->grid, &part));
    PetscCall(DMGlobalToLocal(problem->grid, in, INSERT_VALUES, problem->ghosted));
    PetscCall(DMDAVecGetArrayRead(problem->grid, problem->ghosted, &from));
    PetscCall(DMDAVecGetArray(problem->grid, out, &to));
    for (PetscInt y = part.ys; y < part.ys + part.ym; y++)
        for (PetscInt x = part.xs; x < part.xs + part.xm; x++) {
            double sum = 0;
            for (int dy = -RADIUS; dy <= RADIUS; dy++)
                for (int dx = -RADIUS; dx <= RADIUS; dx++)
                    sum += from[y + dy][x + dx];
            to[y][x] = sum / (WIDTH * WIDTH);
        }
    PetscCall(DMDAVecRestoreArray(problem->grid, out, &to));
    return DMDAVecRestoreArrayRead(problem->grid, problem->ghosted, &from);
}

/* E(x) = ½‖Ax − b‖², with ∇E(x) = A(Ax − b). */
static int misfit(void *context, Vec x, double *value, Vec gradient) {
    const Deblurring *problem = context;
    PetscCall(blur(problem, x, problem->residual));
    PetscCall(VecAXPY(problem->residual, -1, problem->data));
    if (value != NULL) {
        PetscCall(VecDot(problem->residual, problem->residual, value));
        *value /= 2;
    }
    return gradient != NULL ? blur(problem, problem->residual, gradient) : 0;
}

static double scene(PetscInt y, PetscInt x) {
    if (hypot((double)x - 48, (double)y - 56) < 30)
        return 1;
    return x > 90 && x < 100 && y > 20 && y < 110 ? 0.6 : 0.1;
}

/* Depends on the pixel alone, so the data are the same on any number of ranks. */
static double noise(PetscInt y, PetscInt x) {
    const double index = (double)(y * SIZE + x);
    return 0.02 * sin(index * index);
}

static int paint(DM grid, double (*shade)(PetscInt y, PetscInt x), Vec image) {
    DMDALocalInfo part;
    double **pixels;
    PetscCall(DMDAGetLocalInfo(grid, &part));
    PetscCall(DMDAVecGetArray(grid, image, &pixels));
    for (PetscInt y = part.ys; y < part.ys + part.ym; y++)
        for (PetscInt x = part.xs; x < part.xs + part.xm; x++)
            pixels[y][x] += shade(y, x);
    return DMDAVecRestoreArray(grid, image, &pixels);
}

static int print_error(const Deblurring *problem, const char *name, Vec image, Vec truth) {
    double distance;
    PetscCall(VecWAXPY(problem->residual, -1, truth, image));
    PetscCall(VecNorm(problem->residual, NORM_2, &distance));
    return PetscPrintf(PETSC_COMM_WORLD, "RMS error of the %s: %.5f\n", name, distance / SIZE);
}

static int deblur(Deblurring *deblurring, Vec truth, PdmccSpace **space, PdmccSolver **solver) {
    PetscCall(pdmcc_space_create(deblurring->grid, NULL, space));
    const PdmccProblem problem = {.space = *space,
                                  .alpha = 0.005,
                                  .context = deblurring,
                                  .smooth = misfit,
                                  .lipschitz = 1, /* ‖A‖² */
                                  .bounded = true,
                                  .lower = 0,
                                  .upper = 1};
    const PdmccSettings settings = pdmcc_default_settings();
    PdmccInfo info;
    Vec image;
    PetscCall(pdmcc_create(&problem, &settings, solver));
    PetscCall(pdmcc_solve(*solver, &info));
    PetscCall(pdmcc_image(*solver, &image));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s after %lld iterations, objective %.6f\n",
                          info.stop == PDMCC_CONVERGED ? "converged" : "stopped",
                          (long long)info.iterations, info.objective));
    PetscCall(print_error(deblurring, "data", deblurring->data, truth));
    return print_error(deblurring, "result", image, truth);
}

int main(int argc, char **argv) {
    Deblurring problem;
    Vec truth;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC,
                           DMDA_STENCIL_BOX, SIZE, SIZE, PETSC_DECIDE, PETSC_DECIDE, 1, RADIUS,
                           NULL, NULL, &problem.grid));
    PetscCall(DMSetUp(problem.grid));
    PetscCall(DMCreateLocalVector(problem.grid, &problem.ghosted));
    PetscCall(DMCreateGlobalVector(problem.grid, &truth));
    PetscCall(VecDuplicate(truth, &problem.data));
    PetscCall(VecDuplicate(truth, &problem.residual));
    PetscCall(paint(problem.grid, scene, truth));
    PetscCall(blur(&problem, truth, problem.data));
    PetscCall(paint(problem.grid, noise, problem.data));

    PdmccSpace *space = NULL;
    PdmccSolver *solver = NULL;
    const int status = deblur(&problem, truth, &space, &solver);
    if (status != 0)
        fprintf(stderr, "deblur: %s\n", pdmcc_error_message());
    pdmcc_destroy(solver);
    pdmcc_space_destroy(space);

    PetscCall(VecDestroy(&truth));
    PetscCall(VecDestroy(&problem.data));
    PetscCall(VecDestroy(&problem.residual));
    PetscCall(VecDestroy(&problem.ghosted));
    PetscCall(DMDestroy(&problem.grid));
    PetscCall(PetscFinalize());
    return status != 0;
}
