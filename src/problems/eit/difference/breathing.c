/* Two lungs and a heart, read between neighbours away from the driven electrodes. The data come
 * from the full model on a finer mesh, and /truth holds the relative change from the mean frame. */
#include "problems/eit/difference/breathing.h"

#include "base/random.h"
#include "io/formats/eit/pairs.h"
#include "io/store/mesh_field.h"
#include "problems/eit/electrode_model.h"
#include "problems/eit/geometry.h"

#include <math.h>
#include <stdlib.h>

enum { FEWEST_ELECTRODES = 8, MOST_FRAMES = 1 << 20, ORGANS = 3 };
static const double FRAME_RATE = 10, DATA_FINENESS = 1.5, CONTACT_RATIO = 0.1;

/* An ellipse, in radii of the disc, whose conductivity swings about its mean. */
typedef struct {
    double centre[2], half_axis[2];
    double conductivity, swing, period; /* in seconds */
} Organ;

static const Organ ORGAN[ORGANS] = {{{-0.47, -0.05}, {0.24, 0.42}, 0.7, 0.08, 3.2},
                                    {{0.47, -0.05}, {0.27, 0.45}, 0.7, 0.1, 3.2},
                                    {{-0.03, 0.45}, {0.18, 0.18}, 1.4, 0.02, 0.9}};

typedef struct {
    Disc disc;
    int refinements;
    EitData data;
    Protocol protocol;
    BaseMesh base;
    Mesh *mesh;
    ElectrodeModel model;
    Vec field;
    double *model_values, *run;
} Breathing;

static double conductivity_of(const Organ *organ, int64_t frame) {
    return organ->conductivity *
           (1 + organ->swing * cos(2 * M_PI * (double)frame / (FRAME_RATE * organ->period)));
}

static int paint(Breathing *breathing, const double inside[ORGANS], double outside) {
    double *values;
    TRY(VecGetArray(breathing->field, &values));
    for (PetscInt i = 0; i < breathing->mesh->space.nodes; i++) {
        values[i] = outside;
        for (int k = 0; k < ORGANS; k++) {
            double square = 0;
            for (int d = 0; d < 2; d++)
                square += PetscSqr(
                    (breathing->mesh->point[i][d] / breathing->disc.radius - ORGAN[k].centre[d]) /
                    ORGAN[k].half_axis[d]);
            values[i] = square < 1 ? inside[k] : values[i];
        }
    }
    return VecRestoreArray(breathing->field, &values);
}

static void release_mesh(Breathing *breathing) {
    electrode_model_destroy(&breathing->model);
    breathing->model = (ElectrodeModel){0};
    (void)VecDestroy(&breathing->field);
    mesh_destroy(breathing->mesh);
    breathing->mesh = NULL;
    base_mesh_clear(&breathing->base);
}

static int make_mesh(MPI_Comm comm, const Options *options, double fineness, Breathing *breathing) {
    release_mesh(breathing);
    TRY(base_mesh_disc(&breathing->disc, fineness, &breathing->base));
    TRY(choose_refinements(&breathing->base, option_integer(options, "refine"), 0,
                           &breathing->refinements));
    TRY(mesh_create(comm, &breathing->base, breathing->refinements, &breathing->mesh));
    return space_create_field(&breathing->mesh->space, FIELD_PRIMAL, &breathing->field);
}

static int read_settings(const Options *options, Breathing *breathing) {
    static const char *const others[] = {"size", "drive", "phantom"};
    Disc *disc = &breathing->disc;
    EitData *data = &breathing->data;
    for (size_t k = 0; k < sizeof others / sizeof *others; k++)
        if (option_given(options, others[k]))
            return BAD_INPUT("--%s is for a single frame, so it cannot go with --frames",
                             others[k]);
    *disc = (Disc){.radius = 1, .electrodes = 16, .first_angle = 90, .clockwise = true};
    *data = (EitData){.name = "the simulation", .frames = option_integer(options, "frames")};
    TRY(disc_from_options(options, disc));
    if (disc->electrodes < FEWEST_ELECTRODES || data->frames < 2 || data->frames > MOST_FRAMES)
        return BAD_INPUT("--frames: a series has 2 to %d frames, and at least %d --electrodes",
                         MOST_FRAMES, FEWEST_ELECTRODES);
    disc_default_width(disc);
    TRY(disc_complete(disc));
    TRY(pair_scheme_apply(&(PairScheme){.electrodes = disc->electrodes}, data));
    ALLOCATE(data->value, eit_data_size(data));
    ALLOCATE(breathing->model_values, eit_data_size(data));
    data->source.readings = disc->electrodes * (disc->electrodes - 3);
    return protocol_create(data, &breathing->protocol);
}

