/* BART's pair of files: NAME.hdr lists the sizes, fastest first, and NAME.cfl holds complex64. */
#include "io/array/path.h"
#include "io/array/raw.h"
#include "io/array/text.h"
#include "io/array/whole_file.h"
#include "io/render/picture.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { SPATIAL_DIMENSIONS = 3, COIL_DIMENSION = 3, MAPS_DIMENSION = 4, SLICE_DIMENSION = 13 };

static bool recognise(const Head *head) {
    return path_has_extension(head->path, ".hdr") || path_has_extension(head->path, ".cfl");
}

static int find_pair(Array *array) {
    const size_t stem = strlen(array->path) - strlen(".hdr");
    const bool header_given = path_has_extension(array->path, ".hdr");
    memcpy(array->data_path, array->path, sizeof array->path);
    char *other = header_given ? array->data_path : array->path;
    memcpy(other + stem, header_given ? ".cfl" : ".hdr", sizeof ".hdr");
    if (!path_find_any_case(other))
        return BAD_INPUT("%s: its BART %s file %s is missing", array->name,
                         header_given ? "data" : "header", other);
    return 0;
}

/* The line after "# Dimensions", or failing that the first that is not a comment. */
static const char *find_sizes(char *text) {
    const char *first = NULL;
    bool announced = false;
    for (char *line = text_next_line(&text); line != NULL; line = text_next_line(&text)) {
        if (*line == '#')
            announced |= strcasecmp(text_trim(line + 1), "Dimensions") == 0;
        else if (*line != '\0' && announced)
            return line;
        else if (*line != '\0' && first == NULL)
            first = line;
    }
    return first != NULL ? first : "";
}

static int parse_sizes(Array *array, const char *line) {
    int64_t sizes[STORED_MAX_AXES];
    int rank = 0;
    while (isdigit((unsigned char)*line) && rank < STORED_MAX_AXES) {
        char *end;
        sizes[rank++] = strtoll(line, &end, 10);
        line = end + strspn(end, " \t");
    }
    if (rank == 0 || (*line != '\0' && *line != '#'))
        return BAD_INPUT("%s: is not a BART header: \"# Dimensions\" must be followed by a line of "
                         "1 to %d sizes",
                         array->path, STORED_MAX_AXES);
    array->stored.rank = rank;
    for (int d = 0; d < rank; d++)
        array->stored.shape[rank - 1 - d] = sizes[d];
    return 0;
}

/* A 2D scan may use any two of BART's three spatial dimensions; the faster is x. A file with fewer
 * does not follow BART's convention, so it says nothing about its axes. */
static void name_axes(Stored *stored) {
    int spatial = 0;
    for (int d = 0; d < stored->rank; d++) {
        const int a = stored->rank - 1 - d;
        if (stored->shape[a] == 1)
            continue;
        if (d < SPATIAL_DIMENSIONS)
            stored->letters[a] = "xyz"[spatial++];
        else
            stored->letters[a] = d == COIL_DIMENSION    ? 'c'
                                 : d == MAPS_DIMENSION  ? 'm'
                                 : d == SLICE_DIMENSION ? 's'
                                                        : 't';
    }
    if (spatial < 2)
        memset(stored->letters, 0, sizeof stored->letters);
}

static int open_cfl(Array *array, const char *role) {
    (void)role;
    TRY(find_pair(array));
    char *text;
    int status = text_load(array->path, &text);
    if (status == 0)
        status = parse_sizes(array, find_sizes(text));
    free(text);
    TRY(status);
    name_axes(&array->stored);
    array->stored.element = (Element){ELEMENT_FLOAT, 4, true, false};
    int64_t surplus;
    TRY(raw_open(array, (RawLayout){0}, &surplus));
    if (surplus != 0)
        return BAD_INPUT("%s: holds %" PRId64 " bytes more than the sizes in %s account for",
                         array->data_path, surplus, array->path);
    return 0;
}

const ArrayFormat cfl_format = {.name = "BART",
                                .has_data_file = true,
                                .recognise = recognise,
                                .open = open_cfl,
                                .read = raw_read,
                                .close = raw_close};

/* Coils go to BART's coil dimension. */
static int write_sizes(FILE *stream, void *context) {
    enum { DIMENSIONS = 16 };
    const ArrayInfo *info = context;
    int written = 0;
    fputs("# Dimensions\n", stream);
    for (int a = info->rank - 1; a >= 0; a--, written++) {
        for (; a == 0 && info->axes[0] == 'c' && written < COIL_DIMENSION; written++)
            fputs("1 ", stream);
        fprintf(stream, "%" PRId64 " ", info->shape[a]);
    }
    for (; written < DIMENSIONS; written++)
        fputs("1 ", stream);
    fputc('\n', stream);
    return 0;
}

static int write_values(FILE *stream, void *context) {
    Picture *picture = context;
    const ArrayInfo *info = &picture->info;
    const int64_t width = image_width(info);
    float *pairs;
    ALLOCATE(pairs, 2 * width);
    int status = 0;
    for (int64_t rows = image_planes(info) * image_height(info); rows > 0 && status == 0; rows--) {
        status = picture_next_floats(picture, pairs);
        for (int64_t i = width - 1; i >= 0 && !info->is_complex; i--) {
            pairs[2 * i] = pairs[i];
            pairs[2 * i + 1] = 0;
        }
        if (status == 0 && fwrite(pairs, 2 * width * sizeof *pairs, 1, stream) != 1)
            status = WRITE_FAILED;
    }
    free(pairs);
    return status;
}

int cfl_write(const char *path, const char *header_path, Picture *picture) {
    TRY(whole_file_write(path, write_values, picture));
    return whole_file_write(header_path, write_sizes, &picture->info);
}
