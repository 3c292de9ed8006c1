/* Opening an array, and what its file says about it. */
#include "io/array/format.h"

#include "base/log.h"
#include "io/array/path.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int create(MPI_Comm comm, const char *spec, Array **array) {
    ALLOCATE(*array, 1);
    (*array)->comm = comm;
    (*array)->info.name = (*array)->name;
    (*array)->info.contents = (*array)->contents;
    (*array)->info.path = (*array)->path;
    (*array)->info.member = (*array)->member;
    if (spec == NULL || spec[0] == '\0' || strlen(spec) >= PATH_BYTES)
        return BAD_INPUT("a file name is empty or longer than %d bytes", PATH_BYTES - 1);
    memcpy((*array)->name, spec, strlen(spec));
    return 0;
}

int array_open_whole(MPI_Comm comm, const char *spec, const char *role, bool silent,
                     Array **array) {
    TRY(create(comm, spec, array));
    (*array)->silent = silent;
    (*array)->role = role;
    TRY(array_resolve_spec(*array));
    (*array)->info.format = (*array)->format->name;
    TRY((*array)->format->open(*array, role));
    return array_present(*array);
}

static int reopen_as_slice(Array **array) {
    Array *stack = *array;
    char spec[2 * PATH_BYTES];
    stack->format->name_slice(stack, stack->picked.index, spec);
    /* The stack has warned of what its slices have in common. */
    const int status = array_open_whole(stack->comm, spec, stack->role, true, array);
    if (*array != NULL)
        (*array)->silent = stack->silent;
    array_close(stack);
    return status;
}

int array_open_alone(MPI_Comm comm, const char *spec, const char *role, bool silent,
                     Array **array) {
    TRY(array_open_whole(comm, spec, role, silent, array));
    TRY(array_pick_slice(*array));
    const Pick *picked = &(*array)->picked;
    if (!picked->is_set)
        return 0;
    const bool is_apart = picked->axis == 0 && (*array)->format->name_slice != NULL;
    return is_apart ? reopen_as_slice(array) : array_present(*array);
}

int array_open(MPI_Comm comm, const char *spec, const char *role, Array **array) {
    return agree(comm, array_open_alone(comm, spec, role, false, array));
}

int array_open_companion(const Array *array, const char *role, Array **companion) {
    char member[PATH_BYTES], spec[2 * PATH_BYTES];
    *companion = NULL;
    if (array->format->find == NULL || !array->format->find(array, role, member))
        return 0;
    snprintf(spec, sizeof spec, "%s:%s", array->path, member);
    return array_open(array->comm, spec, role, companion);
}

void array_close(Array *array) {
    if (array != NULL && array->format != NULL && array->state != NULL)
        array->format->close(array);
    if (array != NULL) {
        files_release(&array->sources);
        free(array->segments);
    }
    free(array);
}

const ArrayInfo *array_info(const Array *array) {
    return &array->info;
}

void array_state_number(Array *array, const char *key, double value) {
    for (int i = 0; i < MAX_NUMBERS; i++)
        if (array->numbers[i].key == NULL || strcmp(array->numbers[i].key, key) == 0) {
            array->numbers[i].key = key;
            array->numbers[i].value = value;
            return;
        }
}

bool array_number(const Array *array, const char *key, double *value) {
    for (int i = 0; i < MAX_NUMBERS && array->numbers[i].key != NULL; i++)
        if (strcmp(array->numbers[i].key, key) == 0) {
            *value = array->numbers[i].value;
            return true;
        }
    return array->format->number != NULL && array->format->number(array, key, value);
}

bool array_text(const Array *array, const char *key, char *text, size_t capacity) {
    return array->format->text != NULL && array->format->text(array, key, text, capacity);
}

int array_add_source(Array *array, const char *path) {
    return files_add(&array->sources, path);
}

Files array_source_files(const char *spec) {
    Array *array = NULL;
    Files files = {0};
    if (create(MPI_COMM_SELF, spec, &array) == 0) {
        array->silent = true;
        if (array_resolve_spec(array) == 0 && array->format->has_data_file)
            (void)array->format->open(array, NULL);
        if (array->format != NULL && array->format->list_sources != NULL)
            array->format->list_sources(array);
        for (int i = -2; i < array->sources.count; i++) {
            const char *path = i >= 0    ? array->sources.paths[i]
                               : i == -2 ? array->path
                                         : array->data_path;
            if (path_exists(path) && !path_is_folder(path))
                (void)files_add(&files, path);
        }
    }
    array_close(array);
    return files;
}

/* Files are opened several times in a run, so the last messages are remembered. */
static void tell_once(const Array *array, bool warns, const char *format, va_list arguments) {
    enum { REMEMBERED = 32, TEXT_BYTES = 1024 };
    static char told[REMEMBERED][TEXT_BYTES];
    static int next;
    char text[TEXT_BYTES];
    const int length = snprintf(text, sizeof text, "%.*s: ", TEXT_BYTES / 2, array->path);
    vsnprintf(text + length, sizeof text - length, format, arguments);
    for (int i = 0; i < REMEMBERED; i++)
        if (array->silent || strcmp(text, told[i]) == 0)
            return;
    memcpy(told[next], text, strlen(text) + 1);
    next = (next + 1) % REMEMBERED;
    (warns ? log_warning : log_note)(array->comm, "%s", text);
}

void array_warn(const Array *array, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    tell_once(array, true, format, arguments);
    va_end(arguments);
}

void array_note(const Array *array, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    tell_once(array, false, format, arguments);
    va_end(arguments);
}

int array_stored_axis(const Array *array, int axis) {
    return array->source[axis];
}

const char *array_shape_text(const ArrayInfo *info, char text[ARRAY_SHAPE_TEXT]) {
    int length = snprintf(text, ARRAY_SHAPE_TEXT, "%" PRId64, info->rank > 0 ? info->shape[0] : 1);
    for (int a = 1; a < info->rank; a++)
        length += snprintf(text + length, ARRAY_SHAPE_TEXT - length, "x%" PRId64, info->shape[a]);
    return text;
}

int stored_bytes(const Array *array, int64_t *bytes) {
    const double most_values = 0x1p48;
    const Stored *stored = &array->stored;
    if (!element_is_supported(stored->element))
        return BAD_INPUT("%s: holds numbers of %d bytes, which are not read", array->name,
                         stored->element.bytes);
    double values = 1;
    for (int a = 0; a < stored->rank; a++) {
        if (stored->shape[a] < 1)
            return BAD_INPUT("%s: the array is empty: an axis has length %" PRId64, array->name,
                             stored->shape[a]);
        values *= (double)stored->shape[a];
    }
    if (values > most_values)
        return BAD_INPUT("%s: the header claims %.3g values; the limit is %.3g", array->name,
                         values, most_values);
    *bytes = (int64_t)values * element_size(stored->element);
    return 0;
}
