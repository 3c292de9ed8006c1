/* The result file, which is also the checkpoint. docs/command-line.md gives its layout. */
#include "cli/run/result.h"

#include "cli/run/state.h"
#include "decomp/field.h"
#include "io/store/grid_field.h"
#include "io/store/placement.h"
#include "solver/state.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

enum { NAME_BYTES = 128 };

const char *stop_name(PdmccStop stop) {
    static const char *const names[] = {"running", "converged", "iteration-limit", "time-limit",
                                        "interrupted"};
    return names[stop];
}

static int write_outcome(Store *store, const Run *run) {
    const PdmccInfo *info = &run->info;
    TRY(store_set_text(store, "/", "version", pdmcc_version()));
    TRY(store_set_text(store, "/", "command", run->modality->name));
    TRY(store_set_text(store, "/", "description", run->instance.description));
    TRY(store_set_text(store, "/", "status", stop_name(info->stop)));
    TRY(store_set_number(store, "/", "alpha", run->alphas[run->alpha_index]));
    TRY(store_set_number(store, "/", "objective", info->objective));
    TRY(store_set_number(store, "/", "residual", info->residual));
    TRY(store_set_integer(store, "/", "certified", info->certified));
    TRY(store_set_integer(store, "/", "iterations", info->iterations));
    TRY(store_set_number(store, "/", "solve_seconds", info->seconds));
    TRY(store_set_number(store, "/", "work", info->work));
    TRY(store_set_integer(store, "/", "corrections_tried", info->corrections_tried));
    TRY(store_set_integer(store, "/", "corrections_accepted", info->corrections_accepted));
    return store_set_integer(store, "/", "levels_used", info->levels);
}

bool result_has_state(const Run *run, bool alone) {
    return run_keeps_state(run) || !run_is_done(run) ||
           (!alone && run->alpha_index + 1 < run->alpha_count);
}

static int write_progress(Store *store, const Run *run, bool alone) {
    TRY(write_outcome(store, run));
    if (!isnan(run->instance.fit.misfit))
        TRY(fit_write(store, &run->instance.fit));
    TRY(history_write(store, &run->history, option_given(run->options, "reference-solution")));
    if (!result_has_state(run, alone))
        return 0;
    if (run->instance.alpha_is_guess)
        TRY(store_set_integer(store, "/state", "alpha_is_guess", 1));
    TRY(store_set_integer(store, "/state", "stop", run->info.stop));
    return store_set_integer(store, "/state", "alpha_index", alone ? 0 : run->alpha_index);
}

int result_write_record(Store *store, const Run *run, const char *path, bool alone) {
    TRY(provenance_write(store, run->options, &run->fingerprints, alone));
    if (result_has_state(run, alone))
        TRY(provenance_write_state(store, path, run->options, &run->fingerprints));
    if (result_has_state(run, alone) && alone) {
        char text[NAME_BYTES];
        snprintf(text, sizeof text, "%.17g", run->alphas[run->alpha_index]);
        TRY(store_set_text(store, "/state/options", "alpha", text));
    }
    TRY(write_progress(store, run, alone));
    const bool more_to_come = !alone && run_is_done(run) && run->alpha_index + 1 < run->alpha_count;
    return more_to_come ? store_set_text(store, "/", "status", stop_name(PDMCC_RUNNING)) : 0;
}

static int write_arrays(Store *store, const Run *run, bool with_state) {
    const Instance *instance = &run->instance;
    Vec image;
    TRY(pdmcc_image(run->solver, &image));
    TRY(instance_write_field(instance, store, "/image", FIELD_PRIMAL, image));
    TRY(placement_write(store, "/image", &instance->placement));
    if (instance->grid != NULL && instance->grid->spec.dimension == 2 &&
        instance->placement.spacing[AXIS_Z] > 0)
        TRY(store_set_number(store, "/image", "spacing_z", instance->placement.spacing[AXIS_Z]));
    if (instance->units[0] != '\0')
        TRY(store_set_text(store, "/image", "units", instance->units));
    if (with_state)
        TRY(state_write(store, run));
    if (instance->save != NULL)
        TRY(instance->save(instance->problem.context, store));
    return store_commit(store);
}

