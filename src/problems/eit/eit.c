/* `pdmcc eit`: ½‖weighted misfit of the complete electrode model‖² + α ∫|∇x| over bounded x. */
#include "base/log.h"
#include "io/store/mesh_field.h"
#include "problems/eit/calibration.h"
#include "problems/eit/difference/difference.h"
#include "problems/eit/difference/selection.h"
#include "problems/eit/geometry.h"
#include "problems/eit/metric.h"
#include "problems/eit/simulate.h"
#include "problems/eit/unseen.h"
#include "problems/eit/visibility.h"
#include "problems/modality.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* The default bounds, as factors of the background. Beyond them the data cannot tell an object
 * from an insulator or a perfect conductor. */
static const double CONTRAST = 100;

static const OptionSpec OPTIONS[] = {
    DISC_OPTIONS,
    {"mesh", TAKES_INPUT, "FILE.msh", NULL,
     "in place of a disc, a Gmsh mesh whose physical curves or surfaces are the electrodes"},
    {"mesh-scale", TAKES_POSITIVE, "S", NULL, "multiply its coordinates by S"},
    {"refine", TAKES_INDEX, "N", NULL,
     "halve every edge of the mesh, N times; by default until there are 4000 nodes"},
    {"reference", TAKES_INPUT, "FILE", NULL,
     "the same measurements of the uniform body, to correct the model with"},
    SELECTION_OPTIONS,
    {"magnitudes", TAKES_NOTHING, NULL, NULL,
     "the readings have lost their signs; take those of a uniform body"},
    {"contact-impedance", TAKES_POSITIVE, "Z", NULL,
     "of every electrode; by default the file's, or fitted"},
    {"bounds", TAKES_LIST, "MIN,MAX", NULL,
     "of the conductivity; by default 1/100 and 100 times the background"},
    {"linear-solver", TAKES_CHOICE, "auto|direct|multigrid", "auto",
     "sparse Cholesky, or multigrid; auto factors small meshes"},
    {0}};

/* The solver's context is the term, so that comes first. */
typedef struct {
    Term term;
    EitData data, reference;
    Protocol protocol;
    EitGeometry geometry;
    Mesh *mesh;
    Calibration calibration;
} Eit;

static void release(Eit *eit) {
    eit_term_destroy(&eit->term);
    eit_calibration_destroy(&eit->calibration);
    mesh_destroy(eit->mesh);
    base_mesh_clear(&eit->geometry.base);
    protocol_destroy(&eit->protocol);
    eit_data_clear(&eit->data);
    eit_data_clear(&eit->reference);
}

static void destroy(void *context) {
    if (context != NULL)
        release(context);
    free(context);
}

static int check_options(const Options *options) {
    double bounds[2];
    const int count = option_list(options, "bounds", bounds, 2);
    if (count != 0 && (count != 2 || bounds[0] >= bounds[1]))
        return BAD_INPUT("--bounds takes two conductivities, the lower first: 0.01,10");
    if (option_given(options, "boundary") || option_given(options, "axes"))
        return BAD_INPUT("--%s is for grids, and EIT works on a mesh",
                         option_given(options, "axes") ? "axes" : "boundary");
    return 0;
}

/* All of it is small, the base mesh included. */
static int read_inputs(MPI_Comm comm, const Options *options, Eit *eit) {
    TRY(eit_read_selection(comm, options, &eit->data));
    if (option_given(options, "reference")) {
        TRY(eit_read_reference(comm, options, &eit->data, &eit->reference));
        TRY(eit_match_reference(&eit->data, &eit->reference));
    }
    TRY(eit->reference.name != NULL ? protocol_create_with_unseen(&eit->data, &eit->protocol)
                                    : protocol_create(&eit->data, &eit->protocol));
    return eit_geometry_read(comm, options, &eit->data, &eit->geometry);
}

static LinearSolver linear_solver(const Options *options) {
    return (LinearSolver)option_choice(options, "linear-solver");
}

