/* The stack's objective is the sum of its slices'. So its history has, for each iteration that any
 * slice reported, the sums over the latest reports of all, as if they had been solved together. */
#include "cli/stack/gather.h"

#include "cli/run/result.h"
#include "io/store/placement.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { PIECE_VALUES = 1 << 19 };

static PdmccInfo sum_of(const PdmccInfo *a, const PdmccInfo *b) {
    const double objective = a->objective + b->objective;
    const double error = a->residual * a->objective + b->residual * b->objective;
    return (PdmccInfo){.stop = a->stop == PDMCC_CONVERGED ? b->stop : a->stop,
                       .iterations = PetscMax(a->iterations, b->iterations),
                       .seconds = a->seconds + b->seconds,
                       .work = a->work + b->work,
                       .objective = objective,
                       .residual = objective > 0 ? error / objective : 0,
                       .certified = a->certified && b->certified,
                       .corrections_tried = a->corrections_tried + b->corrections_tried,
                       .corrections_accepted = a->corrections_accepted + b->corrections_accepted,
                       .levels = PetscMax(a->levels, b->levels)};
}

static int64_t next_report(const History *history, int64_t row) {
    return row + 1 < history->count ? history->rows[row + 1].iterations : INT64_MAX;
}

static int merge_histories(const History *a, const History *b, History *sum) {
    for (int64_t i = 0, j = 0;;) {
        const PdmccInfo row = sum_of(&a->rows[i], &b->rows[j]);
        TRY(history_append(sum, &row));
        const int64_t in_a = next_report(a, i), in_b = next_report(b, j);
        if (in_a == INT64_MAX && in_b == INT64_MAX)
            return 0;
        i += in_a <= in_b;
        j += in_b <= in_a;
    }
}

/* Takes over *own. */
static int add_history(History *total, History *own) {
    History sum = {0};
    int status = 0;
    if (total->count > 0 && own->count > 0) {
        status = merge_histories(total, own, &sum);
        history_destroy(own);
    } else {
        sum = *own;
    }
    history_destroy(sum.count > 0 ? total : &sum);
    if (sum.count > 0)
        *total = sum;
    return status;
}

static bool is_at_alpha(Store *slice, const Run *run) {
    double index;
    return slice != NULL && store_get_number(slice, "/state", "alpha_index", &index) &&
           index == run->alpha_index;
}

static FitVerdict worse(FitVerdict a, FitVerdict b) {
    static const int gravity[] = {
        [FIT_GOOD] = 0, [FIT_UNJUDGED] = 1, [FIT_FLAT] = 2, [FIT_POOR] = 3};
    return gravity[a] > gravity[b] ? a : b;
}

static int add_slice(Store *slice, Run *run) {
    const PdmccInfo info = result_read_info(slice);
    const Fit fit = fit_read(slice);
    Fit *total = &run->instance.fit;
    run->info = sum_of(&run->info, &info);
    total->misfit += fit.misfit;
    total->noise += fit.noise;
    total->verdict = worse(total->verdict, fit.verdict);
    History own = {0};
    const int status = history_read(slice, &own);
    if (status != 0)
        history_destroy(&own);
    return status != 0 ? status : add_history(&run->history, &own);
}

int gather_totals(const Archive *archive, Run *run) {
    Instance *instance = &run->instance;
    char description[sizeof instance->description];
    bool lacks_slices = false;
    run->info = (PdmccInfo){.stop = PDMCC_CONVERGED, .certified = true};
    run->history.count = 0;
    instance->fit = (Fit){.verdict = FIT_GOOD};
    for (int64_t s = 0; s < archive->count; s++) {
        Store *slice;
        int status = archive_open(archive, MPI_COMM_SELF, s, &slice);
        if (status == 0 && is_at_alpha(slice, run))
            status = add_slice(slice, run);
        else
            lacks_slices = true;
        if (status == 0 && s == 0 && slice != NULL &&
            store_get_text(slice, "/", "description", description, sizeof description))
            snprintf(instance->description, sizeof description, "%" PRId64 " slices of %.160s",
                     archive->count, description);
        store_close(slice);
        TRY(status);
    }
    if (lacks_slices) {
        run->info.residual = 1;
        instance->fit.misfit = NAN;
    }
    return 0;
}

