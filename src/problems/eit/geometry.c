/* An option overrides --tank, and --tank the attributes of the data file. */
#include "problems/eit/geometry.h"

#include "base/option_values.h"
#include "io/formats/gmsh/gmsh.h"
#include "problems/eit/difference/selection.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

/* Unless told otherwise, a mesh is refined until it has this many nodes, or the second for a
 * difference. */
static const double ENOUGH_NODES = 4000, ENOUGH_FOR_CHANGES = 1000;
/* Of the rim: what electrodes of unknown width cover. */
static const double USUAL_COVER = 0.25;
/* Entries of the element matrices, which are the most numerous thing that PETSc indexes. */
static const double INDICES_PER_NODE[] = {[2] = 18, [3] = 96};
/* Of the height: what rounding may take an electrode past the top or bottom, or into the next. */
static const double OVERHANG = 1e-9;

/* In the order of the words of --tank. */
static const Disc TANKS[] = {
    {.radius = 0.14, .electrodes = 16, .width = 0.025, .first_angle = 90, .clockwise = true},
    {.radius = 0.115, .electrodes = 32, .width = 0.115 * M_PI / 32, .first_angle = 90}};

static const char *const DISC_NAMES[] = {
    "tank",   "radius", "electrode-width", "first-angle",      "direction",
    "height", "rings",  "zigzag",          "electrode-height", "shape"};
static const char *const RING_NAMES[] = {"rings", "zigzag"};

static void amend(const Options *options, const char *name, double *value) {
    if (option_given(options, name))
        *value = option_real(options, name);
}

static int extrusion_from_options(const Options *options, Extrusion *extrusion) {
    amend(options, "height", &extrusion->height);
    amend(options, "electrode-height", &extrusion->electrode_height);
    if (option_given(options, "rings") && option_given(options, "zigzag"))
        return BAD_INPUT("--rings and --zigzag are two ways to number the electrodes; give one");
    for (int k = 0; k < 2; k++)
        if (option_given(options, RING_NAMES[k])) {
            extrusion->zigzag = k == 1;
            extrusion->rings = option_list(options, RING_NAMES[k], extrusion->ring, MOST_RINGS);
        }
    return 0;
}

static int check_rings(const Disc *disc) {
    const Extrusion *extrusion = &disc->extrusion;
    const char *name = RING_NAMES[extrusion->zigzag];
    const double tall = extrusion->electrode_height - OVERHANG * extrusion->height;
    if (extrusion->rings > MOST_RINGS)
        return BAD_INPUT("--%s takes at most %d heights", name, MOST_RINGS);
    if (!extrusion->zigzag && disc->electrodes % extrusion->rings != 0)
        return BAD_INPUT("--rings: %d electrodes do not make %d equal rings", disc->electrodes,
                         extrusion->rings);
    if (extrusion->electrode_height < 1e-4 * extrusion->height)
        return BAD_INPUT("--electrode-height: %g is next to nothing of a height of %g; give both "
                         "lengths in the same unit",
                         extrusion->electrode_height, extrusion->height);
    for (int k = 0; k < extrusion->rings; k++) {
        const double z = extrusion->ring[k];
        if (z < tall / 2 || z > extrusion->height - tall / 2)
            return BAD_INPUT(
                "electrodes %g high at z = %g do not fit on a wall from 0 to %g; check "
                "--height, --%s and --electrode-height",
                extrusion->electrode_height, z, extrusion->height, name);
        for (int j = 0; j < k && !extrusion->zigzag; j++)
            if (fabs(z - extrusion->ring[j]) < tall)
                return BAD_INPUT("--rings: electrodes %g high overlap at z = %g and %g; check "
                                 "--electrode-height",
                                 extrusion->electrode_height, extrusion->ring[j], z);
    }
    return 0;
}

void disc_default_width(Disc *disc) {
    const Extrusion *extrusion = &disc->extrusion;
    const int rings = extrusion->zigzag ? 1 : PetscMax(extrusion->rings, 1);
    if (disc->width == 0)
        disc->width = USUAL_COVER * 2 * M_PI * disc->radius * rings / disc->electrodes;
}

int disc_complete(Disc *disc) {
    Extrusion *extrusion = &disc->extrusion;
    if (extrusion->height == 0)
        return extrusion->rings == 0 && extrusion->electrode_height == 0
                   ? 0
                   : BAD_INPUT("--rings, --zigzag and --electrode-height describe a cylinder; give "
                               "its --height too");
    if (extrusion->electrode_height == 0)
        extrusion->electrode_height = extrusion->rings > 0 ? disc->width : extrusion->height;
    if (extrusion->rings == 0)
        extrusion->ring[extrusion->rings++] = extrusion->height / 2;
    return check_rings(disc);
}

