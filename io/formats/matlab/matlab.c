/* MATLAB's formats up to -v7, through libmatio. Version 7.3 is HDF5, and is read as such. */
#include "io/array/format.h"
#include "io/array/path.h"
#include "io/formats/matlab/causes.h"
#include "io/formats/matlab/chain.h"

#include <matio.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

/* Each read of a compressed variable starts again from its beginning, so a small variable is kept
 * whole and a large one is read in large pieces. */
enum { WHOLE_BYTES = 1 << 26, PIECE_VALUES = 1 << 22, MAX_DEPTH = 4 };

typedef struct {
    mat_t *file;
    matvar_t *top, *variable; /* the same, unless the variable is a field of a struct */
    int64_t place;            /* of `top` among the variables */
    bool whole, verified, is_loaded;
} Matlab;

/* libmatio reports some damage only to its log. */
static bool complained;

static void note_complaint(int level, char *message) {
    (void)message;
    complained |= (level & (MATIO_LOG_LEVEL_ERROR | MATIO_LOG_LEVEL_CRITICAL)) != 0;
}

static int damaged(const Array *array) {
    return BAD_INPUT("%s: is a damaged or truncated MATLAB file", array->path);
}

static bool recognise(const Head *head) {
    return strncmp(head->bytes, "MATLAB 5.0", 10) == 0 || path_has_extension(head->path, ".mat");
}

static bool element_of(const matvar_t *variable, Element *element) {
    const enum matio_classes class = variable->class_type;
    if (class < MAT_C_DOUBLE || class > MAT_C_UINT64)
        return false;
    /* The integer classes alternate, signed first. */
    element->kind = class <= MAT_C_SINGLE           ? ELEMENT_FLOAT
                    : (class - MAT_C_INT8) % 2 == 0 ? ELEMENT_SIGNED
                                                    : ELEMENT_UNSIGNED;
    element->bytes = (int)Mat_SizeOfClass(class);
    element->is_complex = variable->isComplex != 0;
    return variable->dims != NULL && variable->rank >= 1 && variable->rank <= STORED_MAX_AXES;
}

/* Of a struct that is not an array of them. */
static unsigned field_count(matvar_t *variable) {
    const bool single = variable->class_type == MAT_C_STRUCT && variable->rank == 2 &&
                        variable->dims != NULL && variable->dims[0] == 1 && variable->dims[1] == 1;
    return single && variable->data != NULL ? Mat_VarGetNumberOfFields(variable) : 0;
}

/* Why a variable that may hold an image is not read, or NULL. */
static const char *obstacle_of(matvar_t *variable) {
    switch (variable->class_type) {
    case MAT_C_SPARSE:
        return MATLAB_SPARSE;
    case MAT_C_CELL:
        return MATLAB_CELL;
    case MAT_C_OBJECT:
    case MAT_C_OPAQUE:
        return MATLAB_OBJECT;
    case MAT_C_STRUCT:
        return field_count(variable) == 0 ? "is an empty struct or an array of them; save one field"
                                          : NULL;
    default:
        return NULL;
    }
}

typedef struct {
    Choice choice;
    const char *wanted;
    char found[PATH_BYTES]; /* `wanted`, as the file spells it */
} Search;

static void offer(Search *search, matvar_t *variable, const char *parent, int depth) {
    if (variable == NULL || variable->name == NULL || variable->name[0] == '\0')
        return;
    char name[PATH_BYTES];
    if (snprintf(name, sizeof name, "%s%s%s", parent, depth > 0 ? "." : "", variable->name) >=
        PATH_BYTES)
        return;
    if (strcasecmp(name, search->wanted) == 0 && strcmp(search->found, search->wanted) != 0)
        memcpy(search->found, name, sizeof name);
    if (obstacle_of(variable) != NULL)
        choice_note_obstacle(&search->choice, name, obstacle_of(variable));
    Element element;
    if (element_of(variable, &element)) {
        int64_t shape[STORED_MAX_AXES];
        for (int a = 0; a < variable->rank; a++)
            shape[a] = (int64_t)variable->dims[a];
        choice_offer(&search->choice, name, variable->rank, shape);
    }
    for (unsigned f = 0; depth < MAX_DEPTH && f < field_count(variable); f++)
        offer(search, Mat_VarGetStructFieldByIndex(variable, f, 0), name, depth + 1);
}

