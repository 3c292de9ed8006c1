/* Finds which layout a file has, reads its arrays, and checks that they fit one another. */
#include "io/formats/eit_data.h"

#include "io/array/path.h"
#include "io/formats/eit/frames.h"
#include "io/formats/eit/readings.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Of a pattern's total current; measured currents never balance exactly. */
static const double IMBALANCE = 0.05;

/* The names of the arrays. MATLAB's layouts have one pattern or channel a column, ours one a row.
 */
typedef struct {
    const char *values, *patterns, *channels;
    Drive drive;
    bool by_column;
} Layout;

/* Ours come first, in the order of Drive. */
static const Layout LAYOUTS[] = {
    {"measurements", "drive_currents", "channels", DRIVE_CURRENTS, false},
    {"measurements", "drive_potentials", "channels", DRIVE_POTENTIALS, false},
    {"Uel", "CurrentPattern", "MeasPattern", DRIVE_CURRENTS, true},
    {"Uel", "Inj", "Mpat", DRIVE_CURRENTS, true},
    {"Uelref", "Injref", "Mpat", DRIVE_CURRENTS, true}};

/* An array of at most two axes. A vector is one row. */
typedef struct {
    int64_t rows, columns;
    double *values;
} Table;

static int transpose(Table *table) {
    double *values;
    ALLOCATE(values, table->rows * table->columns);
    for (int64_t i = 0; i < table->rows; i++)
        for (int64_t j = 0; j < table->columns; j++)
            values[j * table->rows + i] = table->values[i * table->columns + j];
    free(table->values);
    *table = (Table){table->columns, table->rows, values};
    return 0;
}

static int read_table(Array *array, bool by_column, bool with_gaps, Table *table) {
    const ArrayInfo *info = array_info(array);
    const int64_t start[ARRAY_MAX_AXES] = {0};
    char shape[ARRAY_SHAPE_TEXT];
    table->rows = info->rank == 2 ? info->shape[0] : 1;
    table->columns = info->rank > 0 ? info->shape[info->rank - 1] : 1;
    if (info->rank > 2 || table->rows * table->columns > MOST_READINGS)
        return BAD_INPUT("%s: is %s, but one frame of EIT has two axes and at most %d values",
                         info->name, array_shape_text(info, shape), MOST_READINGS);
    ALLOCATE(table->values, table->rows * table->columns);
    TRY((with_gaps ? array_read_raw : array_read)(array, start, info->shape, 1, table->values));
    return by_column && info->rank == 2 ? transpose(table) : 0;
}

/* Leaves table->values NULL if the file has no such array. */
static int read_companion(const EitData *data, const char *name, bool by_column, bool with_gaps,
                          Table *table) {
    Array *array = NULL;
    int status = array_open_companion(data->file, name, &array);
    if (status == 0 && array != NULL)
        status = read_table(array, by_column, with_gaps, table);
    array_close(array);
    return status;
}

static bool has_companion(const Array *file, const char *name) {
    Array *array = NULL;
    (void)array_open_companion(file, name, &array); /* reading it will say what is wrong */
    const bool found = array != NULL;
    array_close(array);
    return found;
}

/* MATLAB's files are tried under several roles, so what a wrong one finds is not worth a warning.
 */
static bool try_role(MPI_Comm comm, const char *role, EitData *data) {
    array_close(data->file);
    data->file = NULL;
    return agree(comm, array_open_alone(comm, data->name, role,
                                        path_has_extension(data->name, ".mat"), &data->file)) == 0;
}

static bool open_readings(MPI_Comm comm, EitData *data) {
    static const char *const roles[] = {"meas", "vv"};
    for (size_t k = 0; k < sizeof roles / sizeof *roles; k++)
        if (try_role(comm, roles[k], data) && eit_is_readings(data->name, data->file))
            return true;
    return false;
}

/* Sets *found to NULL for a file of bare readings. */
static int find_layout(MPI_Comm comm, EitData *data, const Layout **found) {
    bool opened = false;
    for (size_t k = 0; k < sizeof LAYOUTS / sizeof *LAYOUTS; k++) {
        *found = &LAYOUTS[k];
        if (!try_role(comm, LAYOUTS[k].values, data))
            continue;
        opened = true;
        if (has_companion(data->file, LAYOUTS[k].values) &&
            has_companion(data->file, LAYOUTS[k].patterns))
            return 0;
    }
    *found = NULL;
    if (open_readings(comm, data))
        return 0;
    if (!opened && (!path_exists(data->name) || path_has_extension(data->name, ".get") ||
                    path_has_extension(data->name, ".eit")))
        return PDMCC_BAD_INPUT;
    if (path_has_extension(data->name, ".msh"))
        return BAD_INPUT("%s: is a mesh; give the measurements here, and the mesh with --mesh",
                         data->name);
    return BAD_INPUT("%s%s; EIT data need `measurements` with `drive_currents` or "
                     "`drive_potentials`, or `Uel` with `CurrentPattern` (KIT4) or `Inj` "
                     "(KTC2023), or EIDORS's `vv`",
                     opened ? data->name : pdmcc_error_message(),
                     opened ? ": holds no measurements with their patterns" : "");
}

