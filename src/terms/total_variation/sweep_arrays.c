#include "terms/total_variation/sweep.h"

typedef PetscErrorCode (*Access)(Vec field, double **array);
typedef PetscErrorCode (*ReadAccess)(Vec field, const double **array);

static int visit_fields(const Sweep *sweep, SweepArrays *arrays, Access access, ReadAccess read) {
    const Vec changed[] = {sweep->x, sweep->y, sweep->x_next, sweep->x_sum, sweep->y_sum};
    double **changed_arrays[] = {&arrays->x, &arrays->y, &arrays->x_next, &arrays->x_sum,
                                 &arrays->y_sum};
    const Vec fixed[] = {sweep->gradient, sweep->tau_field, sweep->tilt};
    const double **fixed_arrays[] = {&arrays->gradient, &arrays->tau, &arrays->tilt};
    for (size_t i = 0; i < sizeof changed / sizeof *changed; i++)
        if (changed[i] != NULL)
            TRY(access(changed[i], changed_arrays[i]));
    for (size_t i = 0; i < sizeof fixed / sizeof *fixed; i++)
        if (fixed[i] != NULL)
            TRY(read(fixed[i], fixed_arrays[i]));
    return 0;
}

int sweep_borrow(const Sweep *sweep, SweepArrays *arrays) {
    *arrays = (SweepArrays){0};
    return visit_fields(sweep, arrays, VecGetArray, VecGetArrayRead);
}

int sweep_return(const Sweep *sweep, SweepArrays *arrays) {
    return visit_fields(sweep, arrays, VecRestoreArray, VecRestoreArrayRead);
}
