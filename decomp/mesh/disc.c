/* A disc meshed in concentric rings. Near the rim every electrode sees the same cells, so all have
 * the same discretisation error. Lengths are in radii and angles run from the first electrode's
 * leading edge until the points are placed. */
#include "decomp/mesh/base.h"

#include <math.h>
#include <stdlib.h>

enum { RIM_SEGMENTS = 192, LEAST_PER_ELECTRODE = 8, INNERMOST_NODES = 6 };
static const double LARGEST_CELL = 0.068; /* side, at fineness 1 */
static const double GROWTH = 0.35;        /* of the side, per unit of depth */
static const double ROW_HEIGHT = 0.866;   /* over the side */
static const double EDGE_GRADING = 0.5;   /* how much shorter a segment is at an electrode's edge */
static const double CYLINDER_FINENESS = 0.5;

typedef struct {
    PetscInt first, count;
    double radius;
} Ring;

typedef struct {
    const Disc *disc;
    int on_electrode, on_gap; /* rim segments */
    double covered;           /* the fraction of the rim under electrodes */
    double largest;
} Plan;

static Plan make_plan(const Disc *disc, double fineness) {
    Plan plan = {.disc = disc, .largest = LARGEST_CELL / fineness};
    plan.covered = disc->electrodes * disc->width / (2 * M_PI * disc->radius);
    const double period =
        fineness * fmax(LEAST_PER_ELECTRODE, (double)RIM_SEGMENTS / disc->electrodes);
    plan.on_electrode = (int)lround(fmax(3 * fineness, fmax(1, period * plan.covered)));
    plan.on_gap = (int)lround(fmax(3 * fineness, fmax(1, period - plan.on_electrode)));
    return plan;
}

static Ring rim_ring(const Plan *plan) {
    return (Ring){0, plan->disc->electrodes * (plan->on_electrode + plan->on_gap), 1};
}

/* The last ring is the centre alone. */
static Ring next_ring(const Plan *plan, const Ring *outer) {
    const int electrodes = plan->disc->electrodes;
    const double at_rim = 2 * M_PI / rim_ring(plan).count;
    double side = fmin(plan->largest, at_rim + GROWTH * (1 - outer->radius));
    Ring ring = {.first = outer->first + outer->count, .count = 1};
    if (outer->radius < 1.5 * ROW_HEIGHT * side)
        return ring;
    /* Equal steps from here would end exactly at the centre. */
    ring.radius = outer->radius * (1 - 1 / round(outer->radius / (ROW_HEIGHT * side)));
    const double wanted = 2 * M_PI * ring.radius / side;
    ring.count = wanted >= 3 * electrodes ? electrodes * lround(wanted / electrodes)
                                          : PetscMax(INNERMOST_NODES, lround(wanted));
    return ring;
}

/* [0, 1] onto itself, with short steps at both ends. */
static double graded(double t) {
    return t - EDGE_GRADING * sin(2 * M_PI * t) / (2 * M_PI);
}

/* In turns. */
static double rim_angle(const Plan *plan, PetscInt node) {
    const int period = plan->on_electrode + plan->on_gap, step = (int)(node % period);
    const double within =
        step < plan->on_electrode
            ? plan->covered * graded((double)step / plan->on_electrode)
            : plan->covered +
                  (1 - plan->covered) * graded((double)(step - plan->on_electrode) / plan->on_gap);
    const PetscInt electrode = node / period;
    return (electrode + within) / plan->disc->electrodes;
}

static void place(const Plan *plan, double radius, double turns, double *point) {
    const Disc *disc = plan->disc;
    const double from_centre = 2 * M_PI * (turns - 0.5 * plan->covered / disc->electrodes);
    const double angle = disc->first_angle * M_PI / 180 + (disc->clockwise ? -1 : 1) * from_centre;
    point[0] = disc->radius * radius * cos(angle);
    point[1] = disc->radius * radius * sin(angle);
}

static double distance(const BaseMesh *base, PetscInt a, PetscInt b) {
    return point_distance(base->point[a], base->point[b]);
}

static PetscInt ring_node(const Ring *ring, PetscInt step) {
    return ring->first + step % ring->count;
}

/* Walks round both rings, always adding the triangle with the shorter new side. */
static void stitch(const Plan *plan, const Ring *outer, const Ring *inner, BaseMesh *base) {
    const PetscInt inner_steps = inner->count > 1 ? inner->count : 0;
    for (PetscInt o = 0, i = 0; o < outer->count || i < inner_steps;) {
        const PetscInt here = ring_node(outer, o), below = ring_node(inner, i);
        const PetscInt ahead = ring_node(outer, o + 1), below_ahead = ring_node(inner, i + 1);
        /* The margin keeps rounding from deciding between equal sides. */
        const bool along_outer =
            i == inner_steps ||
            (o < outer->count &&
             distance(base, ahead, below) < (1 + 1e-9) * distance(base, here, below_ahead));
        PetscInt *cell = base->cell[base->cells++];
        const int second = plan->disc->clockwise ? 2 : 1;
        cell[0] = here;
        cell[second] = along_outer ? ahead : below_ahead;
        cell[3 - second] = below;
        o += along_outer;
        i += !along_outer;
    }
}

static void mesh_rim(const Plan *plan, BaseMesh *base) {
    const int period = plan->on_electrode + plan->on_gap;
    for (PetscInt i = 0; i < rim_ring(plan).count; i++) {
        place(plan, 1, rim_angle(plan, i), base->point[i]);
        if (i % period < plan->on_electrode)
            base->facet[base->facets++] = (BaseFacet){{i, i + 1}, (int)(i / period)};
    }
}

static int mesh_plane(const Disc *disc, double fineness, BaseMesh *base) {
    const Plan plan = make_plan(disc, fineness);
    *base = (BaseMesh){.dimension = 2, .electrodes = disc->electrodes};
    if (!(plan.covered > 1e-4 && plan.covered < 0.999))
        return BAD_INPUT("--electrode-width: %d electrodes of width %g would cover %.3g %% of a "
                         "rim of radius %g; give both lengths in the same unit",
                         disc->electrodes, disc->width, 100 * plan.covered, disc->radius);
    Ring ring = rim_ring(&plan);
    while (ring.count > 1)
        ring = next_ring(&plan, &ring);
    base->nodes = ring.first + 1;
    ALLOCATE(base->point, base->nodes);
    ALLOCATE(base->cell, 2 * base->nodes);
    ALLOCATE(base->facet, disc->electrodes * plan.on_electrode);
    mesh_rim(&plan, base);
    Ring outer = rim_ring(&plan);
    for (int depth = 1; outer.count > 1; depth++) {
        const Ring inner = next_ring(&plan, &outer);
        for (PetscInt i = 0; i < inner.count; i++)
            place(&plan, inner.radius, (i + 0.5 * (depth % 2)) / inner.count,
                  base->point[inner.first + i]);
        stitch(&plan, &outer, &inner, base);
        outer = inner;
    }
    if (disc->is_chest)
        base_mesh_bend_to_chest(base);
    return 0;
}

int base_mesh_disc(const Disc *disc, double fineness, BaseMesh *base) {
    const Extrusion *extrusion = &disc->extrusion;
    if (extrusion->height == 0)
        return mesh_plane(disc, fineness, base);
    Disc turn = *disc;
    turn.electrodes /= extrusion->zigzag ? 1 : extrusion->rings;
    TRY(mesh_plane(&turn, CYLINDER_FINENESS * fineness, base));
    return base_mesh_extrude(extrusion, base);
}