int disc_from_options(const Options *options, Disc *disc) {
    if (option_given(options, "tank")) {
        const Extrusion extrusion = disc->extrusion;
        *disc = TANKS[option_choice(options, "tank")];
        disc->extrusion = extrusion;
    }
    TRY(extrusion_from_options(options, &disc->extrusion));
    if (option_given(options, "shape"))
        disc->is_chest = option_choice(options, "shape") == 1;
    amend(options, "radius", &disc->radius);
    amend(options, "electrode-width", &disc->width);
    amend(options, "first-angle", &disc->first_angle);
    if (option_given(options, "direction"))
        disc->clockwise = option_choice(options, "direction") == 1;
    if (!option_given(options, "electrodes"))
        return 0;
    const int64_t electrodes = option_integer(options, "electrodes");
    if (electrodes < 2 || electrodes > MOST_ELECTRODES)
        return BAD_INPUT("--electrodes must be from 2 to %d", MOST_ELECTRODES);
    disc->electrodes = (int)electrodes;
    return 0;
}

static int extrusion_write(Store *store, const Extrusion *extrusion) {
    char heights[MOST_RINGS * 32] = "";
    for (int k = 0, length = 0; k < extrusion->rings; k++)
        length += snprintf(heights + length, 32, k > 0 ? ",%.17g" : "%.17g", extrusion->ring[k]);
    TRY(store_set_number(store, "/", "height", extrusion->height));
    TRY(store_set_number(store, "/", "electrode-height", extrusion->electrode_height));
    return store_set_text(store, "/", RING_NAMES[extrusion->zigzag], heights);
}

int disc_write(Store *store, const Disc *disc, int refinements) {
    if (disc->extrusion.height > 0)
        TRY(extrusion_write(store, &disc->extrusion));
    if (disc->is_chest)
        TRY(store_set_text(store, "/", "shape", "chest"));
    TRY(store_set_number(store, "/", "radius", disc->radius));
    TRY(store_set_integer(store, "/", "electrodes", disc->electrodes));
    TRY(store_set_number(store, "/", "electrode-width", disc->width));
    TRY(store_set_number(store, "/", "first-angle", disc->first_angle));
    TRY(store_set_text(store, "/", "direction",
                       disc->clockwise ? "clockwise" : "counterclockwise"));
    return store_set_integer(store, "/", "refine", refinements);
}

static int extrusion_from_file(const EitData *data, Extrusion *extrusion) {
    char heights[MOST_RINGS * 32];
    array_number(data->file, "height", &extrusion->height);
    array_number(data->file, "electrode-height", &extrusion->electrode_height);
    if (!(extrusion->height >= 0 && extrusion->electrode_height >= 0 &&
          isfinite(extrusion->height + extrusion->electrode_height)))
        return BAD_INPUT("%s: its height and electrode-height must be positive", data->name);
    for (int k = 0; k < 2; k++)
        if (array_text(data->file, RING_NAMES[k], heights, sizeof heights)) {
            extrusion->zigzag = k == 1;
            extrusion->rings = value_list(heights, extrusion->ring, MOST_RINGS);
            if (extrusion->rings <= 0)
                return BAD_INPUT("%s: its attribute %s must be a text such as \"0.1,0.2\"",
                                 data->name, RING_NAMES[k]);
        }
    return 0;
}

/* A chest's first electrode is in front, and the rest follow clockwise. EIDORS's files hold tanks
 * too, whose users know the radius. */
static bool is_of_chest(const Options *options, const EitData *data) {
    return data->origin == EIT_RECORDING || option_choice(options, "shape") == 1 ||
           (data->origin == EIT_EIDORS && !option_given(options, "radius"));
}

static int disc_from_file(const EitData *data, bool of_chest, Disc *disc) {
    char direction[32], shape[32] = "disc";
    snprintf(direction, sizeof direction, of_chest ? "clockwise" : "counterclockwise");
    array_text(data->file, "shape", shape, sizeof shape);
    *disc = (Disc){.electrodes = data->electrodes,
                   .first_angle = of_chest ? 90 : 0,
                   .is_chest = strcmp(shape, "chest") == 0};
    array_number(data->file, "radius", &disc->radius);
    array_number(data->file, "electrode-width", &disc->width);
    array_number(data->file, "first-angle", &disc->first_angle);
    TRY(extrusion_from_file(data, &disc->extrusion));
    array_text(data->file, "direction", direction, sizeof direction);
    disc->clockwise = strcmp(direction, "clockwise") == 0;
    if (!disc->clockwise && strcmp(direction, "counterclockwise") != 0)
        return BAD_INPUT("%s: its direction must be clockwise or counterclockwise", data->name);
    return isfinite(disc->radius + disc->width + disc->first_angle)
               ? 0
               : BAD_INPUT("%s: its radius, electrode-width or first-angle is not finite",
                           data->name);
}

