/* A disc or cylinder of conductivity 1 with a few inclusions. The data come from a finer mesh that
 * is no refinement of the one that a solve will use. */
#include "problems/eit/simulate.h"

#include "base/random.h"
#include "io/store/mesh_field.h"
#include "problems/eit/difference/breathing.h"
#include "problems/eit/geometry.h"
#include "problems/eit/noise.h"
#include "problems/eit/visibility.h"

#include <math.h>
#include <stdlib.h>

enum { MOST_SHAPES = 3, NOISE_STREAM = 0, SHAPE_STREAM = 1 };
enum { PHANTOM_STANDARD, PHANTOM_RANDOM, PHANTOM_EMPTY };
static const double DATA_FINENESS = 1.5;
static const double CONTACT_RATIO = 0.1; /* impedance · conductivity / width */

const OptionSpec eit_simulate_options[] = {
    DISC_OPTIONS,
    {"size", TAKES_SIZE, "NODES", "19000", "refine the mesh to about this many nodes"},
    {"refine", TAKES_INDEX, "N", NULL, "or refine it N times"},
    {"drive", TAKES_CHOICE, "currents|potentials", "potentials",
     "a unit current between each pair of neighbours, or a unit potential on each electrode"},
    {"phantom", TAKES_CHOICE, "standard|random|empty", "standard",
     "three fixed inclusions, up to three drawn from --seed, or none"},
    {"frames", TAKES_COUNT, "N", NULL, "in place of all that, a series of a body that breathes"},
    {"noise", TAKES_POSITIVE, "R", "1e-4", "its deviation, over the data's root mean square"},
    {0}};

/* A superellipse, in radii of the disc. In a cylinder it is as tall as it is long. */
typedef struct {
    double centre[2], half_axis[2], angle;
    double power; /* 2 for an ellipse; more for a box */
    double conductivity;
    double level; /* of its centre in a cylinder, from 0 at the lowest ring to 1 at the highest */
} Shape;

typedef struct {
    int count;
    Shape shape[MOST_SHAPES];
} Phantom;

static const Phantom STANDARD = {3,
                                 {{{-0.4, 0.3}, {0.25, 0.25}, 0, 2, 0.3, 0},
                                  {{0.45, 0.2}, {0.3, 0.15}, 1.1, 8, 2.5, 1},
                                  {{-0.05, -0.5}, {0.3, 0.15}, 0.2, 2, 0.5, 0.5}}};

typedef struct {
    Disc disc;
    Phantom phantom;
    int refinements;
    EitData data;
    Protocol protocol;
    BaseMesh base;
    Mesh *mesh;
    Term term;
    Misfit misfit;
} Simulation;

static double reach(const Shape *shape) {
    return shape->half_axis[0] * (shape->power > 2 ? 1.3 : 1);
}

static Shape random_shape(uint64_t seed, uint64_t attempt) {
    double u[8];
    for (uint64_t k = 0; k < 8; k++)
        u[k] = random_uniform(seed, SHAPE_STREAM + k, attempt);
    Shape shape = {.half_axis = {0.15 + 0.25 * u[0]}, .angle = M_PI * u[1], .level = u[7]};
    shape.half_axis[1] = shape.half_axis[0] * (0.5 + 0.5 * u[2]);
    shape.power = u[3] < 0.5 ? 2 : 8;
    shape.conductivity = u[4] < 0.5 ? 0.01 : 20; /* plastic or metal */
    const double distance = (0.92 - reach(&shape)) * sqrt(u[5]);
    shape.centre[0] = distance * cos(2 * M_PI * u[6]);
    shape.centre[1] = distance * sin(2 * M_PI * u[6]);
    return shape;
}

static Phantom random_phantom(uint64_t seed) {
    Phantom phantom = {0};
    for (uint64_t attempt = 0; attempt < 6 && phantom.count < MOST_SHAPES; attempt++) {
        const Shape shape = random_shape(seed, attempt);
        bool apart = true;
        for (const Shape *other = phantom.shape; other < phantom.shape + phantom.count; other++)
            apart = apart &&
                    hypot(shape.centre[0] - other->centre[0], shape.centre[1] - other->centre[1]) >
                        reach(&shape) + reach(other) + 0.05;
        if (apart)
            phantom.shape[phantom.count++] = shape;
    }
    return phantom;
}

static double centre_height(const Extrusion *extrusion, const Shape *shape) {
    double lowest = extrusion->ring[0], highest = lowest;
    for (int k = 1; k < extrusion->rings; k++) {
        lowest = fmin(lowest, extrusion->ring[k]);
        highest = fmax(highest, extrusion->ring[k]);
    }
    return lowest + shape->level * (highest - lowest);
}

static double conductivity_at(const Phantom *phantom, const Disc *disc, const Point point) {
    const double x = point[0] / disc->radius, y = point[1] / disc->radius;
    for (const Shape *shape = phantom->shape; shape < phantom->shape + phantom->count; shape++) {
        const double right = x - shape->centre[0], up = y - shape->centre[1];
        const double along = (right * cos(shape->angle) + up * sin(shape->angle));
        const double across = (up * cos(shape->angle) - right * sin(shape->angle));
        const double above = (point[2] - centre_height(&disc->extrusion, shape)) / disc->radius;
        if (pow(fabs(above) / shape->half_axis[0], shape->power) +
                pow(fabs(along) / shape->half_axis[0], shape->power) +
                pow(fabs(across) / shape->half_axis[1], shape->power) <
            1)
            return shape->conductivity;
    }
    return 1;
}

