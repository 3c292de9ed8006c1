#include "terms/total_variation/total_variation.h"

#include "decomp/field.h"
#include "terms/total_variation/grid_kernels.h"

#include <math.h>

static int general_variation(Space *space, Vec x, Vec y, Vec scratch, Variation *sums) {
    const Vec fields[] = {scratch, y};
    double *arrays[2];
    TRY(space->ops->gradient(space, x, scratch));
    TRY(borrow_arrays(2, fields, arrays));
    *sums = (Variation){0};
    for (PetscInt site = 0; site < space->sites; site++) {
        double square = 0;
        for (int k = 0; k < site_values(space); k++) {
            const int64_t i = dual_index(space, site, k);
            square += arrays[0][i] * arrays[0][i];
            sums->pairing += arrays[0][i] * arrays[1][i];
        }
        sums->variation += sqrt(square);
        sums->square += square;
    }
    return return_arrays(2, fields, arrays);
}

int measure_variation(Space *space, Vec x, Vec y, Vec scratch, Variation *sums) {
    TRY(space->is_grid ? grid_variation(space, x, y, sums)
                       : general_variation(space, x, y, scratch, sums));
    return MPI_Allreduce(MPI_IN_PLACE, sums, sizeof *sums / sizeof(double), MPI_DOUBLE, MPI_SUM,
                         space->comm);
}

INLINE void project_sites(int dimension, int components, int64_t sites, double alpha, double *y) {
#pragma omp simd
    for (int64_t site = 0; site < sites; site++) {
        const double square = site_square(dimension, components, sites, y, site);
        const double shrink = alpha / larger(sqrt(square), alpha);
#pragma GCC unroll 6
        for (int k = 0; k < dimension * components; k++)
            y[site_index(components, sites, site, k)] *= shrink;
    }
}

VECTORISED static void project_values(const Space *space, double alpha, double *y) {
    FOR_SHAPE(space, project_sites, space->sites, alpha, y);
}

int project_balls(const Space *space, double alpha, Vec y) {
    double *values;
    TRY(VecGetArray(y, &values));
    project_values(space, alpha, values);
    return VecRestoreArray(y, &values);
}