static void measure_memory(const Eit *eit, const Options *options, int ranks, Outline *outline) {
    const double nodes = eit->geometry.nodes, pairs = eit->protocol.pairs;
    const int fields = eit->data.electrodes - 1;
    const LinearSolver kind = linear_solver(options);
    const MeshSize size = {eit->geometry.dimension, eit->geometry.base_nodes, nodes};
    const double mesh_bytes = size.dimension == 2 ? 650 : 1700; /* for each node */
    const double base_bytes = mesh_bytes + 8 * pairs / ranks;
    double bytes = nodes / ranks * (mesh_bytes + 24 * fields) +
                   mesh_system_bytes(kind, fields, size, ranks) +
                   eit->geometry.base_nodes * base_bytes + 32 * pairs * pairs;
    if (option_choice(options, "method") == PDMCC_AUTO && !option_given(options, "preset") &&
        !option_given(options, "no-splitting") && !option_given(options, "tau"))
        bytes += nodes / ranks * 8 * (pairs + METRIC_BLOCK) +
                 mesh_system_bytes(kind, METRIC_BLOCK, size, ranks);
    *outline = (Outline){.total_nodes = nodes,
                         .rank_bytes = bytes,
                         .traits = {.bounded = true,
                                    .has_exact_step = true,
                                    .has_linearisation = true,
                                    .has_coarser = true}};
}

static int outline(MPI_Comm comm, const Options *options, int ranks, Outline *outline) {
    bool is_difference;
    TRY(check_options(options));
    TRY(difference_is_wanted(comm, options, &is_difference));
    if (is_difference)
        return difference_outline(comm, options, ranks, outline);
    Eit eit = {0};
    const int status = read_inputs(comm, options, &eit);
    if (status == 0)
        measure_memory(&eit, options, ranks, outline);
    release(&eit);
    return status;
}

static int write_field(void *context, Store *store, const char *name, FieldKind kind, Vec field) {
    return mesh_field_write(store, name, ((Eit *)context)->mesh, kind, field);
}

static int read_field(void *context, Store *store, const char *name, FieldKind kind, Vec field) {
    return mesh_field_read(store, name, ((Eit *)context)->mesh, kind, field);
}

static int save(void *context, Store *store) {
    Eit *eit = context;
    const EitData *data = &eit->data;
    const Calibration *calibration = &eit->calibration;
    TRY(mesh_write(store, eit->mesh));
    TRY(store_set_integer(store, "/", "refine", eit->geometry.refinements));
    TRY(store_set_number(store, "/", "background", eit->term.background));
    TRY(store_set_number(store, "/", "background_residual", calibration->residual));
    TRY(store_set_number(store, "/", "lower_bound", eit->term.lower));
    TRY(store_set_number(store, "/", "upper_bound", eit->term.upper));
    TRY(eit_table_write(store, "fit/contact_impedance", data->electrodes, 0,
                        eit->term.model.contact));
    TRY(eit_table_write(store, "fit/measurements", data->patterns, data->channels,
                        calibration->values));
    return eit_table_write(store, "fit/noise", data->patterns, data->channels,
                           calibration->deviations);
}

static int calibrate_term(const Options *options, Eit *eit) {
    EitData *reference = option_given(options, "reference") ? &eit->reference : NULL;
    const double *contact = eit->data.contact;
    double given[MOST_ELECTRODES], bounds[2];
    if (option_given(options, "contact-impedance")) {
        for (int e = 0; e < eit->data.electrodes; e++)
            given[e] = option_real(options, "contact-impedance");
        contact = given;
    }
    Term *term = &eit->term;
    const Frames frames = {&eit->data, reference, &eit->protocol, contact,
                           option_given(options, "magnitudes") ||
                               eit->data.origin == EIT_RECORDING};
    TRY(eit_calibrate(&frames, term, &eit->calibration));
    const bool has_bounds = option_list(options, "bounds", bounds, 2) == 2;
    term->lower = has_bounds ? bounds[0] : term->background / CONTRAST;
    term->upper = has_bounds ? bounds[1] : term->background * CONTRAST;
    if (term->background < term->lower || term->background > term->upper)
        log_warning(eit->mesh->space.comm, "the background, %.4g, lies outside --bounds",
                    term->background);
    return 0;
}