int result_write(const Run *run, const char *path, bool alone) {
    Store *store = NULL;
    int status = store_create(run->comm, path, &store);
    if (status == 0)
        status = result_write_record(store, run, path, alone);
    if (status == 0)
        status = write_arrays(store, run, result_has_state(run, alone));
    store_close(store);
    return status;
}

static int fill_slice(Store *store, const Run *run, const char *group) {
    store_enter(store, group);
    TRY(store_set_number(store, "/", "tol", run->settings.tolerance));
    TRY(write_progress(store, run, false));
    return write_arrays(store, run, true);
}

int result_write_slice(const Run *run, const char *path, const char *group) {
    Store *store = NULL;
    int status = store_create(run->comm, path, &store);
    if (status == 0)
        status = fill_slice(store, run, group);
    store_close(store);
    return status;
}

static double number_at(Store *store, const char *object, const char *key) {
    double value = 0;
    store_get_number(store, object, key, &value);
    return isfinite(value) && fabs(value) < 0x1p62 ? value : 0;
}

/* The status says "running" between two values of α, and a result without a state has only it. */
static PdmccStop stored_stop(Store *store) {
    char status[NAME_BYTES] = "";
    store_get_text(store, "/", "status", status, sizeof status);
    for (int stop = PDMCC_RUNNING; stop <= PDMCC_INTERRUPTED; stop++)
        if (store_has(store, "/state") ? number_at(store, "/state", "stop") == stop
                                       : strcmp(status, stop_name((PdmccStop)stop)) == 0)
            return (PdmccStop)stop;
    return PDMCC_RUNNING;
}

PdmccInfo result_read_info(Store *store) {
    PdmccInfo info = {.stop = stored_stop(store),
                      .iterations = (int64_t)number_at(store, "/", "iterations"),
                      .seconds = number_at(store, "/", "solve_seconds"),
                      .work = number_at(store, "/", "work"),
                      .residual = number_at(store, "/", "residual"),
                      .certified = number_at(store, "/", "certified") != 0,
                      .corrections_tried = (int64_t)number_at(store, "/", "corrections_tried"),
                      .corrections_accepted =
                          (int64_t)number_at(store, "/", "corrections_accepted"),
                      .levels = (int)(int64_t)number_at(store, "/", "levels_used")};
    store_get_number(store, "/", "objective", &info.objective);
    return info;
}

bool result_meets_limits(Store *store, const Options *options) {
    const PdmccInfo info = result_read_info(store);
    const double tolerance = number_at(store, "/", "tol");
    if (info.stop == PDMCC_CONVERGED && option_real(options, "tol") >= tolerance)
        return true;
    return info.stop == PDMCC_ITERATION_LIMIT && tolerance == 0 &&
           option_real(options, "tol") == 0 &&
           info.iterations >= option_integer(options, "max-iter");
}

int result_read_alpha(Store *store, const char *path, Run *run) {
    double index, alpha;
    if (!store_get_number(store, "/state", "alpha_index", &index) ||
        !store_get_number(store, "/", "alpha", &alpha) ||
        !(index >= 0 && index < run->alpha_count && alpha > 0))
        return BAD_INPUT("%s: its record of alpha is damaged", path);
    run->alpha_index = (int)index;
    run->alphas[run->alpha_index] = alpha;
    return 0;
}

static int check_finite(const char *path, Vec field) {
    double norm;
    TRY(field_norm(field, NORM_1, &norm));
    return isfinite(norm) ? 0 : BAD_INPUT("%s: holds NaN or infinity", path);
}

/* The caller destroys *field, also after an error. */
static int read_new_field(const Run *run, Store *store, const char *path, FieldKind kind,
                          Vec *field) {
    TRY(space_create_field(run->instance.problem.space, kind, field));
    TRY(instance_read_field(&run->instance, store, kind == FIELD_PRIMAL ? "/image" : "/state/y",
                            kind, *field));
    return check_finite(path, *field);
}

