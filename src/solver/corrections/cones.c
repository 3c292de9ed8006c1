#include "solver/corrections/cones.h"

#include "decomp/field.h"
#include "terms/total_variation/total_variation.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

int cones_create(const Space *coarse, bool bounded, Cones *cones) {
    TRY(space_create_field(coarse, FIELD_DUAL, &cones->axes));
    ALLOCATE(cones->cosines, coarse->sites);
    if (!bounded)
        return 0;
    TRY(space_create_field(coarse, FIELD_PRIMAL, &cones->lower));
    return space_create_field(coarse, FIELD_PRIMAL, &cones->upper);
}

void cones_destroy(Cones *cones) {
    (void)VecDestroy(&cones->axes);
    (void)VecDestroy(&cones->lower);
    (void)VecDestroy(&cones->upper);
    free(cones->cosines);
}

INLINE void unit_sites(int dimension, int components, int64_t sites, double least_square,
                       const double *in, double *out) {
#pragma omp simd
    for (int64_t site = 0; site < sites; site++) {
        const double square = site_square(dimension, components, sites, in, site);
        const double scale = square >= least_square ? 1 / sqrt(square) : 0;
#pragma GCC unroll 6
        for (int k = 0; k < dimension * components; k++) {
            const int64_t i = site_index(components, sites, site, k);
            out[i] = scale * in[i];
        }
    }
}

VECTORISED static void unit_values(const Space *space, double least_square, const double *in,
                                   double *out) {
    FOR_SHAPE(space, unit_sites, space->sites, least_square, in, out);
}

/* Sites with ‖·‖² ≥ least_square become unit vectors, and the others zero. */
static int unit_vectors(const Space *space, double least_square, Vec in, Vec out) {
    const Vec fields[] = {in, out};
    double *arrays[2];
    TRY(borrow_arrays(2, fields, arrays));
    unit_values(space, least_square, arrays[0], arrays[1]);
    return return_arrays(2, fields, arrays);
}

/* out = `yes` where in · sign ≥ threshold · sign, else `no`. */
static int mark(Vec in, double threshold, double sign, double yes, double no, Vec out) {
    const Vec fields[] = {in, out};
    double *arrays[2];
    PetscInt count;
    TRY(VecGetLocalSize(in, &count));
    TRY(borrow_arrays(2, fields, arrays));
    for (PetscInt i = 0; i < count; i++)
        arrays[1][i] = sign * arrays[0][i] >= sign * threshold ? yes : no;
    return return_arrays(2, fields, arrays);
}

/* A coarse node may not move towards a bound that a fine node of its stencil has reached. */
static int build_bound(Transfer *transfer, Vec x, double bound, double sign, Vec work, Vec coarse) {
    TRY(mark(x, bound, sign, 1, 0, work));
    TRY(transfer->ops->restrict_sum(transfer, FIELD_PRIMAL, work, coarse));
    return mark(coarse, 1e-12, 1, 0, sign * INFINITY, coarse);
}

int cones_build(Cones *cones, Transfer *transfer, const PdmccProblem *problem, Vec x, Vec y,
                Vec work, Vec dual_work) {
    /* Where the normals cancel, the axis is zero and so is their least cosine with it. */
    const double cancelled = 1e-20;
    TRY(unit_vectors(transfer->fine, ON_SPHERE * problem->alpha * problem->alpha, y, dual_work));
    TRY(transfer->ops->restrict_sum(transfer, FIELD_DUAL, dual_work, cones->axes));
    TRY(unit_vectors(transfer->coarse, cancelled, cones->axes, cones->axes));
    TRY(transfer->ops->least_cosine(transfer, dual_work, cones->axes, cones->cosines));
    if (cones->lower == NULL)
        return 0;
    TRY(build_bound(transfer, x, problem->lower, -1, work, cones->lower));
    return build_bound(transfer, x, problem->upper, 1, work, cones->upper);
}

int cones_project_primal(const Cones *cones, Vec displacement) {
    TRY(VecPointwiseMax(displacement, displacement, cones->lower));
    return VecPointwiseMin(displacement, displacement, cones->upper);
}

/* The polar cone has the axis −a, and the half-angle whose sine is the cone's cosine. In the plane
 * of v and a, v is kept if it is inside, and else goes to the nearest point of the cone's edge. */
INLINE void project_sites(int dimension, int components, int64_t sites, const double *axes,
                          const double *cosines, double *v) {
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
        const double sine = smaller(cosines[site], 1), cosine = sqrt(larger(1 - sine * sine, 0));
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
                                        const double *cosines, double *v) {
    FOR_SHAPE(space, project_sites, space->sites, axes, cosines, v);
}

int cones_project_dual(const Cones *cones, const Space *coarse, Vec displacement) {
    const Vec fields[] = {cones->axes, displacement};
    double *arrays[2];
    TRY(borrow_arrays(2, fields, arrays));
    project_on_cones(coarse, arrays[0], cones->cosines, arrays[1]);
    return return_arrays(2, fields, arrays);
}