static int write_frame(const Options *options, Breathing *breathing, int64_t frame, Store *store) {
    EitData *data = &breathing->data;
    const uint64_t seed = (uint64_t)option_integer(options, "seed");
    const int *place = data->source.place, readings = data->source.readings;
    double square = 0;
    int rank;
    TRY(MPI_Comm_rank(store_comm(store), &rank));
    for (int64_t i = 0; i < eit_data_size(data); i++)
        data->value[i] = NAN;
    for (int k = 0; k < readings; k++)
        square += PetscSqr(breathing->model_values[place[k]]) / readings;
    for (int k = 0; k < readings; k++)
        data->value[place[k]] = breathing->model_values[place[k]] +
                                option_real(options, "noise") * sqrt(square) *
                                    random_normal(seed, (uint64_t)frame, (uint64_t)k);
    const StoreBlock block = {STORE_REAL,
                              3,
                              {data->frames, data->patterns, data->channels},
                              {frame},
                              {rank == 0, data->patterns, data->channels}};
    return store_write(store, "/measurements", &block, data->value);
}

static int write_data(const Options *options, Breathing *breathing, Store *store) {
    const EitData *data = &breathing->data;
    ElectrodeModel *model = &breathing->model;
    double contact[MOST_ELECTRODES], inside[ORGANS];
    for (int e = 0; e < data->electrodes; e++)
        contact[e] = CONTACT_RATIO * breathing->disc.width;
    TRY(electrode_model_create(breathing->mesh, &breathing->protocol, LINEAR_AUTO, model));
    TRY(electrode_model_set_contact(model, contact));
    for (int64_t frame = 0; frame < data->frames; frame++) {
        for (int k = 0; k < ORGANS; k++)
            inside[k] = conductivity_of(&ORGAN[k], frame);
        TRY(paint(breathing, inside, 1));
        TRY(electrode_model_solve(model, breathing->field));
        protocol_measure(&breathing->protocol, model->response, breathing->model_values);
        TRY(write_frame(options, breathing, frame, store));
    }
    TRY(eit_table_write(store, "drive_currents", data->patterns, data->electrodes, data->pattern));
    TRY(eit_table_write(store, "channels", data->channels, data->electrodes, data->channel));
    return store_set_number(store, "/", "frame_rate", FRAME_RATE);
}

static int write_truth(Breathing *breathing, Store *store) {
    const int64_t frames = breathing->data.frames;
    StoreBlock block = mesh_frames_block(breathing->mesh, frames);
    double mean[ORGANS] = {0}, change[ORGANS];
    ALLOCATE(breathing->run, block.count[1]);
    for (int64_t frame = 0; frame < frames; frame++)
        for (int k = 0; k < ORGANS; k++)
            mean[k] += conductivity_of(&ORGAN[k], frame) / (double)frames;
    for (block.count[0] = 1; block.start[0] < frames; block.start[0]++) {
        for (int k = 0; k < ORGANS; k++)
            change[k] = conductivity_of(&ORGAN[k], block.start[0]) / mean[k] - 1;
        TRY(paint(breathing, change, 0));
        TRY(mesh_field_collect(breathing->mesh, breathing->field, breathing->run));
        TRY(store_write(store, "/truth", &block, breathing->run));
    }
    return mesh_write(store, breathing->mesh);
}

static int simulate(MPI_Comm comm, const Options *options, Breathing *breathing, Store *store) {
    TRY(read_settings(options, breathing));
    TRY(make_mesh(comm, options, DATA_FINENESS, breathing));
    TRY(write_data(options, breathing, store));
    TRY(make_mesh(comm, options, 1, breathing));
    TRY(write_truth(breathing, store));
    return disc_write(store, &breathing->disc, breathing->refinements);
}

int eit_simulate_breathing(MPI_Comm comm, const Options *options, Store *store) {
    Breathing breathing = {0};
    const int status = simulate(comm, options, &breathing, store);
    release_mesh(&breathing);
    protocol_destroy(&breathing.protocol);
    eit_data_clear(&breathing.data);
    free(breathing.model_values);
    free(breathing.run);
    return status;
}