static int read_patterns(const Layout *layout, EitData *data) {
    Table table = {0};
    const int status = read_companion(data, layout->patterns, layout->by_column, false, &table);
    data->pattern = table.values;
    data->patterns = (int)table.rows;
    data->electrodes = (int)table.columns;
    TRY(status);
    if (data->electrodes < 2 || data->electrodes > MOST_ELECTRODES)
        return BAD_INPUT("%s: %s is for %d electrodes, and 2 to %d are supported", data->name,
                         layout->patterns, data->electrodes, MOST_ELECTRODES);
    return 0;
}

/* Without channels, each electrode is one. */
static int read_channels(const Layout *layout, EitData *data) {
    Table table = {data->electrodes, data->electrodes, NULL};
    const int status = read_companion(data, layout->channels, layout->by_column, false, &table);
    data->channel = table.values;
    data->channels = (int)table.rows;
    TRY(status);
    if (table.columns != data->electrodes)
        return BAD_INPUT("%s: the patterns do not fit each other: %s is for %d electrodes, but %s "
                         "for %d",
                         data->name, layout->patterns, data->electrodes, layout->channels,
                         (int)table.columns);
    if (data->channel != NULL)
        return 0;
    if (layout->by_column)
        return BAD_INPUT("%s: has %s but no %s", data->name, layout->patterns, layout->channels);
    ALLOCATE(data->channel, data->electrodes * data->electrodes);
    for (int e = 0; e < data->electrodes; e++)
        data->channel[e * data->electrodes + e] = 1;
    return 0;
}

/* A vector holds one pattern after another. */
static int check_fit(const EitData *data, const char *name, const Table *table) {
    if (table->rows * table->columns == eit_data_size(data) &&
        (table->rows == 1 || table->rows == data->patterns))
        return 0;
    if (table->rows == 1)
        return BAD_INPUT("%s: the patterns do not fit the data: %d patterns on %d channels give "
                         "%lld values, but %s has %lld",
                         data->name, data->patterns, data->channels, (long long)eit_data_size(data),
                         name, (long long)table->columns);
    return BAD_INPUT("%s: the patterns do not fit the data: there are %d patterns and %d channels, "
                     "but %s is laid out for %lld and %lld",
                     data->name, data->patterns, data->channels, name, (long long)table->rows,
                     (long long)table->columns);
}

/* MATLAB's frames are channels × patterns, and follow each other along the last axis. */
static int find_frames(const Layout *layout, EitData *data) {
    const ArrayInfo *info = array_info(data->source.array);
    const bool fits = eit_frames_fit(data, eit_data_size(data), layout->by_column);
    const bool is_series = fits ? data->frames > 1 : info->rank > 2;
    const int rank = info->rank - is_series;
    const int64_t *shape = info->shape + (is_series && !layout->by_column);
    char text[ARRAY_SHAPE_TEXT];
    if (rank > 2 || eit_data_size(data) > MOST_READINGS)
        return BAD_INPUT("%s: is %s, but one frame of EIT has two axes and at most %d values",
                         info->name, array_shape_text(info, text), MOST_READINGS);
    const Table frame = rank == 2
                            ? (Table){shape[layout->by_column], shape[!layout->by_column], NULL}
                            : (Table){1, rank == 1 ? shape[0] : 1, NULL};
    TRY(check_fit(data, layout->values, &frame));
    if (!layout->by_column || rank < 2)
        return 0;
    ALLOCATE(data->source.place, data->source.readings);
    for (int k = 0; k < data->source.readings; k++)
        data->source.place[k] = k % data->patterns * data->channels + k / data->patterns;
    return 0;
}

static int read_values(const Layout *layout, int skip, EitData *data) {
    const ArrayInfo *info = array_info(data->file);
    char spec[2 * PATH_MAX];
    snprintf(spec, sizeof spec, "%s%s%s", info->path, *info->member ? ":" : "", info->member);
    TRY(array_open_alone(MPI_COMM_SELF, spec, NULL, true, &data->source.array));
    if (array_number(data->file, "frame_rate", &data->frame_rate) &&
        !(data->frame_rate > 0 && isfinite(data->frame_rate)))
        return BAD_INPUT("%s: its frame_rate must be positive", data->name);
    TRY(layout != NULL ? find_frames(layout, data) : eit_readings_describe(data, skip));
    ALLOCATE(data->value, eit_data_size(data));
    TRY(eit_data_read_frames(data, 0, 1, data->value));
    bool any = data->frames > 1;
    for (int64_t i = 0; i < eit_data_size(data); i++)
        any = any || fabs(data->value[i]) > 0;
    return any ? 0 : BAD_INPUT("%s: every reading is NaN or zero", data->name);
}

