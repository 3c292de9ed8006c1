#include "solver/corrections/cones.h"

#include "decomp/field.h"

#include <float.h>
#include <math.h>

/* With unit normals nᵢ of weights wᵢ, the axis a is along Σwᵢnᵢ. Then Σwᵢ(1 − ⟨a, nᵢ⟩) is
 * Σwᵢ − ‖Σwᵢnᵢ‖, and no term of it is negative, so two restrictions bound every nᵢ's angle. */
INLINE void shape_sites(int dimension, int components, int64_t sites, double widening, double *axes,
                        double *angles) {
#pragma omp simd
    for (int64_t site = 0; site < sites; site++) {
        const double length = sqrt(site_square(dimension, components, sites, axes, site));
        const double scale = 1 / larger(length, DBL_MIN);
#pragma GCC unroll 6
        for (int k = 0; k < dimension * components; k++)
            axes[site_index(components, sites, site, k)] *= scale;
        const double cosine = smaller(1 - widening * (angles[site * components] - length), 1);
        angles[site * components] = cosine;
        angles[(sites + site) * components] = sqrt(larger(1 - cosine * cosine, 0));
    }
}

/* The least weight in a stencil is 2⁻ᵈ on a grid, and 1 on a mesh. */
VECTORISED static void shape_cones(const Space *space, double *axes, double *angles) {
    FOR_SHAPE(space, shape_sites, space->sites, space->is_grid ? 1 << space->dimension : 1, axes,
              angles);
}

int cones_build(const Cones *cones, const Transfers *transfers, const Sweep *sweep) {
    const Vec fields[] = {cones->axes, cones->angles};
    double *arrays[2];
    TRY(restrict_active_set(transfers, sweep, cones->axes, cones->angles, cones->at_lower,
                            cones->at_upper));
    TRY(borrow_arrays(2, fields, arrays));
    shape_cones(transfers->transfer->coarse, arrays[0], arrays[1]);
    return return_arrays(2, fields, arrays);
}

/* A coarse node may not move towards a bound that a fine node of its stencil has reached. */
VECTORISED static void project_on_half_lines(int64_t count, const double *at_lower,
                                             const double *at_upper, double *p) {
#pragma omp simd
    for (int64_t i = 0; i < count; i++)
        p[i] =
            smaller(larger(p[i], at_lower[i] > 0 ? 0 : -INFINITY), at_upper[i] > 0 ? 0 : INFINITY);
}

int cones_project_primal(const Cones *cones, Vec displacement) {
    const Vec fields[] = {cones->at_lower, cones->at_upper, displacement};
    double *arrays[3];
    PetscInt count;
    TRY(VecGetLocalSize(displacement, &count));
    TRY(borrow_arrays(3, fields, arrays));
    project_on_half_lines(count, arrays[0], arrays[1], arrays[2]);
    return return_arrays(3, fields, arrays);
}

/* The polar cone has the axis −a, and its half-angle has the cone's sine and cosine exchanged. In
 * the plane of v and a, v is kept if it is inside, and else goes to the nearest point of the edge.
 */
INLINE void project_sites(int dimension, int components, int64_t sites, const double *axes,
                          const double *angles, double *v) {
#pragma omp simd
    for (int64_t site = 0; site < sites; site++) {
        double along = 0;
#pragma GCC unroll 6
        for (int k = 0; k < dimension * components; k++) {
            const int64_t i = site_index(components, sites, site, k);
            along -= axes[i] * v[i];
        }
        const double square = site_square(dimension, components, sites, v, site);
        const double across = sqrt(larger(square - along * along, 0));
        const double sine = angles[site * components], cosine = angles[(sites + site) * components];
        const double reach = sine > 0 ? larger(along * cosine + across * sine, 0) : 0;
        const double outside = sine > 0 ? across * cosine - along * sine : 1;
        const double edge = smaller(reach * sine / larger(across, DBL_MIN), 1);
        const double keep = outside > 0 ? edge : 1;
        const double shift = outside > 0 ? edge * along - reach * cosine : 0;
#pragma GCC unroll 6
        for (int k = 0; k < dimension * components; k++) {
            const int64_t i = site_index(components, sites, site, k);
            v[i] = keep * v[i] + shift * axes[i];
        }
    }
}

VECTORISED static void project_on_cones(const Space *space, const double *axes,
                                        const double *angles, double *v) {
    FOR_SHAPE(space, project_sites, space->sites, axes, angles, v);
}

int cones_project_dual(const Cones *cones, const Space *coarse, Vec displacement) {
    const Vec fields[] = {cones->axes, cones->angles, displacement};
    double *arrays[3];
    TRY(borrow_arrays(3, fields, arrays));
    project_on_cones(coarse, arrays[0], arrays[1], arrays[2]);
    return return_arrays(3, fields, arrays);
}