static int mesh_disc(const Options *options, const EitData *data, BaseMesh *base) {
    Disc disc;
    if (option_given(options, "mesh-scale"))
        return BAD_INPUT("--mesh-scale goes with --mesh; a disc has --radius");
    TRY(disc_from_file(data, is_of_chest(options, data), &disc));
    TRY(disc_from_options(options, &disc));
    if (data->origin != EIT_TABLES || disc.is_chest || eit_is_difference(options, data)) {
        disc.radius += disc.radius == 0;
        disc_default_width(&disc);
    }
    if (!(disc.radius > 0 && disc.width > 0))
        return BAD_INPUT("%s: does not say what was measured; give --tank kit4|ktc2023, or --mesh "
                         "FILE.msh, or --radius and --electrode-width",
                         data->name);
    if (disc.electrodes != data->electrodes)
        return BAD_INPUT(
            "%s: has patterns for %d electrodes, but --%s has %d", data->name, data->electrodes,
            option_given(options, "electrodes") ? "electrodes" : "tank", disc.electrodes);
    TRY(disc_complete(&disc));
    return base_mesh_disc(&disc, 1, base);
}

static int mesh_file(const Options *options, const EitData *data, BaseMesh *base) {
    const char *path = option_text(options, "mesh");
    for (size_t k = 0; k < sizeof DISC_NAMES / sizeof *DISC_NAMES; k++)
        if (option_given(options, DISC_NAMES[k]))
            return BAD_INPUT("--%s describes a disc, so it cannot go with --mesh", DISC_NAMES[k]);
    TRY(gmsh_read(path, base));
    const char *group = mesh_words(base->dimension)->boundary;
    if (base->electrodes == 0)
        return BAD_INPUT("%s: has no electrodes; make each one a physical %s on the boundary, "
                         "with tags in their order",
                         path, group);
    if (base->electrodes != data->electrodes)
        return BAD_INPUT("%s: has %d electrode%s, but %s has patterns for %d; each physical %s "
                         "on the boundary is one, or only those named \"electrode...\" if any are",
                         path, base->electrodes, base->electrodes > 1 ? "s" : "", data->name,
                         data->electrodes, group);
    for (PetscInt i = 0; i < base->nodes; i++)
        for (int d = 0; d < base->dimension; d++)
            base->point[i][d] *=
                option_given(options, "mesh-scale") ? option_real(options, "mesh-scale") : 1;
    return 0;
}

int choose_refinements(const BaseMesh *base, int64_t wanted, double nodes, int *refinements) {
    *refinements = (int)PetscMin(PetscMax(wanted, 0), 64);
    while (wanted < 0 && mesh_refined_nodes(base, *refinements) < nodes)
        ++*refinements;
    const double refined = mesh_refined_nodes(base, *refinements);
    if (refined * INDICES_PER_NODE[base->dimension] > (double)PETSC_MAX_INT)
        return BAD_INPUT("--refine: %d refinements give %.3g nodes, more than a PETSc with %d-bit "
                         "indices can hold",
                         *refinements, refined, (int)(8 * sizeof(PetscInt)));
    return 0;
}

static int read_here(const Options *options, const EitData *data, EitGeometry *geometry) {
    const bool has_mesh = option_given(options, "mesh");
    TRY((has_mesh ? mesh_file : mesh_disc)(options, data, &geometry->base));
    double stated = -1; /* for the file's own disc */
    if (!has_mesh && array_number(data->file, "refine", &stated) && !(stated >= 0 && stated < 64))
        return BAD_INPUT("%s: its attribute refine must be a small whole number", data->name);
    const int64_t wanted =
        option_given(options, "refine") ? option_integer(options, "refine") : (int64_t)stated;
    return choose_refinements(&geometry->base, wanted,
                              eit_is_difference(options, data) ? ENOUGH_FOR_CHANGES : ENOUGH_NODES,
                              &geometry->refinements);
}

int eit_geometry_read(MPI_Comm comm, const Options *options, const EitData *data,
                      EitGeometry *geometry) {
    int rank;
    *geometry = (EitGeometry){0};
    TRY(MPI_Comm_rank(comm, &rank));
    TRY(agree(comm, rank == 0 ? read_here(options, data, geometry) : 0));
    double facts[] = {geometry->refinements, (double)geometry->base.nodes,
                      mesh_refined_nodes(&geometry->base, geometry->refinements),
                      geometry->base.dimension};
    TRY(MPI_Bcast(facts, 4, MPI_DOUBLE, 0, comm));
    geometry->refinements = (int)facts[0];
    geometry->base_nodes = facts[1];
    geometry->nodes = facts[2];
    geometry->dimension = (int)facts[3];
    return 0;
}