static void release_mesh(Simulation *simulation) {
    eit_term_destroy(&simulation->term);
    simulation->term = (Term){0};
    mesh_destroy(simulation->mesh);
    simulation->mesh = NULL;
    base_mesh_clear(&simulation->base);
}

/* A model of the disc, with the phantom in term.clamped. */
static int mesh_phantom(MPI_Comm comm, double fineness, Simulation *simulation) {
    Term *term = &simulation->term;
    double *values;
    release_mesh(simulation);
    TRY(base_mesh_disc(&simulation->disc, fineness, &simulation->base));
    TRY(mesh_create(comm, &simulation->base, simulation->refinements, &simulation->mesh));
    TRY(eit_term_create(simulation->mesh, &simulation->protocol, LINEAR_AUTO, term));
    TRY(VecGetArray(term->clamped, &values));
    for (PetscInt i = 0; i < simulation->mesh->space.nodes; i++)
        values[i] =
            conductivity_at(&simulation->phantom, &simulation->disc, simulation->mesh->point[i]);
    TRY(VecRestoreArray(term->clamped, &values));
    return electrode_model_set_contact(&term->model, simulation->data.contact);
}

static int make_patterns(const Disc *disc, Drive drive, EitData *data) {
    const int count = disc->electrodes;
    *data = (EitData){.name = "the simulation",
                      .drive = drive,
                      .electrodes = count,
                      .patterns = count,
                      .channels = count};
    ALLOCATE(data->pattern, count * count);
    ALLOCATE(data->channel, count * count);
    ALLOCATE(data->value, count * count);
    ALLOCATE(data->noise, count * count);
    ALLOCATE(data->contact, count);
    for (int e = 0; e < count; e++) {
        data->contact[e] = CONTACT_RATIO * disc->width;
        data->pattern[e * count + e] = 1;
        data->pattern[e * count + (e + 1) % count] = drive == DRIVE_CURRENTS ? -1 : 0;
    }
    return PetscArraycpy(data->channel, data->pattern, count * count);
}

static int read_settings(const Options *options, Simulation *simulation) {
    Disc *disc = &simulation->disc;
    *disc = (Disc){.radius = 15, .electrodes = 16};
    TRY(disc_from_options(options, disc));
    if (disc->width == 0)
        disc->width = M_PI * disc->radius / disc->electrodes;
    TRY(disc_complete(disc));
    int64_t size[3];
    /* The nearest that steps of four, or in 3D of eight, can come. */
    double nodes = disc->extrusion.height > 0 ? 1 / sqrt(8) : 0.5;
    for (int axis = option_size(options, "size", size); axis-- > 0;)
        nodes *= (double)size[axis];
    TRY(base_mesh_disc(disc, 1, &simulation->base));
    TRY(choose_refinements(&simulation->base, option_integer(options, "refine"), nodes,
                           &simulation->refinements));
    const int phantom = option_choice(options, "phantom");
    if (phantom != PHANTOM_EMPTY)
        simulation->phantom = phantom == PHANTOM_STANDARD
                                  ? STANDARD
                                  : random_phantom((uint64_t)option_integer(options, "seed"));
    TRY(make_patterns(disc, (Drive)option_choice(options, "drive"), &simulation->data));
    return protocol_create(&simulation->data, &simulation->protocol);
}

static void add_noise(const Options *options, EitData *data) {
    const uint64_t seed = (uint64_t)option_integer(options, "seed");
    const double deviation =
        option_real(options, "noise") * measured_rms(data->value, eit_data_size(data));
    for (int64_t i = 0; i < eit_data_size(data); i++) {
        data->noise[i] = deviation;
        data->value[i] += deviation * random_normal(seed, NOISE_STREAM, (uint64_t)i);
    }
}

static int write_alpha(Simulation *simulation, Store *store) {
    const EitData *data = &simulation->data;
    double alpha;
    TRY(misfit_create_shared(simulation->mesh->space.comm, &simulation->protocol, data->value,
                             data->noise, &simulation->misfit));
    simulation->term.misfit = &simulation->misfit;
    simulation->term.background = 1;
    TRY(eit_choose_alpha(&simulation->term, &alpha, NULL, 0));
    return store_set_number(store, "/", "alpha", alpha);
}

static int simulate(MPI_Comm comm, const Options *options, Simulation *simulation, Store *store) {
    Term *term = &simulation->term;
    TRY(read_settings(options, simulation));
    TRY(mesh_phantom(comm, DATA_FINENESS, simulation));
    TRY(electrode_model_solve(&term->model, term->clamped));
    protocol_measure(&simulation->protocol, term->model.response, simulation->data.value);
    add_noise(options, &simulation->data);
    TRY(eit_data_write(store, &simulation->data));
    TRY(disc_write(store, &simulation->disc, simulation->refinements));
    TRY(mesh_phantom(comm, 1, simulation));
    TRY(mesh_write(store, simulation->mesh));
    TRY(mesh_field_write(store, "/truth", simulation->mesh, FIELD_PRIMAL, term->clamped));
    return write_alpha(simulation, store);
}

int eit_simulate(MPI_Comm comm, const Options *options, Store *store) {
    if (option_given(options, "frames"))
        return eit_simulate_breathing(comm, options, store);
    Simulation simulation = {0};
    const int status = simulate(comm, options, &simulation, store);
    release_mesh(&simulation);
    misfit_destroy(&simulation.misfit);
    protocol_destroy(&simulation.protocol);
    eit_data_clear(&simulation.data);
    return status;
}