static void search_file(mat_t *file, Search *search) {
    Mat_Rewind(file);
    for (matvar_t *next = Mat_VarReadNextInfo(file); next; next = Mat_VarReadNextInfo(file)) {
        offer(search, next, "", 0);
        Mat_VarFree(next);
    }
}

static int choose_variable(Array *array, mat_t *file, const char *role) {
    Search search = {.choice.role = role, .wanted = array->member + (array->member[0] == '/')};
    search_file(file, &search);
    if (complained)
        return damaged(array);
    if (array->member[0] == '\0')
        return choice_decide(&search.choice, array);
    if (search.found[0] == '\0')
        return choice_refuse_member(&search.choice, array);
    memcpy(array->member, search.found, sizeof array->member);
    return 0;
}

/* Other writers than MATLAB allow a dot in a name, so the path is matched against the names. */
static matvar_t *descend(matvar_t *variable, const char *path, int depth) {
    const size_t length = variable != NULL && variable->name != NULL ? strlen(variable->name) : 0;
    if (length == 0 || strncmp(path, variable->name, length) != 0)
        return NULL;
    matvar_t *found = path[length] == '\0' ? variable : NULL;
    for (unsigned f = 0;
         path[length] == '.' && depth < MAX_DEPTH && !found && f < field_count(variable); f++)
        found = descend(Mat_VarGetStructFieldByIndex(variable, f, 0), path + length + 1, depth + 1);
    return found;
}

/* Finds array->member, which may be struct.field, and which element of the file holds it. */
static int locate(const Array *array, Matlab *matlab) {
    Mat_Rewind(matlab->file);
    for (; (matlab->top = Mat_VarReadNextInfo(matlab->file)) != NULL; matlab->place++) {
        matlab->variable = descend(matlab->top, array->member, 0);
        if (matlab->variable != NULL)
            break;
        Mat_VarFree(matlab->top);
    }
    return matlab->variable == NULL || complained ? damaged(array) : 0;
}

static int describe(Array *array, Matlab *matlab, int64_t file_size) {
    matvar_t *variable = matlab->variable;
    Stored *stored = &array->stored;
    if (!element_of(variable, &stored->element))
        return BAD_INPUT("%s: %s %s", array->path, array->member,
                         obstacle_of(variable) != NULL ? obstacle_of(variable)
                         : variable->class_type == MAT_C_STRUCT
                             ? "is a struct; add .FIELD to its name"
                             : "is not a numeric array");
    stored->column_major = true;
    stored->rank = variable->rank;
    for (int a = 0; a < stored->rank; a++)
        stored->shape[a] = (int64_t)variable->dims[stored->rank - 1 - a];
    int64_t bytes;
    TRY(stored_bytes(array, &bytes));
    /* A value may be stored in one byte, whatever its class. */
    const int64_t values = bytes / element_size(stored->element);
    const int ratio = matlab->top->compression == MAT_COMPRESSION_NONE ? 1 : DEFLATE_RATIO;
    if (values > INT32_MAX || values / ratio > file_size)
        return BAD_INPUT("%s: %s claims %.3g values, more than the file can hold", array->path,
                         array->member, (double)values);
    matlab->whole = bytes <= WHOLE_BYTES || matlab->variable != matlab->top;
    array->piece_values = matlab->whole ? 0 : PIECE_VALUES;
    return 0;
}

static int open_matlab(Array *array, const char *role) {
    Matlab *matlab;
    ALLOCATE(matlab, 1);
    array->state = matlab;
    TRY(matlab_check_chain(array->path, -1));
    Mat_LogInitFunc("pdmcc", note_complaint);
    complained = false;
    matlab->file = Mat_Open(array->path, MAT_ACC_RDONLY);
    if (matlab->file == NULL || Mat_GetVersion(matlab->file) == MAT_FT_MAT73)
        return BAD_INPUT("%s: is damaged, or not a binary MATLAB file (Octave needs save -v7)",
                         array->path);
    struct stat file;
    if (stat(array->path, &file) != 0)
        return damaged(array);
    TRY(choose_variable(array, matlab->file, role));
    TRY(locate(array, matlab));
    return describe(array, matlab, file.st_size);
}

