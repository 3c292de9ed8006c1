/* Each struct has one pattern of currents, and a row of meas_pattern for each of its readings. Rows
 * that are equal become one channel. */
#include "io/formats/eit/stimulation.h"

#include "io/array/element.h"
#include "io/formats/matlab/chain.h"

#include <math.h>
#include <matio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_DEPTH = 3, MOST_PATTERNS = 1024, MOST_CHANNELS = 4096 };

static size_t struct_count(const matvar_t *variable) {
    const bool is_struct = variable != NULL && variable->class_type == MAT_C_STRUCT &&
                           variable->data != NULL && variable->rank == 2 && variable->dims != NULL;
    return is_struct ? variable->dims[0] * variable->dims[1] : 0;
}

static matvar_t *field_of(matvar_t *structs, const char *name, size_t index) {
    char *const *names = Mat_VarGetStructFieldnames(structs);
    for (unsigned f = 0; names != NULL && f < Mat_VarGetNumberOfFields(structs); f++)
        if (names[f] != NULL && strcmp(names[f], name) == 0)
            return Mat_VarGetStructFieldByIndex(structs, f, index);
    return NULL;
}

static matvar_t *find_structs(matvar_t *variable, int depth) {
    if (struct_count(variable) == 0)
        return NULL;
    if (field_of(variable, "stim_pattern", 0) && field_of(variable, "meas_pattern", 0))
        return variable;
    matvar_t *found = NULL;
    for (unsigned f = 0; depth < MOST_DEPTH && !found && f < Mat_VarGetNumberOfFields(variable);
         f++)
        found = find_structs(Mat_VarGetStructFieldByIndex(variable, f, 0), depth + 1);
    return found;
}

/* MATLAB stores whole numbers in the smallest type that holds them. */
static bool entry_of(const matvar_t *matrix, const void *entries, size_t k, double *value) {
    static const Element elements[] = {[MAT_T_INT8] = {ELEMENT_SIGNED, .bytes = 1},
                                       [MAT_T_UINT8] = {ELEMENT_UNSIGNED, .bytes = 1},
                                       [MAT_T_INT16] = {ELEMENT_SIGNED, .bytes = 2},
                                       [MAT_T_UINT16] = {ELEMENT_UNSIGNED, .bytes = 2},
                                       [MAT_T_INT32] = {ELEMENT_SIGNED, .bytes = 4},
                                       [MAT_T_UINT32] = {ELEMENT_UNSIGNED, .bytes = 4},
                                       [MAT_T_SINGLE] = {ELEMENT_FLOAT, .bytes = 4},
                                       [MAT_T_DOUBLE] = {ELEMENT_FLOAT, .bytes = 8},
                                       [MAT_T_INT64] = {ELEMENT_SIGNED, .bytes = 8}};
    if (matrix->data_type > MAT_T_INT64 || elements[matrix->data_type].bytes == 0)
        return false;
    const Element element = elements[matrix->data_type];
    element_convert(element, (char *)entries + k * element.bytes, 1, value);
    return isfinite(*value);
}

static bool unpack_sparse(const matvar_t *matrix, double *values) {
    const mat_sparse_t *sparse = matrix->data;
    const size_t rows = matrix->dims[0], columns = matrix->dims[1];
    if (sparse->jc == NULL || sparse->njc <= columns)
        return false;
    for (size_t j = 0; j < columns; j++)
        for (size_t k = sparse->jc[j]; k < sparse->jc[j + 1]; k++)
            if (sparse->ir == NULL || sparse->data == NULL || k >= sparse->nir ||
                k >= sparse->ndata || sparse->ir[k] >= rows ||
                !entry_of(matrix, sparse->data, k, &values[sparse->ir[k] * columns + j]))
                return false;
    return true;
}

/* Row after row, into room for `most` values. */
static bool unpack(const matvar_t *matrix, size_t most, double *values) {
    if (matrix == NULL || matrix->data == NULL || matrix->rank != 2 || matrix->dims == NULL ||
        matrix->isComplex || matrix->dims[0] > most || matrix->dims[1] > most ||
        matrix->dims[0] * matrix->dims[1] > most)
        return false;
    const size_t rows = matrix->dims[0], columns = matrix->dims[1];
    memset(values, 0, rows * columns * sizeof *values);
    if (matrix->class_type == MAT_C_SPARSE)
        return unpack_sparse(matrix, values);
    bool sound = matrix->class_type >= MAT_C_DOUBLE && matrix->class_type <= MAT_C_UINT64 &&
                 matrix->nbytes >= rows * columns * Mat_SizeOf(matrix->data_type);
    for (size_t k = 0; sound && k < rows * columns; k++)
        sound = entry_of(matrix, matrix->data, k, &values[k % rows * columns + k / rows]);
    return sound;
}

