/* ½‖weighted (Jx − d)‖² + α ∫|∇x|, where d holds the readings' relative changes, x is the relative
 * change of the conductivity, and J is the Jacobian at a uniform body. */
#include "problems/eit/difference/difference.h"

#include "base/log.h"
#include "io/store/mesh_field.h"
#include "problems/eit/difference/linear_term.h"
#include "problems/eit/difference/weighting.h"
#include "problems/eit/geometry.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* A group has a rank for so many nodes, at least. */
static const double RANK_NODES = 50000;
/* A fit is poor above both: over Weighting.expected, and over the misfit of the whole change. */
static const double MOST_MISFIT = 1.5, MOST_UNFITTED = 0.25;

/* The solver's context is the term, so that comes first. */
typedef struct {
    LinearTerm term;
    EitData data, reference;
    FrameRange range;
    Changes changes;
    Protocol protocol;
    EitGeometry geometry;
    MPI_Comm group;
    Mesh *mesh;
    Jacobian jacobian;
    Weighting weighting;
    double *change, *target; /* of one frame */
    double energy;           /* half the square of its weighted change */
} Difference;

static void release(Difference *difference) {
    linear_term_destroy(&difference->term);
    weighting_destroy(&difference->weighting);
    jacobian_destroy(&difference->jacobian);
    mesh_destroy(difference->mesh);
    if (difference->group != MPI_COMM_NULL)
        MPI_Comm_free(&difference->group);
    base_mesh_clear(&difference->geometry.base);
    protocol_destroy(&difference->protocol);
    changes_destroy(&difference->changes);
    eit_data_clear(&difference->data);
    eit_data_clear(&difference->reference);
    free(difference->change);
    free(difference->target);
}

static void destroy(void *context) {
    if (context != NULL)
        release(context);
    free(context);
}

int difference_is_wanted(MPI_Comm comm, const Options *options, bool *is_wanted) {
    EitData data;
    const int status = eit_read_selection(comm, options, &data);
    *is_wanted = status == 0 && eit_is_difference(options, &data);
    eit_data_clear(&data);
    return status;
}

static LinearSolver linear_solver(const Options *options) {
    return (LinearSolver)option_choice(options, "linear-solver");
}

static int read_data(MPI_Comm comm, const Options *options, Difference *difference) {
    if (option_given(options, "bounds"))
        return BAD_INPUT("--bounds limits a conductivity, and a difference image has none");
    TRY(eit_read_selection(comm, options, &difference->data));
    difference->range = eit_selected_frames(options, &difference->data);
    return option_given(options, "reference")
               ? eit_read_reference(comm, options, &difference->data, &difference->reference)
               : 0;
}

static FrameSeries share_frames(const Difference *difference, int ranks) {
    const double most = fmax(1, floor(ranks / ceil(difference->geometry.nodes / RANK_NODES)));
    return (FrameSeries){.frames = difference->data.frames > 1 ? difference->range.count : 0,
                         .groups = (int)fmin(most, (double)series_runs(difference->range.count))};
}

static void measure_memory(const Difference *difference, const Options *options, int ranks,
                           Outline *outline) {
    const EitGeometry *geometry = &difference->geometry;
    const MeshSize size = {geometry->dimension, geometry->base_nodes, geometry->nodes};
    const FrameSeries series = share_frames(difference, ranks);
    const int group_ranks = ranks / series.groups, fields = difference->data.electrodes - 1;
    const double readings = (double)eit_data_size(&difference->data);
    const double pairs = fmin(0.5 * fields * (fields + 1), readings);
    const double images = series.frames > 0 ? (double)series_turns(&series) * RUN_FRAMES : 0;
    const double mesh_bytes = size.dimension == 2 ? 650 : 1700; /* for each node */
    const double bytes =
        size.nodes / group_ranks * (mesh_bytes + 8 * (2 * pairs + 3 * fields + 48 + images)) +
        mesh_system_bytes(linear_solver(options), PetscMax(fields, 24), size, group_ranks) +
        size.base_nodes * mesh_bytes + 32 * pairs * (pairs + readings) +
        200 * (double)series.frames;
    *outline = (Outline){.total_nodes = size.nodes,
                         .rank_bytes = bytes,
                         .series = series,
                         .traits = {.knows_lipschitz = true, .has_exact_step = true}};
}

