#include "problems/eit/difference/fading.h"

#include "decomp/field.h"

#include <math.h>

/* One width of the electrodes' span beyond them, over the data's typical curvature. */
static const double STRENGTH = 0.15;

/* Of each axis, the greatest coordinate and minus the least. */
static int bound_electrodes(const Mesh *mesh, double bounds[MOST_AXES][2]) {
    for (int d = 0; d < MOST_AXES; d++)
        bounds[d][0] = bounds[d][1] = -INFINITY;
    for (const Facet *facet = mesh->facet; facet < mesh->facet + mesh->facets; facet++)
        for (int k = 0; k < facet_corners(mesh); k++) {
            const double *point = mesh->point[mesh->cell[facet->cell].node[facet->corner[k]]];
            for (int d = 0; d < MOST_AXES; d++) {
                bounds[d][0] = fmax(bounds[d][0], point[d]);
                bounds[d][1] = fmax(bounds[d][1], -point[d]);
            }
        }
    return MPI_Allreduce(MPI_IN_PLACE, bounds, 2 * MOST_AXES, MPI_DOUBLE, MPI_MAX,
                         mesh->space.comm);
}

int fading_create(const Mesh *mesh, double density, Vec *fading) {
    double bounds[MOST_AXES][2], span = 0, *values, total;
    TRY(bound_electrodes(mesh, bounds));
    for (int d = 0; d < MOST_AXES; d++)
        span = fmax(span, bounds[d][0] + bounds[d][1]);
    TRY(VecDuplicate(mesh->mass, fading));
    TRY(VecCopy(mesh->mass, *fading));
    TRY(VecGetArray(*fading, &values));
    for (PetscInt i = 0; i < mesh->space.nodes; i++) {
        const double z = mesh->point[i][2];
        const double beyond = fmax(0, fmax(z - bounds[2][0], -z - bounds[2][1])) / span;
        values[i] *= STRENGTH * PetscSqr(density * beyond) * mesh->volume;
    }
    TRY(VecRestoreArray(*fading, &values));
    TRY(field_sum(*fading, &total));
    return total > 0 ? 0 : VecDestroy(fading);
}