static size_t entry_count(const matvar_t *matrix) {
    return matrix != NULL && matrix->rank == 2 && matrix->dims != NULL
               ? matrix->dims[0] * matrix->dims[1]
               : 0;
}

/* The channel that equals `row`, which is added if it is new; −1 if there is no room. */
static int channel_of(EitData *data, const double *row) {
    const size_t bytes = data->electrodes * sizeof *row;
    for (int64_t c = 0; c < data->channels; c++)
        if (memcmp(data->channel + c * data->electrodes, row, bytes) == 0)
            return (int)c;
    if (data->channels == MOST_CHANNELS)
        return -1;
    memcpy(data->channel + (int64_t)data->channels * data->electrodes, row, bytes);
    return data->channels++;
}

/* Until the channels are counted, a place is pattern · MOST_CHANNELS + channel. */
static bool read_struct(matvar_t *structs, int pattern, double *rows, EitData *data) {
    const size_t electrodes = data->electrodes;
    const matvar_t *drive = field_of(structs, "stim_pattern", pattern);
    const matvar_t *read = field_of(structs, "meas_pattern", pattern);
    if (entry_count(drive) != electrodes ||
        !unpack(drive, electrodes, data->pattern + pattern * electrodes) ||
        !unpack(read, MOST_ELECTRODES * electrodes, rows) || read->dims[1] != electrodes)
        return false;
    for (size_t r = 0; r < read->dims[0]; r++) {
        const int channel = channel_of(data, rows + r * electrodes);
        if (channel < 0)
            return false;
        data->source.place[data->source.readings++] = pattern * MOST_CHANNELS + channel;
    }
    return true;
}

static int read_structs(const char *path, matvar_t *structs, EitData *data) {
    const size_t patterns = struct_count(structs);
    const size_t electrodes = entry_count(field_of(structs, "stim_pattern", 0));
    if (patterns < 1 || patterns > MOST_PATTERNS || electrodes < 2 || electrodes > MOST_ELECTRODES)
        return BAD_INPUT("%s: has %zu stimulation patterns on %zu electrodes; 1 to %d on 2 to %d "
                         "are supported",
                         path, patterns, electrodes, MOST_PATTERNS, MOST_ELECTRODES);
    data->patterns = (int)patterns;
    data->electrodes = (int)electrodes;
    data->source.readings = 0;
    ALLOCATE(data->pattern, patterns * electrodes);
    ALLOCATE(data->channel, (MOST_CHANNELS + MOST_ELECTRODES) * electrodes); /* and scratch */
    ALLOCATE(data->source.place, patterns * MOST_ELECTRODES);
    for (int p = 0; p < data->patterns; p++)
        if (!read_struct(structs, p, data->channel + MOST_CHANNELS * electrodes, data))
            return BAD_INPUT("%s: stimulation %d needs a real stim_pattern for %zu electrodes, and "
                             "a meas_pattern with a column for each and at most %d rows",
                             path, p + 1, electrodes, MOST_ELECTRODES);
    for (int *place = data->source.place; place < data->source.place + data->source.readings;
         place++)
        *place = *place / MOST_CHANNELS * data->channels + *place % MOST_CHANNELS;
    return 0;
}

static int search_file(const char *path, mat_t *file, EitData *data) {
    int status = 0;
    matvar_t *top;
    for (int64_t place = 0; !status && !data->pattern && (top = Mat_VarReadNextInfo(file));
         place++) {
        if (find_structs(top, 0) != NULL) {
            status = matlab_check_chain(path, place);
            if (status == 0)
                status = Mat_VarReadDataAll(file, top) == 0 && find_structs(top, 0) != NULL
                             ? read_structs(path, find_structs(top, 0), data)
                             : BAD_INPUT("%s: its stimulation patterns are damaged", path);
        }
        Mat_VarFree(top);
    }
    return status;
}

int stimulation_read(const char *path, EitData *data) {
    mat_t *file = Mat_Open(path, MAT_ACC_RDONLY);
    if (file == NULL)
        return BAD_INPUT("%s: cannot be read", path);
    const int status = search_file(path, file, data);
    Mat_Close(file);
    return status;
}