/* The dual variable lies in balls of radius α, so it is scaled to the new one. */
static int start_from_result(const Run *run, Store *store, const char *path, Vec *field) {
    TRY(read_new_field(run, store, path, FIELD_PRIMAL, field));
    TRY(pdmcc_set_start(run->solver, *field));
    TRY(VecDestroy(field));
    double alpha;
    if (!store_has(store, "/state/y") || !store_get_number(store, "/", "alpha", &alpha) ||
        !(alpha > 0))
        return 0;
    TRY(read_new_field(run, store, path, FIELD_DUAL, field));
    TRY(VecScale(*field, run->alphas[0] / alpha));
    return solver_set_dual_start(run->solver, *field);
}

/* An array that does not name its axes has those of the image. */
static int open_placed(const Run *run, const char *spec, Array **array) {
    const GridSpec *grid = &run->instance.grid->spec;
    Placement placement = run->instance.placement;
    int64_t size[AXES];
    char axes[32] = "";
    for (int a = 0; a < AXES; a++) {
        size[grid->file_axis[a]] = grid->size[a];
        if (grid->spacing[a] > 0)
            placement.spacing[grid->file_axis[a]] = grid->spacing[a];
    }
    for (int a = 0; a < AXES; a++)
        if (size[a] > 1)
            axes[strlen(axes)] = PLACEMENT_LETTERS[a];
    snprintf(axes + strlen(axes), sizeof axes - strlen(axes), "|x|yx|zyx");
    TRY(array_open(run->comm, spec, "image", array));
    TRY(array_arrange(*array, NULL, axes, "zyx"));
    return array_place(*array, size, &placement, true);
}

static int start_from_array(const Run *run, Array *array, Vec *image) {
    TRY(space_create_field(run->instance.problem.space, FIELD_PRIMAL, image));
    TRY(grid_field_load(array, run->instance.grid, *image));
    return pdmcc_set_start(run->solver, *image);
}

/* Whether it is a result whose state fits; a real one can still start a complex solve. */
static bool has_like_state(Store *store, const Instance *instance) {
    StoreBlock dual;
    return store_describe(store, "/state/y", &dual) == 0 &&
           (dual.type == STORE_COMPLEX) == (instance->problem.space->components == 2);
}

int result_start_from(const Run *run, const char *spec) {
    Store *store = NULL;
    Array *array = NULL;
    Vec field = NULL;
    int status = run->instance.grid != NULL ? open_placed(run, spec, &array)
                                            : store_open(run->comm, spec, &store);
    if (status == 0 && array != NULL &&
        (array_info(array)->is_moved || store_open(run->comm, spec, &store) != 0 ||
         !has_like_state(store, &run->instance)))
        status = start_from_array(run, array, &field);
    else if (status == 0)
        status = start_from_result(run, store, spec, &field);
    (void)VecDestroy(&field);
    array_close(array);
    store_close(store);
    return status;
}

static int read_reference(const Run *run, const char *path, Store **store, Vec solution[2]) {
    TRY(store_open(run->comm, path, store));
    const double own = run->alphas[0];
    double alpha;
    if (store_get_number(*store, "/", "alpha", &alpha) && !(fabs(alpha - own) <= 1e-9 * own))
        return BAD_INPUT("%s: is a solution for alpha %.10g, not %.10g", path, alpha, own);
    TRY(read_new_field(run, *store, path, FIELD_PRIMAL, &solution[0]));
    TRY(read_new_field(run, *store, path, FIELD_DUAL, &solution[1]));
    return solver_set_reference(run->solver, solution[0], solution[1]);
}

int result_compare_with(const Run *run, const char *path) {
    Store *store = NULL;
    Vec solution[2] = {NULL, NULL};
    const int status = read_reference(run, path, &store, solution);
    (void)VecDestroy(&solution[0]);
    (void)VecDestroy(&solution[1]);
    store_close(store);
    return status;
}