/* MATLAB keeps real and imaginary parts apart. */
static void interleave(Element element, const mat_complex_split_t *parts, int64_t from,
                       int64_t count, double *values) {
    enum { BATCH = 512 };
    const int components = element_components(element);
    element.is_complex = false;
    for (int c = 0; c < components; c++) {
        char *part = (char *)(c == 0 ? parts->Re : parts->Im) + from * element.bytes;
        for (int64_t done = 0; done < count; done += BATCH) {
            double batch[BATCH];
            const int64_t length = PetscMin(BATCH, count - done);
            element_convert(element, part + done * element.bytes, length, batch);
            for (int64_t i = 0; i < length; i++)
                values[(done + i) * components + c] = batch[i];
        }
    }
}

static int read_from_whole(Array *array, Matlab *matlab, const Block *block, double *values) {
    const Stored *stored = &array->stored;
    if (!matlab->is_loaded)
        matlab->is_loaded = Mat_VarReadDataAll(matlab->file, matlab->top) == 0 && !complained;
    void *data = matlab->variable->data;
    if (!matlab->is_loaded || data == NULL)
        return damaged(array);
    const mat_complex_split_t parts =
        stored->element.is_complex ? *(mat_complex_split_t *)data : (mat_complex_split_t){data, 0};
    const int last = stored->rank - 1;
    int64_t index[STORED_MAX_AXES] = {0};
    do {
        int64_t from = 0;
        for (int a = 0; a <= last; a++)
            from = from * stored->shape[a] + block->start[a] + index[a];
        interleave(stored->element, &parts, from, block->count[last], values);
        values += block->count[last] * element_components(stored->element);
    } while (next_index(index, block->count, last));
    return 0;
}

static int read_matlab(Array *array, const Block *block, double *values) {
    Matlab *matlab = array->state;
    complained = false;
    if (!matlab->verified && matlab->top->compression != MAT_COMPRESSION_NONE)
        TRY(matlab_check_chain(array->path, matlab->place));
    matlab->verified = true;
    if (matlab->whole)
        return read_from_whole(array, matlab, block, values);
    const Element element = array->stored.element;
    const int rank = array->stored.rank;
    const int64_t volume = block_volume(block, rank);
    int start[STORED_MAX_AXES], stride[STORED_MAX_AXES], edge[STORED_MAX_AXES];
    for (int a = 0; a < rank; a++) {
        start[a] = (int)block->start[rank - 1 - a];
        edge[a] = (int)block->count[rank - 1 - a];
        stride[a] = 1;
    }
    char *buffer;
    ALLOCATE(buffer, volume * element_size(element));
    mat_complex_split_t parts = {buffer, buffer + volume * element.bytes};
    const int status =
        Mat_VarReadData(matlab->file, matlab->variable,
                        element.is_complex ? (void *)&parts : buffer, start, stride, edge);
    interleave(element, &parts, 0, volume, values);
    free(buffer);
    return status != 0 || complained ? damaged(array) : 0;
}

/* A companion is a variable, or a field of the same struct. */
static bool find(const Array *array, const char *role, char member[PATH_BYTES]) {
    const Matlab *matlab = array->state;
    const char *dot = matlab->variable != matlab->top ? strrchr(array->member, '.') : NULL;
    const int parent = dot != NULL ? (int)(dot + 1 - array->member) : 0;
    snprintf(member, PATH_BYTES, "%.*s%s", parent, array->member, role);
    Search search = {.wanted = member};
    search_file(matlab->file, &search);
    memcpy(member, search.found, PATH_BYTES);
    return member[0] != '\0';
}

static void close_matlab(Array *array) {
    Matlab *matlab = array->state;
    Mat_VarFree(matlab->top);
    if (matlab->file != NULL)
        Mat_Close(matlab->file);
    free(matlab);
}

const ArrayFormat matlab_format = {.name = "MATLAB",
                                   .has_members = true,
                                   .recognise = recognise,
                                   .open = open_matlab,
                                   .read = read_matlab,
                                   .find = find,
                                   .close = close_matlab};