/* Repeats a single number `count` times. */
static int spread_number(Table *table, int64_t count) {
    if (table->values == NULL || table->rows * table->columns > 1)
        return 0;
    double *values;
    ALLOCATE(values, count);
    for (int64_t i = 0; i < count; i++)
        values[i] = table->values[0];
    free(table->values);
    *table = (Table){1, count, values};
    return 0;
}

static int read_optional(const EitData *data, const char *name, int64_t count, Table *table,
                         double **values) {
    int status = read_companion(data, name, false, true, table);
    if (status == 0)
        status = spread_number(table, count);
    *values = table->values;
    return status;
}

static int read_noise(EitData *data) {
    Table table = {0};
    TRY(read_optional(data, "noise", eit_data_size(data), &table, &data->noise));
    if (data->noise == NULL)
        return 0;
    TRY(check_fit(data, "noise", &table));
    for (int64_t i = 0; i < eit_data_size(data); i++)
        if (!isnan(data->value[i]) && !(data->noise[i] > 0 && isfinite(data->noise[i])))
            return BAD_INPUT("%s: noise must be positive wherever there is a measurement",
                             data->name);
    return 0;
}

static int read_contact(EitData *data) {
    Table table = {0};
    TRY(read_optional(data, "contact_impedance", data->electrodes, &table, &data->contact));
    for (int e = 0; data->contact != NULL && e < data->electrodes; e++)
        if (table.rows * table.columns != data->electrodes ||
            !(data->contact[e] > 0 && isfinite(data->contact[e])))
            return BAD_INPUT("%s: contact_impedance must be one positive number, or %d", data->name,
                             data->electrodes);
    return 0;
}

static int check_balance(const EitData *data) {
    for (int64_t p = 0; p < data->patterns && data->drive == DRIVE_CURRENTS; p++) {
        double sum = 0, total = 0;
        for (int e = 0; e < data->electrodes; e++) {
            sum += data->pattern[p * data->electrodes + e];
            total += fabs(data->pattern[p * data->electrodes + e]);
        }
        if (fabs(sum) > IMBALANCE * total)
            return BAD_INPUT("%s: the currents of pattern %d sum to %g, not to zero", data->name,
                             (int)p + 1, sum);
    }
    return 0;
}

bool eit_data_is_likely(const ArrayInfo *info) {
    return path_has_extension(info->path, ".mat") || path_has_extension(info->path, ".get") ||
           path_has_extension(info->path, ".eit") || strstr(info->member, LAYOUTS->values) ||
           strstr(info->contents, LAYOUTS->values);
}

int eit_data_read(MPI_Comm comm, const char *path, EitData *data) {
    return eit_data_read_pairs(comm, path, -1, data);
}

int eit_data_read_pairs(MPI_Comm comm, const char *path, int skip, EitData *data) {
    const Layout *layout;
    *data = (EitData){.name = path, .skip = -1};
    TRY(find_layout(comm, data, &layout));
    if (layout != NULL && skip >= 0)
        return BAD_INPUT("--skip is for bare readings, and %s has its own patterns", path);
    if (layout != NULL) {
        data->drive = layout->drive;
        TRY(read_patterns(layout, data));
        TRY(read_channels(layout, data));
    }
    TRY(agree(comm, read_values(layout, skip, data)));
    TRY(check_balance(data));
    if (layout == NULL || layout->by_column)
        return 0;
    TRY(read_noise(data));
    return read_contact(data);
}

int eit_table_write(Store *store, const char *name, int rows, int columns, const double *values) {
    int rank;
    char path[64];
    TRY(MPI_Comm_rank(store_comm(store), &rank));
    snprintf(path, sizeof path, "/%s", name);
    const StoreBlock block = {
        STORE_REAL, columns > 0 ? 2 : 1, {rows, columns}, {0}, {rank == 0 ? rows : 0, columns}};
    return values != NULL ? store_write(store, path, &block, values) : 0;
}

int eit_data_write(Store *store, const EitData *data) {
    const Layout *layout = &LAYOUTS[data->drive];
    TRY(eit_table_write(store, layout->patterns, data->patterns, data->electrodes, data->pattern));
    TRY(eit_table_write(store, layout->channels, data->channels, data->electrodes, data->channel));
    TRY(eit_table_write(store, layout->values, data->patterns, data->channels, data->value));
    TRY(eit_table_write(store, "noise", data->patterns, data->channels, data->noise));
    return eit_table_write(store, "contact_impedance", data->electrodes, 0, data->contact);
}

void eit_data_clear(EitData *data) {
    array_close(data->file);
    array_close(data->source.array);
    FREE_ALL(data->source.place, data->pattern, data->channel, data->value, data->noise,
             data->contact);
    *data = (EitData){0};
}