static int settle_alpha(const Options *options, Eit *eit, Instance *instance) {
    double *alpha = &eit->term.alpha;
    if (option_list(options, "alpha", alpha, 1) > 0)
        return 0;
    if (!array_number(eit->data.file, "alpha", alpha))
        return eit_choose_alpha(&eit->term, alpha, instance->alpha_reason,
                                sizeof instance->alpha_reason);
    snprintf(instance->alpha_reason, sizeof instance->alpha_reason, "from the problem file");
    return *alpha > 0 && isfinite(*alpha)
               ? 0
               : BAD_INPUT("%s: its alpha must be positive, not %g", eit->data.name, *alpha);
}

static void describe(const Eit *eit, Instance *instance) {
    const Term *term = &eit->term;
    double least = INFINITY, most = 0;
    for (int e = 0; e < eit->data.electrodes; e++) {
        least = fmin(least, term->model.contact[e]);
        most = fmax(most, term->model.contact[e]);
    }
    log_note(eit->mesh->space.comm,
             "background %.4g, contact impedance %.2g to %.2g: residual %.2f %% of %s",
             term->background, least, most, 100 * eit->calibration.residual,
             eit->reference.name != NULL ? "the reference" : "the data");
    if (eit->calibration.has_gains)
        log_note(eit->mesh->space.comm,
                 "the reference shows unequal gains, which were divided out");
    snprintf(instance->description, sizeof instance->description,
             "%lld nodes, %d electrodes, %lld measurements (%lld independent)",
             (long long)eit->mesh->space.total_nodes, eit->data.electrodes,
             (long long)eit->calibration.measured, (long long)term->misfit->whitener.rows);
}

static int load(MPI_Comm comm, const Options *options, Instance *instance) {
    bool is_difference;
    TRY(difference_is_wanted(comm, options, &is_difference));
    if (is_difference)
        return difference_load(comm, options, instance);
    Eit *eit;
    ALLOCATE(eit, 1);
    *instance = (Instance){.problem.context = eit,
                           .write_field = write_field,
                           .read_field = read_field,
                           .save = save,
                           .destroy = destroy};
    TRY(read_inputs(comm, options, eit));
    log_phase(comm, "refining the mesh");
    TRY(mesh_create(comm, &eit->geometry.base, eit->geometry.refinements, &eit->mesh));
    base_mesh_clear(&eit->geometry.base);
    TRY(eit_term_create(eit->mesh, &eit->protocol, linear_solver(options), &eit->term));
    log_phase(comm, "fitting the background");
    TRY(calibrate_term(options, eit));
    TRY(settle_alpha(options, eit, instance));
    eit_term_pose(&eit->term, &instance->problem);
    instance->fit = eit_expected_fit(&eit->data, &eit->calibration);
    describe(eit, instance);
    return 0;
}

const Modality eit_modality = {
    .name = "eit",
    .operand = "DATA",
    .summary = "reconstruct a conductivity from electrode measurements",
    .examples = "pdmcc eit datamat_4_4.mat --tank kit4 -o tank.h5\n"
                "pdmcc eit data1.mat --tank ktc2023 --reference ref.mat -o target.h5\n"
                "pdmcc eit recording.get --difference --shape chest -o breaths.h5\n"
                "pdmcc eit device.h5 --mesh chest.msh --mesh-scale 0.001 -o chest.h5",
    .options = OPTIONS,
    .simulate_options = eit_simulate_options,
    .outline = outline,
    .load = load,
    .simulate = eit_simulate};
