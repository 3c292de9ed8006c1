#include "solver/corrections/cones.h"

#include "decomp/field.h"

#include <float.h>
#include <math.h>

/* With unit normals nᵢ of weights wᵢ, the axis a is along their sum N. Let W = Σwᵢ. The other
 * normals add up to at most W − wᵢ, so by the law of cosines ⟨a, nᵢ⟩ ≥ (W − (W² − ‖N‖²)/2wᵢ) / ‖N‖.
 * That is least for the least weight, so two restrictions bound every nᵢ's angle. */
INLINE void shape_sites(int dimension, int components, int64_t sites, double least_weight,
                        double *axes, double *angles) {
    const double widening = 0.5 / least_weight;
#pragma omp simd
    for (int64_t site = 0; site < sites; site++) {
        const double length = sqrt(site_square(dimension, components, sites, axes, site));
        const double scale = 1 / larger(length, DBL_MIN);
#pragma GCC unroll 6
        for (int k = 0; k < dimension * components; k++)
            axes[site_index(components, sites, site, k)] *= scale;
        const double total = angles[site * components];
        const double spread = (total - length) * (widening * (total + length) - 1);
        const double cosine = larger(smaller(1 - spread * scale, 1), -1);
        angles[site * components] = cosine;
        angles[(sites + site) * components] = sqrt(larger(1 - cosine * cosine, 0));
    }
}

/* The least weight in a stencil is 2⁻ᵈ on a grid, and 1 on a mesh. */
VECTORISED static void shape_cones(const Space *space, int64_t sites, double *axes,
                                   double *angles) {
    const double least_weight = space->is_grid ? 1.0 / (1 << space->dimension) : 1;
    FOR_SHAPE(space, shape_sites, sites, least_weight, axes, angles);
}

VECTORISED static void project_on_half_lines(int64_t count, const double *at_lower,
                                             const double *at_upper, double *p) {
#pragma omp simd
    for (int64_t i = 0; i < count; i++)
        p[i] =
            smaller(larger(p[i], at_lower[i] > 0 ? 0 : -INFINITY), at_upper[i] > 0 ? 0 : INFINITY);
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

/* The same for two values a site, where the way across is known without a root or a division. */
INLINE void project_planar_sites(int64_t sites, const double *axes, const double *angles,
                                 double *v) {
#pragma omp simd
    for (int64_t site = 0; site < sites; site++) {
        const double a0 = axes[site], a1 = axes[sites + site], v0 = v[site], v1 = v[sites + site];
        const double sine = angles[site], cosine = angles[sites + site];
        const double along = -(a0 * v0 + a1 * v1), side = a0 * v1 - a1 * v0;
        const double reach = sine > 0 ? larger(along * cosine + fabs(side) * sine, 0) : 0;
        const double outside = sine > 0 ? fabs(side) * cosine - along * sine : 1;
        const double back = reach * cosine, aside = copysign(reach * sine, side);
        v[site] = outside > 0 ? -back * a0 - aside * a1 : v0;
        v[sites + site] = outside > 0 ? aside * a0 - back * a1 : v1;
    }
}

VECTORISED static void project_on_cones(const Space *space, int64_t sites, const double *axes,
                                        const double *angles, double *v) {
    if (site_values(space) == 2)
        project_planar_sites(sites, axes, angles, v);
    else
        FOR_SHAPE(space, project_sites, sites, axes, angles, v);
}

void cones_shape(const Space *coarse, int64_t sites, double *axes, double *angles) {
    shape_cones(coarse, sites, axes, angles);
}

void cones_project_dual(const Space *coarse, int64_t sites, const double *axes,
                        const double *angles, double *q) {
    project_on_cones(coarse, sites, axes, angles, q);
}

void cones_project_primal(int64_t count, const double *at_lower, const double *at_upper,
                          double *p) {
    project_on_half_lines(count, at_lower, at_upper, p);
}