int difference_outline(MPI_Comm comm, const Options *options, int ranks, Outline *outline) {
    Difference difference = {.group = MPI_COMM_NULL};
    int status = read_data(comm, options, &difference);
    if (status == 0)
        status = eit_geometry_read(comm, options, &difference.data, &difference.geometry);
    if (status == 0)
        measure_memory(&difference, options, ranks, outline);
    release(&difference);
    return status;
}

static int select_frame(void *context, int64_t frame) {
    Difference *difference = context;
    TRY(agree(difference->group,
              changes_of_frame(&difference->changes, difference->range.first + frame,
                               difference->change)));
    difference->energy = 0;
    for (int64_t k = 0; k < difference->changes.count; k++)
        difference->energy +=
            0.5 * PetscSqr(difference->change[k] / difference->weighting.deviation[k]);
    const double floor =
        weighting_apply(&difference->weighting, difference->change, difference->target);
    linear_term_set_target(&difference->term, difference->target, floor);
    return 0;
}

static int measure_fit(void *context, Vec image, Fit *fit) {
    Difference *difference = context;
    fit->limit =
        fmax(MOST_MISFIT * difference->weighting.expected, MOST_UNFITTED * difference->energy);
    return linear_term_value(&difference->term, image, &fit->misfit, NULL);
}

static int write_field(void *context, Store *store, const char *name, FieldKind kind, Vec field) {
    return mesh_field_write(store, name, ((Difference *)context)->mesh, kind, field);
}

static int read_field(void *context, Store *store, const char *name, FieldKind kind, Vec field) {
    return mesh_field_read(store, name, ((Difference *)context)->mesh, kind, field);
}

/* As patterns × channels, with NaN for the readings that are not used. */
static int write_readings(Store *store, const char *name, Changes *changes, const double *values) {
    const EitData *data = changes->data;
    for (int64_t i = 0; i < eit_data_size(data); i++)
        changes->frame[i] = NAN;
    for (int64_t k = 0; k < changes->count; k++)
        changes->frame[changes->reading[k]] = values[k];
    return eit_table_write(store, name, data->patterns, data->channels, changes->frame);
}

static int save(void *context, Store *store) {
    Difference *difference = context;
    const Weighting *weighting = &difference->weighting;
    TRY(mesh_write(store, difference->mesh));
    TRY(store_set_integer(store, "/", "difference", 1));
    TRY(store_set_integer(store, "/", "refine", difference->geometry.refinements));
    TRY(store_set_integer(store, "/", "first_frame", difference->range.first));
    if (difference->data.frame_rate > 0)
        TRY(store_set_number(store, "/", "frame_rate", difference->data.frame_rate));
    TRY(store_set_number(store, "/", "unexplained", weighting->unexplained));
    TRY(write_readings(store, "fit/reference", &difference->changes,
                       difference->changes.reference));
    return write_readings(store, "fit/noise", &difference->changes, weighting->deviation);
}

/* Every group makes the mesh for itself, once the first reading has told how large it is. */
static int form_group(MPI_Comm comm, const Options *options, Difference *difference,
                      FrameSeries *series) {
    EitGeometry *geometry = &difference->geometry;
    int rank, ranks;
    TRY(MPI_Comm_rank(comm, &rank));
    TRY(MPI_Comm_size(comm, &ranks));
    TRY(eit_geometry_read(comm, options, &difference->data, geometry));
    *series = share_frames(difference, ranks);
    series->group = (int)((int64_t)rank * series->groups / ranks);
    series->select = select_frame;
    series->adapt = linear_term_adapt;
    TRY(MPI_Comm_split(comm, series->group, rank, &difference->group));
    return agree(comm, series->group > 0 ? eit_geometry_read(difference->group, options,
                                                             &difference->data, geometry)
                                         : 0);
}

