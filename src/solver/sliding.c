/* Several steps on the total variation for one pull. With D the curvature, the substeps are PDPS
 * steps from (slider, y) on
 *
 *     min over v of  ⟨pull, v⟩ + ½‖v − x‖²_D + F(v) + α TV(v),
 *
 * and x₊ is the mean of their primal iterates. The slider is never reset, so their inequalities
 * telescope, and by Jensen's the sum holds for the mean: the squared distance of (x, z) to a
 * solution, plus that of (slider, y) over the number of substeps, falls as it does in PDPS. */
#include "decomp/field.h"
#include "solver/solver.h"

int slide(Solver *solver, Sweep sweep) {
    const int substeps = solver->splitting.substeps;
    const double relaxation = sweep.relaxation, share = 1.0 / substeps;
    const PetscInt size = space_local_size(solver->space, FIELD_PRIMAL);
    const Vec fields[] = {solver->x, solver->gradient, solver->splitting.curvature, solver->work};
    double *arrays[4];
    TRY(borrow_arrays(4, fields, arrays));
    for (PetscInt i = 0; i < size; i++) {
        arrays[1][i] -= arrays[2][i] * arrays[0][i];
        arrays[3][i] = 0;
    }
    TRY(return_arrays(4, fields, arrays));

    sweep.x = solver->slider;
    sweep.x_next = solver->work;
    sweep.curvature_field = solver->splitting.curvature;
    for (int step = 1; step <= substeps; step++) {
        sweep.relaxation = step < substeps ? solver->relaxation : relaxation;
        TRY(sweep_space(solver->space, &sweep, NULL, NULL));
    }
    solver->progress.work += (substeps - 1) * (1 - gradient_work(solver));

    TRY(borrow_arrays(4, fields, arrays));
    for (PetscInt i = 0; i < size; i++) {
        const double mean = arrays[3][i] *= share;
        arrays[0][i] = mean + (relaxation - 1) * (mean - arrays[0][i]);
    }
    return return_arrays(4, fields, arrays);
}