/* Slice 0 is where the stack begins, and each step leads along its z. */
static int write_placement(Store *store, const ArrayInfo *first, double step) {
    Placement placement = first->placement;
    if (isnan(step))
        placement = (Placement){0};
    memcpy(placement.spacing, first->placement.spacing, sizeof placement.spacing);
    const bool is_flat = first->shape[AXIS_Z] == 1;
    if (is_flat && fabs(step) > 0)
        placement.spacing[AXIS_Z] = fabs(step);
    for (int k = 0; k < COORDINATES && is_flat && step < 0; k++)
        placement.direction[AXIS_Z][k] *= -1;
    if (is_flat)
        memset(placement.file_dimension, 0, sizeof placement.file_dimension);
    TRY(store_set_text(store, "/image", "axes", is_flat ? "syx" : "szyx"));
    static const char *const keys[] = {"spacing_z", "spacing_y", "spacing_x", "spacing_s"};
    for (int a = 0; a < AXES + is_flat; a++)
        if (placement.spacing[a % AXES] > 0)
            TRY(store_set_number(store, "/image", keys[a], placement.spacing[a % AXES]));
    if (first->units[0] != '\0')
        TRY(store_set_text(store, "/image", "units", first->units));
    return placement_write(store, "/image", &placement);
}

static int describe_image(const Archive *archive, Store *store, double step) {
    char scratch[PATH_MAX], spec[PATH_MAX + sizeof ":/state/slices/0/image"];
    snprintf(spec, sizeof spec, "%s:/state/slices/0/image", archive_file(archive, 0, scratch));
    Array *first = NULL;
    int status = array_open_alone(MPI_COMM_SELF, spec, NULL, true, &first);
    if (status == 0)
        status = array_arrange(first, NULL, "x|yx|zyx", "zyx");
    if (status == 0)
        status = write_placement(store, array_info(first), step);
    array_close(first);
    return status;
}

/* `image` is the shape of one slice. A slice that has not been begun is zero. */
static int copy_image(Store *slice, int64_t s, int64_t count, StoreBlock image, Store *store) {
    int64_t layer = image.type == STORE_COMPLEX ? 2 : 1;
    for (int a = 1; a < image.rank; a++)
        layer *= image.shape[a];
    const int64_t layers = PetscMin(image.shape[0], PIECE_VALUES / layer + 1);
    double *values;
    ALLOCATE(values, layers * layer);
    int status = 0;
    for (; image.start[0] < image.shape[0] && status == 0; image.start[0] += layers) {
        image.count[0] = PetscMin(layers, image.shape[0] - image.start[0]);
        StoreBlock place = {image.type, image.rank + 1, {count}, {s}, {1}};
        memcpy(place.shape + 1, image.shape, image.rank * sizeof *image.shape);
        memcpy(place.start + 1, image.start, image.rank * sizeof *image.start);
        memcpy(place.count + 1, image.count, image.rank * sizeof *image.count);
        if (slice != NULL)
            status = store_read(slice, "/image", &image, values);
        if (status == 0)
            status = store_write(store, "/image", &place, values);
    }
    free(values);
    return status;
}

/* One row of the table /slices. */
static int copy_outcome(Store *slice, int64_t s, int64_t count, Store *store) {
    static const char *const keys[] = {"iterations", "solve_seconds", "objective", "residual",
                                       "misfit_over_noise"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        char name[SLICE_GROUP_BYTES];
        double value = i == 0 ? 0 : NAN;
        if (slice != NULL)
            store_get_number(slice, "/", keys[i], &value);
        const int64_t whole = i == 0 ? (int64_t)value : 0;
        const StoreBlock cell = {i == 0 ? STORE_INTEGER : STORE_REAL, 1, {count}, {s}, {1}};
        snprintf(name, sizeof name, "/slices/%s", keys[i]);
        TRY(store_write(store, name, &cell, i == 0 ? (const void *)&whole : &value));
    }
    return 0;
}

static int copy_state(Store *slice, int64_t s, Store *store) {
    char group[SLICE_GROUP_BYTES];
    archive_name_group(s, group);
    store_enter(store, group);
    const int status = store_copy(slice, store);
    store_enter(store, "");
    return status;
}

static int copy_slices(const Archive *archive, const Run *run, bool with_state, Store *store) {
    StoreBlock image = {0};
    for (int64_t s = 0; s < archive->count; s++) {
        Store *slice;
        int status = archive_open(archive, MPI_COMM_SELF, s, &slice);
        if (status == 0 && s == 0)
            status = slice != NULL ? store_describe(slice, "/image", &image)
                                   : FAILURE("no slice has been saved yet");
        if (status == 0)
            status = copy_image(slice, s, archive->count, image, store);
        if (status == 0)
            status = copy_outcome(is_at_alpha(slice, run) ? slice : NULL, s, archive->count, store);
        if (status == 0 && slice != NULL && with_state)
            status = copy_state(slice, s, store);
        store_close(slice);
        TRY(status);
    }
    return 0;
}

int gather_write(const Archive *archive, const Run *run, double step, const char *path,
                 bool alone) {
    Store *store = NULL;
    int status = store_create(MPI_COMM_SELF, path, &store);
    if (status == 0)
        status = result_write_record(store, run, path, alone);
    if (status == 0)
        status = copy_slices(archive, run, result_has_state(run, alone), store);
    if (status == 0)
        status = describe_image(archive, store, step);
    if (status == 0)
        status = store_commit(store);
    store_close(store);
    return status;
}