static int allocate_frame(Difference *difference) {
    ALLOCATE(difference->change, difference->changes.count);
    ALLOCATE(difference->target, difference->protocol.pairs);
    return 0;
}

static int linearise(const Options *options, Difference *difference) {
    EitGeometry *geometry = &difference->geometry;
    Weighting *weighting = &difference->weighting;
    const double *contact = difference->data.contact;
    double given[MOST_ELECTRODES];
    for (int e = 0; option_given(options, "contact-impedance") && e < MOST_ELECTRODES; e++) {
        given[e] = option_real(options, "contact-impedance");
        contact = given;
    }
    TRY(agree(difference->group, allocate_frame(difference)));
    TRY(mesh_create(difference->group, &geometry->base, geometry->refinements, &difference->mesh));
    base_mesh_clear(&geometry->base);
    TRY(jacobian_create(difference->mesh, &difference->protocol, linear_solver(options),
                        &difference->changes, contact, &difference->jacobian));
    TRY(weighting_create(&difference->jacobian, &difference->changes, weighting));
    jacobian_destroy(&difference->jacobian);
    option_list(options, "alpha", &weighting->alpha, 1);
    TRY(linear_term_create(difference->mesh, linear_solver(options), weighting, weighting->alpha,
                           &difference->term));
    return select_frame(difference, 0);
}

static void describe(MPI_Comm comm, const Options *options, const Difference *difference,
                     Instance *instance) {
    char reference[48] = "the mean frame", frames[32] = "";
    if (option_given(options, "reference-frame"))
        snprintf(reference, sizeof reference, "frame %" PRId64,
                 option_integer(options, "reference-frame"));
    log_note(comm, "changes  relative to %s; a smooth image leaves %.0f %% of them",
             option_given(options, "reference") ? option_text(options, "reference") : reference,
             100 * difference->weighting.unexplained);
    if (instance->series.frames > 0)
        snprintf(frames, sizeof frames, "%" PRId64 " frame%s, ", instance->series.frames,
                 instance->series.frames > 1 ? "s" : "");
    snprintf(instance->description, sizeof instance->description,
             "%s%" PRId64 " nodes, %d electrodes, the changes of %" PRId64 " readings", frames,
             difference->mesh->space.total_nodes, difference->data.electrodes,
             difference->changes.count);
    snprintf(instance->alpha_reason, sizeof instance->alpha_reason,
             "so that errors make no object under 10 %% of the body's width");
    instance->fit.noise = difference->weighting.expected;
    instance->fit.causes =
        "the order of the readings and electrodes, --skip, the reference and --alpha, "
        "unless the changes are mostly noise";
}

int difference_load(MPI_Comm comm, const Options *options, Instance *instance) {
    Difference *difference;
    ALLOCATE(difference, 1);
    difference->group = MPI_COMM_NULL;
    *instance = (Instance){.problem.context = difference,
                           .write_field = write_field,
                           .read_field = read_field,
                           .save = save,
                           .measure_fit = measure_fit,
                           .destroy = destroy};
    TRY(read_data(comm, options, difference));
    TRY(changes_create(comm, options, &difference->data,
                       option_given(options, "reference") ? &difference->reference : NULL,
                       &difference->changes));
    TRY(protocol_create(&difference->data, &difference->protocol));
    TRY(form_group(comm, options, difference, &instance->series));
    log_phase(comm, "finding the Jacobian");
    TRY(agree(comm, linearise(options, difference)));
    TRY(MPI_Bcast(&difference->weighting.alpha, 1, MPI_DOUBLE, 0, comm));
    linear_term_pose(&difference->term, difference->weighting.alpha, &instance->problem);
    describe(comm, options, difference, instance);
    return 0;
}
